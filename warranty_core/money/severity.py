"""How the mean cost moves apart from prices, as large claims or free ones become more or less common.

Prices are learnt from ordinary claims, and would miss that. So each half year's total cost, at today's prices, is
divided by what the modes' levels expect of its claims. The ratio follows a local-level model: a random walk in its
log, seen through the claims' own noise. A Kalman filter runs for each of a few speeds of the walk, and they are
averaged by their evidence. The filter's gains are applied to the ratios and not to their logs, which keeps the mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats

_WALKS, _PROBABILITIES = np.array([0.0, 0.1, 0.3]), np.array([0.8, 0.1, 0.1])
"""Per √year, with their prior probabilities. Mostly, the mean moves with prices and no further."""
_SPELL = 0.5
"""In years: long enough to hold some large claims."""
_LEAST_RATIO = 0.01
"""Under the logarithm, for a half year whose claims were all free."""


class Severity(NamedTuple):
    """A value for each speed of the walk."""

    probability: Floats
    ratio: Floats
    """Of today's mean cost to the average over all history."""
    variance: Floats
    """Of the log of `ratio`, beyond that of the average."""
    walk: Floats = _WALKS

    @property
    def mean(self) -> float:
        return float(self.probability @ self.ratio)


def severity_today(years_ago: Floats, costs: Floats, expected: Floats, variances: Floats) -> Severity:
    """From each row's cost, and that cost's mean and variance by its mode."""
    spell = (years_ago // _SPELL).astype(np.intp)
    actual, due, noise = (np.bincount(spell, values) for values in (costs, expected, variances))
    seen = np.flatnonzero(due > 0)[::-1]
    if len(seen) < 2:
        return Severity(_PROBABILITIES, np.ones(len(_WALKS)), np.zeros(len(_WALKS)))
    ratios, noise = np.maximum(actual[seen] / due[seen], _LEAST_RATIO), np.log1p(noise[seen] / due[seen] ** 2)
    logs, log_weight = np.log(ratios) + noise / 2, np.log(_PROBABILITIES)
    ratio, level, variance = (np.full(len(_WALKS), values[0]) for values in (ratios, logs, noise))
    for index in range(1, len(seen)):
        variance = variance + _WALKS**2 * _SPELL * (seen[index - 1] - seen[index])
        surprise, total = logs[index] - level, variance + noise[index]
        log_weight -= (np.log(total) + surprise**2 / total) / 2
        gain = variance / total
        ratio, level, variance = ratio + gain * (ratios[index] - ratio), level + gain * surprise, variance * (1 - gain)
    variance = variance + _WALKS**2 * _SPELL * seen[-1]
    return Severity(special.softmax(log_weight), ratio / ratio[0], variance - variance[0])
