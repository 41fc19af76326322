"""Turns a column of the shipments into an attribute with named levels."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa

from schemas.names import BLANK, UNSPECIFIED, commonest_spellings, name_key
from warranty_core.arrays import Floats
from warranty_core.fleet.segments import CATEGORY, LOG, Attribute

_MOST_VALUES = 12
"""A number with no more different values than this, such as a diameter, has a level for each."""
_BANDS = 5
"""Any other is cut into this many bands, of about equal numbers of units."""


def attribute_of(name: str, kind: str, column: pa.ChunkedArray, units: Floats) -> Attribute:
    """`column` has a value per group, and `units` the units shipped in each."""
    return _category(name, column, units) if kind == CATEGORY else _number(name, kind, column, units)


def _category(name: str, column: pa.ChunkedArray, units: Floats) -> Attribute:
    coded = column.fill_null(BLANK).combine_chunks().dictionary_encode()
    spellings, spelling = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    shown = commonest_spellings(Counter(dict(zip(spellings, np.bincount(spelling, units), strict=True))))
    shown[BLANK] = shown.get(UNSPECIFIED, UNSPECIFIED)
    levels, level = np.unique(np.array([shown[name_key(text)] for text in spellings], object), return_inverse=True)
    blank = np.array([name_key(text) == BLANK for text in spellings])
    return Attribute(name, CATEGORY, tuple(levels), level.astype(np.int32)[spelling], blank[spelling])


def _number(name: str, kind: str, column: pa.ChunkedArray, units: Floats) -> Attribute:
    values = column.to_numpy().astype(float)
    blank = ~np.isfinite(values) | ((values <= 0) & (kind == LOG))
    values[blank] = np.nan
    distinct, which = np.unique(values[~blank], return_inverse=True)
    firsts = np.arange(len(distinct))
    if len(distinct) > _MOST_VALUES:
        weights = np.bincount(which, units[~blank] if units[~blank].any() else None)
        band = np.minimum((np.cumsum(weights) - weights / 2) / weights.sum() * _BANDS, _BANDS - 1).astype(np.intp)
        firsts = np.unique(band, return_index=True)[1]
    levels = [_band(distinct[first], distinct[after - 1]) for first, after in pairwise([*firsts, len(distinct)])]
    level = np.where(blank, len(levels), np.searchsorted(distinct[firsts], values, side="right") - 1)
    return Attribute(name, kind, (*levels, *[UNSPECIFIED] * int(blank.any())), level.astype(np.int32), blank, values)


def _band(least: float, greatest: float) -> str:
    return f"{least:.12g}" if least == greatest else f"{least:.12g} to {greatest:.12g}"
