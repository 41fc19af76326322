"""Integrals over log age, from age zero to any age, from one set of function values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from warranty_core.arrays import Floats, Ints

_ORDER = 6
_REACH = 80.0  # in log age: even a Weibull of shape 0.2 has no mass left so far below its data
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# A column per node: the integral from −1 of the polynomial that is 1 at that node and 0 at the others.
_PARTIAL = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)), lbnd=-1)


def graded_edges(low: float, high: float, top: float, step: float, growth: float) -> Floats:
    """Even steps from `low` to `high`, and ever longer ones down to age zero and up past `top`."""
    even = step * np.arange(np.floor(low / step), np.ceil(max(high, low) / step) + 1)
    further = np.cumsum(step * growth ** np.arange(1, np.log1p(_REACH * (growth - 1) / step) / np.log(growth) + 1))
    edges = np.concatenate([even[0] - further[::-1], even, even[-1] + further])
    return edges[: max(int(np.searchsorted(edges, top)), 1) + 1]


@dataclass(frozen=True)
class Quadrature:
    """Gauss-Legendre panels. Inside a panel, the polynomial through its nodes is integrated."""

    edges: Floats

    @classmethod
    def over(cls, low: float, high: float, top: float, width: float) -> Quadrature:
        """For an integrand that changes over `width` between `low` and `high`, and only fades beyond them."""
        return cls(graded_edges(low, high, top, width, growth=2.0))

    @property
    def nodes(self) -> Floats:
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * (_NODES + 1) / 2).ravel()

    @property
    def _weights(self) -> Floats:
        return np.diff(self.edges)[:, None] * _WEIGHTS / 2

    def _locate(self, log_ages: Floats) -> tuple[Ints, Floats]:
        """Each age's panel, and the weights of that panel's nodes up to the age."""
        inside = np.clip(log_ages, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, inside) - 1, 0, len(self.edges) - 2)
        half = np.diff(self.edges)[panel] / 2
        return panel, half[..., None] * (legendre.legvander((inside - self.edges[panel]) / half - 1, _ORDER) @ _PARTIAL)

    def integral(self, values: Floats) -> Callable[[Floats], Floats]:
        """From `values` as draws × nodes: log ages → draws × ages. Each draw may have ages of its own."""
        values = values.reshape(len(values), -1, _ORDER)
        panels = (values * self._weights).sum(axis=-1)
        before = np.cumsum(np.pad(panels, ((0, 0), (1, 0))), axis=-1)

        def up_to(log_ages: Floats) -> Floats:
            (panel, weights), draw = self._locate(log_ages), np.arange(len(values))[:, None]
            return before[draw, panel] + np.vecdot(values[draw, panel], weights)

        return up_to

    def operator(self, log_ages: Floats) -> tuple[Floats, sparse.csr_array]:
        """`integral` for fixed ages, as two factors: `values @ first @ second`."""
        (panel, weights), count, nodes = self._locate(log_ages), len(self.edges) - 1, self._weights.size
        earlier = np.repeat(np.arange(count), _ORDER)[:, None] < np.arange(count)
        first = np.hstack([np.eye(nodes), earlier * self._weights.reshape(-1, 1)])
        rows = np.column_stack([panel[:, None] * _ORDER + np.arange(_ORDER), nodes + panel]).ravel()
        entries = np.column_stack([weights, np.ones(len(panel))]).ravel()
        columns = np.repeat(np.arange(len(panel)), _ORDER + 1)
        return first, sparse.csr_array((entries, (rows, columns)), shape=(nodes + count, len(panel)))
