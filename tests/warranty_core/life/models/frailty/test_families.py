import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from tests.support.fleets import assert_gradient_is_right, table
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.models.frailty import Frailty
from warranty_core.life.models.frailty.families import Constant, Gamma, GammaThreshold, InverseGaussian, Uniform


def gamma_from(threshold, k, mu):
    mean = threshold + k / mu
    return Frailty(GammaThreshold, mean, (np.log(k), special.logit(threshold / mean)))


LAWS = {
    "gamma": (Frailty.gamma(1.7, 0.6), stats.gamma(1.7, scale=1 / 0.6)),
    "threshold": (gamma_from(0.4, 2.0, 3.0), stats.gamma(2.0, loc=0.4, scale=1 / 3)),
    "inverse_gaussian": (Frailty(InverseGaussian, 2.0, (np.log(0.5),)), stats.invgauss(2.0, scale=1.0)),
    "uniform": (Frailty(Uniform, 2.0, (special.logit(0.75),)), stats.uniform(0.5, 3.0)),
}


@pytest.mark.parametrize("name", LAWS)
def test_field_survival_is_the_lab_survival_averaged_over_the_frailty(name):
    frailty, law = LAWS[name]
    for hazard in (1e-4, 2e-3, 0.3, 4.0):
        failing = integrate.quad(lambda z, s=hazard: -np.expm1(-z * s) * law.pdf(z), *law.support(), epsabs=1e-13)[0]
        assert -np.expm1(-frailty.field_hazard(np.log(hazard))[0][0]) == pytest.approx(failing, rel=1e-6)
        assert frailty.log_lab_hazard(failing) == pytest.approx(np.log(hazard), abs=1e-4)


@pytest.mark.parametrize("family", [GammaThreshold, InverseGaussian, Uniform])
@given(theta=st.lists(st.floats(-2, 1), min_size=4, max_size=4))
def test_gradients(family, theta):
    rows = table(
        [0.02, 1, 3, 0], [2, 5], age_upper=[np.nan, np.nan, 4, 0.5, np.nan, np.nan], entry=[0, 0.5, 0, 0, 1, 0]
    )
    likelihood = LifeLikelihood(family(0.5), rows, 0)
    assert_gradient_is_right(likelihood, np.array(theta[: len(family.parameters)]), len(rows))


@given(beta=st.floats(1.1, 5), threshold=st.floats(0.01, 2), k=st.floats(0.05, 20), mu=st.floats(0.05, 5))
def test_a_threshold_gives_an_n_shape_exactly_when_the_paper_says(beta, threshold, k, mu):
    margin = k / (4 * threshold * mu) / (beta**2 - beta)
    if abs(np.log(margin)) > 0.01:
        assert gamma_from(threshold, k, mu).hazard_shape(beta)[0] == ("N-shaped" if margin > 1 else "increasing")


def test_the_other_hazard_shapes():
    shape, (peak,) = Frailty.gamma(0.03, 0.45).hazard_shape(2.3)
    assert (shape, peak) == ("upside-down bathtub", pytest.approx((0.45 * 1.3) ** (1 / 2.3), rel=0.01))
    assert {Frailty.gamma(2, 1).hazard_shape(beta)[0] for beta in (0.6, 1.0)} == {"decreasing"}
    assert [Frailty(Constant).hazard_shape(beta)[0] for beta in (0.5, 1, 2)] == ["decreasing", "constant", "increasing"]


def test_a_quantile_that_the_field_never_reaches_is_infinite():
    assert Frailty(Gamma, 1.0, (np.log(1e-4),)).log_lab_hazard(0.5) == np.inf
