import numpy as np
import pytest
from scipy import optimize, stats

from warranty_core.fleet.histories import Histories
from warranty_core.life.models.cumulative_exposure.calendar import AGE_TREND, SEASON, TREND
from warranty_core.life.models.cumulative_exposure.mixed_model import (
    NUGGET,
    Covariances,
    ReadingSums,
    ResidualSums,
    UnitReadings,
)
from warranty_core.life.models.cumulative_exposure.process_fit import fit_process

TRUTH = Covariances(
    np.array([[0.5, 0.2], [0.2, 0.4]]), np.array([[0.3, -0.1], [-0.1, 0.2]]), np.array([[0.6, 0.2], [-0.1, 0.4]])
)


def dense_covariance(steps, covariances):
    """Of one unit's readings, end to end."""
    between, within, persistence = covariances

    def block(lag):
        shared = np.linalg.matrix_power(persistence, abs(lag)) @ within
        return between + (shared if lag >= 0 else shared.T)

    return np.block([[block(one - other) for other in steps] for one in steps]) + NUGGET * np.eye(
        len(steps) * len(within)
    )


def simulated(units, steps, covariances=TRUTH, seed=0):
    law = stats.multivariate_normal(cov=dense_covariance(steps, covariances))
    return law.rvs(units, random_state=seed).reshape(units, len(steps), -1)


def fitted(values, ages, elapsed, errors="auto"):
    units, steps, size = values.shape
    cell, flat = np.repeat(np.arange(units), steps), values.reshape(-1, size)
    histories = Histories(dict.fromkeys("ab"[:size], "linear"), cell, np.tile(ages, units) * 1.0, flat, 12.0)
    return fit_process(histories, flat, elapsed, errors)


def test_the_likelihood_and_unit_effects_are_the_dense_normal_ones_across_gaps():
    steps = np.array([1, 2, 3, 6, 7, 11])
    values, covariance = simulated(5, steps), dense_covariance(steps, TRUTH)
    readings = UnitReadings(np.repeat(np.arange(5), 6), np.tile(np.diff(steps, prepend=0), 5), values.reshape(-1, 2))
    mean, variance, found = ResidualSums.of(
        ReadingSums.of(readings, np.ones((30, 1))), np.array([[0.1], [-0.2]])
    ).effects(TRUTH)

    residuals = (values - [0.1, -0.2]).reshape(5, -1)
    gain = np.tile(TRUTH.between, 6) @ np.linalg.inv(covariance)
    assert found - 30 * np.log(2 * np.pi) == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(residuals).sum()
    )
    assert mean == pytest.approx(residuals @ gain.T, abs=1e-4)
    assert variance[0] == pytest.approx(TRUTH.between - gain @ np.tile(TRUTH.between, 6).T, abs=1e-4)


def test_the_estimate_is_the_maximum_of_the_dense_likelihood():
    steps = np.arange(1, 6)
    values = 0.3 + simulated(200, steps, Covariances(*np.array([0.5, 0.3, 0.6]).reshape(3, 1, 1)))

    def deviance(theta):
        covariance = dense_covariance(steps, Covariances(*np.reshape(theta[1:], (3, 1, 1))))
        return -stats.multivariate_normal(np.full(5, theta[0]), covariance).logpdf(values[..., 0]).sum()

    best = optimize.minimize(deviance, [0.3, 0.5, 0.3, 0.6], method="Nelder-Mead").x
    process, _ = fitted(values, steps, np.full(200, 5.0), "var1")
    assert [process.coefficients[0, 0], *np.ravel(process.covariances)] == pytest.approx(best, abs=3e-3)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_trend_season_unit_effects_and_var1_are_recovered(missing):
    rng, steps = np.random.default_rng(0), np.arange(1, 21)
    elapsed = rng.uniform(20, 36, 3000)
    years = (steps - 0.5 - elapsed[:, None]) / 12
    values = simulated(3000, steps)
    values[..., 0] += 0.2 * years + 0.7 * np.sin(2 * np.pi * years)
    values[..., 1] -= 0.3 * (steps - 0.5) / 12
    values[rng.random(3000) < missing, :, 1] = np.nan

    process, states = fitted(values, steps, elapsed)
    expected = np.zeros_like(process.coefficients)
    expected[0, TREND], expected[0, SEASON.start], expected[1, AGE_TREND] = 0.2, 0.7, -0.3
    assert process.coefficients == pytest.approx(expected, abs=0.04)
    assert not process.coefficients[1, SEASON].any()
    assert np.array(process.covariances) == pytest.approx(np.array(TRUTH), abs=0.04)
    assert np.array_equal(states.was_read, ~np.isnan(values[:, 0]))


def test_independent_errors_are_chosen_when_they_are_true_or_asked_for():
    steps, elapsed = np.arange(1, 11), np.full(300, 10.0)
    independent = simulated(300, steps, TRUTH._replace(persistence=np.zeros((2, 2))))
    assert not fitted(independent, steps, elapsed)[0].covariances.persistence.any()
    assert not fitted(simulated(300, steps), steps, elapsed, "independent")[0].covariances.persistence.any()


def test_draws_spread_as_the_estimates_do():
    steps, elapsed, rng = np.arange(1, 5), np.full(60, 4.0), np.random.default_rng(0)
    truth = Covariances(*np.array([1.0, 0.1, 0.0]).reshape(3, 1, 1))
    processes = [fitted(simulated(60, steps, truth, seed), steps, elapsed, "independent")[0] for seed in range(60)]
    found = np.array(
        [[*np.ravel(process.covariances)[:2] / [1.0, 0.1], process.coefficients[0, 0]] for process in processes]
    )
    drawn = np.vstack([np.column_stack(process.draw(rng, 50))[:, :3] for process in processes])
    assert drawn.std(axis=0) == pytest.approx(found.std(axis=0), rel=0.25)
