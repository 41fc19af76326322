"""Reads Parquet: files of one schema become one view."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from urllib.parse import unquote

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.inputs import DURATIONS
from tasks.common.database import identifier, literal, read_parquet
from tasks.ingest.cells import Cells
from tasks.ingest.codes import are_codes
from tasks.ingest.files import InputFile
from tasks.ingest.filters import tested_columns
from tasks.ingest.ignored import columns_to_read
from tasks.ingest.pages import Page, Record, check_width, record_of_values
from tasks.ingest.request import ReadRequest, quoted
from tasks.ingest.sql import any_row, is_tidy, joined_row, trimmed

_TICKS_IN_HOUR = {"s": 3.6e3, "ms": 3.6e6, "us": 3.6e9, "ns": 3.6e12}


def parquet_cells(db: duckdb.DuckDBPyConnection, files: list[InputFile], request: ReadRequest) -> list[Cells]:
    alike: dict[tuple[pa.Schema, tuple[str, ...]], list[InputFile]] = {}
    for file in files:
        alike.setdefault((_schema(file), tuple(partition_values(file))), []).append(file)
    return [
        _view(db, schema, group, request, set.intersection(*map(_check_pages, group)))
        for (schema, _), group in alike.items()
    ]


def parquet_page(file: InputFile) -> Page:
    """Row by row, for a small table or a look at the header."""
    return Page(file.name, partial(_records, file))


def partition_values(file: InputFile) -> dict[str, str]:
    """The columns that a partitioned data set keeps in folder names, such as product=Pump."""
    pairs = (folder.split("=", 1) for folder in file.name.split("/")[:-1] if "=" in folder)
    return {unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}


def parquet_rows(file: InputFile) -> int:
    return int(pq.read_metadata(file.path).num_rows)


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, duckdb.Error) as error:
        undecodable = type(error) in (duckdb.Error, duckdb.InvalidInputException) or not isinstance(error, duckdb.Error)
        if not undecodable or getattr(error, "errno", None):
            raise
        cause = quoted(str(error).partition("\n")[0], limit=120)
        raise UserError(f"{name}: the Parquet file is damaged or cut short ({cause}). Export it again.") from None


def _check_pages(file: InputFile) -> set[int]:
    """Decodes all of it now. A later query would fail without naming the file, and would not test its checksums.

    Gives the positions of the columns that hold plain codes, since their bytes are at hand.
    """

    def rows_in(group: int) -> int:
        rows = 0
        with pq.ParquetFile(file.path, metadata=about, page_checksum_verification=True) as source:
            for batch in source.iter_batches(row_groups=[group], use_threads=False):
                for position, column in enumerate(batch.columns):
                    if position in of_codes and not are_codes(column):
                        of_codes.discard(position)
                    # Text must be UTF-8, as codes are.
                    column.validate(full=_is_text(column.type) and position not in of_codes)
                rows += batch.num_rows
        return rows

    of_codes = {position for position, kind in enumerate(_schema(file).types) if _is_text(_of_values(kind))}
    with _damage_explained(file.name), ThreadPoolExecutor(pa.cpu_count()) as threads:
        about = pq.read_metadata(file.path)
        if (found := sum(threads.map(rows_in, range(about.num_row_groups)))) != about.num_rows:
            raise pa.ArrowInvalid(f"it has {found:,} of its {about.num_rows:,} rows")
    return of_codes


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _of_values(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _schema(file: InputFile) -> pa.Schema:
    with _damage_explained(file.name):
        schema = pq.read_schema(file.path).remove_metadata()
    check_width(file.name, len(schema))
    return schema


def _records(file: InputFile) -> Iterator[Record]:
    yield record_of_values(0, _schema(file).names)
    with _damage_explained(file.name), pq.ParquetFile(file.path) as source:
        columns = (map(_python_values, batch.columns) for batch in source.iter_batches(1000))
        rows = (values for batch in columns for values in zip(*batch, strict=True))
        yield from (record_of_values(row, values) for row, values in enumerate(rows, start=1))


def _python_values(column: pa.Array) -> list[object]:
    try:
        return list(column.to_pylist())
    except (OverflowError, ValueError):  # a placeholder date beyond Python's years
        return list(column.cast(pa.string()).to_pylist())


def _view(
    db: duckdb.DuckDBPyConnection, schema: pa.Schema, files: list[InputFile], request: ReadRequest, of_codes: set[int]
) -> Cells:
    def per_file(values: list[str]) -> str:
        return literal(values[0]) if len(files) == 1 else f"[{', '.join(map(literal, values))}][file_index::INT + 1]"

    cells = [f"c{position}" for position in range(len(schema))]
    scan = f"{read_parquet(*(file.path for file in files))} AS source({', '.join(cells)})"
    partitions = [key for key in partition_values(files[0]) if key not in schema.names]
    headers = [*schema.names, *partitions]
    sources = cells + [per_file([partition_values(file)[key] for file in files]) for key in partitions]
    below = (record.cells for file in files for record in _records(file) if record.row)
    places = columns_to_read(files[0].name, headers, below, request)
    values, types, zones, codes = [], {}, {}, set()
    with _damage_explained(files[0].name):
        found = [kind for _, kind, *_ in db.sql(f"DESCRIBE SELECT {', '.join(sources)} FROM {scan}").fetchall()]
        for name, position in places.items():
            value, kind = sources[position], found[position]
            if position < len(schema) and pa.types.is_nested(schema.types[position]):
                raise UserError(f"{files[0].name}: column {quoted(headers[position])} is {kind}. Export plain values.")
            is_duration = position < len(schema) and pa.types.is_duration(schema.types[position])
            if is_duration and kind == "BIGINT" and (request.table.name, name) in DURATIONS:
                value, kind = f"{value} / {_TICKS_IN_HOUR[schema.types[position].unit]}", "DOUBLE"
                request.note("durations", 0, f"{files[0].name}: column {quoted(headers[position])} was read as hours.")
            if kind == "BLOB":
                value, kind = f"coalesce(try(decode({value})), {value}::VARCHAR)", "VARCHAR"
            if kind != "VARCHAR":
                types[name] = kind
            elif value in cells and position in of_codes:
                codes.add(name)
            elif any_row(db, f"SELECT {value} AS text FROM {scan}", f"NOT {is_tidy('text')}"):
                value = trimmed(value)  # one look now spares every later query the trimming of tidy text
            if kind.startswith("TIMESTAMP") and (zone := schema.types[position].tz):
                zones[name] = zone
            values.append(f"{value} AS {identifier(name)}")
    for name, position in tested_columns(files[0].name, headers, request).items():
        values.append(f"{trimmed(f'({sources[position]})::VARCHAR')} AS {identifier(name)}")
    sql = f"""
        SELECT {", ".join(values)}, {per_file([file.name for file in files])} AS _file, file_row_number + 1 AS _row,
            {joined_row([f"{cell}::VARCHAR" for cell in cells], ",")} AS _raw, NULL::VARCHAR AS _problem
        FROM {scan}"""
    named = {name: headers[position].strip() for name, position in places.items()}
    return Cells(
        sql, sum(map(parquet_rows, files)), named, types, zones=zones, codes=frozenset(codes), writes_points=True
    )
