import numpy as np
import pytest

from tests.support.fleets import fitted, simulated
from warranty_core.experience import History, Months
from warranty_core.monitoring.fit_check import worst_misfit

COHORT, MONTH = np.indices((36, 36))
AGE = MONTH - COHORT
COVERED = (AGE >= 0) & (AGE <= 24)


def misfit(truth, model=1.0, claims=3000, cells=COVERED, seed=0):
    truth = truth * cells
    actual = np.random.default_rng(seed).poisson(claims * truth / truth.sum()).astype(float)
    found = worst_misfit(actual, model * cells * 1.0, AGE)
    return found if found and found.p_value < 0.001 else None


def test_a_flat_curve_on_wear_out_is_off_at_the_oldest_ages():
    found = misfit((AGE + 0.5) ** 2, claims=300)
    assert found.first_age >= 6
    assert (found.last_age, found.confounded) == (24, False)
    share = (COVERED & (found.first_age <= AGE)).sum() / COVERED.sum()
    assert found.expected == pytest.approx(share * (found.actual + found.other_actual))


def test_a_hump_is_placed():
    found = misfit(1 + 3.0 * ((AGE >= 9) & (AGE < 12)))
    assert (found.first_age, found.last_age) == (9, 11)


def test_a_huge_fleet_that_fits_well_enough_gets_no_remark():
    assert not misfit(np.abs(AGE + 0.5) ** 0.1, claims=10**7)


@pytest.mark.parametrize(
    "movement",
    [1 + 5 * (MONTH >= 30), 1 + 5 * (COHORT >= 26), np.exp(0.1 * MONTH), np.exp(-0.1 * COHORT), 1 + 9 * (MONTH == 20)],
    ids=["surge", "bad builds", "rising", "ever better builds", "one month"],
)
def test_the_age_curve_is_not_blamed_for_the_calendar_or_the_ship_months(movement):
    assert not misfit(movement, claims=50_000)


def test_one_ship_month_has_only_a_gross_miss_raised_and_says_that_it_may_be_the_calendar():
    assert misfit((AGE + 0.5) ** 2, cells=COVERED & (COHORT == 0)).confounded
    assert not misfit(1 + 2 * (MONTH >= 12), cells=COVERED & (COHORT == 0))


def test_small_fleets_are_not_raised_by_chance():
    assert not any(misfit(1.0, claims=60, seed=seed) for seed in range(100))


@pytest.mark.parametrize(
    "effect",
    [
        lambda month, _: 4.0 if month >= -5 else 1.0,
        lambda _, cohort: np.where(cohort >= -8, 5.0, 1.0),
        lambda _, cohort: np.where(cohort >= -14, 0.25, 1.0),
    ],
    ids=["surge", "bad builds", "a fix"],
)
def test_nor_is_it_blamed_when_they_have_bent_the_fitted_curve(effect):
    fleet = simulated(0, 40_000, effect=effect, future_months=0).fleet()
    history = History.of(fitted(fleet, replicates=0), Months.regular(1, 24, 1))
    ages = history.months.first + np.arange(history.actual.shape[-1]) - history.cohorts[:, None]
    assert worst_misfit(history.actual[0], history.expected, ages) is None
