"""Reads dates and times. DuckDB splits off the time of day; each distinct spelling of a day is read once, here."""

import re
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from tasks.common.database import literal, read_parquet
from tasks.ingest import clocks
from tasks.ingest.days import (
    DAY_FIRST,
    FIRST_YEAR,
    MONTH_FIRST,
    SERIALS,
    YEAR_FIRST,
    Day,
    meanings,
    named_period,
    order_of,
)
from tasks.ingest.limits import MAX_DATE_SPELLINGS
from tasks.ingest.readings import CellColumn, Reading, Sighting, Votes, combined, layered, unanimous
from tasks.ingest.request import ReadRequest
from tasks.ingest.sql import any_row, matches

_TELLING_COUNT = 4
"""Fewer converted days than this may all be 12 or less by chance, and fewer left as text may be slips."""
_NOT_A_DATE = "is not a date; write it as 2024-01-31"
_SERIAL, _EPOCH, _FORMATTED = "<serial>", "<epoch>", "<formatted>"


@dataclass
class _DateSurvey:
    field: CellColumn
    steps: tuple[str, ...]
    spellings: dict[str, Sighting]
    days: dict[str, dict[str | None, Day]]
    votes: Votes

    def refuse(self, what: str) -> UserError:
        file = next(iter(self.spellings.values())).file
        return ambiguous_dates(f"{file}: {self.field.title} {what}", self.field.request)


def ambiguous_dates(what: str, request: ReadRequest) -> UserError:
    setting = 'date_format = "%d/%m/%Y" (day first), "%m/%d/%Y" (month first) or "%y/%m/%d" (year first)'
    remedy = request.remedy(setting, "write dates as 2024-01-31")
    return UserError(f"{what}, so the order of day, month and year is ambiguous; {remedy}.")


def read_dates(fields: list[CellColumn]) -> list[Reading]:
    """One column in all of an input's files, since a file with few days takes its order from the others."""
    source = fields[0].request.source
    readings = {at: reading for at, field in enumerate(fields) if (reading := _direct_reading(field))}
    surveys = {at: _survey(field.distinct()) for at, field in enumerate(fields) if at not in readings}
    orders = {at: order_of(source.date_format) if source.date_format else _own_order(s) for at, s in surveys.items()}
    for at, survey in surveys.items():
        order = orders[at] or _borrowed_order(survey, unanimous(orders.values()))
        readings[at] = survey.field.looked_up(_spelled_reading(survey, order))
    ordered = [readings[at] for at in range(len(fields))]
    if source.month_only != "start":
        ordered = _place_first_days(fields, ordered)
    return [_at_noon(field, reading) for field, reading in zip(fields, ordered, strict=True)]


def _direct_reading(field: CellColumn) -> Reading | None:
    """For Parquet's own dates, and for text that is all ISO 8601."""
    # A cast would round the last nanosecond of a day, which pandas gives for a period's end, into the next day.
    micros = f"epoch_ns({field.cell}) // 1000" if field.type.endswith("_NS") else f"epoch_us({field.cell})"
    utc = f"try(make_timestamp({micros}))"
    if field.column.name in field.cells.zones:
        for zone in {"UTC", field.cells.zones[field.column.name]}:
            written = clocks.wall_clock(utc, zone)
            if not field.any(f"NOT {clocks.is_midnight(written)}"):
                return Reading(written, _NOT_A_DATE)  # dates, stored as midnights in some zone
        return Reading(clocks.wall_clock(utc, field.request.timezone), _NOT_A_DATE)
    if field.type == "TIMESTAMP_NS":
        return Reading(utc, _NOT_A_DATE)
    if field.type.startswith(("DATE", "TIMESTAMP")):
        return Reading(f"try_cast({field.cell} AS TIMESTAMP)", _NOT_A_DATE)
    day_before_month = re.match("%Y.?%d", field.request.source.date_format or "")
    return None if day_before_month else _iso_reading(field)


def _iso_reading(field: CellColumn) -> Reading | None:
    def all_match(pattern: str) -> bool:
        return not field.any(f"CASE WHEN NOT {matches(field.text, pattern)} THEN NOT {field.blank} END")

    written = f"try_cast({field.text} AS TIMESTAMP)"  # this cast drops an offset
    if all_match(clocks.ISO_LOCAL):
        return Reading(written, _NOT_A_DATE)
    if not all_match(clocks.ISO_ZONED):
        return None
    if not field.any(f"NOT {clocks.is_midnight(written)}"):
        return Reading(written, _NOT_A_DATE)  # dates, written as midnights in some zone
    utc = f"""CASE WHEN ends_with({field.text}, 'Z') THEN {written}
        ELSE make_timestamp(epoch_us(try_cast({field.text} AS TIMESTAMPTZ))) END"""
    local = clocks.wall_clock(utc, field.request.timezone)
    return Reading(local, _NOT_A_DATE, cheap=local == utc)


