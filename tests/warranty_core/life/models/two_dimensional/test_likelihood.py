import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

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
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import DISTRIBUTIONS, Weibull
from warranty_core.life.models.age_usage.law import RATE_LAWS
from warranty_core.life.models.bivariate_weibull import BivariateWeibull
from warranty_core.life.models.bivariate_weibull.law import Hougaard
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.likelihood import AgeUsageLikelihood
from warranty_core.life.models.two_dimensional.model import TwoDimensional

LIMIT, NO = 3.0, np.nan
# age, age_upper, usage, entry, mode
EVERY_KIND_OF_ROW = np.array(
    [
        (1.0, NO, 1.7, 0, 0),
        (1.5, NO, NO, 0, 0),
        (0.7, NO, 0.0, 0.2, 0),
        (1.0, 1.3, 2.5, 0.5, 0),
        (1.2, 1.9, NO, 0, 0),
        (0.0, 0.1, 0.1, 0, 0),
        (0.0, 0.1, NO, 0, 0),
        (2.0, NO, NO, 0, -1),
        (1.4, NO, NO, 0.9, -1),
        (0.01, NO, NO, 0, -1),
        (0.0, NO, NO, 0, -1),
    ]
)


def rows(modes=1):
    age, upper, usage, entry, mode = EVERY_KIND_OF_ROW.T
    mode = np.where(mode < 0, -1, np.arange(len(mode)) % modes)
    return Fleet.of(age, mode, ("a", "b")[:modes], age_upper=upper, usage=usage, entry=entry)


def plain_terms(density, cdf):
    def returned(age):
        return cdf(age, LIMIT) if age else 0.0

    def term(age, upper, usage, entry, mode):
        if mode < 0:
            value = 1 - returned(age)
        elif usage > 0:
            value = integrate.quad(density, age, upper, args=(usage,))[0] if upper > 0 else density(age, usage)
        else:
            value = (
                returned(upper) - returned(age) if upper > 0 else (returned(age + 1e-4) - returned(age - 1e-4)) / 2e-4
            )
        return np.log(value / (1 - returned(entry)))

    return [term(*row) for row in EVERY_KIND_OF_ROW]


def terms_of(surface):
    likelihood = AgeUsageLikelihood(surface.modes, rows(), LIMIT, surface.modes.resolution(surface.theta) / 2)
    return likelihood(surface.theta[None, :])[0][0]


@pytest.mark.parametrize("shapes", [(3, 3), (0.6, 0.8)])
@pytest.mark.parametrize("dependence", [0.15, 0.6, 1.0])
def test_bivariate_rows_match_the_papers_formulas(shapes, dependence):
    law = BivariateWeibull(2, 4, *shapes, dependence)
    plain = plain_terms(lambda *at: hougaard_density(*at, vars(law)), lambda *at: hougaard_cdf(*at, vars(law)))
    np.testing.assert_allclose(terms_of(surface_of(law)), plain, atol=2e-4)


@pytest.mark.parametrize("rate", RATE_LAWS)
def test_age_usage_rows_match_plain_integrals(rate):
    p = {"mu": 0.7, "sigma": 0.8, "rate_mu": 0.7, "rate_sigma": 0.4}
    ages, rates = weibull_age(p), rate_law(rate, p)
    plain = plain_terms(
        lambda age, usage: ages.pdf(age) * rates.pdf(usage / age) / age, lambda *at: product_cdf(*at, ages, rates)
    )
    np.testing.assert_allclose(terms_of(age_usage_surface(**p, rate=rate)), plain, atol=2e-4)


LAWS = {
    **{name: RATE_LAWS["lognormal"](family(0.3), 0.6) for name, family in DISTRIBUTIONS.items()},
    **{f"{name} rate": law(Weibull(0.3), 0.6) for name, law in RATE_LAWS.items()},
    "separate shapes": Hougaard(Weibull(0.3), 0.6),
    "common shape": Hougaard(Weibull(0.3), 0.6, common_shape=True),
}


@pytest.mark.parametrize("limit", [LIMIT, np.inf])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_gradients_match_finite_differences(law, limit):
    for count in (1, 2):
        theta = np.random.default_rng(count).uniform(-0.7, 0.7, count * law.size)
        likelihood = AgeUsageLikelihood(Modes((law,) * count), rows(count), limit, 0.3)
        assert_gradient_is_right(likelihood, theta, len(EVERY_KIND_OF_ROW))


@given(st.sampled_from(list(LAWS)), st.integers(0, 1000), st.floats(0.5, 20))
def test_the_forecasts_hazard_is_the_likelihoods(name, seed, limit):
    """They integrate in different ways."""
    modes, ages = Modes((LAWS[name],) * 2), np.array([0.02, 0.5, 1.0, 2.0, 4.0])
    theta = np.random.default_rng(seed).uniform(-0.9, 0.5, (1, 2 * LAWS[name].size))
    resolution, units = modes.resolution(theta[0]), Fleet.of([*ages, 4.0], [-1] * 5 + [0], ("a", "b"), usage=0.4)
    survival = AgeUsageLikelihood(modes, units, limit, resolution / 2)(theta)[0][0, :-1]
    model = TwoDimensional(modes, theta[0], 64, np.empty(0))
    hazards = model.cumulative_hazard(theta, units.take(np.arange(5)), ages[:, None], limit)[:, 0, :, 0]
    np.testing.assert_allclose(hazards.sum(axis=0), -survival, rtol=1e-3)
    assert (np.diff(hazards) >= 0).all()
