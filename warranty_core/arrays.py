"""Names for array types, and small array helpers."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs get the element types of weighted counts and reductions wrong, so these names are for the reader.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]

TINY = 1e-300
"""A floor for what is divided by or has its logarithm taken. It is near the smallest normal float, 2e-308."""
LARGEST_EXPONENT = 700
"""A ceiling for what is exponentiated: exp overflows past 709."""

_LOG_ZERO = -1e4
"""Far below the logarithm of any float (−745), yet finite, so that 0 × it is 0 and not NaN."""
_LARGEST_LOG_FACTOR = 600
"""exp(±600) leaves a factor of 1e47 to spare for multiplying and summing, before floats overflow or vanish."""


def log_or_floor(values: Floats) -> Floats:
    """The logarithm, with zero mapped to a finite number so low that every distribution has no mass below it."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), _LOG_ZERO)


def exp_within_range(log_values: Floats) -> Floats:
    """The exponential, kept positive and finite so that it can be weighted, summed and divided by."""
    return np.exp(np.clip(log_values, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))


def divide(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The ratio, or `otherwise` where the denominator is not positive."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)


def overlaps(edges: Floats, other_edges: Floats) -> Floats:
    """Spans × other spans: the length that they have in common."""
    starts, ends = np.maximum.outer(edges[:-1], other_edges[:-1]), np.minimum.outer(edges[1:], other_edges[1:])
    return np.maximum(ends - starts, 0)


def evenly_scattered(index: Ints | int) -> Floats:
    """Multiples of the golden ratio, modulo 1. Any run of them fills the unit interval evenly, with no seed."""
    return np.asarray(index) * (5**0.5 - 1) / 2 % 1


def rising(values: Floats) -> bool:
    """Whether they are finite and strictly increasing."""
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def slices(length: int, size: int) -> list[slice]:
    """Cuts `range(length)` into batches of `size`, or of 1 if that is smaller."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def end_to_end(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these sizes lie when they are joined."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
