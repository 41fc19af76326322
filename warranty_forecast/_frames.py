"""Turns a caller's DataFrame into a table that Parquet can hold, so that it is read and checked as a file is.

No value is judged here. A column of no one type becomes text, in which the reader names each cell that it cannot read.
"""

import sys
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from schemas.errors import UserError

_PLAIN_TYPES = (str, bytes, bool, int, float, date, Decimal, list, dict)
"""Arrow converts a column of any one of these faithfully. It would give all datetimes the zone of the first."""
_CALENDAR_PERIODS = ("M", "Q-DEC", "Y-DEC")
"""These are written as in an export: 2024-03, 2024Q1 and 2024."""
_DIGITS_IN_GROUP = 3
_EXACT_FLOATS = 2**53
"""An id above this has lost digits as a float. The exponent shows the reader that."""


def as_arrow(argument: str, frame: Any, decimal_mark: str = ".") -> pa.Table:
    """Leaves `frame` as it is. `decimal_mark` is the one that the config says its text has."""
    polars = sys.modules.get("polars")  # whoever has one of its frames has imported it
    if isinstance(frame, pd.DataFrame | pd.Series | pd.Index):
        names, columns = _from_pandas(pd.DataFrame(frame), decimal_mark)
    elif polars and isinstance(frame, polars.DataFrame | polars.LazyFrame | polars.Series):
        frame = frame.to_frame() if isinstance(frame, polars.Series) else frame.lazy().collect()
        names, columns = frame.columns, [_from_polars(column, decimal_mark) for column in frame]
    elif hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
        table = pa.table(frame)
        names, columns = table.column_names, table.columns
    else:
        raise TypeError(
            f"`{argument}` takes a pandas or Polars DataFrame, an Arrow table or a path, not {type(frame).__name__}."
        )
    if not columns:
        raise UserError(f"{argument}: the DataFrame has no columns.")
    return pa.table([_storable(column, decimal_mark) for column in columns], names=names)


def _from_pandas(frame: pd.DataFrame, decimal_mark: str) -> tuple[list[str], list[pa.Array]]:
    """The index comes first, unless it only numbers the rows or repeats a column."""
    names = [_header(label) for label in frame.columns]
    levels = [
        ("index" if name is None else _header(name), pd.Series(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
    ]
    labelled = [
        (name, values)
        for name, values in levels
        if name not in names and not (name == "index" and pd.api.types.is_integer_dtype(values))
    ]
    labelled += [(name, frame.iloc[:, position]) for position, name in enumerate(names)]
    return [name for name, _ in labelled], [_from_series(values, decimal_mark) for _, values in labelled]


def _header(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, (_text(part, ".") for part in parts)))


def _from_series(values: pd.Series, decimal_mark: str) -> pa.Array:
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if isinstance(values.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        codes, distinct = pd.factorize(values)
        distinct = _from_objects(pd.Series(list(distinct), dtype=object), decimal_mark)
        return distinct.take(pa.array(codes, mask=codes < 0))
    if values.dtype != object and not isinstance(values.dtype, pd.IntervalDtype):
        with suppress(pa.ArrowException, TypeError):  # such as complex numbers
            return pa.array(values, from_pandas=True)
    return _from_objects(values.astype(object), decimal_mark)


def _from_objects(values: pd.Series, decimal_mark: str) -> pa.Array:
    is_missing = values.isna().to_numpy()
    kinds = set(map(type, values[~is_missing]))
    if len(kinds) == 1 and kinds.pop() in _PLAIN_TYPES:
        with suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):  # such as an id of 25 digits
            return pa.array(values.to_numpy(), mask=is_missing)
    cells = (None if missing else _text(value, decimal_mark) for value, missing in zip(values, is_missing, strict=True))
    return pa.array(cells, pa.large_string())


def _from_polars(column: Any, decimal_mark: str) -> pa.Array:
    polars = sys.modules["polars"]
    if column.dtype == polars.Object:
        return _from_objects(pd.Series(column.to_list(), dtype=object), decimal_mark)
    is_too_wide_for_arrow = column.dtype in (polars.Int128, polars.UInt128)
    return (column.cast(polars.String) if is_too_wide_for_arrow else column).to_arrow()


def _storable(column: pa.Array | pa.ChunkedArray, decimal_mark: str) -> pa.Array | pa.ChunkedArray:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _storable(column.cast(kind.value_type), decimal_mark)
    if pa.types.is_run_end_encoded(kind):
        return _storable(pc.run_end_decode(column), decimal_mark)
    if getattr(kind, "extension_name", "").startswith("pandas."):  # a period is stored as a bare count
        return _from_series(pd.Series(column.to_pandas()), decimal_mark)
    if pa.types.is_floating(kind):
        column = column.cast(pa.float32()) if pa.types.is_float16(kind) else column
        column = pc.if_else(pc.is_nan(column), None, column)
    if column.null_count == len(column):  # its type is then only a library's guess
        return pa.nulls(len(column), pa.string())
    return column.cast(pa.large_string()) if pa.types.is_string_view(kind) else column


def _text(value: object, decimal_mark: str) -> str:
    """A cell as an export would have it."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, pd.Period):
        if value.freqstr in _CALENDAR_PERIODS:
            return str(value)
        if value.start_time.date() != value.end_time.date():  # a week, or a fiscal year's quarter, names no one day
            return repr(value)
        value = value.start_time
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time.min and not value.tzinfo else value.isoformat(" ")
    if isinstance(value, float | np.floating | Decimal):
        is_rounded = not isinstance(value, Decimal) and abs(float(value)) >= _EXACT_FLOATS
        return f"{value:.15e}" if is_rounded else _number(Decimal(str(value)), decimal_mark)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode()


def _number(value: Decimal, decimal_mark: str) -> str:
    """An id that became 123.0 is 123 again, and 1.234 is written 1.2340 so that it cannot be read as 1,234."""
    whole, _, fraction = f"{value:f}".partition(".")
    fraction = fraction.rstrip("0")
    fraction += "0" * (len(fraction) == _DIGITS_IN_GROUP)
    return f"{whole}{decimal_mark}{fraction}" if fraction else whole
