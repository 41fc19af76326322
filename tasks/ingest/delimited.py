"""Splits text into cells: in DuckDB where each line is one whole row, else line by line."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tasks.database import literal
from tasks.ingest.limits import MAX_LINE_BYTES
from tasks.ingest.pages import Page, Record
from tasks.ingest.sql import joined_row, path_literal

_SEPARATORS = ",;\t|"
_LINES_PER_CELL = 500


def text_pages(name: str, path: Path, separator: str | None) -> list[Page]:
    """A page for each separator that the file might have."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    with path.open(encoding="utf-8-sig") as file:
        declared = re.fullmatch(r'"?sep=(.)"?\s*', file.readline(), re.IGNORECASE)
    marks = separator or (declared[1] if declared else _SEPARATORS)
    return [Page(name, partial(_records, path, mark), separator=mark) for mark in marks]


def scan_sql(path: Path, separator: str, header_row: int, width: int) -> str:
    """Cells c0, c1, ... with nothing guessed. It fails on a ragged row, and `_row` holds if no line is skipped."""
    cells = [f"c{position}" for position in range(width)]
    # With its usual null text, the empty one, DuckDB lets a row have surplus cells at its end.
    return f"""
        SELECT *, row_number() OVER () + {header_row} AS _row, {joined_row(cells, separator)} AS _raw,
            NULL::VARCHAR AS _problem
        FROM read_csv({path_literal(path)}, auto_detect = false, header = false, skip = {header_row},
            delim = {literal(separator)}, quote = '"', escape = '"', nullstr = chr(0), strict_mode = true,
            compression = 'none', hive_partitioning = false,
            columns = {{{", ".join(f"{cell}: 'VARCHAR'" for cell in cells)}}})"""


def _records(path: Path, separator: str) -> Iterator[Record]:
    with path.open(encoding="utf-8-sig") as file:
        lines = enumerate(file, start=1)
        ahead: deque[tuple[int, str]] = deque()
        while numbered := (ahead.popleft() if ahead else next(lines, None)):
            row, line = numbered
            raw = line.removesuffix("\n")
            if '"' not in raw:
                yield Record(row, raw.split(separator), raw)
                continue
            cells = _split(raw + "\n", separator)
            if not cells[-1].endswith("\n"):
                yield Record(row, cells, raw)
                continue
            # A quote is open. Either the cell goes on in the next lines, or the quote is a stray one and must not
            # swallow them.
            while len(ahead) < _LINES_PER_CELL and (numbered := next(lines, None)):
                ahead.append(numbered)
            yield _continued(row, line, ahead, separator)


def _continued(row: int, first: str, ahead: deque[tuple[int, str]], separator: str) -> Record:
    lines = [first, *(line for _, line in ahead)]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    inner = lines[1 : reader.line_num]
    if not cells or _are_rows([first, *inner], separator, len(cells)):
        return Record(row, [], first.removesuffix("\n"), problem="a quote is never closed; close or remove it")
    for _ in inner:
        ahead.popleft()
    return Record(row, cells, "".join([first, *inner]).removesuffix("\n"))


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Two stray quotes enclose whole rows, which gives them away: each line has a date or the like in one place."""
    rows = [line.split(separator) for line in lines]
    return all(len(row) == width for row in rows) and any(
        all(sum(map(str.isdigit, cell)) >= 4 for cell in column) for column in zip(*rows, strict=True)
    )


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
