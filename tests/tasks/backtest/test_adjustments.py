from datetime import date

import numpy as np
import pandas as pd
import pytest

from tasks.backtest import backtest_product
from tests.support.maker import TERMS, Maker, with_campaign_work
from tests.support.stages import prepared, refreshed, write_exports

pytestmark = pytest.mark.slow

BEFORE, UNDECLARED, DURING, FREEZE = date(2024, 3, 31), date(2024, 5, 31), date(2024, 6, 30), date(2024, 9, 30)
PLAIN = f"{TERMS}[forecast]\nhorizon = 3\nreplicates = 100\ndrift = false\n"
ADJUSTMENTS = """
[[adjustments]]
name = "Recall"
kind = "campaign"
failure_mode = "Recall"
shipped_from = 2023-01-01
shipped_to = 2023-06-30
known_from = 2024-06-01
take_up = 0.8
cost_per_unit = 150.0
duration = "6 months"
[[adjustments]]
name = "New fan"
kind = "fix"
failure_mode = "Fan"
shipped_from = 2024-01-01
factor = 0.2
known_from = 2024-06-01
"""
FORECASTS = [f"cumulative_{name}{unit}" for name in ("expected", "lower", "upper") for unit in ("", "_cost")]


@pytest.fixture(scope="module")
def exports():
    """The work begins a month before the campaign is declared."""
    return with_campaign_work(
        Maker(100).exports(), ("2023-01-01", "2023-06-30"), ("2024-05-01", "2024-11-30"), 0.8, 150.0
    )


@pytest.fixture(scope="module")
def config(exports, tmp_path_factory):
    return write_exports(tmp_path_factory.mktemp("adjusted"), exports, PLAIN + ADJUSTMENTS)


@pytest.fixture(scope="module")
def backtested(config, tmp_path_factory):
    _, final = prepared(config, FREEZE, tmp_path_factory.mktemp("final"))

    def at(origin, settings=config):
        rows = backtest_product(*prepared(settings, origin, tmp_path_factory.mktemp("origin")), final, "Pump", 3)
        return rows.set_index(["forecaster", "period"])

    return at


@pytest.mark.parametrize(("origin", "counts_the_work"), [(BEFORE, False), (UNDECLARED, True), (DURING, True)])
def test_actuals_count_the_claims_that_the_forecast_stood_for(exports, backtested, origin, counts_the_work):
    last = backtested(origin).loc["configured", 3]
    claims = exports["returns"].merge(exports["shipments"])
    claims = claims[
        (claims.ship_date <= str(origin)) & claims.failure_date.between(str(origin), str(last.period_end), "right")
    ]
    if origin == UNDECLARED:  # it took the work so far for failures, which end a unit's cover
        worked_on = exports["returns"].query("failure_mode == 'Recall' and failure_date <= '2024-05-31'").unit_id
        claims = claims[~claims.unit_id.isin(worked_on)]
    assert (claims.failure_mode == "Recall").sum() > 100
    claims = claims if counts_the_work else claims[claims.failure_mode != "Recall"]
    assert (last.cumulative_actual, last.cumulative_actual_cost) == pytest.approx((len(claims), claims.cost.sum()))


def test_an_origin_ignores_what_was_not_known(exports, backtested, tmp_path):
    plain = backtested(BEFORE, write_exports(tmp_path, exports, PLAIN))
    pd.testing.assert_frame_equal(backtested(BEFORE)[FORECASTS], plain[FORECASTS])


def test_a_later_origin_has_them_as_its_refresh_did_and_all_forecasters_have_the_campaign(config, backtested):
    rows = backtested(DURING)
    np.testing.assert_allclose(rows.loc["configured", FORECASTS], refreshed(config, DURING)["forecast"][FORECASTS])
    last = rows.xs(3, level="period")
    np.testing.assert_allclose(last.cumulative_expected, last.cumulative_actual, rtol=0.2)
