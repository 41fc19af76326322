"""Finds rows of text whose values are out of place, as after a 1,200 with no quotes around it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

import duckdb

from tasks.common.database import literal
from tasks.ingest.delimited import RowShape
from tasks.ingest.headers import Header
from tasks.ingest.pages import Record
from tasks.ingest.sql import any_row, matches

_REMEDY = "put quotes around values that hold the separator"
# What stands on either side of a comma between thousands, and of any comma in a number.
_THOUSANDS = (r"\D*[1-9]\d{0,2}", r"\d{3}(?:\.\d+)?\D*")
_ANY_NUMBER = (r"\D*[\d.]*\d", r"\d+(?:\.\d+)?\D*")
_FILLED_SHARE = 0.9
"""Of the first rows. A column with no header that fewer fill holds the spill of numbers split at their commas."""


def row_shape(header: Header, numbers: Collection[int] = ()) -> RowShape:
    """The header's shape, unless the first rows agree on another. `numbers` are the positions of number columns."""
    separator, expected = header.page.separator or ",", len(header.record.cells)
    below = [record.cells for record in header.page.top() if record.row > header.record.row and record.filled]
    named = max(position for position, cell in enumerate(header.record.cells, start=1) if cell.strip())
    width = expected
    for common, count in Counter(len(row) for row in below if not "".join(row[named:]).strip()).most_common(1):
        spilled = separator == "," and common > expected and _all_split(below, expected, common, numbers)
        if common >= named and count > max(1, len(below) / 2) and not spilled:
            width = common
    filled = expected
    if separator == ",":
        # A column with no header is a column only if nearly every row fills it. Excel pads a header to the longest row.
        counts = Counter(position for row in below for position, cell in enumerate(row[:expected], 1) if cell.strip())
        filled = max([named, *(position for position, count in counts.items() if count >= _FILLED_SHARE * len(below))])
    return RowShape(separator, width, min(filled, width))


def _all_split(rows: list[list[str]], expected: int, width: int, numbers: Collection[int]) -> bool:
    """Whether the rows of `width` are long because of a comma in a number, rather than one at the end of the line."""
    mixed = any(len(row) == expected for row in rows)
    head, tail = _ANY_NUMBER if mixed else _THOUSANDS
    suspects = [at for at in numbers if at + 1 < expected and (mixed or at + 1 not in numbers)]
    return all(
        any(re.fullmatch(head, row[at]) and re.fullmatch(tail, row[at + 1]) for at in suspects)
        for row in rows
        if len(row) == width
    )


def judged(records: Iterable[Record], header: Header, shape: RowShape) -> Iterator[Record]:
    """A ragged row has a problem and no cells, since any of them may be out of place."""
    expected = len(header.record.cells)
    for record in records:
        count, surplus = len(record.cells), "".join(record.cells[shape.filled :]).strip()
        if record.problem or (count in (expected, shape.width) and not surplus):
            yield record
            continue
        if count == expected:
            problem = f"the row has a value under no header; {_REMEDY}, or give the column a header"
        else:
            remedy = _REMEDY if count > expected else "complete the row"
            problem = f"the row has {count} value(s) but the header has {expected}; {remedy}"
        yield record._replace(cells=[], problem=problem)


def split_number_problem(
    db: duckdb.DuckDBPyConnection, rows: str, header: Header, shape: RowShape, at: int
) -> str | None:
    """SQL for the problem of a row whose number at `at` goes on in the next cell, though the row has the right width.
    None if the next column holds values of its own."""
    title, following = (cell.strip() for cell in header.record.cells[at : at + 2])
    head, tail = f"c{at}", f"c{at + 1}"
    patterns = _THOUSANDS if following else _ANY_NUMBER
    split = f"coalesce({matches(head, patterns[0])} AND {matches(tail, patterns[1])}, false)"
    numeric = f"ascii({tail}) BETWEEN ascii('0') AND ascii('9')"
    if following and any_row(db, rows, f"{numeric} AND NOT {split}"):
        return None
    if not any_row(db, rows, f"{numeric} AND {split}"):
        return None
    if following and header.record.cells[shape.filled - 1].strip():
        # With no value under no header, these may be codes. But codes do not stand beside the smallest numbers only.
        size = f"avg(try_cast(regexp_extract({head}, '[0-9]+') AS DOUBLE))"
        [(small,)] = db.sql(
            f"SELECT 2 * {size} FILTER ({split}) < {size} FILTER (NOT {split}) FROM ({rows})"
        ).fetchall()
        if not small:
            return None
    otherwise = "move the next column away from it" if following else "give the next column a header"
    remedy = f'" seems to be one number split at its comma; put quotes around it, or else {otherwise}'
    return (
        f"CASE WHEN {split} THEN {literal(title + ' ' + chr(34))} || {head} || ',' || {tail} || {literal(remedy)} END"
    )
