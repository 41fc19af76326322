"""A 4-4-5 calendar."""

from datetime import date, timedelta
from itertools import accumulate


def four_four_five(first_year=2021, last_year=2027):
    """Each year ends on the Saturday nearest 31 December, so the last period of 2025 has a sixth week."""
    ends = []
    for year in range(first_year, last_year + 1):
        start, end = (_nearest_saturday(date(number, 12, 31)) for number in (year - 1, year))
        ends += [start + timedelta(weeks=weeks) for weeks in accumulate(([4, 4, 5] * 4)[:-1])] + [end]
    return ends


def write_calendar(folder, ends, header="period_end"):
    (folder / "fiscal.csv").write_text("\n".join([header, *map(str, ends)]).lstrip() + "\n")


def _nearest_saturday(day):
    return day + timedelta(days=(5 - day.weekday() + 3) % 7 - 3)
