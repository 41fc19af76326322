from itertools import compress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.support.fleets import fitted, simulated, weibull
from warranty_core.experience import History, Months
from warranty_core.monitoring import alerts
from warranty_core.monitoring.comparisons import Comparison, discoveries
from warranty_core.monitoring.folding import modes_in_ship_months
from warranty_core.monitoring.scores import run_rate_forecast, score


def found(seed=0, units=20_000, **design):
    fleet = simulated(seed, units, future_months=0, **design).fleet()
    tests = alerts.history_tests(History.of(fitted(fleet, replicates=0), Months.regular(1, 24, 1)))
    return {(test.kind, test.subject) for test in compress(tests, discoveries(tests, 0.05))}


def test_a_ship_month_with_three_times_the_hazard_is_flagged_alone():
    assert found(effect=lambda _, cohort: np.where(cohort == -12, 3.0, 1.0)) == {("ship_month", -12)}


@pytest.mark.parametrize("factor", [2.0, 0.3])
def test_an_odd_calendar_month_is_flagged_alone(factor):
    assert found(effect=lambda month, _: factor if month == -5 else 1.0) == {("calendar_month", -5)}


def test_a_mode_that_has_taken_off_is_flagged():
    lives = {"steady": weibull(1, 200), "new": weibull(1, 900)}
    units = simulated(0, 20_000, lives=lives).fleet()
    recent = units.failed & (units.reported > -2) & (np.arange(len(units)) % 2 == 0)
    units.mode[recent] = 1
    tests = alerts.history_tests(History.of(fitted(units, replicates=0), Months.regular(1, 24, 1)))
    modes = [test.subject for test in compress(tests, discoveries(tests, 0.05)) if test.kind == "failure_mode"]
    assert modes == [1]


def test_clean_fleets_alert_no_more_often_than_the_stated_rate():
    alarmed = sum(bool(found(seed, 4000)) for seed in range(100))
    assert alarmed <= stats.binom(100, 0.05).ppf(0.95)


def test_discoveries_by_hand():
    """The bars are 0.01, 0.02, ... 0.05. The second p-value misses its own, and passes because the third does not."""
    tests = [Comparison("", 0, 9, 1, p_value) for p_value in (0.029, 0.9, 0.001, 0.045, 0.025)]
    assert discoveries(tests, 0.05).tolist() == [True, False, True, False, True]
    too_small, broken = Comparison("", 0, 1190, 1000, 1e-9), Comparison("", 0, 9, 1, np.nan)
    assert discoveries([too_small, broken, tests[2]], 0.05).tolist() == [False, False, True]
    assert discoveries([], 0.05).tolist() == []


@given(st.integers(0, 200), st.integers(1, 2000), st.floats(0.01, 0.99))
def test_a_slice_is_tested_as_a_binomial_share_of_the_total(actual, rest, share):
    slices = alerts.SlicesAndRest(*np.array([[actual], [7 * share], [rest], [7 * (1 - share)]]))
    law = stats.binom(actual + rest, share)
    assert slices.p_values(two_sided=False) == pytest.approx(law.sf(actual - 1))
    assert slices.p_values(two_sided=True) == pytest.approx(min(2 * law.sf(actual - 1), 2 * law.cdf(actual), 1))


def test_a_forecast_is_missed_at_about_the_edge_of_its_interval():
    law = stats.nbinom(40, 0.2)
    lower, upper = law.ppf([0.05, 0.95])
    for actual in (lower, upper):
        assert alerts.forecast_p_value(actual, law.mean(), lower, upper, 0.9) == pytest.approx(0.1, abs=0.015)


def test_scores_by_hand():
    actual, expected, lower, upper, rate = np.array([[10.0, 30], [12, 20], [8, 15], [16, 25], [3, 24]])
    assert score(actual, expected, lower, upper, 0.9, rate) == pytest.approx((2, 0.5, (8 / 2 + 110 / 5) / 2, -0.2, 0.3))


def test_the_run_rate_is_the_negative_binomial():
    windows = np.array([1 / 3, 1, 4])
    expected, lower, upper = run_rate_forecast(12, windows, 0.9)
    np.testing.assert_allclose(expected, [4, 12, 48])
    np.testing.assert_array_equal([lower, upper], stats.nbinom(12.5, 1 / (1 + windows)).ppf([[0.05], [0.95]]))


@pytest.mark.parametrize("fleet_wide", [False, True])
def test_a_mode_is_folded_into_a_bad_ship_month_unless_it_has_risen_everywhere(fleet_wide):
    fleet = simulated(0, 40_000, lives={"steady": weibull(1, 100), "rare": weibull(1, 1500)}).fleet()
    bad = fleet_wide & (fleet.reported > -3) & (np.arange(len(fleet)) % 3 == 0)
    young = ~fleet.failed & (fleet.cohort == -3) & (np.arange(len(fleet)) % 20 == 0)
    fleet.mode[young | bad & fleet.failed & (fleet.cohort != -3)] = 1
    fleet.age[young] /= 2
    fleet.reported[young] = -fleet.age[young]
    history = History.of(fitted(fleet, "exponential", replicates=0), Months.regular(1, 24, 1))
    tests = modes_in_ship_months(alerts.history_tests(history), history)
    (rare,) = (test for test in tests if (test.kind, test.subject) == ("failure_mode", 1))
    assert rare.p_value < 1e-6
    assert rare.explained_by == (() if fleet_wide else (("ship_month", -3),))
