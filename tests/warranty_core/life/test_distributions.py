import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from tests.support.fleets import assert_gradient_is_right, plain_log_likelihoods, plain_survival, table
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.life_table import LifeLikelihood

THETA = st.lists(st.floats(-1, 0.6), min_size=4, max_size=4).map(np.array)
EVERY_KIND_OF_ROW = table(
    [0.5, 2.0, 0.0, 1.0, 2.5],
    [1.5, 3.0, 0.0],
    age_upper=[np.nan, np.nan, 0.3, 2.0, np.nan, np.nan, np.nan, np.nan],
    entry=[0, 1.0, 0, 0.5, 2.5, 0, 2.0, 0],
)


def published(distribution, theta):
    back = {"linear": lambda value: value, "log": np.exp, "logit": special.expit}
    values = distribution.report(theta[None, :])[0]
    return {name: back[scale](value) for (name, scale), value in zip(distribution.parameters, values, strict=True)}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@given(theta=THETA)
def test_survival_and_likelihood_match_the_textbook_formulas(name, theta):
    distribution = DISTRIBUTIONS[name](centre=0.7)
    theta = theta[: len(distribution.parameters)]
    parameters, ages = published(distribution, theta), np.array([0.01, 1.0, 4.0])
    survival = np.exp(-distribution.cumulative_hazard(theta[None, :], np.log(ages))[0])
    np.testing.assert_allclose(survival, plain_survival(name, ages, parameters), rtol=1e-9)
    terms = LifeLikelihood(distribution, EVERY_KIND_OF_ROW, 0)(theta[None, :])[0][0]
    np.testing.assert_allclose(terms, plain_log_likelihoods(name, EVERY_KIND_OF_ROW, parameters), atol=1e-6)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@given(theta=THETA)
def test_derivatives_match_differences(name, theta):
    distribution = DISTRIBUTIONS[name](centre=0.7)
    theta = theta[: len(distribution.parameters)]
    assert_gradient_is_right(LifeLikelihood(distribution, EVERY_KIND_OF_ROW, 0), theta, len(EVERY_KIND_OF_ROW))
    log_age, row = np.array([-1.0, 1.0]), theta[None, :]
    rise = distribution.cumulative_hazard(row, log_age + 1e-6) - distribution.cumulative_hazard(row, log_age - 1e-6)
    np.testing.assert_allclose(distribution.d_log_age(row, distribution.terms(row, log_age, 0)), rise / 2e-6, rtol=1e-5)


def test_pivotal_draws_follow_the_published_formula():
    weibull, estimate, draw = DISTRIBUTIONS["weibull"](2.0), np.array([-3.0, 0.4]), np.array([-2.6, 0.1])
    hat, star = published(weibull, estimate), published(weibull, draw)
    pivotal = published(weibull, weibull.pivotal(estimate, draw[None, :])[0])
    assert pivotal["mu"] == pytest.approx(hat["mu"] + (hat["mu"] - star["mu"]) * hat["sigma"] / star["sigma"])
    assert pivotal["sigma"] == pytest.approx(hat["sigma"] ** 2 / star["sigma"])


def test_the_lognormal_hazard_keeps_its_digits_in_both_tails():
    z = np.linspace(-37, 60, 971)
    lognormal = DISTRIBUTIONS["lognormal"]
    np.testing.assert_allclose(lognormal.standard_cumulative(z), -special.log_ndtr(-z), rtol=1e-12)
    assert lognormal.standard_cumulative(np.float64(3)) == pytest.approx(-np.log(0.001349898))
