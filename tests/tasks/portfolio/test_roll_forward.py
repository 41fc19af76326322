"""By hand. At the end of March the reserve is 290 returns at 100, and 60 returns are expected by the end of May."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from tasks.portfolio.roll_forward import roll_forward, roll_forward_rows
from tasks.portfolio.two_freezes import pair_up
from tests.support.steady import APRIL, FEBRUARY, JANUARY, MARCH_END, MAY_END, Steady
from warranty_core.money.roll_forward import revalue

BEFORE, NOW = Steady(MARCH_END), Steady(MAY_END)


def rolled(now=NOW, previous=None, rates=None):
    return roll_forward(now.paired_with(previous or BEFORE.published())[0], now.claims(), rates or {})


def lines(one):
    assert one.amounts.imbalance == pytest.approx(0, abs=1e-6) or np.isnan(one.amounts.opening)
    amounts = {name: amount for name, amount in asdict(one.amounts).items() if abs(amount) > 1e-6}
    return {
        name: round(amount, 6)
        for name, amount in amounts.items()
        if name not in ("opening", "closing", "estimated_claims")
    }


@pytest.mark.parametrize(
    ("changed", "known"),
    [
        ({}, {"claims": 6000}),
        ({"shipped": NOW.shipped | {APRIL: 500}}, {"claims": 7000, "new_units": 6000}),
        ({"extra": 7}, {"claims": 6700, "change_in_frequency": 700}),
        ({"future_rate": 0.015}, {"claims": 6000, "change_in_frequency": 11_500}),
        ({"price": 150.0}, {"claims": 9000, "change_in_cost": 14_500}),
        (
            {"price": 150.0, "future_rate": 0.02},
            {"claims": 9000, "change_in_frequency": 23_000, "change_in_cost": 50 * (60 + 460)},
        ),
    ],
    ids=["nothing", "new units", "more claims", "a higher rate", "a higher price", "both"],
)
def test_each_change_is_on_its_line(changed, known):
    assert lines(rolled(replace(NOW, **changed))) == known


def test_with_no_age_limit_the_months_gained_are_shown_apart():
    found = rolled(replace(NOW, cover=None), replace(BEFORE, cover=None).published())
    assert lines(found) == {"claims": 6000, "change_in_frequency": 6000, "longer_horizon": 6000}


def test_another_currency_is_translated_where_it_has_a_rate():
    previous, now = BEFORE.published(), replace(NOW, price=9.0)
    previous.tables["reserve_detail"]["currency"] = "SEK"
    pair = now.paired_with(previous)[0]
    pair.current.tables["reserve_detail"]["currency"] = "EUR"
    known = {"claims": 540, "change_in_cost": -26_390}
    assert lines(roll_forward(pair, now.claims(), {"SEK": 0.09})) == known | {"currency_translation": -26_390}
    without_a_rate = roll_forward(pair, now.claims(), {})
    assert lines(without_a_rate) == known
    assert "give SEK a rate" in without_a_rate.notes[-1]


def test_a_forecast_that_is_lost_or_regained_is_a_change_in_scope():
    (pair,) = pair_up(BEFORE.published(), NOW.published(), {"P": None})
    lost = roll_forward(pair, NOW.claims(), {})
    assert (lost.status, lost.amounts.closing) == ("not_fitted", 0)
    assert lines(lost) == {"claims": 6000, "adjustments": -23_000, "change_in_scope": -23_000}

    previous = BEFORE.published()
    previous.tables.update({name: previous.tables[name][:0] for name in ("reserve", "reserve_detail", "claim_costs")})
    regained = rolled(replace(NOW, shipped=NOW.shipped | {APRIL: 500}), previous)
    assert regained.status == "restored"
    assert lines(regained) == {"claims": 7000, "new_units": 6000, "adjustments": 29_000, "change_in_scope": 29_000}


def test_a_product_with_no_cost_leaves_the_total_null_and_is_named():
    unpriced = replace(rolled(replace(NOW, price=np.nan)), product="Q")
    nothing_paid = pd.DataFrame({"product": ["P"], "fate": "covered", "unpaid_cost": np.nan})
    rows = roll_forward_rows([rolled(), unpriced], nothing_paid).set_index("product")
    assert (rows.status["Q"], rows.opening["all"], rows.closing["P"]) == ("no_cost", 58_000, pytest.approx(23_000))
    assert rows.loc["all", ["closing", "claims", "reported_unpaid"]].isna().all()
    assert "Q: No cost is known" in rows.note["all"]


def test_a_freeze_of_release_1_0_has_no_books_and_its_late_claims_still_count():
    previous = replace(BEFORE, extra=-4).published()
    for name in ("claims_history", "reserve_detail", "claim_costs", "assumptions"):
        previous.tables[name] = previous.tables[name][:0]
    previous.tables["forecast"]["model"] = "use_rate"
    pair = NOW.paired_with(previous)[0]
    pair.current.tables["assumptions"].loc[:, ["setting", "value"]] = ["model", "lifetime"]
    found = roll_forward(pair, NOW.claims(), {})
    assert lines(found) == {"claims": 6400, "change_in_frequency": 400, "restated_claims": 400}
    assert found.notes[0] == "The model was use_rate and is now lifetime."


def test_a_shift_between_modes_at_fixed_prices_is_no_change_in_cost():
    then = pd.DataFrame({"claims": [90, 10], "cost": [900, 1000]}, ["cheap", "dear"])
    now = pd.DataFrame({"claims": [70, 30, 2], "cost": [700, 3000, 50]}, ["cheap", "dear", "new"])
    assert revalue(then, now) == (1850, 0)


@pytest.mark.parametrize("seed", range(10))
def test_any_two_freezes_balance(seed):
    rng = np.random.default_rng(seed)

    def anything(freeze, months):
        shipped = {month: int(rng.integers(1, 5000)) for month in months if month == JANUARY or rng.random() < 0.7}
        rate, future_rate, price = rng.uniform(0, [0.02, 0.02, 500])
        return Steady(freeze, shipped, rate, future_rate, rng.choice([None, 12, 18]), int(rng.integers(9)), price)

    previous = anything(MARCH_END, [JANUARY, FEBRUARY]).published()
    amounts = rolled(anything(MAY_END, [JANUARY, FEBRUARY, APRIL]), previous).amounts
    assert amounts.imbalance == pytest.approx(0, abs=1e-6)
