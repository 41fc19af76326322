"""The forecast's intervals hold as often as they say, over repeated fleets with a known truth.

Each kind of fleet is designed so that one source of uncertainty outweighs all the others, and its intervals fail
without that source. `python -m benchmarks.studies.broken_uncertainty` shows that they do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy import signal, stats
from threadpoolctl import threadpool_limits

from tests.support.fleets import fitted, forecast_of, weibull
from warranty_core import estimate_drift
from warranty_core.fleet.binning import combine, concatenate, merge
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.monte_carlo import PROMISED_ERROR
from warranty_core.simulation import Design, simulate

LEVEL = 0.9
FALSE_ALARM = 0.002
"""The chance that exact intervals fail one comparison. With two per test, they fail this file under 1 time in 25."""
JUST_NOW = (-1e-6, -1e-6)
"""Shipping times of a batch that has no history at all."""


class FleetOutcome(NamedTuple):
    """Whether one fleet's future lay inside its forecast; or, where many futures are drawn, the share that did."""

    in_interval: bool | float
    in_middle_half: bool | float
    """Between the forecast's quartiles. Too wide a forecast shows here long before it does at 90%."""


def faults(outcomes):
    """For fleets × the fields of FleetOutcome: each coverage that is further from its level than chance allows.

    A count of fleets is binomial. A mean of shares gets Student's bound, and from below only: it is sharp enough to
    see that drift also allows for movements which these fleets never make, and that is no fault.
    """
    fleets, messages = len(outcomes), []
    for level, held in zip((LEVEL, 0.5), outcomes.T, strict=True):
        if held.dtype == bool:
            lowest, highest = np.divide(stats.binom.interval(1 - FALSE_ALARM, fleets, level), fleets)
        else:
            lowest, highest = stats.t.ppf(FALSE_ALARM / 2, fleets - 1, level, stats.sem(held)), 1.0
        if not lowest <= held.mean() <= highest:
            messages.append(f"the {level:.0%} interval held {held.mean():.0%}, not {lowest:.0%} to {highest:.0%}")
    return messages


def outcome(actual, bands, remaining):
    def held(lower, upper):
        inside = (lower <= actual) & (actual <= upper)
        return inside.mean() if np.ndim(actual) else bool(inside)

    total = bands.cumulative
    return FleetOutcome(
        held(total.lower[-1, -1, -1], total.upper[-1, -1, -1]), held(*np.quantile(remaining.draws, [0.25, 0.75]))
    )


def fleet_of(*batches):
    """One fleet, in which survivors with the same dates are one cell, for speed."""
    fleet = concatenate([batch.fleet() for batch in batches])
    return merge(fleet, combine(fleet.age, fleet.elapsed))[0]


def fit_of(fleet, rng, distribution="weibull"):
    """With no age limit, so that the forecast's remaining returns are those within its horizon."""
    return fitted(fleet, distribution, replicates=200, seed=int(rng.integers(2**32)))


def forecast_total(fit, months, drift=False, costs=None):
    dynamics = estimate_drift(fit, month=1, horizon=months) if drift else None
    periods, length = (months, 1) if drift else (1, months)  # only drift needs the months apart
    return forecast_of(
        fit,
        periods,
        length,
        level=LEVEL,
        dynamics=dynamics,
        costs=costs,
        detail=False,
        precision=PROMISED_ERROR if drift else None,
    )


def outcome_of_returns(fit, batches, months, drift=False):
    forecast = forecast_total(fit, months, drift)
    return outcome(sum(batch.returns_within(months) for batch in batches), forecast.returns, forecast.remaining_returns)


def few_failures_so_far(rng):
    """Parameters: about 40 failures in six months must foretell some 500 in the next 24."""
    units = simulate(Design(2000, (-6, -6), {"all": weibull(1.7, 60)}), rng)
    return outcome_of_returns(fit_of(fleet_of(units), rng), [units], 24)


def families_that_agree_so_far(rng):
    """Distribution: while 3% have failed, these two lives look alike. In the end 99% or 83% will have."""
    life = [weibull(2, 35), stats.fisk(2, scale=35)][rng.integers(2)]
    units = simulate(Design(15_000, (-6, -6), {"all": life}), rng)
    return outcome_of_returns(fit_of(fleet_of(units), rng, "auto"), [units], 72)


def under_calendar(log_effects, past_months, mean_life, units, rng):
    """A constant hazard times exp(log_effects), which run month by month from the first shipment."""
    design = Design(
        units,
        (-past_months, -past_months / 2),
        {"all": stats.expon(scale=mean_life)},
        effect=lambda month, _: np.exp(log_effects[month + past_months]),
        future_months=len(log_effects) - past_months,
    )
    return simulate(design, rng)


def wandering_rate(rng):
    """Calendar: the log rate is AR(1) with a standard deviation of 0.5. Chance alone moves a quarter's total by 10%."""
    past_months, months, persistence, burn_in = 16, 3, 0.7, 50
    shocks = rng.normal(0, 0.5 * np.sqrt(1 - persistence**2), burn_in + past_months + months)
    units = under_calendar(signal.lfilter([1], [1, -persistence], shocks)[burn_in:], past_months, 100, 4000, rng)
    return outcome_of_returns(fit_of(fleet_of(units), rng, "exponential"), [units], months, drift=True)


