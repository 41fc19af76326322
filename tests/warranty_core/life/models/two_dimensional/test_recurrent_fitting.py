"""Fits to simulated fleets whose units are repaired or replaced, or have usage limits of their own."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import errors, estimates, forecast_of
from tests.support.recurrent_usage import World
from tests.support.two_dimensional import fit_of
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.fleet import Fleet
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions

AGE_LIMIT, USAGE_LIMIT = 36.0, 43_200.0
SCALES = {("repaired", 0.3): 55, ("repaired", 3): 17, ("replaced", 0.3): 52, ("replaced", 3): 11}
"""The Weibull scales that give about so many claims per unit, over its whole cover."""


def world_of(after_claim, claims_per_unit, usage_limit=USAGE_LIMIT, **more):
    return World(Warranty(AGE_LIMIT, usage_limit, after_claim, "renewed"), SCALES[after_claim, claims_per_unit], **more)


def months_in_service(units):
    return 1.0 + np.arange(units) % 48


def truth_of(world):
    age = {"mu": np.log(world.scale), "sigma": 1 / world.shape}
    return world.hougaard or age | {"rate_mu": world.rate_mu, "rate_sigma": world.rate_sigma}


def assert_recovered(fit, world):
    """A unit's rate is in each of its claims, so the errors of the rate's parameters are those of fewer readings."""
    claims_per_claimant = fit.fleet.failures().sum() / fit.fleet.count[fit.fleet.failed & (fit.fleet.claims == 0)].sum()
    for name, value in truth_of(world).items():
        error = errors(fit)[name] * (np.sqrt(claims_per_claimant) if name.startswith("rate") else 1)
        assert estimates(fit)[name] == pytest.approx(value, abs=3.5 * error), name


def fitted_hazards(fit, lives):
    """Λ at the estimate, over the time at risk of each of these lives."""
    member, ages = fit.leading, np.minimum(lives.age, AGE_LIMIT)[:, None]
    return member.model.cumulative_hazard(member.estimate[None, :], lives, ages, fit.warranty.usage_limit).ravel()


@pytest.mark.parametrize("usage_limit", [USAGE_LIMIT, np.inf])
@pytest.mark.parametrize(("after_claim", "claims_per_unit"), SCALES)
@pytest.mark.parametrize("kind", ["age_usage", "bivariate_weibull"])
def test_the_truth_is_recovered_and_the_hazard_counts_another_fleets_claims(
    kind, after_claim, claims_per_unit, usage_limit
):
    world, units = world_of(after_claim, claims_per_unit, usage_limit), round(3000 / claims_per_unit)
    if kind == "bivariate_weibull":
        scales = {"age_scale": world.scale, "usage_scale": 1200 * world.scale}
        world = replace(world, hougaard=scales | {"age_shape": 2, "usage_shape": 2, "dependence": 0.4})
    fleet = world.fleet(0, months_in_service(units))
    fit = fit_of(fleet, kind, world.warranty, replicates=0)
    assert_recovered(fit, world)

    other = world.fleet(1, np.full(units, AGE_LIMIT))
    claims = other.failures().sum()
    chance_error = np.sqrt(2 / fleet.failures().sum() + 1 / claims)  # the fitted fleet is younger, hence the 2
    assert fitted_hazards(fit, other.take(~other.failed)).sum() == pytest.approx(claims, rel=3.5 * chance_error)


def test_a_repaired_connected_unit_claims_at_the_full_hazard_until_its_rate_ends_its_cover():
    world = world_of("repaired", 3)
    fit = fit_of(world.fleet(0, months_in_service(3000), connected=True), "age_usage", world.warranty, replicates=0)
    units = Fleet.of([AGE_LIMIT] * 2, [-1, -1], use_rate=[600, 2400])
    hazards = fitted_hazards(fit, units)
    np.testing.assert_allclose(hazards, (np.array([36, 18]) / world.scale) ** 2, rtol=0.06)


@pytest.mark.parametrize("after_claim", ["repaired", "replaced"])
def test_each_connected_unit_gives_its_rate_once(after_claim):
    """Light users stay covered for longer, so they have more than their share of the rows."""
    world = world_of(after_claim, 3, usage_limit=15_000)
    fit = fit_of(world.fleet(0, np.full(1500, 36.0), connected=True), "age_usage", world.warranty, replicates=0)
    assert fit.leading.model.log_rates.mean() == pytest.approx(world.rate_mu, abs=3.5 * world.rate_sigma / 1500**0.5)


def test_units_own_usage_limits_call_for_the_model_and_are_allowed_for():
    world = world_of("repaired", 3, usage_limit=np.inf)
    limits = np.resize([15_000.0, 30_000.0, 0.0, 15_000.0, 30_000.0], 2500)
    fit = fit_of(world.fleet(0, months_in_service(2500), usage_limit=limits), "auto", world.warranty, replicates=0)
    assert fit.kind == "age_usage"
    assert_recovered(fit, world)
    assert any("describe the first failure" in note for note in fit.notes)
    assert any("usage parameters are therefore too narrow" in note for note in fit.notes)


@pytest.mark.parametrize("after_claim", ["repaired", "replaced"])
def test_the_comparisons_count_repeat_claims_too(after_claim):
    """With one rate for all and no usage limit, age and usage are one scale, and every model forecasts alike."""
    world = world_of(after_claim, 3, usage_limit=np.inf, rate_sigma=0.03)
    options = FitOptions("bivariate_weibull", "weibull", replicates=4)
    fit = fit_fleet(world.fleet(0, months_in_service(600)), world.warranty, options, comparisons=True)
    claims = forecast_of(fit, 2, 6.0).total.expected[-1]
    assert set(fit.comparisons) == {"time_only", "usage_only", "one_dimensional"}
    for name, comparison in fit.comparisons.items():
        assert forecast_of(comparison, 2, 6.0).total.expected[-1] == pytest.approx(claims, rel=0.02), name


def test_modes_with_terms_of_their_own_get_their_metrics():
    """The tiers are joined for the pilot fit too, which has no replicates."""
    world = world_of("repaired", 3)
    fleet = world.fleet(0, months_in_service(300))
    is_early = fleet.failed & (fleet.age < 12)
    fleet = replace(fleet, modes=("late", "early"), mode=np.where(is_early, 1, fleet.mode))
    fit = fit_of(fleet, "age_usage", replace(world.warranty, by_mode={"early": ModeTerms(12)}), replicates=4)
    assert {row["failure_mode"] for row in fit.fitted.tables["usage_metrics"]} == {"early", "late"}
