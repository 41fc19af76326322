"""Writes a result to disk as it arrives. Values of no fixed type go as text, until all of them have been seen."""

import json
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa
import pyarrow.parquet as pq

Kind = Literal["text", "exact", "float", "flag", "date", "timestamp", "instant"]
"""What a value was before it became text. `exact` is an integer or a decimal; `instant`, a timestamp with a zone."""

_DAYS_IN_MONTH = 30
"""Of an interval, as PostgreSQL and DuckDB count them."""


class Spool:
    """A Parquet file whose columns are c0, c1, ..., since a result's own names may repeat."""

    def __init__(self, path: Path) -> None:
        self.path, self.rows = path, 0
        self.names: list[str] = []
        self.kinds: list[set[Kind]] = []
        """For each column, those of its values; empty where Arrow's type was kept, or all are NULL."""
        self._writer: pq.ParquetWriter | None = None

    def begin(self, names: Sequence[str]) -> None:
        self.names, self.kinds = list(names), [set() for _ in names]

    def add_rows(self, rows: Sequence[Sequence[Any]]) -> None:
        columns = zip(zip(*rows, strict=True), self.kinds, strict=True)
        self._write([_as_text(values, kinds) for values, kinds in columns])

    def add_batch(self, batch: pa.RecordBatch) -> None:
        self._write([_plain(values, kinds) for values, kinds in zip(batch.columns, self.kinds, strict=True)])

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _write(self, columns: list[pa.Array]) -> None:
        table = pa.table(columns, [f"c{position}" for position in range(len(columns))])
        self._writer = self._writer or pq.ParquetWriter(self.path, table.schema, use_dictionary=False)
        self._writer.write_table(table)
        self.rows += len(table)


def _plain(values: pa.Array, kinds: set[Kind]) -> pa.Array:
    if isinstance(values, pa.ExtensionArray) and getattr(values.type, "type_name", None) == "numeric":
        kinds.add("exact")
        return values.storage
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_decimal(values.type) or pa.types.is_float32(values.type):
        # By their digits, so that a REAL's 12.34 stays 12.34.
        kinds.add("exact" if pa.types.is_decimal(values.type) else "float")
        return values.cast(pa.string())
    kept = ("integer", "float64", "boolean", "date", "timestamp", "string", "large_string")
    if any(getattr(pa.types, f"is_{name}")(values.type) for name in kept):
        return values
    return _as_text(values.to_pylist(), kinds)


def _as_text(values: Sequence[Any], kinds: set[Kind]) -> pa.Array:
    """Adds the values' kinds to `kinds`. A value's text does not depend on the batch that it came in."""
    types = set(map(type, values)) - {type(None)}
    if types == {str}:
        kinds.add("text")
        return pa.array(values, pa.string())
    writers: dict[type, Callable[[Any], str | None]] = {type(None): lambda _: None}
    for found in types:
        kind, writers[found] = next(form for base, form in _FORMS.items() if issubclass(found, base))
        if kind == "timestamp":
            kinds.update("instant" if value.tzinfo else kind for value in values if isinstance(value, datetime))
        else:
            kinds.add(kind)
    return pa.array([writers[type(value)](value) for value in values], pa.string())


def _float_text(value: float) -> str:
    """SQLite may hold the id 1001 as a float, in a column whose other ids are text."""
    return repr(float(value)).removesuffix(".0")


def _bytes_text(value: bytes) -> str:
    text = bytes(value).decode(errors="surrogateescape")
    return text if text.isprintable() else value.hex()


def _duration_text(value: timedelta) -> str:
    minutes, rest = divmod(abs(value), timedelta(minutes=1))
    return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"


def _interval_text(value: pa.MonthDayNano) -> str:
    days = value.months * _DAYS_IN_MONTH + value.days
    return _duration_text(timedelta(days=days, microseconds=value.nanoseconds // 1000))


_FORMS: dict[Any, tuple[Kind, Callable[[Any], str]]] = {
    bool: ("flag", str),
    int: ("exact", str),
    Decimal: ("exact", "{:f}".format),
    float: ("float", _float_text),
    datetime: ("timestamp", str),
    date: ("date", str),
    timedelta: ("text", _duration_text),
    pa.MonthDayNano: ("text", _interval_text),
    bytes | bytearray | memoryview: ("text", _bytes_text),
    dict | list: ("text", lambda value: json.dumps(value, default=str, ensure_ascii=False)),
    object: ("text", str),
}
"""By Python's type; the first that fits."""
