from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from tasks.portfolio.moves import Compared, moved_reserves
from tests.support.steady import APRIL, FEBRUARY, JANUARY, MARCH_END, MAY_END, Steady
from warranty_core.money.roll_forward import RollForward
from warranty_core.monitoring.revisions import is_far_outside

BEFORE = Steady(MARCH_END, shipped={JANUARY: 10_000, FEBRUARY: 20_000})


def told(before=BEFORE, complete_through=MAY_END, **changed):
    previous = before.published()
    _, compared = replace(before, freeze=MAY_END, **changed).compared_with(previous, complete_through)
    return [notice.message for notice in moved_reserves(previous, [compared])]


@pytest.mark.parametrize(
    "changed", [{}, {"shipped": BEFORE.shipped | {APRIL: 500_000}}, {"future_rate": 0.0105}, {"price": 104.0}]
)
def test_claims_since_new_units_and_small_revisions_are_no_news(changed):
    assert told(**changed) == []


def test_nor_is_a_horizon_that_has_moved_on():
    assert told(replace(BEFORE, cover=None)) == []


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"shipped": {JANUARY: 20_000, FEBRUARY: 40_000}, "rate": 0.005}, "had 30,000 units and now have 60,000"),
        ({"rate": 0.02}, "had 700 returns and now have 1,400"),
        ({"price": 1000.0}, "a return cost 100.00 and now costs 1,000.00"),
        ({"extra": -300, "future_rate": 0.002}, "300 returns have come since, against 600 forecast. If the newest"),
        ({"cover": 24}, "a change in the config or in the model"),
    ],
    ids=["units twice", "claims twice", "another currency", "claims missing", "a longer warranty"],
)
def test_a_far_move_is_told_with_its_cause(changed, cause):
    (message,) = told(**changed)
    assert cause in message


def test_days_whose_claims_have_not_arrived_are_no_missed_forecast():
    now = replace(BEFORE, freeze=MAY_END, extra=-300)
    _, (_, revision, _) = now.compared_with(BEFORE.published(), date(2024, 4, 30))
    assert (revision.actual, revision.expected, revision.miss.p_value) == pytest.approx((300, 300, 1))


def test_a_product_that_has_left_the_shipments_is_told():
    _, gone = replace(BEFORE, freeze=MAY_END, product="Other").paired_with(BEFORE.published())
    (notice,) = moved_reserves(BEFORE.published(), [Compared(gone, None, RollForward())])
    assert "has lost P, which had 2,900 returns to come" in notice.message


def test_small_products_that_all_move_one_way_are_told_together():
    small = Steady(MARCH_END, shipped={JANUARY: 100})
    previous = small.published()
    _, compared = replace(small, freeze=MAY_END, future_rate=0.02).compared_with(previous)
    one = previous.tables["reserve"]
    total = one.assign(is_total=True, mean_returns=900.0, p95_returns=950.0, mean_cost=None, p95_cost=None)
    previous.tables["reserve"] = pd.concat([*[one] * 100, total.astype(one.dtypes)], ignore_index=True)
    products = [compared._replace(pair=replace(compared.pair, product=f"P{number}")) for number in range(100)]
    (notice,) = moved_reserves(previous, products)
    assert "It was 900 returns (95% point 950); the same units now come to 1,600" in notice.message


def test_far_is_three_deviations_on_the_log_scale():
    """A 95% point of 1.2 times the mean gives σ = 0.1108, and so bounds of 0.717 and 1.394 times."""
    far = [is_far_outside(1e5, 1.2e5, now * 1e5, 1e5) for now in (0.71, 0.72, 1.39, 1.40)]
    assert far == [True, False, False, True]
    assert [is_far_outside(0, 0, now, 0) for now in (5, 50)] == [False, True]
