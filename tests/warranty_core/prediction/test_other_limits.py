"""What-ifs on the limits, against fleets whose every failure is known."""

from functools import cache

import numpy as np
import pytest

from benchmarks.studies import two_dimensional_fleets as fleets
from benchmarks.studies.two_dimensional_fleets import SAMPLERS, WARRANTY
from tests.support.fleets import forecast_of, simulated, weibull
from tests.support.two_dimensional import fit_of
from warranty_core.cover import Warranty
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.other_limits import knows_usage, under_limits
from warranty_core.prediction.per_unit import per_unit

UNITS = 200_000
WORLDS = {
    "age_usage": lambda rng: fleets.one_rate_for_all_modes(rng, UNITS // 2),
    "bivariate_weibull": lambda rng: fleets.units_of(SAMPLERS["bivariate_weibull"], rng, UNITS),
    "use_rate": lambda rng: fleets.worn_by_usage(rng, UNITS, connected=0.4),
}
LIMITS = [WARRANTY, Warranty(48, 60_000), Warranty(24, 43_200), Warranty(36, 30_000), Warranty(np.inf, 43_200)]


@cache
def world(kind):
    units = WORLDS[kind](np.random.default_rng(0))
    return units, fit_of(fleets.in_cells(units.fleet()), kind)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("kind", WORLDS)
def test_fleet_and_new_unit_under_other_limits(kind, limits):
    units, fit = world(kind)
    covered = (units.life <= limits.age_limit) & (units.life * units.use_rate <= limits.usage_limit)
    due = (units.started + units.life > 0) & (units.started + units.life <= 12)
    assert forecast_of(under_limits(fit, limits)).total.expected[-1] == pytest.approx(np.sum(covered & due), rel=0.05)
    expected, lower, upper = per_unit(fit, limits).returns
    assert lower < expected < upper
    assert expected == pytest.approx(covered.mean(), rel=0.03)


def test_a_longer_age_limit_brings_back_only_the_units_that_have_not_failed():
    lives = {"all": weibull(1.5, 30)}
    units = simulated(units=40_000, shipping=(-40, -24), lives=lives, warranty=Warranty(12))
    fit = fit_of(fleets.in_cells(units.fleet()), "lifetime", Warranty(12))
    failed_at = units.started + units.life
    assert forecast_of(fit).total.expected[-1] == 0
    assert forecast_of(under_limits(fit, Warranty(60))).total.expected[-1] == pytest.approx(
        np.sum((failed_at > 0) & (failed_at <= 12)), rel=0.03
    )


def test_a_model_of_age_alone_knows_no_usage():
    fit = fit_of(simulated().fleet(), "lifetime")
    assert not knows_usage(fit)
    assert all(knows_usage(world(kind)[1]) for kind in WORLDS)
    assert per_unit(fit, Warranty(np.inf, 50_000)) is None


def test_cost_per_unit_weighs_the_modes_and_their_uncertain_prices():
    units, fit = world("age_usage")
    prices = np.array([50.0, 400.0])
    fixed, claimed = (
        per_unit(fit, costs=UnitCosts(prices, np.ones(2), np.full(2, claims))).cost for claims in (np.inf, 100)
    )
    assert (
        fixed.expected
        == claimed.expected
        == pytest.approx(np.mean(prices[units.mode] * (units.reported < np.inf)), rel=0.02)
    )
    assert claimed.upper - claimed.lower > 3 * (fixed.upper - fixed.lower) > 0
    assert per_unit(fit, costs=UnitCosts(np.array([50.0, np.nan]), np.zeros(2), np.ones(2))).cost is None
