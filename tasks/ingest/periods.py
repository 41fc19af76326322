"""What the labels along a chart's edges name: months, quarters, half-years, years, or times in service."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from math import gcd
from typing import NamedTuple
from unicodedata import normalize

from tasks.ingest.dates import ambiguous_dates
from tasks.ingest.days import DAY_FIRST, MONTH_FIRST, SERIALS, YEAR_FIRST, meanings, named_period, order_of
from tasks.ingest.request import ReadRequest

PERIOD_NAMES = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
"""By length in months."""

_ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
_AGE_UNITS = {"m|mo|mos|mon|months?|mis|mop": 1, "q|qtr|quarters?": 3, "y|yrs?|years?|yis": 12}
_AGE_UNIT = f"({'|'.join(_AGE_UNITS)}|age|period)(?: in service)?"
_AGE = re.compile(rf"(?:{_AGE_UNIT}[-_ ]*)?\+?([0-9]{{1,3}})(?:\.0)?(?:[-_ ]*{_AGE_UNIT})?")
_SHORTEST_MONTH = 28
_DAYS_IN_PERIODS = (28, 29, 30, 31, 90, 91, 92, 181, 182, 184, 365, 366)


class Period(NamedTuple):
    first: int
    """Its first month, counted from January of the year 0."""
    months: int = 1

    @property
    def end(self) -> int:
        """The month after its last."""
        return self.first + self.months

    def __str__(self) -> str:
        first, last = (f"{month_start(month):%Y-%m}" for month in (self.first, self.end - 1))
        return first if self.months == 1 else f"{first} to {last}"


class Label(NamedTuple):
    day: date
    months: int | None = None
    """The length of a named quarter or year. A date or a month stands for as long as its neighbours show."""


class Age(NamedTuple):
    number: int
    months: int | None
    """The length of its unit, if it names one."""


Meanings = dict[str, Label]
"""By the order of day, month and year."""


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_start(month: int) -> datetime:
    return datetime(month // 12, month % 12 + 1, 1)


def day_before(month: int) -> date:
    return month_start(month).date() - timedelta(days=1)


def label_meanings(text: str, serial_zero: date, request: ReadRequest) -> Meanings:
    text, label = normalize("NFKC", text).strip(), None
    if re.fullmatch(r"[0-9]{5}(\.0+)?", text) and int(text[:5]) in SERIALS:
        label = Label(serial_zero + timedelta(days=int(text[:5])))
    if request.source.date_format:
        with suppress(ValueError):
            label = Label(datetime.strptime(text, request.source.date_format).date())
    if not label and (named := named_period(text)):
        label = Label(*named)
    if label:
        return dict.fromkeys(_ORDERS, label)
    days = meanings(re.sub(r"[T ]+\d\d?:\d\d.*", "", text))
    return {order: Label(day.on) for order in _ORDERS if (day := days.get(None) or days.get(order))}


def counts_among(labels: dict[int, str]) -> set[int]:
    """The positions of labels that are counts. 2020 is also a year and 45000 an Excel date, but those follow one
    another a period apart, and a chart does not mix years with other labels."""
    bare = {at: int(float(text)) for at, text in labels.items() if re.fullmatch(r"[0-9]{4,5}(\.0+)?", text)}
    serials = {at: number for at, number in bare.items() if number in SERIALS}
    years = {at: number for at, number in bare.items() if at not in serials}
    are_years = 2 * len(years) > len(labels) == len(bare) and _are_in_step(list(years.values()), (1,))
    are_dates = _are_in_step(list(serials.values()), _DAYS_IN_PERIODS)
    return {*(() if are_years else years), *(() if are_dates else serials)}


def _are_in_step(numbers: list[int], steps: tuple[int, ...]) -> bool:
    """Each is a step from the next; or they are in order, and at least half are."""
    in_step = [later - earlier in steps for earlier, later in pairwise(sorted(set(numbers)))]
    if not in_step:
        return len(numbers) == 1
    return all(in_step) or (2 * sum(in_step) >= len(in_step) and sorted(numbers) in (numbers, numbers[::-1]))


def ages_of(texts: Sequence[str]) -> dict[int, Age]:
    """By position, if the labels are times in service: at least two, rising from the first year on."""
    ages = {}
    for position, text in enumerate(texts):
        if found := _AGE.fullmatch(normalize("NFKC", text).strip().lower()):
            unit = found[1] or found[3] or ""
            months = next((months for names, months in _AGE_UNITS.items() if re.fullmatch(names, unit)), None)
            ages[position] = Age(int(found[2]), months)
    numbers = [age.number for age in ages.values()]
    return ages if len(ages) > 1 and numbers[0] <= 12 and numbers == sorted(set(numbers)) else {}


def settled_order(name: str, labels: list[Meanings], request: ReadRequest) -> str:
    """01/02/2024 and 01/03/2024 are two months or two days of January; in a chart they are months."""
    if request.source.date_format:
        return order_of(request.source.date_format)

    def months(order: str) -> list[int | None]:
        return [month_number(label[order].day) if order in label else None for label in labels]

    def fit(order: str) -> tuple[int, int]:
        found = list(filter(None, months(order)))
        return len(found), len(set(found))

    if fit(DAY_FIRST) == fit(MONTH_FIRST) and months(DAY_FIRST) != months(MONTH_FIRST):
        raise ambiguous_dates(f"{name}: the chart's months can be read in two ways", request)
    return max(_ORDERS, key=fit)


def named_length(labels: Sequence[Label]) -> int | None:
    """Of most of the labels. The others are subtotals or slips."""
    return Counter(label.months for label in labels).most_common(1)[0][0] if labels else None


def spacing(labels: Sequence[Label]) -> int | None:
    """In months, the length of period that the labels show; None if they all name one month."""
    if named := named_length(labels):
        return named
    months = sorted({month_number(label.day) for label in labels if not label.months})
    gaps = [later - earlier for earlier, later in pairwise(months)]
    return (gcd(*gaps) if gcd(*gaps) in PERIOD_NAMES else 1) if gaps else None


def periods_of(labels: dict[int, Label], months: int) -> dict[int, Period]:
    """Dates at month ends, or in the months that end calendar periods, are their periods' last; others, their first."""
    named = named_length(list(labels.values()))
    alike = {key: label.day for key, label in labels.items() if label.months == named}
    at_end = all(day.day >= _SHORTEST_MONTH or day.month % months == 0 for day in alike.values())
    return {key: Period(month_number(day) - (months - 1) * at_end, months) for key, day in alike.items()}
