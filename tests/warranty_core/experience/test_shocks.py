"""Extreme months on large fleets, coarse records and long periods. The truth is the expected count of each design."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import fitted, forecast_of
from warranty_core.cover import Warranty
from warranty_core.experience import DesignChange, Dynamics, History, Months
from warranty_core.experience.removals import Removals
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.beliefs import Belief

RATE = 1e-4
"""Of each mode, per month. It is so low that failures hardly thin the fleet."""


def batch(effects, units=2e7, months_at_a_time=1):
    """One batch whose claims are exactly as expected, given multipliers as modes × past months."""
    modes, months = np.shape(effects)
    counts = (units * RATE * np.array(effects)).reshape(modes, -1, months_at_a_time).sum(axis=-1)
    mode, lot = np.indices(counts.shape).reshape(2, -1)
    start = lot * float(months_at_a_time)
    fleet = Fleet.of(
        np.append(start, months),
        np.append(mode, SURVIVED),
        tuple("abc"[:modes]),
        count=np.append(counts, units - counts.sum()),
        age_upper=np.append(start + months_at_a_time, np.nan),
        elapsed=months,
        reported=np.append(start + months_at_a_time / 2 - months, np.nan),
    )
    return fleet.take(fleet.count > 0)


def ahead(fleet, periods=12, length=1.0, **experience):
    """Modes and their sum × (expected, lower, upper), as multiples of what the plain rate brings."""
    fit = fitted(fleet, "exponential", replicates=1000)
    dynamics = Dynamics.estimate(fit, History.of(fit, Months.regular(1, fleet.elapsed.max(), 40)), **experience)
    found = np.array(forecast_of(fit, periods, length, dynamics=dynamics).returns.cumulative[:3])[:, -1, :, -1].T
    return found / (fleet.count.sum() * RATE * periods * length)


@pytest.mark.parametrize(
    "last", [[0, 1], [0, 0], [50, 1]], ids=["one mode silent", "both silent", "one mode fiftyfold"]
)
@pytest.mark.parametrize("stub", [0, 0.05])
def test_an_extreme_month_is_forecast_between_passing_and_lasting(last, stub):
    fleet = batch(np.column_stack([np.ones((2, 30)), last]))
    fleet = replace(fleet.rewound(-stub), rewound_by=0.0)
    fit, months = fitted(fleet, "exponential", replicates=1000), Months(np.arange(-32.0, 14) - stub)
    bands = forecast_of(fit, dynamics=Dynamics.estimate(fit, History.of(fit, months))).returns.cumulative
    expected, lower, upper = np.array(bands[:3])[:, -1, 0, -1] / (2e7 * RATE * 12)
    low, high = sorted([last[0], 1])
    assert 0.95 * low <= expected <= 1.05 * high
    assert lower <= expected <= upper


def test_a_chart_by_quarter_does_not_confirm_an_odd_month_three_times():
    (_, lower, upper), _ = ahead(batch([[*np.ones(34), 4, 1]], 2e6, months_at_a_time=3))
    assert lower < 1
    assert upper > 2


@pytest.mark.parametrize("months", [48, 120])
def test_seasons_bring_the_same_claims_in_long_periods_as_in_months(months):
    seasons = np.exp(0.8 * np.sin(2 * np.pi * np.arange(months) / 12))
    fleet = batch([seasons], 2e6)
    by_month, by_year = ahead(fleet, 36)[0, 0], ahead(fleet, 3, 12.0)[0, 0]
    assert by_month == pytest.approx(seasons.mean(), rel=0.05)
    assert by_year == pytest.approx(by_month, rel=0.01)


def test_a_strong_prior_is_not_thrown_off_by_a_few_more_claims():
    reserves = []
    for claims in range(4, 20):
        fleet = batch(np.full((1, 12), claims / (12 * 2000 * RATE)), 2000)
        fit = fitted(fleet, beliefs={"a": (Belief(24, 20, 20_000),)}, replicates=100)
        dynamics = Dynamics.estimate(fit, History.of(fit, Months.regular(1, 12, 12)))
        reserves.append(forecast_of(fit, dynamics=dynamics).total.expected[-1])
    # Each claim is one of at least 24 that the level rests on.
    assert np.abs(np.diff(np.log(reserves))).max() < 2 / 24


@pytest.mark.parametrize("units", [5e3, 2e5])
@pytest.mark.parametrize("distribution", ["exponential", "weibull"])
def test_without_drift_a_fix_that_changes_nothing_moves_nothing(distribution, units):
    """Even where the named distribution is wrong: no Weibull has a hump."""
    fit = fitted(batch([[*np.full(8, 0.3), *np.full(6, 4.0), *np.ones(10)]], units), distribution, replicates=100)
    history = History.of(fit, Months.regular(1, 24, 40))
    dynamics = Dynamics.estimate(fit, history, drift=False, design_changes=[DesignChange((0,), 50, 1.0)])
    assert forecast_of(fit, dynamics=dynamics).total.expected == pytest.approx(
        forecast_of(fit).total.expected, rel=1e-5
    )


@pytest.mark.parametrize("stub", [1, 2 / 30])
def test_a_batch_whose_removals_are_booked_on_the_first_of_each_month_goes_on_at_that_rate(stub):
    """One unit in a hundred leaves each month. Two days into one, it is twice that since the last month began."""
    first_days = np.arange(25)
    leaving = 1e4 * 0.99**first_days
    ages, counts = np.append(first_days + 0.01, 24 + stub), np.append(leaving, 1e6 - leaving.sum())
    removed = np.arange(len(ages)) < len(first_days)
    fleet = Fleet.of(ages, np.full(len(ages), SURVIVED), ("a",), count=counts, elapsed=24 + stub, removed=removed)
    removals = Removals.estimate(fleet, Warranty(), Months(np.arange(-24.0, 14) - stub))
    to_come = removals.draw(np.random.default_rng(0), 200, 12) * removals.age_effect(24.5 + np.arange(12))
    assert 0.009 < to_come.min() <= to_come.max() < 0.02
