import numpy as np
import pytest
from scipy import optimize, stats

from tests.support.fleets import assert_gradient_is_right, errors, estimates, forecast_of, table
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.fleet.stress import LINEAR, RELATIONSHIPS
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.regression import Accelerated, StressLikelihood, StressScale, with_stress
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.stress import FAMILIES, fit_stress_regression

LINES = {
    "arrhenius": lambda stress: 11604.518 / (stress + 273.15),
    "inverse_power": lambda stress: -np.log(stress),
    "linear": lambda stress: stress,
}


def regress(fleet, stress, relationship=LINEAR, distribution="weibull", replicates=0, **more):
    options = FitOptions(distribution=distribution, replicates=replicates)
    return fit_stress_regression(fleet, np.asarray(stress, float), relationship, options, **more)


@pytest.mark.parametrize("family", FAMILIES)
def test_gradients_with_intervals_and_late_entry(family):
    rows = table([1, 3, 0], [2, 5], age_upper=[np.nan, 4, 0.5, np.nan, np.nan], entry=[0.5, 0, 0, 1, 0])
    rows = with_stress(rows, np.array([-1.0, 0.5, 1, 0.2, -0.4]), StressScale())
    distribution = Accelerated(0.5, DISTRIBUTIONS[family])
    theta = distribution.starts(0.3)[-1] + 0.3
    assert_gradient_is_right(StressLikelihood(distribution, rows, 0), theta, len(rows))


@pytest.mark.parametrize("name", LINES)
def test_uncensored_lognormal_lives_give_least_squares(name):
    rng = np.random.default_rng(0)
    stress = rng.uniform(40, 120, 200)  # every unit at a stress of its own
    logs = 9 - 0.04 * stress + 0.5 * rng.standard_normal(200)
    slope, intercept = np.polyfit(LINES[name](stress), logs, 1)
    sigma = np.std(logs - intercept - slope * LINES[name](stress))
    fit = regress(table(np.exp(logs)), stress, RELATIONSHIPS[name], "lognormal", use_stress=25)
    plain = [intercept, slope, sigma, intercept + slope * LINES[name](25)]
    assert list(estimates(fit).values()) == pytest.approx(plain, rel=1e-5)
    assert list(errors(fit).values())[1] == pytest.approx(sigma / np.std(LINES[name](stress)) / 200**0.5, rel=1e-3)


def test_competing_modes_and_survivors_forecast_at_their_own_stress():
    rng, stress = np.random.default_rng(0), np.repeat([1.0, 2, 3], 300)
    lives = np.array([np.exp(5 - stress) * rng.weibull(2, 900), np.exp(4 - 0.2 * stress) * rng.weibull(1, 900)])
    age, mode = np.minimum(lives.min(axis=0), 10), np.where(lives.min(axis=0) < 10, lives.argmin(axis=0), -1)
    fit = regress(Fleet.of(age, mode, ("a", "b")), stress, replicates=200)

    def law(p, x):
        return stats.weibull_min(1 / p[2], scale=np.exp(p[0] + p[1] * x))

    surviving = 1.0
    for index, name in enumerate("ab"):

        def cost(p, in_mode=mode == index):
            return -np.where(in_mode, law(p, stress).logpdf(age), law(p, stress).logsf(age)).sum()

        best = optimize.minimize(cost, [4.5, -0.6, 0.8], method="Nelder-Mead", tol=1e-5).x
        assert list(estimates(fit, name).values()) == pytest.approx(best, rel=1e-3)
        surviving = surviving * law(best, stress[mode < 0]).sf(15) / law(best, stress[mode < 0]).sf(10)
    total = forecast_of(fit, 1, 5.0).total
    assert total.lower[0] < total.expected[0] == pytest.approx(np.sum(1 - surviving), rel=1e-3)


def test_failures_at_one_stress_cannot_give_a_slope():
    with pytest.raises(FitError, match="all failures are at one stress"):
        regress(table([1, 2, 3], [4]), [2, 2, 2, 1])
