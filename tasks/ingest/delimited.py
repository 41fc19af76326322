"""Splits text into cells: in DuckDB where a line is one whole row, and in Python where it is not."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from tasks.common.database import literal, path_literal
from tasks.ingest.decoding import PlainText
from tasks.ingest.limits import MAX_LINE_BYTES, MAX_LINES_PER_CELL
from tasks.ingest.pages import Page, Record

_SEPARATORS = ",;\t|"
_BLOCK_LINES = 200
"""Tested by one regular expression. Only a block that fails it is gone through line by line."""
_LONGEST_IN_UTF8 = 3 * MAX_LINE_BYTES
"""A byte of another encoding becomes at most three."""


@dataclass(frozen=True)
class RowShape:
    """What a whole row of a text file is like."""

    separator: str
    width: int
    filled: int
    """Cells after this many are empty: the lines only end in separators."""

    def scan_sql(self, path: Path, skip: int) -> str:
        """Cells c0, c1, ... with nothing guessed. It fails on a row of another width, but passes over empty lines."""
        cells = [f"c{position}" for position in range(self.width)]
        # With its usual null text, the empty one, DuckDB lets a row have surplus cells at its end.
        return f"""FROM read_csv({path_literal(path)}, auto_detect = false, header = false, skip = {skip},
            delim = {literal(self.separator)}, quote = '"', escape = '"', nullstr = chr(0), strict_mode = true,
            compression = 'none', hive_partitioning = false, max_line_size = {_LONGEST_IN_UTF8},
            buffer_size = {4 * _LONGEST_IN_UTF8},
            columns = {{{", ".join(f"{cell}: 'VARCHAR'" for cell in cells)}}})"""

    def checked_sql(self, path: Path, skip: int, positions: list[int]) -> str:
        """The same, but it also fails on a value under no header, and on a quote after spaces, which DuckDB keeps."""
        spaced = (f"starts_with(c{at}, '  ') AND starts_with(ltrim(c{at}), '\"')" for at in positions)
        surplus = (f"c{at} <> ''" for at in range(self.filled, self.width))
        cases = " ".join(f"WHEN {odd} THEN error('not a whole row')" for odd in (*spaced, *surplus))
        return f"{self.scan_sql(path, skip)} WHERE CASE {cases} ELSE true END"

    def whole_rows(self) -> re.Pattern[str]:
        """Any number of lines that DuckDB and Python split alike."""
        mark = re.escape(self.separator)
        cell = rf'(?:"(?:[^"\n]++|"")*+"|[^"{mark}\n]*+)'
        cells = [cell] * self.filled + ['(?:"")?'] * (self.width - self.filled)
        return re.compile(rf"(?:(?!\n){mark.join(cells)}\n)*+")


def text_pages(name: str, text: PlainText, separator: str | None) -> list[Page]:
    """A page for each separator that the file might have."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    with _open(text) as file:
        declared = re.fullmatch(r'"?sep=(.)"?\s*', file.readline(), re.IGNORECASE)
    marks = separator or (declared[1] if declared else _SEPARATORS)
    return [Page(name, partial(_records, text, mark), text=text, separator=mark) for mark in marks]


def sift(text: PlainText, shape: RowShape, skip: int, copy: TextIO) -> Iterator[Record]:
    """Writes the whole rows to `copy` and yields the others. Each of their lines leaves a gap in the copy, a row
    whose c0 is NULL, so that a row's place there still tells its line."""
    whole, gap = shape.whole_rows(), "\0" + shape.separator * (shape.width - 1) + "\n"
    with _open(text) as file:
        lines, row = islice(file, skip, max(skip, text.lines)), skip + 1
        while block := list(islice(lines, _BLOCK_LINES)):
            if whole.fullmatch(joined := "".join(block)):
                copy.write(joined)
                row += len(block)
                continue
            ahead = deque(block)
            while ahead:
                if whole.fullmatch(ahead[0]):
                    copy.write(ahead.popleft())
                    row += 1
                else:
                    record = _take_record(row, ahead, lines, shape.separator)
                    copy.write(gap * (record.last_row - row + 1))
                    row = record.last_row + 1
                    yield record


def _open(text: PlainText) -> TextIO:
    return text.path.open(encoding="utf-8-sig")


def _records(text: PlainText, separator: str) -> Iterator[Record]:
    with _open(text) as file:
        lines, row = islice(file, text.lines), 1
        ahead = deque(islice(lines, 1))
        while ahead:
            yield (record := _take_record(row, ahead, lines, separator))
            row = record.last_row + 1
            ahead.extend(islice(lines, 0 if ahead else 1))


def _take_record(row: int, ahead: deque[str], rest: Iterator[str], separator: str) -> Record:
    """The record that starts with the first line of `ahead`, which is refilled from `rest` if more must be seen."""
    first = ahead.popleft()
    raw = first.removesuffix("\n")
    if '"' not in raw:
        return Record(row, raw.split(separator), raw)
    split = partial(csv.reader, delimiter=separator, skipinitialspace=separator != " ")
    cells = next(split([raw + "\n"]))
    if not cells[-1].endswith("\n"):
        return Record(row, cells, raw)
    # A quote is open. Either the cell goes on in the next lines, or the quote is a stray one and must not swallow them.
    ahead.extend(islice(rest, max(0, MAX_LINES_PER_CELL - len(ahead))))
    reader = split(chain([first], ahead), strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    lines = [first, *islice(ahead, reader.line_num - 1)]
    if not cells or _are_rows(lines, separator, len(cells)):
        return Record(row, [], raw, problem="a quote is never closed; close or remove it")
    for _ in lines[1:]:
        ahead.popleft()
    return Record(row, cells, "".join(lines).removesuffix("\n"))


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Two stray quotes enclose whole rows, which gives them away: each line has a date or the like in one place."""
    rows = [line.split(separator) for line in lines]
    return all(len(row) == width for row in rows) and any(
        all(sum(map(str.isdigit, cell)) >= 4 for cell in column) for column in zip(*rows, strict=True)
    )
