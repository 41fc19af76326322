"""Lays a page's rows out under our column names, still as text, and sets aside those that are not data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.tables import Table
from tasks.database import identifier, literal
from tasks.ingest.decoding import PlainText
from tasks.ingest.delimited import scan_sql
from tasks.ingest.headers import Header
from tasks.ingest.pages import Page, Record
from tasks.ingest.request import Request, quoted
from tasks.ingest.sql import matches, scan_parquet, trimmed

TOTAL = r"(?i:(?:grand |sub[ -]?|running )?totals?|sum|summe|gesamt(?:summe|ergebnis)?|total général|totale|totaal)"
_BATCH_ROWS = 10_000
_SKIPPED = {
    "blank_rows": "blank row(s)",
    "total_rows": "total row(s)",
    "repeated_headers": "repeat(s) of the header",
    "units_row": "row of units",
}


@dataclass(frozen=True)
class Cells:
    """Rows of one layout, before their values are read."""

    sql: str
    """A SELECT of the columns found, under our names, then `_file`, `_row`, `_raw` and `_problem`. Text is trimmed,
    and NULL where blank."""
    rows: int
    headers: dict[str, str]
    types: dict[str, str] = field(default_factory=dict)
    """DuckDB's type of each column that is not text."""
    stored: frozenset[str] = frozenset()
    """Columns with a companion, `stored_<name>`, of the values that a workbook holds as numbers."""
    zones: dict[str, str] = field(default_factory=dict)
    """The zone that Parquet names for a column of timestamps."""
    writes_points: bool = False
    """Whether the format implies a decimal point, as commas between the cells do."""
    from_workbook: bool = False
    serial_zero: date = Page.serial_zero


def page_cells(
    db: duckdb.DuckDBPyConnection,
    header: Header,
    places: dict[str, int],
    text: PlainText | None,
    request: Request,
) -> Cells:
    page, target = header.page, request.scratch(".parquet")
    stored = [name for name in places if not text and request.table.column(name).kind in ("number", "integer")]

    def copy(rows: str) -> int:
        values = [f"{trimmed(f'c{position}')} AS {identifier(name)}" for name, position in places.items()]
        values += [f"n{places[name]} AS {identifier(f'stored_{name}')}" for name in stored]
        laid_out = f"SELECT {', '.join(values)}, {literal(page.name)} AS _file, _row, _raw, _problem FROM ({rows})"
        skip = _skip_sql(header, places, request.table)
        [(count,)] = db.execute(f"COPY (SELECT *, {skip} AS _skip FROM ({laid_out})) TO {literal(target)}").fetchall()
        return int(count)

    width = _row_width(header)
    whole = False
    if text and page.separator and width == len(header.record.cells) and "\n" not in header.record.raw:
        try:
            whole = (
                copy(scan_sql(text.path, page.separator, header.record.row, width)) == text.lines - header.record.row
            )
        except duckdb.InvalidInputException:
            whole = False
    if not whole:
        spooled = request.scratch(".parquet")
        spool(data_records(header, text), sorted(set(places.values())), spooled)
        copy(f"FROM {scan_parquet(spooled)}")
        spooled.unlink()

    scan = scan_parquet(target)
    counts = {
        skip: (count, row)
        for skip, count, row in db.sql(f"SELECT _skip, count(*), min(_row) FROM {scan} GROUP BY _skip").fetchall()
    }
    for skip in filter(counts.__contains__, _SKIPPED):
        count, row = counts[skip]
        [(raw,)] = db.sql(f"SELECT _raw FROM {scan} WHERE _row = {row}").fetchall()
        example = f": {quoted(raw)}" * (skip != "blank_rows")
        request.note(skip, count, f"{page.name}: skipped {count} {_SKIPPED[skip]}, the first at row {row}{example}.")
    return Cells(
        f"SELECT * EXCLUDE (_skip) FROM {scan}" + " WHERE _skip IS NULL" * bool(counts.keys() - {None}),
        counts.get(None, (0, 0))[0],
        {name: header.record.cells[position].strip() for name, position in places.items()},
        stored=frozenset(stored),
        writes_points=page.separator == ",",
        from_workbook=text is None,
        serial_zero=page.serial_zero,
    )


def _named_width(header: Header) -> int:
    return max(position for position, cell in enumerate(header.record.cells, start=1) if cell.strip())


