"""Reads callers' lists, arrays and DataFrame columns as they are meant, or refuses them by name.

NumPy alone would take NaN for true, a day for 86,400,000,000 and the text "False" for true.
"""

import sys
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Flags, Floats, Ints

_FROM_DURATIONS = "Divide it by your unit of time, as in column / np.timedelta64(1, 'D')."
_FROM_DATES = "Subtract the date that it runs from, and divide by your unit of time."
_EXACT_IN_FLOATS = 2**53
"""From here on, neighbouring whole numbers become the same float."""


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """Missing values of any kind become NaN. Dates and durations are refused: their unit is unknown."""
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        masked = np.ma.isMaskedArray(values)
        return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan) if masked else array.astype(float, copy=False)
    return np.array([_number(name, value) for value in array.flat], dtype=float).reshape(array.shape)


def _number(name: str, value: Any) -> float:
    if isinstance(value, timedelta | np.timedelta64):
        raise ValueError(f"`{name}` must hold numbers, not durations such as {value}. {_FROM_DURATIONS}")
    if isinstance(value, date | np.datetime64):
        raise ValueError(f"`{name}` must hold numbers, not dates such as {value}. {_FROM_DATES}")
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    if not isinstance(value, complex):
        with suppress(TypeError, ValueError):
            return float(value)
    raise ValueError(f"`{name}` must hold numbers, not {str(value)!r}")


def as_number(name: str, value: Any) -> float:
    """One value, by the same rules."""
    number = as_numbers(name, value)
    if number.ndim:
        raise ValueError(f"`{name}` must be one number, not of the shape {number.shape}")
    return float(number)


def as_flags(name: str, values: ArrayLike) -> Flags:
    """From booleans, or ones and zeros. A missing value is refused, since it could mean either."""
    try:
        numbers = as_numbers(name, values)
    except ValueError:
        raise ValueError(f"`{name}` must hold True or False, or 1 or 0, and no text or dates") from None
    _require(name, numbers, (numbers == 0) | (numbers == 1), "True or False", " Fill in any missing values.")
    return numbers == 1


def as_whole_numbers(name: str, values: ArrayLike) -> Ints:
    """A fraction is rounded down, as a time is to its month. Integers keep every digit, as serial numbers must."""
    array = np.asarray(values)
    if array.dtype.kind in "iu" and not np.ma.is_masked(values):
        beyond = array > np.iinfo(np.int64).max
        _require(name, array, ~beyond, "below 2⁶³", " Number the values 0, 1, … instead.")
        return array.astype(np.int64)
    numbers = as_numbers(name, values)
    _require(name, numbers, np.isfinite(numbers), "a whole number")
    _require(name, numbers, np.abs(numbers) < _EXACT_IN_FLOATS, "exact", " Give such long numbers as 64-bit integers.")
    return np.floor(numbers).astype(np.int64)


def _require(name: str, numbers: Floats, usable: Flags, wanted: str, remedy: str = "") -> None:
    if not usable.all():
        row = np.argmin(usable)
        raise ValueError(f"`{name}` must be {wanted}, but {name}[{row}] is {numbers.flat[row]:g}.{remedy}")


def require_same_rows(columns: Mapping[str, Any]) -> None:
    """Columns are paired by position, so pandas columns with the same labels in another order would be mispaired."""
    indexes = {name: values.index for name, values in columns.items() if hasattr(values, "iloc")}
    first_name, first = next(iter(indexes.items()), (None, None))
    for name, index in indexes.items():
        if len(index) == len(first) and not index.equals(first) and index.isin(first).all():  # type: ignore[arg-type]
            raise ValueError(f"`{name}` has the rows of `{first_name}` in another order. Sort or reindex them alike.")


def require_type(name: str, value: object, wanted: type, remedy: str) -> None:
    if not isinstance(value, wanted):
        raise ValueError(f"`{name}` must be a {wanted.__name__}, not {type(value).__name__}. {remedy}")
