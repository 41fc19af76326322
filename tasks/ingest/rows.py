"""Reads an input that has a header and a row per record, from all of its files."""

from dataclasses import replace

import duckdb

from schemas.errors import UserError
from tasks.common.database import identifier, literal
from tasks.ingest.cells import Cells, data_records, page_cells
from tasks.ingest.files import InputFile, hash_files
from tasks.ingest.filters import filtered, tested_columns
from tasks.ingest.formats import only_tables, open_pages
from tasks.ingest.headers import check_mapping, choose_header, require_attributes, score_header
from tasks.ingest.ignored import columns_to_read
from tasks.ingest.parquet import parquet_cells, parquet_rows, partition_values
from tasks.ingest.places import find_files
from tasks.ingest.request import ReadRequest
from tasks.ingest.sql import any_row
from tasks.ingest.typed import TypedTable
from tasks.ingest.values import typed_sql


def read_rows(db: duckdb.DuckDBPyConnection, request: ReadRequest) -> TypedTable:
    check_mapping(request)
    files = only_tables(find_files(request), lambda cells: score_header(cells, request), request)
    parquet = [file for file in files if file.format() == "parquet"]
    by_file = {file: _file_cells(db, file, request) for file in files if file.format() != "parquet"}
    parts = [cells for cells in (*by_file.values(), *parquet_cells(db, parquet, request)) if cells.rows]
    filled = [file for file in files if (by_file[file].rows if file in by_file else parquet_rows(file))]
    if not filled:
        place = files[0].name if len(files) == 1 else request.place
        raise UserError(
            f"{place}: the {request.table.name} table is empty, with no rows under its header. Export it again."
        )
    hashes = hash_files(files)
    refuse_copies(filled, hashes)
    for file in sorted(set(files) - set(filled), key=files.index):
        request.note("empty_file", 0, f"{file.name} has no rows.")
    parts = filtered(db, parts, request)

    headers = {name: header for cells in reversed(parts) for name, header in cells.headers.items()}
    require_attributes(files[0].name, headers, request)
    for cells in parts:
        lacking = headers.keys() - cells.headers.keys()
        if absent := [column.title for column in request.table.columns if column.name in lacking]:
            [(name,)] = db.sql(f"SELECT _file FROM ({cells.sql}) LIMIT 1").fetchall()
            request.note("absent_column", cells.rows, f"{name} lacks {', '.join(absent)}, which other files have.")
    sql = typed_sql(db, request.table, parts, request)
    _warn_of_cut_files(db, sql, parts, request)
    return TypedTable(sql, sum(cells.rows for cells in parts), frozenset(headers), headers, hashes, request.notes())


def refuse_copies(files: list[InputFile], hashes: dict[str, str]) -> None:
    first: dict[tuple[str, ...], str] = {}
    for file in files:
        original = first.setdefault((hashes[file.name], *partition_values(file).values()), file.name)
        if original != file.name:
            raise UserError(f"{file.name} is a copy of {original}, so its rows would count twice. Remove one of them.")


def _warn_of_cut_files(db: duckdb.DuckDBPyConnection, typed: str, parts: list[Cells], request: ReadRequest) -> None:
    """Plain text does not say how long it should be, so all that shows is a last row that breaks off."""
    for name, row in filter(None, (cells.unended_line for cells in parts)):
        if any_row(db, typed, f"_file = {literal(name)} AND _row = {row} AND _problem IS NOT NULL"):
            message = f"{name} breaks off in row {row}, so it may be cut short and lack later rows. Export it again."
            request.warn("cut_short", 0, message)


def _file_cells(db: duckdb.DuckDBPyConnection, file: InputFile, request: ReadRequest) -> Cells:
    pages = open_pages(file, request)
    partitions = partition_values(file)
    header = choose_header(file.name, pages, lambda cells: score_header([*cells, *partitions], request), request)
    written = header.record.cells
    headers = [*written, *(key for key in partitions if key not in written)]
    below = (record.cells for record in data_records(header))
    places = columns_to_read(header.page.name, headers, below, request)
    tested = tested_columns(header.page.name, headers, request)

    def in_file(columns: dict[str, int]) -> dict[str, int]:
        return {name: at for name, at in columns.items() if at < len(written)}

    cells = page_cells(db, header, in_file(places), in_file(tested), request)
    if (text := header.page.text) and text.path != file.path:
        text.path.unlink()
    folders = {name: headers[at] for name, at in (places | tested).items() if at >= len(written)}
    constants = "".join(
        f", nullif({literal(partitions[key])}, '') AS {identifier(name)}" for name, key in folders.items()
    )
    named = cells.headers | {name: key for name, key in folders.items() if name in places}
    return replace(cells, sql=f"SELECT *{constants} FROM ({cells.sql})", headers=named)
