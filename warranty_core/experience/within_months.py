"""The effects of age and ship month on one series, from how each month's claims fall among the ship months.

Given a month's total, its claims are multinomial, in proportion to expected × exp(age effect + ship effect).
Whatever the calendar did to that month cancels. The coefficients are β = (tilt, bend, an effect for each band).

Their prior is a mixture of Gaussians: each size of bend and of ship-month variation, with at most one shock. Under a
quadratic expansion of the log-likelihood each has its evidence and posterior in closed form. The expansion is repeated
around the mixture's mean, as in Newton's method, and the mixture is then summed up by its mean and covariance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from warranty_core.arrays import Floats, divide, log_or_floor
from warranty_core.experience.priors import ExperiencePriors
from warranty_core.experience.ship_months import DesignChange, ShipBands

TILT = 0
AGE, BANDS = slice(2), slice(2, None)
_MOST_ROUNDS, _SETTLED = 25, 2e-3
"""The expansion is repeated until no coefficient moves by more than this."""
_DAMPING = 0.85
"""Each step back shortens the later ones by this factor. A few claims in one cell can make the weights see-saw."""


@dataclass(frozen=True)
class EffectPrior:
    mean: Floats
    covariances: Floats
    """One for each size."""
    log_probabilities: Floats
    noise: Floats
    """Of each size: the standard deviation of a single ship month."""
    varies: Floats
    """Of each size: 1 where ship months differ."""
    shocks: Floats
    """Coefficients × shocks: one standard deviation of each change of design, and then of each rogue band."""
    log_shock_odds: Floats
    """Against there being none."""

    @classmethod
    def of(cls, bands: ShipBands, changes: Sequence[DesignChange], priors: ExperiencePriors) -> EffectPrior:
        ship = priors.ship_months
        announced = np.array([bands.share_after(change.from_month) for change in changes]).reshape(-1, len(bands))
        of_announced = ship.known_change**2 * announced.T @ announced
        sizes = list(product(priors.age.bend.items(), ship.noise_and_walk.items()))
        covariances = [
            linalg.block_diag(priors.age.tilt**2, bend**2, bands.covariance(*variation) + of_announced)
            for (bend, _), (variation, _) in sizes
        ]
        shocks = ship.shock * np.hstack([bands.steps, np.eye(len(bands))])
        odds = np.concatenate([ship.change_chance * bands.gaps, np.full(len(bands), ship.rogue_chance)])
        return cls(
            np.pad(np.log([change.factor for change in changes]) @ announced, (AGE.stop, 0)),
            np.array(covariances),
            np.log([of_bend * of_variation for (_, of_bend), (_, of_variation) in sizes]),
            np.array([noise for _, ((noise, _), _) in sizes]),
            np.array([any(variation) for _, (variation, _) in sizes], dtype=float),
            np.pad(shocks, ((AGE.stop, 0), (0, 0))),
            log_or_floor(odds),
        )


class WithinMonthPosterior(NamedTuple):
    mean: Floats
    covariance: Floats
    noise_variance: float
    """Of a single ship month."""
    differing: float
    """The probability that ship months differ by more than one shock."""
    change_chances: Floats
    """The probability of an unannounced change of design after each band."""


def estimate_effects(actual: Floats, expected: Floats, age_terms: Floats, prior: EffectPrior) -> WithinMonthPosterior:
    """`actual` and `expected` are bands × periods, and `age_terms` has a last axis of tilt and bend."""
    coefficients, stride, last_step = prior.mean, 1.0, np.zeros(len(prior.mean))
    for _ in range(_MOST_ROUNDS):
        score, information = _expansion(actual, expected, age_terms, coefficients)
        posterior = _posterior(score + information @ (coefficients - prior.mean), information, prior)
        step = posterior.mean - coefficients
        if np.abs(step).max() < _SETTLED:
            return posterior
        stride *= _DAMPING if step @ last_step < 0 else 1
        coefficients, last_step = coefficients + stride * step / max(np.abs(step).max(), 1), step
    return posterior._replace(mean=coefficients)


def log_effects(age_terms: Floats, coefficients: Floats) -> Floats:
    """Bands × periods."""
    return age_terms @ coefficients[AGE] + coefficients[BANDS, None]


def mean_terms(shares: Floats, age_terms: Floats) -> Floats:
    """Periods × coefficients: how a period's log total moves with each, from the bands' shares of it."""
    return np.hstack([np.einsum("bt,btk->tk", shares, age_terms), shares.T])


def _expansion(actual: Floats, expected: Floats, age_terms: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """The multinomial score Σ x (y − μ) and information Σ μ (x − x̄)(x − x̄)ᵀ, with x̄ a period's mean terms.

    Claims that come in batches are less evidence, so both are divided by the dispersion φ. For batches of a Poisson
    number, E[(y − μ)² − y] = (φ − 1) μ, which unlike Pearson's statistic is not upset by near-empty cells.
    """
    weights, totals = expected * np.exp(log_effects(age_terms, coefficients)), actual.sum(axis=0)
    shares = divide(weights, weights.sum(axis=0))
    due, period_means = shares * totals, mean_terms(shares, age_terms)
    residual, with_bands = actual - due, np.einsum("bt,btk->kb", due, age_terms)
    score = np.concatenate([np.tensordot(residual, age_terms, 2), residual.sum(axis=1)])
    squares = np.block(
        [[np.einsum("bt,btj,btk->jk", due, age_terms, age_terms), with_bands], [with_bands.T, np.diag(due.sum(axis=1))]]
    )
    # Differences between neighbouring periods leave out what the coefficients have yet to explain.
    variance = due * (1 - shares)
    excess = (np.diff(residual) ** 2).sum() / 2 - (actual * (1 - shares)).sum()
    dispersion = 1 + max(excess / (variance.sum() + 1), 0)
    return score / dispersion, (squares - (period_means.T * totals) @ period_means) / dispersion


def _posterior(pull: Floats, information: Floats, prior: EffectPrior) -> WithinMonthPosterior:
    """For the log-likelihood rᵀδ − δᵀHδ / 2 of the departure δ from the prior's mean.

    A prior covariance K gives the posterior Σ = (I + KH)⁻¹ K, m = Σr, and the log evidence (rᵀm − log |I + KH|) / 2.
    A shock adds eeᵀ to K. With d = (I − ΣH) e, its size is then N(v s, v), where s = dᵀr and v = 1 / (1 + eᵀHd). It
    adds d times that size to δ, and (v s² + log v) / 2 to the log evidence.
    """
    system = np.eye(len(pull)) + prior.covariances @ information
    covariances = np.linalg.solve(system, prior.covariances)
    means = covariances @ pull
    log_odds = prior.log_probabilities + (means @ pull - np.linalg.slogdet(system)[1]) / 2

    informed = information @ prior.shocks
    directions = prior.shocks - covariances @ informed
    variances = 1 / (1 + np.maximum((informed * directions).sum(axis=1), 0))
    sizes = variances * (pull @ directions)
    of_shocks = prior.log_shock_odds + (sizes**2 / variances + np.log(variances)) / 2
    weights = special.softmax(log_odds[:, None] + np.pad(of_shocks, ((0, 0), (1, 0))))
    by_size, shocked = weights.sum(axis=1), weights[:, 1:]

    shifts = np.einsum("pcs,ps->pc", directions, shocked * sizes)
    mean = by_size @ means + shifts.sum(axis=0)
    offsets = means - mean
    spread = directions * (shocked * (variances + sizes**2))[:, None] @ directions.swapaxes(1, 2)
    covariance = np.tensordot(by_size, covariances, 1) + spread.sum(axis=0)
    covariance += (offsets.T * by_size) @ offsets + offsets.T @ shifts + shifts.T @ offsets
    changes = shocked.sum(axis=0)[: len(pull) - AGE.stop - 1]
    return WithinMonthPosterior(
        prior.mean + mean, covariance, by_size @ prior.noise**2, by_size @ prior.varies, changes
    )
