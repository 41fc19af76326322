from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.fleets import errors, estimates, fitted, plain_log_likelihoods, simulated, table, weibull
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.bootstrap import Refitter
from warranty_core.life.fitting.kaplan_meier import kaplan_meier
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.lifetime import one_weibull
from warranty_core.numerics.optimizer import climb


def truncated(seed, units):
    rng = np.random.default_rng(seed)
    life, entry = 100 * rng.weibull(2, units), rng.uniform(0, 60, units)
    end = entry + rng.uniform(1, 6, units)
    return Fleet.of(np.minimum(life, end), np.where(life < end, 0, -1), entry=np.minimum(entry, life)).take(
        life > entry
    )


def test_the_exponential_fit_is_exposure_over_failures():
    fit = fitted(table([2, 3, 7, 8], [10, 10], entry=[0, 1, 0, 0, 4, 0]), "exponential")
    (mu,) = fit.fitted.parameters
    assert (mu.estimate, mu.std_error) == pytest.approx((np.log(35 / 4), 1 / 2), rel=1e-6)
    assert (mu.lower, mu.upper) == pytest.approx(mu.estimate + np.array([-1, 1]) * 1.959964 / 2, rel=1e-6)


def test_complete_lognormal_data_give_the_moments_of_the_logs():
    ages = np.array([1.0, 2, 5, 9, 30, 41])
    fit, sd = fitted(table(ages), "lognormal"), np.log(ages).std()
    assert estimates(fit) == pytest.approx({"mu": np.log(ages).mean(), "sigma": sd}, rel=1e-6)
    assert errors(fit) == pytest.approx({"mu": sd / 6**0.5, "sigma": sd / 12**0.5}, rel=1e-5)
    sigma = fit.fitted.parameters[1]
    assert sigma.lower * sigma.upper == pytest.approx(sd**2, rel=1e-6)


@given(st.integers(0, 1000), st.floats(0.5, 4), st.floats(-6, 9))
def test_a_change_of_time_unit_only_moves_mu(seed, shape, log_factor):
    fleet = simulated(seed, 150, lives={"all": weibull(shape, 20)}).fleet()
    before, after = (
        estimates(fitted(replace(fleet, age=fleet.age * k), replicates=0)) for k in (1, np.exp(log_factor))
    )
    assert after == pytest.approx({"mu": before["mu"] + log_factor, "sigma": before["sigma"]}, abs=1e-5)


def test_a_large_fleet_is_finished_on_its_exact_rows():
    fleet = simulated(units=200_000).fleet()
    failures, survivors = fleet.age[fleet.failed], fleet.age[~fleet.failed]

    def profile_score(shape):
        powers = np.concatenate([failures, survivors]) ** shape
        return 1 / shape + np.log(failures).mean() - powers @ np.log(powers) / shape / powers.sum()

    _, problem, found = one_weibull(Observations.of(fleet)).fitted()
    assert np.exp(found.theta[1]) == pytest.approx(optimize.brentq(profile_score, 1, 2), rel=1e-5)
    binned = climb(problem.binned_objective(problem.sample.binned.count), found.theta[None, :]).theta[0]
    assert len(problem.sample.binned) <= 140
    assert np.all(np.abs(binned - found.theta) < 0.5 * np.sqrt(np.diag(found.covariance)))


@pytest.mark.parametrize("fleet", [simulated(units=700).fleet(), truncated(1, 2500)], ids=["staggered", "truncated"])
def test_binned_replicates_spread_like_exact_refits_with_a_weight_per_unit(fleet):
    rng, fit = np.random.default_rng(0), fitted(fleet, replicates=4000)
    (member,) = fit.members
    centre = member.model.distributions[0].centre

    def refit(weights):
        """The Weibull's level has a closed form for each shape."""
        failures, logs = weights @ fleet.failed, (weights * fleet.failed) @ (np.log(fleet.age) - centre)

        def exposure(shape):
            return weights @ (fleet.age**shape - fleet.entry**shape) * np.exp(-shape * centre)

        shape = optimize.fminbound(lambda b: failures * np.log(exposure(b) / b) - b * logs, 0.2, 8, xtol=1e-4)
        return np.log(failures / exposure(shape)), np.log(shape)

    exact = np.array([refit(rng.standard_exponential(len(fleet))) for _ in range(600)])
    np.testing.assert_allclose(member.draws.std(axis=0), exact.std(axis=0), rtol=0.1)
    assert np.all(np.abs(member.draws.mean(axis=0) - exact.mean(axis=0)) < 0.15 * exact.std(axis=0))


def test_left_truncation_with_heavy_censoring_reaches_the_maximum():
    fleet = truncated(2, 4000)
    found = optimize.minimize(
        lambda x: -plain_log_likelihoods("weibull", fleet, {"mu": x[0], "sigma": x[1]}).sum(),
        [np.log(100), 0.5],
        method="Nelder-Mead",
        options={"xatol": 1e-5},
    )
    assert fleet.failed.mean() < 0.03
    assert list(estimates(fitted(fleet)).values()) == pytest.approx(found.x, abs=1e-3)


def test_refits_that_do_not_converge_are_counted_and_replaced(monkeypatch):
    real = Refitter.shifts

    def every_tenth_fails(*arguments):
        shifts, converged = real(*arguments)
        converged[9::10], shifts[9::10] = False, np.nan
        return shifts, converged

    monkeypatch.setattr(Refitter, "shifts", every_tenth_fails)
    fit = fitted(simulated().fleet(), replicates=300)
    assert (fit.fitted.candidates[0].replicates, fit.fitted.candidates[0].replicates_failed) == (300, 30)
    assert np.isfinite(fit.members[0].draws).all()


def test_kaplan_meier_by_hand_with_late_entry_and_two_modes():
    rows = Fleet.of([1, 2, 3, 4, 5], [0, -1, 1, 0, -1], ("a", "b"), entry=[0, 0, 0, 0, 2.5])
    # At risk: 4 at age 1, then 3 at age 3 and 2 at age 4.
    curves = kaplan_meier(rows, np.array([0.5, 1, 3, 4.5, 6]))
    np.testing.assert_allclose(curves.estimate[:, :4], [[0, 0.25, 0.25, 0.5], [0, 0, 0.25, 0.25], [0, 0.25, 0.5, 0.75]])
    assert np.isnan(curves.estimate[:, 4]).all()


def test_kaplan_meier_and_its_errors_match_scipy():
    fleet, ages = simulated(units=400).fleet(), np.array([5.0, 10, 20])
    data = stats.CensoredData(fleet.age[fleet.failed], right=fleet.age[~fleet.failed])
    reference = stats.ecdf(data).cdf
    failing = reference.evaluate(ages)
    error = (reference.confidence_interval(0.9).high.evaluate(ages) - failing) / failing / (1 - failing)
    curves = kaplan_meier(fleet, ages)
    np.testing.assert_allclose(curves.estimate[-1], failing)
    np.testing.assert_allclose(np.log(curves.upper[-1] / (1 - curves.upper[-1]) * (1 - failing) / failing), error)
