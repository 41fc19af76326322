"""The ages at which a likelihood needs the density of each return."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from warranty_core.arrays import Floats, Ints, log_or_floor
from warranty_core.fleet import Fleet

_ROOT = 4
"""Intervals are integrated in this root of age. In it, a Weibull density of shape above 1/4 is finite at age zero."""
_WIDEST_SPAN = 3.0
"""An interval from age zero is endless in log age, but has little mass this far below its end."""
_MOST_NODES = 96
"""Per interval. It bounds the work where the resolution is very fine."""


@dataclass(frozen=True)
class ReturnPoints:
    """One point for a return at a known age, and Gauss-Legendre nodes for a return in an interval of ages.

    A row's likelihood is the sum over its points of exp(`log_weight`) × the density in log age and log usage.
    """

    row: Ints
    kind: Ints
    """Twice the mode, plus 1 where the usage is missing; rising."""
    log_age: Floats
    log_usage: Floats
    """0 where the usage is missing."""
    log_weight: Floats
    first: Ints
    """Each row's first point."""

    @classmethod
    def of(cls, returns: Fleet, resolution: float) -> ReturnPoints:
        """`returns` are sorted by mode, and within a mode those with a usage come first."""
        in_interval = returns.age_upper > returns.age
        low, high = (ages ** (1 / _ROOT) for ages in (returns.age, np.fmax(returns.age, returns.age_upper)))
        log_age_span = np.minimum(_ROOT * (high - low) / np.maximum(low, 1e-9 * high), _WIDEST_SPAN)
        nodes_needed = np.ceil(1.5 + 2 * log_age_span / resolution)  # two at least, and two more per resolution
        sizes = np.where(in_interval, np.minimum(nodes_needed, _MOST_NODES), 1).astype(np.intp)
        row, first = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes

        log_age = np.repeat(log_or_floor(returns.age), sizes)
        log_weight = -log_age
        for size in np.unique(sizes[in_interval]):
            of_size = np.flatnonzero(sizes == size)
            nodes, weights = legendre.leggauss(size)
            half_width = (high - low)[of_size, None] / 2
            roots = low[of_size, None] + half_width * (nodes + 1)
            places = first[of_size, None] + np.arange(size)
            log_age[places] = _ROOT * np.log(roots)
            log_weight[places] = np.log(_ROOT * half_width * weights / roots)

        has_usage = returns.usage > 0
        log_usage = np.log(np.where(has_usage, returns.usage, 1.0))[row]
        return cls(row, (2 * returns.mode + ~has_usage)[row], log_age, log_usage, log_weight - log_usage, first)

    def of_mode(self, mode: int) -> tuple[slice, slice]:
        """The mode's points with a usage, and those without."""
        start, middle, stop = np.searchsorted(self.kind, 2 * mode + np.arange(3))
        return slice(start, middle), slice(middle, stop)

    def summed(self, log_parts: Floats) -> tuple[Floats, Floats]:
        """From the log of each point's part: each row's log-likelihood, and each point's share of its row."""
        if len(self.first) == len(self.row):
            return log_parts, np.ones((len(log_parts), 1))
        largest = np.maximum.reduceat(log_parts, self.first, axis=1)
        parts = np.exp(log_parts - largest[:, self.row])
        totals = np.add.reduceat(parts, self.first, axis=1)
        return largest + np.log(totals), parts / totals[:, self.row]
