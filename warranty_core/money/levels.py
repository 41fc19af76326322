"""Each mode's mean cost, from its claims restated at today's prices.

Every cost counts in full, the largest and the zeros too, so the mean is unbiased under any tail. A mode's mean ȳ of n
claims is then drawn towards the mean C of all claims by its credibility Z:

    log(level) = Z log ȳ + (1 − Z) log C,   Z = τ² / (τ² + φ / n),

where φ is the squared coefficient of variation of one claim and τ² the variance of log levels between modes. The
levels are last scaled to give the claims' total back.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.prediction.costs import shrunk_spreads

_BETWEEN_MODES, _PRIOR_MODES = 1.0, 2.0
"""τ² before any data, by which modes differ by a factor of e or so, and how many modes that belief is worth."""
_USUAL_SPREAD = 0.5
"""φ before any data. It is worth one claim."""
_LEAST_SHARE = 0.01
"""A mode that has cost nothing so far is given this share of one usual claim, since 0 has no log."""


class Levels(NamedTuple):
    mean: Floats
    spread: Floats
    """φ."""
    variance: Floats
    """Of the log of `mean`."""
    between_modes: float
    """τ²."""


def mode_levels(costs: Floats, weights: Floats, group: Ints) -> Levels:
    claims, totals = np.bincount(group, weights), np.bincount(group, weights * costs)
    spread = shrunk_spreads(costs, weights, group, len(claims)) + _USUAL_SPREAD / claims.sum()
    overall, sampling = totals.sum() / claims.sum(), spread / claims
    if overall <= 0:
        return Levels(np.zeros(len(claims)), spread, sampling, _BETWEEN_MODES)
    departure = np.log(np.maximum(totals / overall, _LEAST_SHARE) / claims)
    weight = _BETWEEN_MODES / (_BETWEEN_MODES + sampling)
    excess = max(weight @ (departure**2 - sampling), 0)
    between = (excess + _PRIOR_MODES * _BETWEEN_MODES) / (weight.sum() + _PRIOR_MODES)
    credibility = between / (between + sampling)
    mean = overall * np.exp(credibility * departure)
    return Levels(mean * divide(totals.sum(), mean @ claims), spread, credibility * sampling, between)
