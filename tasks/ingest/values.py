"""Turns cells into typed values. A value that cannot be read makes its row a `_problem`, unless the row can do
without it."""

import duckdb

from schemas.inputs import DISPENSABLE
from schemas.tables import Table
from tasks.common.database import identifier, literal
from tasks.ingest.cells import Cells
from tasks.ingest.dates import read_dates
from tasks.ingest.numbers import read_numbers
from tasks.ingest.readings import CellColumn, Reading
from tasks.ingest.request import ReadRequest
from tasks.ingest.sql import stored
from tasks.ingest.words import read_flag, read_text

SQL_TYPES = {
    "text": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "flag": "BOOLEAN",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
}
_CELLS_NAMED = 10


def typed_sql(db: duckdb.DuckDBPyConnection, table: Table, parts: list[Cells], request: ReadRequest) -> str:
    """The SELECT of a `TypedTable`."""
    fields = [
        CellColumn(db, cells, column, request)
        for cells in parts
        for column in table.columns
        if column.name in cells.headers
    ]
    numbers = [field for field in fields if field.column.kind in ("number", "integer")]
    read = list(zip(numbers, read_numbers(numbers), strict=True))
    for column in table.columns:
        alike = [field for field in fields if field.column == column]
        if column.kind in ("date", "timestamp") and alike:
            read += zip(alike, read_dates(alike), strict=True)
        elif column.kind in ("text", "flag"):
            read += [(field, read_text(field) if column.kind == "text" else read_flag(field)) for field in alike]
    selects = [_select(table, [pair for pair in read if pair[0].cells is cells]) for cells in parts]
    return "\nUNION ALL\n".join(selects)


def _select(table: Table, read: list[tuple[CellColumn, Reading]]) -> str:
    db, cells, request = read[0][0].db, read[0][0].cells, read[0][0].request
    rows, values, problems = cells.sql, {}, ["_problem"]
    dispensable = {}
    for field, reading in sorted(read, key=lambda pair: table.columns.index(pair[0].column)):
        value = values[field.column.name] = field.named("value")
        rows = f"SELECT *, {reading.value} AS {value} FROM ({reading.rows(rows)})"
        if reading.remedy:
            header = literal(f'{cells.headers[field.column.name]} "')
            problem = (
                f"CASE WHEN {value} IS NULL AND {field.cell} IS NOT NULL THEN CASE WHEN NOT ({reading.blank}) "
                f"THEN {header} || left({field.text}, 60) || {literal(chr(34) + ' ' + reading.remedy)} END END"
            )
            if field.place in DISPENSABLE or field.column.attribute:
                dispensable[field.column.title] = problem
            else:
                problems.append(problem)
    for name, problem in dispensable.items():
        _warn_of_blanked(
            db, f"SELECT * FROM ({rows}) WHERE coalesce({', '.join(problems)}) IS NULL", name, problem, request
        )
    columns = (
        f"{values.get(column.name, 'NULL')}::{SQL_TYPES[column.kind]} AS {identifier(column.name)}"
        for column in table.columns
    )
    select = (
        f"SELECT {', '.join(columns)}, _file, _row, _raw, coalesce({', '.join(problems)}) AS _problem FROM ({rows})"
    )
    if all(reading.cheap for _, reading in read):
        return select
    return stored(db, select, request.scratch(".parquet"))


def _warn_of_blanked(db: duckdb.DuckDBPyConnection, rows: str, column: str, problem: str, request: ReadRequest) -> None:
    found = db.sql(f"""
        SELECT count(*) OVER (), _file, _row, why FROM (SELECT _file, _row, {problem} AS why FROM ({rows}))
        WHERE why IS NOT NULL ORDER BY _file, _row LIMIT {_CELLS_NAMED}""").fetchall()
    if found:
        count = found[0][0]
        cells = " ".join(f"{file}, row {row}: {why}." for _, file, row, why in found)
        more = f" And {count - len(found):,} more." * (count > len(found))
        message = f"The `{column}` cannot be read, so the row counts as one that has none. {cells}{more}"
        request.warn(f"unreadable_{column}", count, message)
