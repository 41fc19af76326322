"""Between calendar dates and the statistics' time, which is counted from the freeze in the model's unit."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats, Ints
from warranty_core.days import DAYS_IN_MONTH
from warranty_core.experience import Months

_MOST_YEARS = 100
"""How far the calendar's months are laid out either way. No record is longer, and the last month has no end."""


def period_end(freeze: date, period: str, count: int) -> date:
    """The last day of the period that many after the freeze, or before it if negative."""
    step = (
        pd.DateOffset(weeks=count)
        if period == "week"
        else pd.DateOffset(months=count * (3 if period == "quarter" else 1))
    )
    return (pd.Timestamp(freeze + timedelta(days=1)) + step).date() - timedelta(days=1)


def month_start(months: Ints) -> Ints:
    """From months since January 1970."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]")


def month_number(day: date) -> int:
    """As months since January 1970."""
    return int(np.datetime64(day, "M").astype(int))


def month_name(month: int) -> str:
    """Such as 2026-09, from months since January 1970."""
    return str(np.datetime64(int(month), "M"))


@dataclass(frozen=True)
class Clock:
    freeze: date
    time_unit: str
    days_in_unit: float
    equal_months: bool = False
    """Whether every month is a twelfth of a year long, as for a Nevada chart."""
    complete_through: date | None = None
    """The last day whose claims are all in, if that is before the freeze."""
    period_ends: tuple[date, ...] = ()
    """Of a fiscal calendar: rising, and from the freeze or earlier to the horizon or later."""

    @property
    def zero(self) -> date:
        """Time 0 is the end of this day. A forecast starts there, so claims not yet in fall in its first period."""
        return min(self.complete_through or self.freeze, self.freeze)

    @property
    def month(self) -> float:
        """The length of a mean month."""
        return DAYS_IN_MONTH / self.days_in_unit

    @property
    def unreported(self) -> float:
        """The time from `zero` to the freeze."""
        return float(self.end_of([self.freeze])[0])

    def time_of(self, days: Ints) -> Floats:
        """When these days begin."""
        start = self._position(np.array([self.zero], "datetime64[D]") + 1)
        return (self._position(days) - start) / self.days_in_unit

    def end_of(self, days: Iterable[date]) -> Floats:
        return self.time_of(np.array(list(days), "datetime64[D]") + 1)

    def _position(self, days: Ints) -> Floats:
        """In days since 1970, of this clock's length."""
        if not self.equal_months:
            return days.astype(float)
        month = days.astype("datetime64[M]").astype(int)
        start, end = month_start(month), month_start(month + 1)
        return (month + (days - start) / (end - start)) * DAYS_IN_MONTH

    def day_of(self, time: float) -> date:
        """The day that ends at or after this time, and not before the freeze."""
        # Equal months put a day at most three from its place on the calendar.
        days = np.datetime64(self.zero) + np.arange(int(time * self.days_in_unit) + 5)
        return max(days[np.searchsorted(self.time_of(days + 1), time - 1e-9)].item(), self.freeze)

    def periods(self, period: str, horizon: int) -> pd.DataFrame:
        """Those of the fiscal calendar, where there is one."""
        fiscal_ends = [end for end in self.period_ends if end >= self.freeze][: horizon + 1]
        ends = fiscal_ends or [period_end(self.freeze, period, count) for count in range(horizon + 1)]
        starts = [end + timedelta(days=1) for end in ends[:-1]]
        return pd.DataFrame({"period": np.arange(1, horizon + 1), "period_start": starts, "period_end": ends[1:]})

    def period_starts(self) -> Ints:
        """The first days of the fiscal periods, after those of the calendar months before the first that is listed."""
        ends = np.array(self.period_ends, "datetime64[D]")
        months = month_start(ends[0].astype("datetime64[M]").astype(int) + np.arange(-12 * _MOST_YEARS, 1))
        return np.concatenate([months, ends + 1])

    def months(self, until: float) -> Months:
        """Calendar months from long before the freeze to this time."""
        now = month_number(self.zero)
        ahead = min(int(np.ceil(until * self.days_in_unit / DAYS_IN_MONTH)), 12 * _MOST_YEARS) + 2
        numbers = np.arange(now - 12 * _MOST_YEARS, now + ahead + 1)
        return Months(self.time_of(month_start(numbers)), int(numbers[0]))
