"""What the life fit has already taken from a series' claims: a level, and a slope in log age.

The life model and its bootstrap are the posterior on a steady fleet, under whatever its family and priors say. The
effects are estimated from the same claims. So that neither level nor shape is counted twice, the steady posterior of
those two is taken off the effects' own, in mean and in covariance. Where nothing moves, that leaves nothing.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats

_MOST_ROUNDS, _SETTLED = 50, 1e-6
_PRIOR_AT_WORK = 9.0
"""A prior holds a life fit at most about this far, in χ², from what the claims alone say. Much further is misfit."""


class SteadyPosterior(NamedTuple):
    """Of (level, tilt)."""

    mean: Floats
    covariance: Floats


def steady_posterior(actual: Floats, expected: Floats, tilt: Floats, prior_variances: Floats) -> SteadyPosterior:
    """Laplace's approximation, for actual ~ Poisson(expected × exp(level + tilt × slope)) under normal priors.

    The mean is where the claims alone would move the life fit. A little is the work of the fit's priors, which must not
    be undone. A lot means that it could not follow its claims, as with a forced exponential or a mode that is pooled
    with others. Then the mean fades to 0, which leaves the effects to correct the fit.
    """
    prior_mean = np.array([-prior_variances[0] / 2, 0])  # the level's multiplier has the mean 1
    terms, mode = np.stack([np.ones(tilt.size), tilt.ravel()]), np.zeros(2)
    for _ in range(_MOST_ROUNDS):
        due = expected.ravel() * np.exp(mode @ terms)
        precision = (terms * due) @ terms.T + np.diag(1 / prior_variances)
        step = np.linalg.solve(precision, terms @ (actual.ravel() - due) - (mode - prior_mean) / prior_variances)
        mode = mode + step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _SETTLED:
            break
    covariance = np.linalg.inv(precision)
    # The likelihood is skewed. To first order that moves the mean from the mode by −Σ Σᵢ μᵢ xᵢ (xᵢᵀ Σ xᵢ) / 2.
    skew = -covariance @ terms @ (due * ((covariance @ terms) * terms).sum(axis=0)) / 2
    return SteadyPosterior(mode / (1 + (mode @ precision @ mode / _PRIOR_AT_WORK) ** 4) + skew, covariance)
