"""The prior of a family of effects, such as one attribute's levels, and each effect's posterior under it.

An effect on the log rate is N(0, σ²) with probability 1 − π, and else a rogue, N(0, 1). A family shares σ and π, which
are averaged over a grid by their posterior. So 500 like dealers are held close to 0, and one bad one still stands out.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.experience.poisson import posterior_mode

_SPREADS = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.8])
"""σ: from levels whose differences would never matter to ones that are commonly a factor of two apart."""
_ROGUE_SD = 1.0
"""Under it, a rate five times the others' is a surprise of 1.6 standard deviations."""
_ROGUE_SHARES = np.array([0.002, 0.02, 0.2])
"""π: from one in 500 to one in five. All pairs of σ and π are equally likely beforehand."""

_VARIANCES = np.append(_SPREADS, _ROGUE_SD) ** 2
PRIOR_VARIANCE = float(np.mean(np.outer(1 - _ROGUE_SHARES, _VARIANCES[:-1]) + _ROGUE_SHARES[:, None] * _VARIANCES[-1]))


class EffectLikelihood(NamedTuple):
    """The log-likelihood of each effect x, with all other effects integrated out. With d = x − `at`, it is

        `score` d − `information` (exp(κ d) − 1 − κ d) / κ².

    The `skew` κ is 1 for a Poisson count whose expected value is known, and nears 0 for a Gaussian.
    """

    at: Floats
    score: Floats
    information: Floats
    skew: Floats


def posterior_moments(likelihood: EffectLikelihood) -> tuple[Floats, Floats]:
    """The mean and variance of each effect of one family, by Laplace's method under each normal part of the prior."""
    at, score, information, skew = (values[:, None] for values in likelihood)
    mode, omega = posterior_mode(_VARIANCES, score + information / skew, np.log(information) - skew * at, skew)
    variance, step = _VARIANCES / (1 + omega), skew * (mode - at)
    log_likelihood = score * (mode - at) - information * (np.expm1(step) - step) / skew**2
    log_evidence = log_likelihood - mode**2 / (2 * _VARIANCES) - np.log1p(omega) / 2

    usual = log_evidence[:, :-1, None] + np.log1p(-_ROGUE_SHARES)
    either = np.logaddexp(usual, log_evidence[:, -1:, None] + np.log(_ROGUE_SHARES))  # effects × σ × π
    by_spread = (np.exp(usual - either) * special.softmax(either.sum(axis=0))).sum(axis=-1)
    weights = np.column_stack([by_spread, np.maximum(1 - by_spread.sum(axis=1), 0)])
    mean = (weights * mode).sum(axis=1)
    return mean, (weights * (variance + (mode - mean[:, None]) ** 2)).sum(axis=1)
