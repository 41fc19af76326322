"""The design matrix X of the regression, with a row per group of units, and the products with it that are needed.

X has a million rows and may have two thousand columns, but each term has one entry in a row. So it is kept by term.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, end_to_end
from warranty_core.fleet.segments import LOG, Attribute

_TAIL = 0.001
"""A number is held within one further span of the range that has all but this share of the units on each side.
Otherwise one mistyped value would set the slope, or get a rate that overflows."""


class Term(NamedTuple):
    """Adjacent columns of X. Row g has `value[g]` in the column `level[g]`, and 0 in the others."""

    size: int
    level: Ints
    value: Floats
    is_slope: bool = False
    per_unit: float = 1.0
    """Of a slope: the change in `value` for a change of 1 in the number, or in its log. NaN if it does not vary."""
    held_within: tuple[float, float] = (-np.inf, np.inf)
    """Of a slope: a number beyond these, or its log, counts as the nearer."""

    @classmethod
    def of_levels(cls, level: Ints, size: int) -> Term:
        return cls(size, level, np.broadcast_to(1.0, len(level)))

    @classmethod
    def of_number(cls, values: Floats, units: Floats) -> Term:
        """In standard deviations from the mean of the units. NaN counts as that mean."""
        level, known = np.zeros(len(values), np.int8), ~np.isnan(values) & (units > 0)
        low = high = 0.0
        if known.any():
            low, high = np.quantile(values[known], [_TAIL, 1 - _TAIL], weights=units[known], method="inverted_cdf")
        if low == high:
            return cls(1, level, np.zeros(len(values)), True, np.nan)
        limits = low - (high - low), high + (high - low)
        held = np.clip(values, *limits)
        mean = np.average(held[known], weights=units[known])
        sd = np.sqrt(np.average((held[known] - mean) ** 2, weights=units[known]))
        return cls(1, level, np.nan_to_num((held - mean) / sd), True, 1 / sd, limits)


def terms_of(attribute: Attribute, units: Floats) -> list[Term]:
    """A category's levels; or a number's slope, and then the effect of its being blank if it ever is."""
    if attribute.values is None:
        return [Term.of_levels(attribute.level, len(attribute.levels))]
    slope = Term.of_number(np.log(attribute.values) if attribute.kind == LOG else attribute.values, units)
    return [slope, *[Term.of_levels(attribute.blank.astype(np.int8), 2)] * bool(attribute.blank.any())]


@dataclass(frozen=True)
class DesignMatrix:
    terms: Sequence[Term]

    @cached_property
    def columns(self) -> list[slice]:
        """Of each term."""
        return end_to_end(term.size for term in self.terms)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        placed = [term.level.astype(np.int32) + at.start for term, at in zip(self.terms, self.columns, strict=True)]
        values = np.column_stack([term.value for term in self.terms])
        starts = np.arange(0, values.size + 1, len(self.terms), dtype=np.int32)
        shape = len(values), self.columns[-1].stop
        return sparse.csr_array((values.ravel(), np.column_stack(placed).ravel(), starts), shape=shape)

    def take(self, rows: Ints) -> DesignMatrix:
        return DesignMatrix([term._replace(level=term.level[rows], value=term.value[rows]) for term in self.terms])

    def crossed(self, other: Term, weights: Floats) -> Floats:
        """Series × the columns of `other` × the columns of X: Zᵀ W X, for `weights` as groups × series."""
        return np.concatenate([_crossed(other, term, weights) for term in self.terms], axis=-1)

    def information(self, weights: Floats) -> Floats:
        """Series × columns × columns: Xᵀ W X."""
        size = self.columns[-1].stop
        information = np.empty((weights.shape[1], size, size))
        for first, (term, rows) in enumerate(zip(self.terms, self.columns, strict=True)):
            for other, columns in zip(self.terms[first:], self.columns[first:], strict=True):
                information[:, rows, columns] = block = _crossed(term, other, weights)
                information[:, columns, rows] = block.transpose(0, 2, 1)
        return information


def sums_by(level: Ints, size: int, values: Floats, weights: Floats | None = None) -> Floats:
    """Adds up the rows of `values` by level, each times its weight."""
    weights = np.ones(len(level)) if weights is None else weights
    starts = np.arange(len(level) + 1, dtype=np.int32)
    return sparse.csc_array((weights, level.astype(np.int32, copy=False), starts), shape=(size, len(level))) @ values


def _crossed(term: Term, other: Term, weights: Floats) -> Floats:
    pair = term.level.astype(np.int32) * other.size + other.level
    sums = sums_by(pair, term.size * other.size, weights, term.value * other.value)
    return sums.T.reshape(-1, term.size, other.size)