def _days_meant(text: str, request: ReadRequest) -> dict[str | None, Day]:
    period = named_period(text) if request.is_for_chart else None
    return {None: Day(period[0])} if period else meanings(text)


def _survey(field: CellColumn) -> _DateSurvey:
    text, parts, formatted, spelling = field.text, field.named("parts"), field.named("formatted"), field.named("day")
    date_format = field.request.source.date_format
    attempt = _as_formatted(text, date_format) if date_format else "NULL::TIMESTAMP"
    steps = (
        f"regexp_extract({text}, {literal(clocks.STAMP)}, {clocks.STAMP_PARTS}) AS {parts}, {attempt} AS {formatted}",
        f"""CASE WHEN year({formatted}) >= {FIRST_YEAR} THEN '{_FORMATTED}'
            WHEN {matches(text, "[0-9]{5}([.,][0-9]+)?")} THEN '{_SERIAL}'
            WHEN {matches(text, "1[0-9]{9}([.][0-9]+)?|1[0-9]{12}")} THEN '{_EPOCH}'
            ELSE {parts}.day END AS {spelling}""",
    )
    spellings = field.tally(spelling, steps, limit=MAX_DATE_SPELLINGS + 1)
    if len(spellings) > MAX_DATE_SPELLINGS:
        seen = combined(spellings.values())
        remedy = field.request.remedy("`date_format`", "write dates as 2024-01-31")
        raise UserError(f"{seen.file}: {field.title} has values such as {seen}. If these are dates, {remedy}.")
    days, votes = {text: _days_meant(text, field.request) for text in spellings}, Votes()
    for text, options in days.items():
        fitting = [order for order in (DAY_FIRST, MONTH_FIRST) if order in options]
        if len(fitting) == 1:
            votes.add(fitting[0], spellings[text])
        elif fitting and options[DAY_FIRST] != options[MONTH_FIRST]:
            votes.add(None, spellings[text])
    survey = _DateSurvey(field, steps, spellings, days, votes)
    if field.cells.from_workbook:
        _check_half_converted(survey)
    return survey


def _as_formatted(text: str, date_format: str) -> str:
    """By itself, strptime takes the word "epoch" for 1970, and splits a run of too few digits as it likes."""
    if re.fullmatch("(%[dmyY])+", date_format):
        digits = len(date_format) + 2 * date_format.count("Y")
        lost_zero = not date_format.startswith("%Y")  # a spreadsheet drops it
        fitting = f"[0-9]{{{digits - lost_zero},{digits}}}"
        return f"CASE WHEN {matches(text, fitting)} THEN try_strptime(lpad({text}, {digits}, '0'), '{date_format}') END"
    return f"CASE WHEN {matches(text, '.*[0-9].*')} THEN try_strptime({text}, {literal(date_format)}) END"


def _check_half_converted(survey: _DateSurvey) -> None:
    """Given dates in the other order, Excel swaps day and month where it can and leaves the rest as text."""
    converted = {days[None].on.day for days in survey.days.values() if None in days}
    left = sum(seen.rows for seen in survey.votes.only.values())
    if not survey.votes.either and min(len(converted), left) >= _TELLING_COUNT and max(converted) <= 12:
        seen = combined(survey.votes.only.values())
        raise UserError(
            f"{seen.file}: in {survey.field.title}, days above 12 are text, as in {seen}, and all others are dates, "
            "so Excel has probably swapped their day and month. Use the export as it was before Excel opened it."
        )


def _own_order(survey: _DateSurvey) -> str | None:
    # 24-01-15 is a valid day-first date too. Years vary less than days do, which gives such a column away.
    short = {text: days for text, days in survey.days.items() if days and not re.search(r"\d{4}", text)}
    short = {text: days for text, days in short.items() if None not in days}
    if short and all(YEAR_FIRST in days for days in short.values()):
        firsts, lasts = zip(
            *((days[YEAR_FIRST].on.year, days[YEAR_FIRST].on.day) for days in short.values()), strict=True
        )
        if max(firsts) - min(firsts) < max(lasts) - min(lasts):
            raise survey.refuse(f"has {combined(map(survey.spellings.get, short))}, which may start with the year")
    return survey.votes.winner(survey.refuse)


def _borrowed_order(survey: _DateSurvey, of_other_files: str | None) -> str:
    """The order for a file whose own dates do not show one."""
    seen = survey.votes.either
    if not seen:
        return DAY_FIRST  # either order gives the same days
    if not of_other_files:
        raise survey.refuse(f"has {seen} and no day above 12")
    survey.field.note("date_order", seen, f"{seen} was read {of_other_files}, as in the other files")
    return of_other_files