def _row_width(header: Header) -> int:
    """The header's, unless the rows under it agree on more or fewer separators at their ends than it has."""
    named = _named_width(header)
    below = [record.cells for record in header.page.top() if record.row > header.record.row and record.raw.strip()]
    for width, count in Counter(len(cells) for cells in below if not "".join(cells[named:]).strip()).most_common(1):
        if width >= named and count > max(1, len(below) / 2):
            return width
    return len(header.record.cells)


def data_records(header: Header, text: PlainText | None) -> Iterator[Record]:
    """The rows under the header. A ragged one has a problem and no cells, since any of them may be out of place."""
    expected, width = len(header.record.cells), _row_width(header)
    for record in header.page.records():
        if text and record.row > text.lines:
            return
        if record.row <= header.record.row:
            continue
        count = len(record.cells)
        fits = count == expected or (count == width and not "".join(record.cells[expected:]).strip())
        if fits or record.problem or not text:
            yield record
        else:
            remedy = "put quotes around values that hold the separator" if count > expected else "complete the row"
            problem = f"the row has {count} value(s) but the header has {expected}; {remedy}"
            yield record._replace(cells=[], problem=problem)


def spool(records: Iterable[Record], positions: list[int], target: Path) -> None:
    """Writes the cells at `positions` as text c0, c1, ... and as stored numbers n0, n1, ..."""
    schema = pa.schema(
        [("_row", pa.int64()), ("_raw", pa.string()), ("_problem", pa.string())]
        + [(f"c{position}", pa.string()) for position in positions]
        + [(f"n{position}", pa.float64()) for position in positions]
    )
    records = iter(records)
    with pq.ParquetWriter(target, schema) as writer:
        while batch := list(islice(records, _BATCH_ROWS)):
            rows, cells, raws, stored, problems = zip(*batch, strict=True)
            texts = [[row[at] if at < len(row) else None for row in cells] for at in positions]
            numbers = [[row.get(at) if row else None for row in stored] for at in positions]
            writer.write_table(pa.table([rows, raws, problems, *texts, *numbers], schema=schema))


def _skip_sql(header: Header, places: dict[str, int], table: Table) -> str:
    """Why a row is not data, or NULL. A row that has every required value, such as its date, is always data."""
    mark = re.escape(header.page.separator or ",")
    edge = rf'(?:[^\S{mark}]|[\p{{Z}}":*])*'
    label = rf"{TOTAL}(?:[^\pL\pN{mark}][^{mark}]*)?|[^{mark}]*\s{TOTAL}"
    first_cell = rf'[\s{mark}"]*(?:{label}){edge}(?:{mark}.*)?'
    any_cell = rf"(?:.*{mark})?{edge}{TOTAL}{edge}(?:{mark}.*)?"
    labelled = {name: f"coalesce({matches(identifier(name), label)}, true)" for name in places}
    required = [column.name for column in map(table.column, places) if column.required and column.kind != "text"]
    incomplete = " OR ".join(
        f"CASE WHEN {matches(identifier(name), '[^a-zA-Z]*')} THEN false ELSE {labelled[name]} END" for name in required
    )
    anonymous = " AND ".join(["true", *(labelled[name] for name in places if name == "unit_id")])
    repeated = " AND ".join(
        f"lower({identifier(name)}) = lower({literal(header.record.cells[at].strip())})" for name, at in places.items()
    )
    blank, words = r"[^\pL\pN]*", r"\D*[\pL\pS]\D*"
    unit = r"[(\[].*[)\]]|\PL*|(?i:[ymdhsjt :./-]+|date|text|id)"
    units = " AND ".join(
        f"coalesce({matches(identifier(name), unit)}, true)"
        for name in places
        if name in required or table.column(name).kind == "text"
    )
    return f"""CASE
        WHEN _row = {header.record.row + 1} AND _problem IS NULL AND {matches("_raw", words)} AND {units or "false"}
            THEN 'units_row'
        WHEN {incomplete or "false"} THEN CASE
            WHEN {matches("_raw", blank)} THEN 'blank_rows'
            WHEN {anonymous} AND {matches("_raw", f"{first_cell}|{any_cell}")} THEN 'total_rows' END
        WHEN {repeated} THEN 'repeated_headers' END"""
