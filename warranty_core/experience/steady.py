"""What the life fit has already taken from a series' claims: a level, and a slope in log age.

The life model and its bootstrap are the posterior on a steady fleet, under whatever its family and priors say. The
effects are estimated from the same claims. So that neither level nor shape is counted twice, the steady posterior of
those two is taken off the effects' own, in mean and in covariance. Where nothing moves, that leaves nothing.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import TINY, Floats
from warranty_core.experience.priors import ExperiencePriors

_MOST_ROUNDS, _SETTLED = 50, 1e-6
"""Of Newton's method, whose steps are at most 1 in a log rate. It ends at a step too small to print."""


class SteadyPosterior(NamedTuple):
    """Of (level, tilt)."""

    mean: Floats
    covariance: Floats


def steady_posterior(actual: Floats, expected: Floats, tilt: Floats, priors: ExperiencePriors) -> SteadyPosterior:
    """Laplace's approximation, for actual ~ Poisson(expected × exp(level + tilt × slope)) under normal priors.

    The mean is where the claims alone would move the life fit. That is the work of the fit's priors, which must not be
    undone. But a slope that is far out means that the fit could not follow its claims, as with a forced exponential or
    a mode that is pooled with others. Its mean then fades to 0, which leaves the effects to correct the fit.
    """
    prior_variances = _prior_variances(priors)
    prior_mean = np.array([-prior_variances[0] / 2, 0])  # the level's multiplier has the mean 1
    terms = _level_and_tilt(tilt)
    mode, due, precision = _poisson_mode(actual.ravel(), expected.ravel(), terms, prior_mean, prior_variances)
    covariance = np.linalg.inv(precision)
    # The likelihood is skewed. To first order that moves the mean from the mode by −Σ Σᵢ μᵢ xᵢ (xᵢᵀ Σ xᵢ) / 2.
    skew = -covariance @ terms @ (due * ((covariance @ terms) * terms).sum(axis=0)) / 2
    kept = 1 / (1 + (mode[1] ** 2 / covariance[1, 1] / priors.age.misfit) ** 2)
    # Without its slope, the level is that which gives the same number of claims.
    level = mode[0] + (1 - kept) * np.log((due.sum() + TINY) / (expected.sum() * np.exp(mode[0]) + TINY))
    return SteadyPosterior(np.array([level, kept * mode[1]]) + skew, covariance)


def rebalancing(expected: Floats, multipliers: Floats, tilt: Floats, priors: ExperiencePriors) -> Floats:
    """The (level, slope) that give the life fit back what it has matched, once these multipliers are put on it.

    With them, expected × multipliers × exp(level + tilt × slope) has the total and the mean log age of `expected`,
    as far as those outweigh the priors. Both are 0 where the multipliers are 1 on all that has been at risk.
    """
    multiplied, terms = (expected * multipliers).ravel(), _level_and_tilt(tilt)
    return _poisson_mode(expected.ravel(), multiplied, terms, np.zeros(2), _prior_variances(priors))[0]


def _prior_variances(priors: ExperiencePriors) -> Floats:
    return np.array([priors.calendar.level, priors.age.tilt]) ** 2


def _level_and_tilt(tilt: Floats) -> Floats:
    return np.stack([np.ones(tilt.size), tilt.ravel()])


def _poisson_mode(
    actual: Floats, expected: Floats, terms: Floats, prior_mean: Floats, prior_variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """For actual ~ Poisson(expected × exp(β · terms)): the posterior mode of β, and the means and precision there."""
    mode = np.zeros(len(terms))
    for _ in range(_MOST_ROUNDS):
        due = expected * np.exp(mode @ terms)
        precision = (terms * due) @ terms.T + np.diag(1 / prior_variances)
        step = np.linalg.solve(precision, terms @ (actual - due) - (mode - prior_mean) / prior_variances)
        mode = mode + step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _SETTLED:
            break
    return mode, due, precision
