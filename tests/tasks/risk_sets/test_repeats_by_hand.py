"""Repeat claims and mixed terms on fleets small enough for paper. The freeze ends at midnight after 30 June 2024."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from schemas.outputs.quality import CLAIMS_HISTORY
from tasks.common.staging import staged_rows
from tasks.forecast.settings import fit_options
from tasks.risk_sets import bins
from tasks.risk_sets.histories import load_histories
from tests.support.exports import later_returns, stages
from tests.tasks.risk_sets.test_by_hand import FATES, MONTH_END, NAN, assert_cells, claim, nevada, unit
from warranty_core.cover.terms import ModeTerms, Warranty
from warranty_core.cover.waits.delay import ReportingDelay

REPAIRED = {"warranty": {"after_claim": "repaired"}}
REPLACED = {"warranty": {"after_claim": "replaced"}}


def day(age):
    """Of a unit shipped on 1 January 2024, which is 181.5 days old at the freeze."""
    return str(date.fromordinal(date(2024, 1, 1).toordinal() + age))


def test_terms_reach_the_core_in_its_time_unit_and_under_the_modes_own_spellings(tmp_path):
    by_mode = {"fan motor": {"age_limit": "70 days"}, "Unseen": {"usage_limit": 5}}
    config = {
        "warranty": {"age_limit": "14 days", "by_mode": by_mode},
        "model": {"time_unit": "week", "scenarios": {"longer": {"by_mode": {"FANMOTOR": {"age_limit": "21 days"}}}}},
        "products": {"B": REPLACED | {"model": {"unit_variation": "gamma"}}},
    }
    shipments = [unit("a", product="A", warranty_months=2.0, warranty_usage=9.0), unit("b", product="B")]
    shipments += [unit("no term", warranty_months=0.0), unit("no usage", warranty_usage=0.0)]
    given = stages(tmp_path, shipments, [claim("a", "2024-06-20", failure_mode="Fan Motor")], config=config)
    a, b = given.product("A"), given.product("B")
    assert (a.warranty, b.warranty) == (
        Warranty(2, by_mode={"Fan Motor": ModeTerms(10)}),
        Warranty(2, np.inf, "replaced"),
    )
    assert (a.fleet.recurrent, b.fleet.recurrent) == (False, True)
    assert_cells(given.cells("A"), age_limit=[60.875 / 7], usage_limit=[9])
    assert fit_options(given.run, a).what_ifs["longer"].by_mode == {"Fan Motor": ModeTerms(3)}
    assert [fit_options(given.run, data).unit_variation for data in (a, b)] == ["auto", "gamma"]
    assert given.caught("shipments") == {"no_warranty_months": 1, "no_warranty_usage": 1}


def test_later_returns_under_a_plain_warranty_are_left_out_by_the_first_reason_that_applies(tmp_path):
    returns = [claim("a", day(age), cost=cost, usage=usage) for age, cost, usage in ((5, 1.0, 0.0), (9, 2.0, 10.0))]
    returns += [claim("a", day(20), cost=4.0, usage=11.0), claim("a", day(31), cost=8.0, usage=12.0)]
    config = {"warranty": {"age_limit": "30 days", "usage_limit": 10}}
    given = stages(tmp_path, [unit("a", day(0))], returns, config=config)
    totals = {"used": (1, 1), "repeat": (1, 2), "past_usage_limit": (1, 4), "past_age_limit": (1, 8)}
    assert given.risk_sets.left_out["all"]._asdict() == totals
    assert given.caught("returns") == {"later_return": 3}


def test_every_repair_is_in_the_history_the_costs_and_the_backtest(tmp_path):
    shipments = [unit("a", day(0)), unit("new", "2024-04-01")]
    returns = [
        claim("a", "2024-03-05", cost=10.0, claim_id="1"),
        claim("a", "2024-03-05", cost=10.0, claim_id="2", report_date="2024-04-02"),
        claim("a", "2024-04-20", cost=30.0, quantity=4),
        claim("new", "2024-05-01"),
    ]
    origin = stages(tmp_path, shipments, returns, config=REPAIRED, freeze=date(2024, 3, 31))
    final = stages(tmp_path, shipments, returns, config=REPAIRED)
    assert final.risk_sets.failures == (4,)
    assert final.risk_set()[FATES].sum().tolist() == [0, 0, 0, 2]
    history = staged_rows(final.run, CLAIMS_HISTORY)
    assert history.month.tolist() == [date(2024, month, 1) for month in (3, 4, 5)]
    assert_cells(history, claims=[1, 2, 1], cost=[10, 40, NAN])
    assert sorted(np.repeat(final.costs()["all"].values, final.costs()["all"].weights.astype(int))) == [10, 10, 30]
    days, counts = later_returns(origin.risk_sets, final.risk_sets, "all")
    assert (days.tolist(), counts.tolist()) == ([date(2024, 4, 2), date(2024, 4, 20)], [1, 1])


@pytest.mark.parametrize("config", [REPAIRED, REPLACED], ids=["repaired", "replaced"])
def test_claims_that_cannot_be_tied_to_a_unit(tmp_path, config):
    shipments = [unit(None, day(0), quantity=2), unit("lot", day(1), quantity=3), unit(None, day(2), quantity=7)]
    shipments += [unit("a", day(3)), unit("b", day(3)), unit("alone", day(4))]
    returns = [claim(None, day(10), ship_date=day(0), quantity=5), claim("lot", day(21), quantity=4)]
    returns += [claim(None, day(33), ship_date=day(3)), claim("a", day(43)), claim("alone", day(54))]
    given = stages(tmp_path, shipments, returns, config=config)
    assert_cells(
        given.cells(),
        age=[10, 20, 30, 40, 50, 177.5, 178.5, 179.5, 180.5, 181.5],
        count=[5, 4, 1, 1, 1, 1, 2, 7, 3, 2],
        claims=[NAN, NAN, NAN, NAN, 0, 1, NAN, NAN, NAN, NAN],
        replaced=[False] * 10,
    )
    assert given.caught("returns") == {"not_tied_to_unit": 3}


def test_a_pools_repairs_are_spread_over_its_lots_by_size_and_spare_those_removed(tmp_path):
    lots = {3.0: (100, None), 4.0: (300, None), 5.0: (100, day(50))}
    shipments = [
        unit(None, day(0), warranty_months=term, quantity=n, removed_date=end) for term, (n, end) in lots.items()
    ]
    returns = [claim(None, day(age), ship_date=day(0)) for age in [10] * 500 + [60] * 50]
    given = stages(tmp_path, shipments, returns, config=REPAIRED)
    claims = given.cells().query("mode == 0").pivot(index="age", columns="age_limit", values="count").fillna(0)
    assert claims.loc[10].tolist() == pytest.approx([100, 300, 100], abs=2)
    assert (claims.loc[60].sum(), claims.loc[60].iloc[-1]) == (50, 0)


def test_a_charts_renewed_warranties_outlast_the_first(tmp_path):
    terms = {"age_limit": "1 month", "after_claim": "replaced", "replacement_cover": "renewed"}
    given = nevada(tmp_path, "2023-12-31 23:59:59.999999", ["2024-01", "2024-02", "2024-03"], warranty=terms)
    assert_cells(given.cells()[:4], age=[0, 1, 2, 3], age_upper=[1, 2, 3, NAN], count=[2, 2, 2, 100])
    assert given.risk_set()[FATES].to_numpy().tolist() == [[0, 0, 100, 0]]
    terms["age_limit"] = "45 days"
    assert nevada(tmp_path, MONTH_END, ["2024-03"], warranty=terms).risk_set().at_risk.tolist() == [2]


def test_a_later_life_is_dated_and_starts_at_its_claim(tmp_path):
    shipments = [unit("sold", day(0), in_service_date=day(10)), unit("undated", day(0), removed_date=day(90))]
    given = stages(tmp_path, shipments, [claim("sold", day(30)), claim("undated", day(50))], config=REPLACED)
    assert_cells(
        given.cells().query("mode == -1"),
        unit=[0, 0, 1, 1],
        age=[20, 151.5, 50, 40],
        earlier_age=[0, 20, 0, 50],
        elapsed=[171.5, 151.5, 181.5, 131.5],
        dated=[True, True, False, True],
        lag=[10, NAN, NAN, NAN],
        replaced=[True, False, True, False],
        removed=[False, False, False, True],
    )


def test_each_life_has_its_own_use_whether_the_counter_runs_on_or_restarts(tmp_path):
    """Two a day for 100 days, nine a day for 20, and then five a day."""

    def counter(age, restarts):
        total = np.interp(age, [0, 100, 120, 400], [0, 200, 380, 1780])
        return float(total - restarts * (380 if age > 120 else 200 if age > 100 else 0))

    names = {"runs on": False, "restarts": True}
    returns = [claim(name, day(age), usage=counter(age, names[name])) for name in names for age in (100, 120)]
    readings = [
        {"unit_id": name, "date": day(age), "usage": counter(age, names[name])}
        for name in names
        for age in range(7, 301, 7)
    ]
    shipments = [unit(name, day(0)) for name in names]
    given = stages(tmp_path, shipments, returns, telemetry=readings, config=REPLACED, freeze=date(2024, 12, 31))
    whole = counter(294, False) / 294  # the second life is too short to tell its own rate
    assert_cells(given.cells().query("mode == 0"), usage=[200, 180] * 2, use_rate=[2, whole] * 2)
    assert_cells(given.cells().query("mode == -1"), earlier_usage=[0, 200, 380] * 2, use_rate=[2, whole, 5] * 2)


def test_without_telemetry_a_products_claims_show_that_its_counters_restart(tmp_path):
    usages = {"a": (50.0, 20.0), "b": (60.0, 30.0), "c": (70.0, 40.0), "d": (10.0, 80.0)}
    returns = [claim(name, day(30 * (k + 1)), usage=usages[name][k]) for name in usages for k in range(2)]
    given = stages(tmp_path, [unit(name, day(0)) for name in usages], returns, config=REPLACED)
    assert_cells(given.cells().query("mode == 0"), usage=[50, 20, 60, 30, 70, 40, 10, 80])
    assert "start again at every replacement" in given.notes()[0]


@pytest.mark.parametrize(("config", "rows"), [(REPAIRED, 3), (REPLACED, 5)], ids=["repaired", "replaced"])
def test_a_sensors_history_runs_through_all_its_units_claims(tmp_path, config, rows):
    shipments = [unit(name, day(0)) for name in ("claimed", "quiet", "no sensor")]
    readings = [
        {"unit_id": name, "date": day(age), "load": float(age)}
        for name in ("claimed", "quiet")
        for age in (50, 100, 150)
    ]
    config = config | {"model": {"covariates": {"load": "linear"}}}
    returns = [claim("claimed", day(age)) for age in (60, 110)]
    given = stages(tmp_path, shipments, returns, covariates=readings, config=config)
    cells, histories = given.cells(), load_histories(given.run, given.risk_sets, "all")
    assert cells.groupby("unit").size().to_dict() == {-1: 1, 0: rows, 1: 1}
    last_rows = cells.query("mode == -1 and unit >= 0").groupby("unit").tail(1).index
    assert histories.cell.tolist() == np.repeat(last_rows, 3).tolist()
    assert histories.age.tolist() == histories.values[:, 0].tolist() == [50, 100, 150] * 2
    assert pd.read_parquet(given.risk_sets.units_at_risk).cell.tolist() == [last_rows[0], 2, last_rows[1]]
    assert given.caught("covariates") == {"no_sensor(load)": 1}


def test_binned_claims_keep_what_the_fits_need(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    shipped, size = rng.integers(0, 60, 300), 6000
    owners = rng.integers(300, size=size)
    failed, delays = rng.integers(shipped[owners] + 1, 182), rng.gamma(2, 10, size).astype(int)
    shipments = [unit(str(name), day(int(age))) for name, age in enumerate(shipped)]
    returns = [
        claim(str(owner), day(age), report_date=day(age + delay), claim_id=str(number), failure_mode="AB"[number % 2])
        for number, (owner, age, delay) in enumerate(zip(owners, failed.tolist(), delays.tolist(), strict=True))
    ]
    exact = stages(tmp_path, shipments, returns, config=REPAIRED)
    assert len(exact.cells()) > 5000
    monkeypatch.setattr(bins, "MAX_CELLS", 1000)
    binned = stages(tmp_path, shipments, returns, config=REPAIRED)
    assert (binned.cells()["mode"] >= 0).sum() < 1500
    assert "Claims are grouped" in binned.notes()[0]

    def totals(given):
        claims = given.cells().query("mode >= 0")
        month = (pd.Timestamp("2024-07-01") + pd.to_timedelta(claims.reported, "D")).dt.month
        sums = claims[["delay", "reported"]].assign(units=1, log_age=np.log(claims.age)).mul(claims["count"], axis=0)
        return sums.groupby([claims.cohort, claims["mode"], claims.claims, month]).sum()

    pd.testing.assert_frame_equal(totals(binned), totals(exact), rtol=1e-8)
    delays = [ReportingDelay.estimate(given.product().fleet).mean for given in (binned, exact)]
    assert delays[0] == pytest.approx(delays[1], rel=0.02)
