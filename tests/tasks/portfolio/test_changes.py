"""One thing changes at a time, so one cause must take all of it and the others nothing."""

import pytest

from tests.support.steady import APRIL, FEBRUARY, JANUARY, MARCH_END, MAY_END, Steady

SHIPPED = Steady(MAY_END).shipped


def causes(before, now):
    rows, _ = now.compared_with(before.published())
    return {row["cause"]: round(row["change"], 6) for row in rows if abs(row["change"]) > 1e-6}


@pytest.mark.parametrize(
    ("changed", "known"),
    [
        ({}, {}),
        ({"shipped": SHIPPED | {APRIL: 500}}, {"new_shipments": 500 * 0.01 * 12}),
        ({"extra": 7}, {"experience": 7}),
        # January's 1,000 units have seven months of cover left, and February's 2,000 have eight.
        ({"future_rate": 0.015}, {"changed_model": 0.005 * (7000 + 16_000)}),
        ({"cover": 15}, {"changed_model": 3000 * 0.01 * 3}),
        (
            {"shipped": SHIPPED | {APRIL: 500}, "extra": -4, "future_rate": 0.02},
            {"new_shipments": 500 * (0.01 * 2 + 0.02 * 10), "experience": -4, "changed_model": 230},
        ),
    ],
    ids=["nothing", "new units", "more returns", "a higher rate", "a longer warranty", "three at once"],
)
def test_each_cause_is_what_was_changed(changed, known):
    assert causes(Steady(MARCH_END), Steady(MAY_END, **changed)) == pytest.approx(known)


def test_with_no_age_limit_the_months_gained_are_a_longer_horizon():
    assert causes(Steady(MARCH_END, cover=None), Steady(MAY_END, cover=None)) == {"longer_horizon": 3000 * 0.01 * 2}


def test_a_new_product_is_all_new_shipments():
    before = Steady(MARCH_END).published()
    before.tables.update({name: rows.assign(product="Other") for name, rows in before.tables.items()})
    now = Steady(MAY_END, shipped={JANUARY: 100, FEBRUARY: 100})
    rows, (_, revision, _) = now.compared_with(before)
    assert ([(row["cause"], row["change"]) for row in rows], revision) == ([("new_shipments", pytest.approx(24))], None)
