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

_LOG_ZERO = -1e4


def log_or_floor(values: Floats) -> Floats:
    """The logarithm, with zero mapped to a finite number so low that every distribution has no mass below it."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), _LOG_ZERO)


def divide(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The ratio, or `otherwise` where the denominator is not positive."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)


def rising(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def slices(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def end_to_end(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these sizes lie when they are joined."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
