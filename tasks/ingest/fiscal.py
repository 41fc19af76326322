"""Reads `[forecast] period_ends`. One wrong row would shift every period after it, so any fault stops the run."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from schemas.config import Config
from schemas.errors import UserError
from schemas.fiscal import FiscalCalendar
from schemas.inputs import PERIOD_ENDS
from tasks.common.database import connect
from tasks.ingest.databases import take_snapshots
from tasks.ingest.formats import open_pages
from tasks.ingest.headers import best_headers, score_header
from tasks.ingest.pages import Record
from tasks.ingest.places import find_files
from tasks.ingest.request import ReadRequest, quoted
from tasks.ingest.rows import read_rows
from tasks.ingest.stamps import unchanged_files

_COLUMN = PERIOD_ENDS.names[0]
_SUSPECT_LENGTH = 1.75
"""Times the median period. A 53rd week makes a 4-4-5 period 1.5 times the median, and a missing row nearly 2."""
_LONGEST_PERIOD = timedelta(weeks=53)


class _ListedEnd(NamedTuple):
    day: date
    place: str
    """File, row and column."""


def read_fiscal_calendar(config: Config) -> FiscalCalendar | None:
    """None where the config names none."""
    if not (source := config.forecast.period_ends):
        return None
    # In a list of ends, 2024-03 can only mean that month's last day.
    source = source.model_copy(update={"path": config.locate(source.path), "month_only": "end"})
    with TemporaryDirectory() as folder, unchanged_files() as stamps, connect(Path(folder)) as db:
        request = ReadRequest(PERIOD_ENDS, source, config.timezone, Path(folder), stamps)
        request.snapshot = take_snapshots({PERIOD_ENDS.name: source}, config, None, Path(folder)).get(PERIOD_ENDS.name)
        ends = []
        if top := _top_of_lone_column(request):
            name, record = top
            header = "".join(record.cells).strip()
            request = replace(request, source=source.model_copy(update={"columns": {_COLUMN: header}}))
            if _looks_like_a_date(record):
                ends.append(_first_without_header(header, f"{name}, row {record.row}"))
        typed = read_rows(db, request)
        rows = db.sql(f"SELECT {_COLUMN}, _file, _row, _problem FROM ({typed.sql}) ORDER BY _file, _row").fetchall()
    column = "" if ends else f", column {quoted(typed.headers[_COLUMN])}"
    for day, file, row, problem in rows:
        if problem:
            raise UserError(f"{file}, row {row}: {problem}.")
        if day is None:
            raise UserError(f"{file}, row {row}{column}: the period end is blank. Fill it in, or remove the row.")
        ends.append(_ListedEnd(day, f"{file}, row {row}{column}"))
    if request.snapshot:
        ends.sort()  # a query's rows have no order
    _require_rising(ends)
    doubts = [*(note.message for note in typed.notes if note.warns), *_long_periods(ends)]
    return FiscalCalendar(tuple(end.day for end in ends), typed.files, tuple(doubts))


def _top_of_lone_column(request: ReadRequest) -> tuple[str, Record] | None:
    """A file of one column needs no particular header. Gives its name, and the row above its dates or its first."""
    files = find_files(request)
    if request.source.columns or len(files) > 1:
        return None
    headers = best_headers(open_pages(files[0], request), lambda cells: score_header(cells, request))
    if len(headers) != 1 or headers[0].score[0]:
        return None
    records = [record for record in headers[0].page.top() if record.filled]
    dated = [place for place, record in enumerate(records) if _looks_like_a_date(record)]
    if not dated or any(record.filled > 1 for record in records):
        return None
    return files[0].name, records[max(dated[0] - 1, 0)]


def _looks_like_a_date(record: Record) -> bool:
    """Digits first, and no word longer than a month's short name, as a title or header would have."""
    text = "".join(record.cells).strip()
    return bool(re.match(r"\d", text) and not re.search(r"[^\W\d]{4}", text))


def _first_without_header(text: str, place: str) -> _ListedEnd:
    try:
        return _ListedEnd(date.fromisoformat(text.partition(" ")[0]), place)
    except ValueError:
        raise UserError(f"{place}: {quoted(text)} stands where the header should. Put `{_COLUMN}` above it.") from None


def _require_rising(ends: list[_ListedEnd]) -> None:
    if len(ends) < 2:
        raise UserError(f"{ends[0].place}: this is the only period end. List them from the freeze to the horizon.")
    for earlier, later in pairwise(ends):
        if later.day == earlier.day:
            raise UserError(f"{later.place}: {later.day} is listed twice. List each period's last day once.")
        if later.day < earlier.day:
            raise UserError(
                f"{later.place}: {later.day} is before the period end above it, {earlier.day}. "
                "Correct the one that is wrong, or sort the rows with the earliest first."
            )
    for earlier, later in pairwise(ends):
        if later.day - earlier.day > _LONGEST_PERIOD:
            raise UserError(
                f"{later.place}: {later.day} is over a year after the period end above it, {earlier.day}. "
                "Correct it, or add the period ends between."
            )


def _long_periods(ends: list[_ListedEnd]) -> Iterator[str]:
    lengths = [(later.day - earlier.day).days for earlier, later in pairwise(ends)]
    usual = median(lengths)
    for end, days in zip(ends[1:], lengths, strict=True):
        if days > _SUSPECT_LENGTH * usual:
            yield (
                f"{end.place}: the period that ends on {end.day} has {days} days, and most have about {usual:.0f}. "
                "If a period end is missing above it, add it."
            )
