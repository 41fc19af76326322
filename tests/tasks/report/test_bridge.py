from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.outputs.money import ROLL_FORWARD
from tasks.report.bridge import CLAIMS, COST, FREQUENCY, LONGER_HORIZON, NEW_UNITS, SCOPE, Bridge
from tasks.report.rounding import footed
from tasks.report.schedules import rounded_roll_forward

MAY = date(2024, 5, 31)
CAUSES = ["new_units", "claims", "change_in_frequency", "change_in_cost", "adjustments"]
amounts = st.one_of(st.just(0.0), st.floats(-1e7, 1e7), st.floats(-2, 2))
moves = st.tuples(*[amounts] * 6)
quickly = settings(max_examples=60, deadline=None, derandomize=True)


def row(opening, new_units, claims, frequency, cost, adjustments, **more):
    closing = opening + new_units - claims + frequency + cost + adjustments
    figures = dict(zip(CAUSES, (new_units, claims, frequency, cost, adjustments), strict=True))
    figures |= {"opening": opening, "closing": closing, "previous_freeze_date": MAY, "is_total": False}
    return pd.Series(figures | more).reindex(ROLL_FORWARD.names)


def test_the_largest_remainders_take_what_is_left_over():
    assert list(footed([10.4, 20.3, 30.3, 0], 61, 0)) == [11, 20, 30, 0]
    assert list(footed([1.4, 1.4], 50, 0)) == [1, 1]


@quickly
@given(moves, st.sampled_from([0, 2]))
def test_the_lines_as_shown_add_up_to_the_change_as_shown(figures, decimals):
    bridge = Bridge.of_money(row(*figures), decimals)

    def read(value):
        return int(bridge.shown(value, "+").replace("−", "-").replace(",", "").replace(".", ""))

    assert sum(map(read, bridge.lines.values())) == read(bridge.change) == read(bridge.closing) - read(bridge.opening)
    assert "Not explained" not in bridge.lines
    assert bridge.lines[CLAIMS] == round(-figures[2], decimals)
    assert abs(bridge.lines[COST] - figures[4]) <= 2 * 10**-decimals
    assert figures[4] or not bridge.lines[COST]


def test_a_roll_forward_that_does_not_balance_is_not_made_to():
    assert Bridge.of_money(row(1000, 100, 50, 10, 5, 0, closing=2000)).lines["Not explained"] == 935


def test_time_added_to_the_horizon_is_not_shown_as_more_claims():
    lines = Bridge.of_money(row(1000, 100, 50, 70, 0, 0, longer_horizon=60)).lines
    assert (lines[FREQUENCY], lines[LONGER_HORIZON]) == (10, 60)


def test_without_costs_the_bridge_is_in_returns():
    """A had 40 returns and 200 to come, and now has 55 and 230. B could not be fitted this time."""
    before = pd.DataFrame(
        {"product": ["a", "B", "all"], "is_total": [False, False, True], "mean_returns": [200, 30, 230]}
    )
    now = pd.DataFrame({"product": ["A", "all"], "is_total": [False, True], "mean_returns": [230, 230]})
    changes = pd.DataFrame({"cause": ["new_shipments", "experience", "changed_model"], "change": [35, 3, 7]})
    bridge = Bridge.of_returns(MAY, before, now, changes.assign(product="A", previous_total=240, current_total=285))
    assert bridge.lines == {NEW_UNITS: 35, CLAIMS: -15, FREQUENCY: 10, SCOPE: -30}


@quickly
@given(st.lists(moves, min_size=1, max_size=5))
def test_a_rounded_roll_forward_adds_up_across_and_down(products):
    table = pd.DataFrame([row(*figures, product=str(name)) for name, figures in enumerate(products)])
    table = table.assign(claims=table.claims.round(2), closing=table.closing + table.claims - table.claims.round(2))
    columns = ["opening", *CAUSES, "closing"]
    total = table[:1].assign(is_total=True, **table[columns].sum())
    cents = 100 * rounded_roll_forward(pd.concat([table, total], ignore_index=True), 2)[columns].to_numpy(float)
    np.testing.assert_allclose(cents, cents.round(), rtol=0, atol=1e-4)
    np.testing.assert_array_equal(cents.round()[:, :-1].sum(axis=1), cents.round()[:, -1])
    np.testing.assert_array_equal(cents.round()[:-1].sum(axis=0), cents.round()[-1])
    assert cents[-1, -1] == pytest.approx(100 * total.closing.item(), abs=0.501)
