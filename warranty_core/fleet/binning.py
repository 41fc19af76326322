"""Collapses a fleet into fewer cells. Likelihoods and hazards are smooth, so cells at their bin's mean lose little."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.fleet.columns import Role
from warranty_core.fleet.units import Units

Cells = TypeVar("Cells", bound=Units)

_HISTOGRAM_BINS = 4096
"""`cut` finds quantiles from a histogram this fine, which needs no sort and is several times finer than any use."""
_SAME_VALUE = 1e-9
"""Coordinates that span less than this differ by rounding alone."""
_LEAST_WEIGHT = 1e-200
"""Gives a bin of empty cells their plain mean."""
_WIDEST_FACTOR = 2**31
"""Labels that span more are renumbered first, so that the product of two fits in 64 bits."""


def cut(values: Floats, bins: int, weights: Floats) -> Ints:
    """Bin numbers, halfway between equal widths and equal weights. Non-finite values get bins of their own.

    A value x falls in bin ⌊bins × (F(x) + (x − min) / (max − min)) / 2⌋, where F is the weighted distribution.
    """
    finite = np.isfinite(values)
    labels = np.where(np.isnan(values), bins, bins + 1)
    if finite.any():
        inside = values[finite]
        low, span = inside.min(), np.ptp(inside)
        fine_bin = ((inside - low) * ((_HISTOGRAM_BINS - 1) / span if span > _SAME_VALUE else 0.0)).astype(np.intp)
        mass = np.bincount(fine_bin, weights[finite], _HISTOGRAM_BINS)
        share_of_weight = divide(np.cumsum(mass) - mass / 2, mass.sum())
        position = (share_of_weight + np.arange(_HISTOGRAM_BINS) / _HISTOGRAM_BINS) / 2
        labels[finite] = np.minimum(position * bins, bins - 1).astype(np.intp)[fine_bin]
    return labels


def log_scale(values: Floats) -> Floats:
    """A coordinate for `cut`, in which zero is a bin of its own."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def combine(*labels: NDArray[Any]) -> Ints:
    """Numbers the distinct combinations 0, 1, …, in sorted order."""
    combined = np.zeros(len(labels[0]), dtype=np.int64)
    if not len(combined):
        return combined
    for label in labels:
        if label.dtype.kind == "f" or int(label.max()) - int(label.min()) > _WIDEST_FACTOR:
            label = np.unique(label, return_inverse=True)[1]
        shifted = label.astype(np.int64) - label.min().astype(np.int64)
        if combined.max() > _WIDEST_FACTOR:
            combined = np.unique(combined, return_inverse=True)[1]
        combined = combined * (shifted.max() + 1) + shifted
    if combined.max() < 4 * len(combined):  # dense enough that counting beats sorting
        return (np.cumsum(np.bincount(combined) > 0) - 1)[combined]
    return np.unique(combined, return_inverse=True)[1]


def cut_within(kinds: Ints, coordinates: Sequence[Floats], weights: Floats, cells: int) -> Ints:
    """Splits each kind of row into about `cells` joint bins of whichever coordinates vary in it."""
    labels = np.zeros(len(kinds), dtype=np.int64)
    for kind in np.flatnonzero(np.bincount(kinds)):
        rows = np.flatnonzero(kinds == kind)
        if len(rows) <= cells:
            labels[rows] = np.arange(len(rows))
            continue
        of_kind = [values[rows] for values in coordinates]
        varying = sum(_varies(values) for values in of_kind)
        # Coordinates are correlated and most joint bins stay empty, so each extra one may double the grid.
        bins = max(round((cells * 2 ** (varying - 1)) ** (1 / max(varying, 1))), 2)
        labels[rows] = combine(*(cut(values, bins, weights[rows]) for values in of_kind))
    return combine(kinds, labels)


def _varies(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and np.ptp(finite) > _SAME_VALUE)


def binned_coordinates(units: Units) -> list[Floats]:
    """The numbers, apart from time, in which units differ: a coordinate for each column whose role is BINNED."""
    return [
        log_scale(coordinate) if rule.is_scale else coordinate
        for name, rule in units.rules().items()
        if rule.role is Role.BINNED
        for coordinate in np.atleast_2d(units[name].T)
    ]


def summing_matrix(labels: Ints, weights: Floats | None = None, size: int | None = None) -> sparse.csr_array:
    """The matrix that adds up weighted rows by label."""
    rows = len(labels)
    size = int(labels.max(initial=-1)) + 1 if size is None else size
    values = np.ones(rows) if weights is None else weights
    return sparse.csc_array((values, labels, np.arange(rows + 1)), shape=(size, rows)).tocsr()


def averaging_matrix(labels: Ints, weights: Floats) -> sparse.csr_array:
    """The matrix that takes the weighted mean of rows by label."""
    weights = np.maximum(weights, _LEAST_WEIGHT)
    return summing_matrix(labels, weights / np.bincount(labels, weights)[labels])


def merge(
    cells: Cells, labels: Ints, weights: Floats | None = None, *, across: Collection[str] = (), geometric: bool = False
) -> tuple[Cells, Ints]:
    """One cell per label, with each column treated as its role says; and the merged cell of each of those given.

    A label whose members differ in a key is split by it, unless `across` names that key: then the merged cell gets the
    key's blank. Means are weighted by `weights` (default: the counts); with `geometric`, ages and rates get that mean.
    """
    rules = cells.rules()
    first = _first_members(labels)
    keys = [cells[name] for name, rule in rules.items() if rule.role is Role.KEY and name not in across]
    if mixed := [key for key in keys if (key != key[first][labels]).any()]:
        labels = combine(labels, *mixed)
        first = _first_members(labels)
    averaging = averaging_matrix(labels, cells.count if weights is None else weights)

    def merged(name: str) -> NDArray[Any]:
        values, rule = cells[name], rules[name]
        if rule.role is Role.SUMMED:
            return np.bincount(labels, values) if values.ndim == 1 else summing_matrix(labels) @ values
        if rule.role is not Role.KEY:
            return np.exp(averaging @ log_scale(values)) if geometric and rule.is_scale else averaging @ values
        shared = values[first]
        if name in across:
            shared[labels[values != shared[labels]]] = rule.blank
        return shared

    return cells.mapped(merged), labels


def _first_members(labels: Ints) -> Ints:
    first = np.empty(labels.max(initial=-1) + 1, dtype=np.intp)
    first[labels[::-1]] = np.arange(len(labels))[::-1]
    return first


def concatenate(parts: Sequence[Cells]) -> Cells:
    """End to end, with the columns of the first."""
    return parts[0].mapped(lambda name: np.concatenate([part[name] for part in parts]))
