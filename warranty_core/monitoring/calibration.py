"""Whether a record of interval forecasts shows that the intervals are too narrow, or is too short to tell."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats, Ints

SIGNIFICANCE = 0.05
"""Sound intervals are called too narrow at most this often."""


class CoverageEvidence(NamedTuple):
    level: float
    forecasts: int
    above: int
    """Outcomes above their upper bounds."""
    below: int
    independent: float
    """The number of independent forecasts that would say as much about coverage."""

    @property
    def held(self) -> int:
        return self.forecasts - self.above - self.below

    @property
    def p_value(self) -> float:
        """The chance of so large a share of misses among `independent` sound intervals.

        P(X ≥ k) = I_{1 - level}(k, n - k + 1) for X ~ Binomial(n, 1 - level), and I takes fractions too.
        """
        misses = self.independent * (1 - self.held / self.forecasts)
        return float(special.betainc(misses, self.independent - misses + 1, 1 - self.level)) if misses else 1.0

    @property
    def needed(self) -> int:
        """The independent forecasts among which sound intervals miss once. Fewer that all hold show little."""
        return round(1 / (1 - self.level))

    @property
    def too_narrow(self) -> bool:
        return self.p_value < SIGNIFICANCE

    @property
    def too_few(self) -> bool:
        """Even a short record can be bad enough to judge."""
        return round(self.independent) < self.needed and not self.too_narrow


def coverage_evidence(
    product: Ints, start: Floats, end: Floats, above: Flags, below: Flags, level: float
) -> CoverageEvidence:
    """From a row per forecast, of the time from `start` to `end`. A product has at most one forecast of each start.

    The mean of n misses with correlations r_ij varies as that of n² / Σ r_ij independent ones. Two forecasts of one
    product are taken to correlate by the share of their time that they have in common, as their sums of independent
    months do; two of different products by that share times the correlation seen between products at one origin.
    """
    starts, first, origin = np.unique(start, return_index=True, return_inverse=True)
    ends, lengths = end[first], end[first] - starts
    shared_time = np.maximum(np.minimum.outer(ends, ends) - np.maximum.outer(starts, starts), 0)
    overlap = shared_time / np.sqrt(np.outer(lengths, lengths))
    made = np.zeros((product.max() + 1, len(starts)))
    made[product, origin] = 1
    within_products = np.sum(made @ overlap * made)
    between_products = made.sum(axis=0) @ overlap @ made.sum(axis=0) - within_products
    correlations = within_products + _correlation_at_one_origin(above | below, origin) * between_products
    return CoverageEvidence(level, len(start), int(above.sum()), int(below.sum()), len(start) ** 2 / correlations)


def _correlation_at_one_origin(missed: Flags, origin: Ints) -> float:
    """The mean product of the centred misses, over all pairs of products at one origin, over the misses' variance."""
    centred, products = missed - missed.mean(), np.bincount(origin)
    pairs, variance = products @ (products - 1), missed.var()
    if not (pairs and variance):
        return 0.0
    cross_products = np.sum(np.bincount(origin, centred) ** 2) - np.sum(centred**2)
    return float(np.clip(cross_products / pairs / variance, 0, 1))
