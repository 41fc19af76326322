"""Alerts from the files to the tables."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tasks.portfolio.alerts import alert_tables, ranked_alerts
from tasks.publish import Earlier
from tests.support.attributes import FREEZE, claims_of, described_units, loaded
from tests.support.stages import refreshed, write_exports
from warranty_core.product import product_tables

SETTINGS = '[warranty]\nage_limit = "24 months"\n[forecast]\nhorizon = 6\n[model]\ndistribution = "{}"\n'
ATTRIBUTES = 'attributes = { supplier = "category", plant = "category", length = "log" }\n'


def alerts_of(folder, units, claims, settings, previous=None):
    returns = claims[claims.failure_date <= pd.Timestamp(FREEZE)]
    config = write_exports(folder, {"shipments": units, "returns": returns}, settings)
    return ranked_alerts(refreshed(config, FREEZE, previous, replicates=100))


@pytest.fixture(scope="module")
def bad_supplier():
    rng = np.random.default_rng(0)
    units = described_units(rng, 30_000)
    bad = ((units.supplier == "B") & (units.ship_date >= "2023-11-01")).to_numpy()
    claims = claims_of(rng, units, {"Fan": 0.02, "Board": 0.015 * (1 + 9 * bad)}, months_ahead=24)
    claims = claims.merge(units.assign(bad=bad)[["unit_id", "ship_date", "bad"]])
    claims = claims[(claims.failure_date - claims.ship_date).dt.days <= 730]
    return units, claims.drop(columns=["ship_date", "bad"]), bad, claims[claims.bad & (claims.failure_mode == "Board")]


def test_one_cause_is_one_alert_with_what_it_costs(tmp_path, bad_supplier):
    units, claims, bad, boards = bad_supplier
    tables = {"shipments": units, "returns": claims[claims.failure_date <= pd.Timestamp(FREEZE)]}
    data, settings, _ = loaded(tmp_path, tables, SETTINGS.format("weibull") + ATTRIBUTES, replicates=100)
    outlook = product_tables(data, settings, cell_risk=False).outlook

    def raised(tests):
        return ranked_alerts(alert_tables([(outlook, test) for test in tests], 0.05, FREEZE, None))

    assert len(raised([test for test in outlook.tests if test.kind != "segment"])) > 0
    (alert,) = raised(outlook.tests).itertuples()
    assert (alert.kind, alert.subject, alert.failure_mode, alert.rank) == ("segment", "supplier=B", "Board", 1)
    assert (alert.first_ship_month, alert.last_ship_month) == (date(2023, 11, 1), date(2024, 6, 1))
    so_far = (boards.failure_date <= pd.Timestamp(FREEZE)).sum()
    assert (alert.units, alert.actual) == (bad.sum(), so_far)
    assert alert.excess_claims_so_far == pytest.approx(0.9 * so_far, rel=0.15)
    assert alert.excess_claims_to_come == pytest.approx(0.9 * (len(boards) - so_far), rel=0.3)
    assert alert.excess_cost_to_come == pytest.approx(200 * alert.excess_claims_to_come, rel=0.02)
    for words in ("supplier=B", "Board", "2023-11 to 2024-06", f"{bad.sum():,} units", "plant=North", "is new"):
        assert words in alert.message


@pytest.mark.slow
def test_without_attributes_the_ship_months_name_the_mode_and_remember_release_1(tmp_path):
    rng = np.random.default_rng(0)
    units = described_units(rng, 12_000)
    month = units.ship_date.dt.strftime("%Y-%m").to_numpy()
    claims = claims_of(
        rng, units, {"Fan": 0.05 + 0.2 * (month == "2023-02"), "Board": 0.01 + 0.2 * (month == "2023-09")}
    )
    settings = SETTINGS.format("weibull")
    then = refreshed(
        write_exports(tmp_path, {"shipments": units, "returns": claims}, settings), date(2024, 5, 31), None, 100
    )
    then["alert_details"] = then["alert_details"][:0]
    then["alerts"] = then["alerts"].query("subject != '2023-02'")
    alerts = alerts_of(tmp_path, units, claims, settings, Earlier(date(2024, 5, 31), then))
    months = alerts.query("kind == 'ship_month' and p_value < 1e-6")
    assert months[["subject", "failure_mode"]].to_numpy().tolist() == [["2023-09", "Board"], ["2023-02", "Fan"]]
    assert "Mode Board" in months.message.iloc[0]
    assert alerts.is_new.tolist() == (~alerts.subject.isin(then["alerts"].subject)).tolist()
    assert set(alerts.first_raised[~alerts.is_new]) == {date(2024, 5, 31)}
    assert (alerts.excess_cost_so_far + alerts.excess_cost_to_come.fillna(0)).abs().is_monotonic_decreasing


@pytest.mark.parametrize(("distribution", "subjects"), [("exponential", ["Fan", "Board"]), ("auto", [])])
def test_a_forced_curve_that_misses_is_told_and_the_advice_mends_it(tmp_path, distribution, subjects):
    """One mode is early and the other late, so that together they look nearly flat."""
    rng = np.random.default_rng(0)
    units = described_units(rng, 6000)
    claims = pd.concat([claims_of(rng, units, {"Fan": 0.04}, 3.0), claims_of(rng, units, {"Board": 0.04}, 0.4)])
    claims = claims.sort_values("failure_date").drop_duplicates("unit_id").drop(columns="claim_id")
    alerts = alerts_of(tmp_path, units, claims, SETTINGS.format(distribution)).query("kind == 'poor_fit'")
    assert alerts.subject.tolist() == subjects
    assert alerts.message.str.contains('set distribution = "auto"').all()
