from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.fleets import assert_gradient_is_right, errors, estimates, fitted, forecast_of, simulated, weibull
from warranty_core.cover import Warranty
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import Lognormal, Weibull
from warranty_core.life.models.lifetime import Lifetime
from warranty_core.life.models.use_rate.lattice import RateLattice
from warranty_core.life.models.use_rate.likelihood import Populations, PopulationsLikelihood
from warranty_core.life.models.use_rate.model import UseRate
from warranty_core.life.models.use_rate.variance_ratio import variance_ratio

RATES = np.array([0.0, 0.7, 1.5, 1.6, 4.0])
CYCLES = Lifetime((Weibull(np.log(30)), Lognormal(np.log(20))))
THETA = np.array([0.0, np.log(2), 0.0, -np.log(1.5), np.log(1.3)])
LAWS = (weibull(2, 30), stats.lognorm(1.5, scale=20))
ROWS = Fleet.of(
    [2.0, 5, 0, 3, 6, 9, 4],
    [0, 1, 1, 0, -1, -1, 0],
    ("a", "b"),
    age_upper=[np.nan, np.nan, 0.5, 4, np.nan, np.nan, np.nan],
    entry=[0, 1, 0, 0, 0, 2, 0],
    use_rate=[*[np.nan] * 6, 2.0],
)


def lattice(step):
    return RateLattice.of(Fleet.of(np.ones(5), -1, use_rate=RATES), step)


def sub_density(mode, cycles):
    return LAWS[mode].pdf(cycles) * LAWS[1 - mode].sf(cycles)


def returned(mode, age, limit):
    return np.mean([integrate.quad(lambda c: sub_density(mode, c), 0, min(1.3 * r * age, limit))[0] for r in RATES])


@pytest.mark.parametrize("limit", [np.inf, 15.0])
def test_the_convolution_is_the_plain_sum_over_rates(limit):
    def working(age):
        return 1 - returned(0, age, limit) - returned(1, age, limit)

    def density(mode, age):
        return np.mean([1.3 * r * sub_density(mode, 1.3 * r * age) * (1.3 * r * age < limit) for r in RATES])

    plain = [
        density(0, 2),
        density(1, 5) / working(1),
        returned(1, 0.5, limit),
        returned(0, 4, limit) - returned(0, 3, limit),
        working(6),
        working(9) / working(2),
        sub_density(0, 4),
    ]
    terms = PopulationsLikelihood(CYCLES, Populations(lattice(0.01), ROWS, limit))(THETA[None, :])[0][0]
    np.testing.assert_allclose(np.exp(terms), plain, rtol=1e-3)
    assert_gradient_is_right(PopulationsLikelihood(CYCLES, Populations(lattice(0.2), ROWS, limit)), THETA, len(ROWS))
    ages = np.array([[0.0, 1, 7]])
    hazard = UseRate(CYCLES, lattice(0.01)).cumulative_hazard(THETA[None, :], ROWS.take([4]), ages, limit)
    np.testing.assert_allclose(np.exp(-hazard.sum(axis=0)).ravel(), [working(age) for age in ages[0]], rtol=1e-4)


@pytest.mark.parametrize("warranty", [Warranty(24), Warranty(24, 40)], ids=["age", "age and usage"])
def test_a_simulated_fleet_gives_back_its_truth(warranty):
    lives = {"a": weibull(2, 150), "b": weibull(0.7, 3000)}
    units = simulated(
        3, 40_000, lives=lives, warranty=warranty, use_rate=stats.lognorm(0.7, scale=2), connected=0.4, tau=1.4
    )
    fit = fitted(units.fleet(), warranty=warranty)
    assert fit.kind == "use_rate"
    for mode, truth in (("a", {"mu": np.log(150), "sigma": 0.5}), ("b", {"sigma": 1 / 0.7}), ("all", {"tau": 1.4})):
        for name, value in truth.items():
            assert abs(estimates(fit, mode)[name] - value) < 3 * errors(fit, mode)[name]
    total = forecast_of(fit, level=0.998).total
    assert total.lower[-1] <= units.returns_within(12) <= total.upper[-1]


def test_few_connected_units_make_tau_less_certain_than_the_likelihood_says():
    units = simulated(0, 20_000, lives={"a": weibull(1.2, 100)}, use_rate=stats.lognorm(1.0), connected=0.01)
    fit = fitted(units.fleet(), kind="use_rate", replicates=1000)
    tau = fit.fitted.parameters[-1]
    assert fit.members[0].draws[:, 2].std() > 1.03 * tau.std_error / tau.estimate


def test_units_that_are_never_used_never_fail_and_a_failure_with_no_use_is_early():
    fleet = simulated(use_rate=stats.lognorm(0.5), connected=1.0).fleet()
    idle = np.arange(len(fleet)) % 4 == 0
    first = np.flatnonzero(fleet.failed)[0]
    idle = idle & ~fleet.failed | (np.arange(len(fleet)) == first)
    fleet = replace(
        fleet, use_rate=np.where(idle, 0, fleet.use_rate), usage=np.where(idle, 0 * fleet.usage, fleet.usage)
    )
    everyone, in_use = (fitted(cells, kind="use_rate") for cells in (fleet, fleet.take(~idle | fleet.failed)))
    np.testing.assert_allclose(forecast_of(everyone).total.expected, forecast_of(in_use).total.expected, rtol=1e-6)


def test_auto_keeps_to_age_when_usage_explains_nothing():
    fleet = simulated().fleet()
    unrelated = replace(fleet, use_rate=np.random.default_rng(1).lognormal(0, 0.8, len(fleet)))
    assert fitted(unrelated).kind == "lifetime"
    with pytest.raises(FitError, match="Supply telemetry"):
        fitted(fleet, kind="use_rate")


def test_the_variance_ratio():
    ratios = [variance_ratio(p, 0.01, 0.74, 0.99) for p in (0.01, 0.1, 0.5)]
    assert ratios == pytest.approx([1.1226, 5.837, 12.04], rel=3e-4)
    assert variance_ratio(0.5, 1, 0.74, 0.99) == pytest.approx(1)
