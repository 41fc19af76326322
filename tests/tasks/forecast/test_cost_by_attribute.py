"""A dearer supplier takes over, so the claims to come are dearer than those seen, at prices that never moved."""

import numpy as np
import pytest

from tests.support.maker import TERMS, Maker, close, total

CAMPAIGN = """
[[adjustments]]
name = "Update"
kind = "campaign"
shipped_to = 2022-06-30
known_from = 2024-06-01
take_up = 0.5
cost_per_unit = 20.0
duration = "2 months"
"""


def test_the_reserve_and_the_segments_are_priced_for_the_units_still_covered(tmp_path):
    exports = Maker(cost_sigma=0.2, modes={"Fan": (0.12, 100.0)}).exports()
    units, returns = exports["shipments"], exports["returns"]
    share = np.where(units.ship_date >= "2023-10-01", 0.9, 0.1)
    units["supplier"] = np.where(np.random.default_rng(0).random(len(units)) < share, "B", "A")
    returns["cost"] *= np.where(units.supplier[returns.index] == "B", 2, 1)
    terms = f'{TERMS}attributes = {{ supplier = "category" }}\n'
    closed = close(tmp_path, exports, "2024-06-30", CAMPAIGN, terms=terms)

    (prices,) = closed.tables["claim_costs"].itertuples()
    covered = units[
        (units.ship_date <= "2024-06-30") & ~units.index.isin(returns.query("failure_date <= '2024-06-30'").index)
    ]
    years_left = (2 - (np.datetime64("2024-06-30") - covered.ship_date).dt.days / 365.25).clip(lower=0)
    truth = np.average(np.where(covered.supplier == "B", 200, 100), weights=-np.expm1(-0.12 * years_left))
    assert prices.average_cost < 0.8 * truth
    assert prices.future_cost_per_claim == pytest.approx(truth, rel=0.04)
    accrual = closed.tables["accrual_rates"].iloc[0]
    assert accrual.cost_per_unit / accrual.claims_per_unit == pytest.approx(190, rel=0.04)

    segments, forecast = closed.tables["forecast_by_segment"], closed.tables["forecast"].set_index("period")
    for name in ("expected", "expected_cost"):
        assert list(segments.groupby("period")[name].sum()) == pytest.approx(list(forecast[name]))
    after_the_campaign = segments.query("period == 3").set_index("level").eval("expected_cost / expected")
    assert after_the_campaign.to_dict() == pytest.approx({"A": 100, "B": 200}, rel=0.04)
    # With no mode of its own the campaign is on schedule, with 31 of its 61 days left.
    to_come = 0.5 * (units.ship_date <= "2022-06-30").sum() * 31 / 61
    assert total(closed, "reserve").mean_returns == pytest.approx(prices.remaining_claims + to_come)
