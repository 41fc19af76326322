"""Integrals over log age, from age zero to any age, from one set of function values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from warranty_core.arrays import Floats, Ints

_ORDER = 6
"""Nodes per panel: exact for polynomials of degree 11 over a whole panel, and of degree 5 over a part of one."""
_REACH = 80.0
"""In log age. This far below its data, even a Weibull of shape 0.2 has only exp(−16) of its hazard left."""
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_PARTIAL_WEIGHTS = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)), lbnd=-1)
"""A Legendre series per node: the integral from −1 of the polynomial that is 1 at that node and 0 at the others."""


def graded_edges(low: float, high: float, top: float, step: float, growth: float) -> Floats:
    """Even steps from `low` to `high`, then each `growth` times the last, down to age zero and up past `top`."""
    even = step * np.arange(np.floor(low / step), np.ceil(max(high, low) / step) + 1)
    steps_to_reach = np.log1p(_REACH * (growth - 1) / step) / np.log(growth)  # from the sum of a geometric series
    offsets = np.cumsum(step * growth ** np.arange(1, steps_to_reach + 1))
    edges = np.concatenate([even[0] - offsets[::-1], even, even[-1] + offsets])
    return edges[: max(int(np.searchsorted(edges, top)), 1) + 1]


@dataclass(frozen=True)
class IntegralOperator:
    """The linear map from values at the nodes to the integrals up to fixed ages, as two factors."""

    with_running_totals: Floats
    """Nodes × (nodes + panels): keeps the values, and adds the integral up to the start of each panel."""
    to_ages: sparse.csr_array
    """(Nodes + panels) × ages: the total before the age's panel, plus the part of that panel up to the age."""

    def apply(self, values: Floats) -> Floats:
        return values @ self.with_running_totals @ self.to_ages

    def pull_back(self, by_integral: Floats) -> Floats:
        """A derivative by the integrals → the derivative by the values."""
        return by_integral @ self.to_ages.T @ self.with_running_totals.T


@dataclass(frozen=True)
class Quadrature:
    """Gauss-Legendre panels. Up to an age inside a panel, the polynomial through its nodes is integrated."""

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
        """Panels × nodes."""
        return np.diff(self.edges)[:, None] * _WEIGHTS / 2

    def _locate(self, log_ages: Floats) -> tuple[Ints, Floats]:
        """Each age's panel, and the weights of that panel's nodes up to the age."""
        inside = np.clip(log_ages, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, inside) - 1, 0, len(self.edges) - 2)
        half_width = np.diff(self.edges)[panel] / 2
        position = (inside - self.edges[panel]) / half_width - 1  # from −1 to 1 across the panel
        return panel, half_width[..., None] * (legendre.legvander(position, _ORDER) @ _PARTIAL_WEIGHTS)

    def integral(self, values: Floats) -> Callable[[Floats], Floats]:
        """From `values` as draws × nodes: log ages → draws × ages. Each draw may have ages of its own."""
        values = values.reshape(len(values), -1, _ORDER)
        panel_integrals = (values * self._weights).sum(axis=-1)
        before_panel = np.cumsum(np.pad(panel_integrals, ((0, 0), (1, 0))), axis=-1)
        draw = np.arange(len(values))[:, None]

        def up_to(log_ages: Floats) -> Floats:
            panel, weights = self._locate(log_ages)
            return before_panel[draw, panel] + np.vecdot(values[draw, panel], weights)

        return up_to

    def operator(self, log_ages: Floats) -> IntegralOperator:
        """`integral` for ages that stay the same while the values change."""
        panel, weights = self._locate(log_ages)
        panel_count, node_count, age_count = len(self.edges) - 1, self._weights.size, len(log_ages)
        node_precedes_panel = np.repeat(np.arange(panel_count), _ORDER)[:, None] < np.arange(panel_count)
        with_running_totals = np.hstack([np.eye(node_count), node_precedes_panel * self._weights.reshape(-1, 1)])
        rows = np.column_stack([panel[:, None] * _ORDER + np.arange(_ORDER), node_count + panel]).ravel()
        columns = np.repeat(np.arange(age_count), _ORDER + 1)
        entries = np.column_stack([weights, np.ones(age_count)]).ravel()
        to_ages = sparse.csr_array((entries, (rows, columns)), shape=(node_count + panel_count, age_count))
        return IntegralOperator(with_running_totals, to_ages)
