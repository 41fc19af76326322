"""The likelihood and the hazard where claims recur, and under limits per row."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from tests.support.fleets import assert_gradient_is_right
from tests.support.two_dimensional import (
    age_usage_surface,
    hougaard_cdf,
    hougaard_density,
    product_cdf,
    rate_law,
    surface_of,
    weibull_age,
)
from tests.warranty_core.life.models.two_dimensional.test_likelihood import EVERY_KIND_OF_ROW, LAWS, LIMIT, rows
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.by_limit import by_usage_limit
from warranty_core.life.models.bivariate_weibull import BivariateWeibull
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.likelihood import AgeUsageLikelihood
from warranty_core.life.models.two_dimensional.model import TwoDimensional

AFTER_CLAIM = ("repaired", "replaced")
AGE_USAGE = {"mu": 0.7, "sigma": 0.8, "rate_mu": 0.7, "rate_sigma": 0.4}
HOUGAARD = BivariateWeibull(2, 4, 1.8, 2.2, 0.5)


def recurrent_rows(modes=1):
    fleet = rows(modes)
    return replace(fleet, entry=np.where(fleet.failed, 0, fleet.entry), recurrent=True)


def plain_law(name):
    """The surface under test; and its distribution of age, joint density and joint distribution, from textbooks."""
    if name == "hougaard":
        ages = stats.weibull_min(HOUGAARD.age_shape, scale=HOUGAARD.age_scale)
        return surface_of(HOUGAARD), ages, *(partial(f, p=vars(HOUGAARD)) for f in (hougaard_density, hougaard_cdf))
    ages, rates = weibull_age(AGE_USAGE), rate_law("lognormal", AGE_USAGE)

    def density(age, usage):
        return ages.pdf(age) * rates.pdf(usage / age) / age

    return age_usage_surface(**AGE_USAGE), ages, density, partial(product_cdf, ages=ages, rates=rates)


def integral(function, low, high):
    """In the root of the variable, which tames a density at zero."""
    return integrate.fixed_quad(np.vectorize(lambda root: 2 * root * function(root**2)), low**0.5, high**0.5, n=24)[0]


@pytest.mark.parametrize("after_claim", AFTER_CLAIM)
@pytest.mark.parametrize("name", ["hougaard", "age_usage"])
def test_rows_match_plain_integrals(name, after_claim):
    surface, ages, density, cdf = plain_law(name)

    def at_risk(age):
        return ages.sf(age) if after_claim == "repaired" else 1 - integral(within_limit, 0, age)

    def within_limit(age):
        if name == "age_usage":
            return ages.pdf(age) * rates.cdf(LIMIT / age)
        return (cdf(age * 1.0001, LIMIT) - cdf(age * 0.9999, LIMIT)) / (0.0002 * age)

    def term(age, upper, usage, entry, mode):
        def intensity(at):
            return (density(at, usage) if usage > 0 else within_limit(at)) / at_risk(at)

        if mode < 0:
            return -integral(intensity, entry, age) if age else 0.0
        return np.log(integral(intensity, age, upper) if upper > 0 else intensity(age))

    rates, resolution = rate_law("lognormal", AGE_USAGE), surface.modes.resolution(surface.theta) / 2
    likelihood = AgeUsageLikelihood(surface.modes, recurrent_rows(), LIMIT, resolution, after_claim)
    plain = [term(*row) for row in EVERY_KIND_OF_ROW]
    np.testing.assert_allclose(likelihood(surface.theta[None, :])[0][0], plain, atol=2e-4)


def test_under_repair_modes_do_not_deplete_each_other():
    law, fleet = LAWS["weibull"], recurrent_rows(2)
    theta = np.random.default_rng(0).uniform(-0.5, 0.5, (1, 2 * law.size))
    together = AgeUsageLikelihood(Modes((law, law)), fleet, LIMIT, 0.2, "repaired")(theta)[0][0]
    apart = np.zeros(len(fleet))
    for mode, of_mode in enumerate(np.split(theta, 2, axis=1)):
        kept = ~fleet.failed | (fleet.mode == mode)
        alone = replace(fleet.take(kept), mode=np.minimum(fleet.mode[kept], 0), modes=("a",))
        apart[kept] += AgeUsageLikelihood(Modes((law,)), alone, LIMIT, 0.2, "repaired")(of_mode)[0][0]
    np.testing.assert_allclose(together, apart, atol=1e-6)


@pytest.mark.parametrize("after_claim", AFTER_CLAIM)
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_gradients_match_finite_differences_under_limits_per_row(law, after_claim):
    """The limits include none, one that only a survivor has, one that only a claim has, and one that is used up."""
    fleet = replace(recurrent_rows(2), usage_limit=np.array([0, np.inf, 0, 5, 0, 0, 0, 0, 2, np.inf, 1e-9]))
    under_limit = partial(AgeUsageLikelihood, Modes((law, law)), resolution=0.3, after_claim=after_claim)
    theta = np.random.default_rng(2).uniform(-0.7, 0.7, 2 * law.size)
    assert_gradient_is_right(by_usage_limit(under_limit, fleet, LIMIT), theta, len(fleet))


def test_a_limit_with_no_claims_is_integrated_as_exactly():
    surface, _, _, cdf = plain_law("age_usage")
    survivors = Fleet.of([0.5, 6.0], [-1, -1])
    likelihood = AgeUsageLikelihood(surface.modes, survivors, 0.3, surface.modes.resolution(surface.theta) / 2)
    plain = [np.log1p(-cdf(age, 0.3)) for age in survivors.age]
    np.testing.assert_allclose(likelihood(surface.theta[None, :])[0][0], plain, rtol=1e-4)


@settings(max_examples=25)
@given(st.sampled_from(list(LAWS)), st.integers(0, 1000), st.floats(0.5, 20))
def test_under_repair_the_forecasts_hazard_is_the_likelihoods(name, seed, limit):
    modes, ages = Modes((LAWS[name],) * 2), np.array([0.02, 0.5, 1.0, 2.0, 4.0])
    theta = np.random.default_rng(seed).uniform(-0.9, 0.5, (1, 2 * LAWS[name].size))
    units = Fleet.of([*ages, 1.0], [-1] * 5 + [0], ("a", "b"), usage=0.4, recurrent=True)
    no_claim = AgeUsageLikelihood(modes, units, limit, modes.resolution(theta[0]) / 2, "repaired")(theta)[0][0, :-1]
    model = TwoDimensional(modes, theta[0], 64, np.empty(0), repaired=True)
    hazards = model.cumulative_hazard(theta, units.take(np.arange(5)), ages[:, None], limit)[:, 0, :, 0]
    np.testing.assert_allclose(hazards.sum(axis=0), -no_claim, rtol=1e-3, atol=1e-5)