def steps_still_to_come(rng):
    """Future steps: the level is a random walk with steps of 15% a month. Today's is known to within 10%.

    Each fleet meets many futures. Given the monthly multipliers, a survivor of constant hazard fails with the chance
    1 − exp(−Σ multipliers / mean life).
    """
    past_months, months, mean_life, step = 36, 12, 200, 0.15
    levels = np.cumsum(rng.normal(-(step**2) / 2, step, past_months))
    fleet = fleet_of(under_calendar(levels, past_months, mean_life, 30_000, rng))
    forecast = forecast_total(fit_of(fleet, rng, "exponential"), months, drift=True)

    multipliers = np.exp(levels[-1] + np.cumsum(rng.normal(-(step**2) / 2, step, (2000, months)), axis=1))
    returns = rng.binomial(int(fleet.count[~fleet.failed].sum()), -np.expm1(-multipliers.sum(axis=1) / mean_life))
    return outcome(returns, forecast.returns, forecast.remaining_returns)


def untried_ship_month(rng):
    """Ship month: the months' rates differ by a factor of 1.5 or so, and most units are of one with no history.

    The others have enough returns to show that spread. From 13 months of 230 units the prior shrinks it, and the 90%
    interval holds only 84% of the time.
    """
    effects = np.exp(rng.normal(0, 0.4, 20))
    earlier = Design(
        10_000, (-20, -1), {"all": stats.expon(scale=50)}, effect=lambda _, cohort: effects[cohort], future_months=2
    )
    batches = [simulate(earlier, rng), simulate(replace(earlier, units=30_000, shipping=JUST_NOW), rng)]
    return outcome_of_returns(fit_of(fleet_of(*batches), rng, "exponential"), batches, 2, drift=True)


def with_new_batch(old, rng):
    """An old batch to learn from, and a large new one, whose first returns hang on how long its units wait."""
    return simulate(old, rng), simulate(replace(old, units=20_000, shipping=JUST_NOW), rng)


def few_quick_sales(rng):
    """Lag: 400 failures fix the life to 5%, but only some 30 units show how many sell in their first month."""
    batches = with_new_batch(Design(400, (-120, -120), {"all": stats.expon(scale=2)}, lag=stats.expon(scale=12)), rng)
    return outcome_of_returns(fit_of(fleet_of(*batches), rng, "exponential"), batches, 1)


def few_known_delays(rng):
    """Delay: 1,100 claims fix the life to 3%, but the delay of only 40 is known."""
    batches = with_new_batch(Design(1200, (-60, -60), {"all": stats.expon(scale=20)}, delay=stats.gamma(2)), rng)
    fleet = fleet_of(*batches)
    has_delay = np.isin(np.arange(len(fleet)), rng.choice(np.flatnonzero(fleet.failed), 40, replace=False))
    fleet = replace(fleet, delay=np.where(has_delay, fleet.delay, np.nan))
    return outcome_of_returns(fit_of(fleet, rng, "exponential"), batches, 3)


def outcome_of_cost(cost, costed_claims, months, rng):
    units = simulate(Design(4000, (-24, -24), {"all": stats.expon(scale=40)}), rng)
    costs = UnitCosts.of([None], [(cost.rvs(costed_claims, random_state=rng), np.ones(costed_claims))])
    forecast = forecast_total(fit_of(fleet_of(units), rng, "exponential"), months, costs=costs)
    actual = cost.rvs(units.returns_within(months), random_state=rng).sum()
    return outcome(actual, forecast.cost, forecast.remaining_cost)


def few_costed_claims(rng):
    """Mean cost: 60 claims fix it to 13%, and it prices 1,000 returns."""
    return outcome_of_cost(stats.expon(scale=100), 60, 24, rng)


def very_uneven_costs(rng):
    """Each return's cost: its mean is well known, but its spread adds five times the variance that the count does."""
    return outcome_of_cost(stats.gamma(0.2, scale=500), 1800, 1, rng)


FLEETS = {
    few_failures_so_far: 150,
    families_that_agree_so_far: 40,
    wandering_rate: 50,
    steps_still_to_come: 20,
    untried_ship_month: 50,
    few_quick_sales: 80,
    few_known_delays: 80,
    few_costed_claims: 100,
    very_uneven_costs: 100,
}
"""How many of each kind are simulated: as many as a few seconds allow."""


def outcomes_of(kind, fleets):
    with threadpool_limits(1):
        return np.array([kind(np.random.default_rng([number, *kind.__name__.encode()])) for number in range(fleets)])


@pytest.mark.parametrize("kind", FLEETS, ids=lambda kind: kind.__name__)
def test_intervals_hold_as_often_as_they_say(kind):
    assert faults(outcomes_of(kind, FLEETS[kind])) == []
