"""The experience layer's approximations, each against a slow plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from warranty_core.experience.calendar import MonthlyClaims, filter_calendar
from warranty_core.experience.counts import MOST_SERIES, ClaimCounts, series_of_modes
from warranty_core.experience.poisson import update_by_count
from warranty_core.experience.priors import PRIORS, STEADY, CalendarPriors
from warranty_core.experience.processes import LEVELS
from warranty_core.experience.ship_months import DesignChange, ShipBands
from warranty_core.experience.steady import steady_posterior
from warranty_core.experience.within_months import EffectPrior, estimate_effects


@pytest.mark.parametrize(("count", "expected"), [(0, 0.3), (0, 40), (3, 1), (40, 25), (5000, 2500)])
@pytest.mark.parametrize("variance", [0.01, 1.0])
def test_one_count_moves_a_log_rate_as_quadrature_says(count, expected, variance):
    x = np.linspace(-10, 10, 400_001)
    density = stats.poisson.pmf(count, expected * np.exp(x)) * stats.norm.pdf(x, 0.1, variance**0.5)
    evidence = integrate.trapezoid(density, x)
    mean = density @ x / density.sum()
    sd = np.sqrt(density @ (x - mean) ** 2 / density.sum())

    found = update_by_count(count, expected, np.array([0.1]), np.array([variance]))
    assert found.log_evidence[0] - special.gammaln(count + 1) == pytest.approx(np.log(evidence), abs=0.01)
    assert 0.1 + variance * found.pull[0] == pytest.approx(mean, abs=0.02 * sd)
    assert np.sqrt(variance - variance**2 * found.precision[0]) == pytest.approx(sd, rel=0.03)


def particle_filter(actual, expected, priors, rng, particles=200_000):
    """Simulates docs/methods/drift.md. Gives the log evidence, and the mean and deviation of the last levels."""
    (noise,), (walk,), (season,), (apart,) = priors.noise, priors.walk, priors.season, priors.apart
    series = len(actual)

    def mean_one(variance, shape):
        return rng.normal(-variance / 2, np.sqrt(variance), shape)

    def regimes(factor, shape):
        draw = rng.random(shape)
        return draw < factor * priors.outlier_chance, draw > 1 - factor * priors.jump_chance

    slope_sd, episode_sd = priors.slope_per_walk * walk, priors.episode_per_noise * noise
    levels = mean_one(priors.level**2, (series, particles)) - season**2 / 2
    slope, episode = rng.normal(0, slope_sd, particles), mean_one(episode_sd**2, particles)
    waves, log_evidence = season * np.sqrt([[0.8], [0.8], [0.2], [0.2]]) * rng.normal(size=(4, particles)), 0.0
    for month in range(actual.shape[1]):
        outlier, jump = regimes(1, particles)
        levels = levels + slope + mean_one(walk**2 + jump * (priors.shock**2 + 4 * walk**2), particles)
        slope = 0.9 * slope + rng.normal(0, slope_sd * np.sqrt(1 - 0.9**2), particles)
        episode = 0.8 * episode + rng.normal(-0.1 * episode_sd**2, episode_sd * 0.6, particles)
        turn = 2 * np.pi * month / 12
        common = episode + np.array([np.cos(turn), np.sin(turn), np.cos(2 * turn), np.sin(2 * turn)]) @ waves
        log_rates = levels + common + mean_one(noise**2 + outlier * (priors.shock**2 + noise**2), particles)
        if series > 1:
            outlier, jump = regimes(priors.rare_shocks, levels.shape)
            step = mean_one((priors.walk_per_apart * apart) ** 2 + jump * priors.mode_shock**2, levels.shape)
            levels = levels + step
            log_rates += step + mean_one(apart**2 + outlier * priors.mode_shock**2, levels.shape)
        means = expected[:, month, None] * np.exp(log_rates)
        weights = np.exp((actual[:, month, None] * np.log(means) - means).sum(axis=0))
        log_evidence += np.log(weights.mean())
        kept = np.searchsorted(np.cumsum(weights), (np.arange(particles) + 0.5) * weights.mean())
        levels, slope, episode, waves = levels[:, kept], slope[kept], episode[kept], waves[:, kept]
    return log_evidence, levels.mean(axis=1), levels.std(axis=1)


@pytest.mark.parametrize(
    "actual",
    [
        [[5, 7, 4, 6, 5, 14, 17, 15]],
        [[6, 5, 7, 20, 6, 4, 0, 7]],
        [[5, 7, 4, 6, 12, 14, 17, 15], [3, 2, 5, 4, 3, 6, 2, 4]],
    ],
    ids=["a jump", "odd months", "one mode of two"],
)
def test_the_filter_agrees_with_a_particle_filter(actual):
    actual = np.array(actual, dtype=float)
    expected, series = np.full(actual.shape, 6.0), len(actual)
    priors = CalendarPriors(0.0, {0.15: 1.0}, {0.1: 1.0}, {0.2: 1.0}, {0.3: 1.0}, shock_months=1e9)
    claims = MonthlyClaims(actual, expected, np.zeros((*actual.shape, 2)), np.ones((series, 2)), np.ones(8))
    state = filter_calendar(claims, priors).state.merged()

    log_evidence, mean, sd = particle_filter(actual, expected, priors, np.random.default_rng(0))
    assert state.log_weight[0, 0] == pytest.approx(log_evidence, abs=0.3)
    assert (np.abs(state.mean[0, 0, LEVELS] - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(np.sqrt(np.diag(state.covariance[0, 0])[LEVELS]), sd, rtol=0.1)


def test_the_effects_within_months_agree_with_importance_sampling():
    """From the prior as docs/methods/drift.md states it, weighted by the exact multinomial likelihood."""
    rng, draws, count = np.random.default_rng(0), 400_000, 4
    priors = replace(PRIORS, ship_months=replace(PRIORS.ship_months, change_chance=0.05, rogue_chance=0.03))
    expected = 8 * np.triu(np.ones((count, 5)))
    log_age = np.log(np.maximum(np.arange(5) - np.arange(count)[:, None], 0) + 0.5)
    age_terms = np.stack([log_age, np.logaddexp(0, 2 * log_age) / 2], axis=-1)
    actual = np.round(expected * [[1], [1], [0.45], [0.45]])
    prior = EffectPrior.of(ShipBands(np.arange(count)), [], priors)
    found = estimate_effects(actual, expected, age_terms, prior)

    sizes = priors.ship_months.noise_and_walk
    noise, walk = rng.choice(list(sizes), draws, p=list(sizes.values())).T[..., None]
    ships = noise * rng.normal(size=(draws, count))
    ships[:, 1:] += walk * np.cumsum(rng.normal(size=(draws, count - 1)), axis=1)
    shocks = np.vstack([np.zeros(count), np.triu(np.ones((count, count)))[1:], np.eye(count)])
    odds = np.array([1] + [0.05] * (count - 1) + [0.03] * count)
    ships += shocks[rng.choice(len(odds), draws, p=odds / odds.sum())] * rng.normal(0, 0.9, (draws, 1))
    ages = rng.normal(size=(draws, 2)) * np.column_stack([np.full(draws, 0.8), rng.random(draws) < 0.3])
    rates = expected * np.exp(np.tensordot(ages, age_terms, (1, 2)) + ships[..., None])
    weights = special.softmax(special.xlogy(actual, rates / rates.sum(axis=1, keepdims=True)).sum(axis=(1, 2)))
    coefficients = np.hstack([ages, ships])
    sd = np.sqrt(np.diag(np.cov(coefficients.T, aweights=weights)))
    assert (np.abs(found.mean - weights @ coefficients) < 0.15 * sd).all()
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance)), sd, rtol=0.1)


def test_the_steady_posterior_agrees_with_a_grid():
    tilt, expected, actual = np.array([-1.0, 0.0, 0.6]), np.array([3.0, 4.0, 5.0]), np.array([2.0, 4.0, 8.0])
    level, slope = np.mgrid[-3:3:0.01, -3:3:0.01].reshape(2, -1)
    log_posterior = stats.poisson.logpmf(actual, expected * np.exp(level[:, None] + slope[:, None] * tilt)).sum(axis=1)
    weights = special.softmax(log_posterior - (level + 0.5) ** 2 / 2 - 2 * slope**2)
    found = steady_posterior(actual, expected, tilt, replace(STEADY, age=replace(STEADY.age, tilt=0.5, misfit=np.inf)))
    np.testing.assert_allclose(found.mean, [weights @ level, weights @ slope], atol=0.005)
    np.testing.assert_allclose(found.covariance, np.cov([level, slope], aweights=weights), atol=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_bands_hold_every_ship_month_and_start_at_an_announced_change(seed):
    rng = np.random.default_rng(seed)
    shipped = np.unique(rng.integers(-1200, 0, rng.integers(1, 900)))
    change = DesignChange((0,), rng.uniform(-400, 10), 0.5)
    bands = ShipBands.of(shipped, np.arange(rng.integers(0, 100)), [change])
    assert len(bands) <= 36 + 18 + 6 + 2
    assert bands.band_of(shipped.max() + 1) > bands.band_of(shipped.max())
    by_month = np.clip(shipped + 1 - change.from_month, 0, 1)
    np.testing.assert_allclose(bands.share_after(change.from_month)[bands.band_of(shipped)], by_month)


def test_among_many_modes_a_small_one_that_surges_gets_a_series_of_its_own():
    expected = np.linspace(200, 1, 50)[:, None, None] * np.ones((1, 24))
    actual = np.random.default_rng(0).poisson(expected).astype(float)
    actual[-1, :, -3:] += 30
    series = series_of_modes(ClaimCounts(actual, expected, np.zeros((1, 24)), np.ones(24)), [[20]])
    assert np.bincount(series)[series[[20, -1]]].tolist() == [1, 1]
    assert series.max() <= MOST_SERIES