def _day_lookup(survey: _DateSurvey, order: str) -> str:
    field, where = survey.field, survey.field.request.source.month_only
    days = {text: day for text, options in survey.days.items() if (day := options.get(None) or options.get(order))}
    months = [survey.spellings[text] for text, day in days.items() if day.month_only]
    if months:
        seen = combined(months)
        field.note("month_only", seen, f"{seen} has no day and was put at the {where} of its month (`month_only`)")
    dates = [day.placed(where) if day.month_only else day.on for day in days.values()]
    path = field.request.scratch(".parquet")
    pq.write_table(pa.table([pa.array(days, pa.string()), pa.array(dates, pa.date32())], ["text", "date"]), path)
    return (
        f"LEFT JOIN (SELECT text AS {field.named('spelling')}, date AS {field.named('date')} "
        f"FROM {read_parquet(path)}) "
        f"ON {field.named('spelling')} = {field.named('day')}"
    )


def _spelled_reading(survey: _DateSurvey, order: str) -> Reading:
    field = survey.field
    parts, zone, timezone = field.named("parts"), f"{field.named('parts')}.zone", field.request.timezone
    clock = clocks.time_of_day(parts)
    value = f"({field.named('date')}::TIMESTAMP + to_microseconds({clock}))"
    if zones := set(field.tally(f"nullif({zone}, '')", survey.steps, limit=1000)):
        timed = any_row(field.db, layered(field.cells.sql, survey.steps), f"{zone} <> '' AND {clock} > 0")
        local = clocks.wall_clock(clocks.to_utc(value, zone, zones), timezone)
        if timed:  # else they are dates, written as midnights in some zone
            value = f"CASE WHEN {zone} = '' THEN {value} ELSE {local} END"
    number = f"try_cast(replace({field.text}, ',', '.') AS DOUBLE)"
    serial = f"""CASE WHEN {number} >= {SERIALS.start} AND {number} < {SERIALS.stop} THEN
        TIMESTAMP '{field.cells.serial_zero}' + to_milliseconds(round({number} * 86400000)) END"""
    epoch = f"make_timestamp(round({number} * CASE WHEN {number} < 1e10 THEN 1e6 ELSE 1e3 END)::BIGINT)"
    numeric = {
        _SERIAL: (serial, "an Excel date"),
        _EPOCH: (clocks.wall_clock(epoch, timezone), "a Unix time"),
    }
    cases = [f"WHEN '{_FORMATTED}' THEN {field.named('formatted')}"]
    for form, (sql, meaning) in numeric.items():
        if seen := survey.spellings.get(form):
            field.note("numeric_dates", seen, f"{seen} was read as {meaning}")
            cases.append(f"WHEN '{form}' THEN {sql}")
    written = f" with the {order}" * bool(survey.votes.only)
    return Reading(
        f"CASE {field.named('day')} {' '.join(cases)} ELSE {value} END",
        f"is not a date{written}; write it as 2024-01-31, or 2024-01-31 14:30:00+01:00",
        field.blank,
        survey.steps,
        cheap=False,
        lookup=_day_lookup(survey, order),
    )


def _place_first_days(fields: list[CellColumn], readings: list[Reading]) -> list[Reading]:
    """Excel and pandas store a month as its first day, so `month_only` also moves a column that has no other days."""
    for field, reading in zip(fields, readings, strict=True):
        other_day = f"({reading.value}) <> date_trunc('month', {reading.value})"
        if any_row(field.db, reading.rows(field.cells.sql), other_day):
            return readings
    where = fields[0].request.source.month_only
    for field in fields:
        for seen in field.tally("'any'").values():
            field.note("month_only", seen, f"each date starts a month and was put at its {where} (`month_only`)")
    move = "({} + INTERVAL 14 DAY)" if where == "middle" else "last_day({})::TIMESTAMP"
    return [replace(reading, value=move.format(reading.value)) for reading in readings]


def _at_noon(field: CellColumn, reading: Reading) -> Reading:
    stamp = field.named("stamp")
    valid = f"{stamp} BETWEEN TIMESTAMP '{FIRST_YEAR}-01-01' AND TIMESTAMP '9999-12-31 23:59:59.999999'"
    noon = f"CASE WHEN {clocks.is_midnight(stamp)} THEN {stamp} + INTERVAL 12 HOUR ELSE {stamp} END"
    value = f"CASE WHEN {valid} THEN {noon if field.column.kind == 'timestamp' else f'{stamp}::DATE'} END"
    return replace(reading, value=value, blank=field.blank, last_step=f"{reading.value} AS {stamp}")
