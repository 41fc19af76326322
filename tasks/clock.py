"""Between calendar dates and the statistics' time, which is counted from the freeze in the model's unit."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from warranty_core.arrays import Floats, Ints
from warranty_core.drift import Months

_MOST_YEARS = 100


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


@dataclass(frozen=True)
class Clock:
    freeze: date
    time_unit: str
    equal_months: bool

    def time_of(self, days: Ints) -> Floats:
        """When these days begin."""
        start = self._position(np.array([self.freeze], "datetime64[D]") + 1)
        return (self._position(days) - start) / DAYS_IN[self.time_unit]

    def end_of(self, days: Iterable[date]) -> Floats:
        return self.time_of(np.array(list(days), "datetime64[D]") + 1)

    def _position(self, days: Ints) -> Floats:
        if not self.equal_months:
            return days.astype(float)
        month = days.astype("datetime64[M]").astype(int)
        start, end = month_start(month), month_start(month + 1)
        return (month + (days - start) / (end - start)) * DAYS_IN["month"]

    def day_of(self, time: float) -> date:
        """The day that ends at or after this time."""
        days = np.datetime64(self.freeze) + np.arange(int(time * DAYS_IN[self.time_unit]) + 5)
        return days[np.searchsorted(self.time_of(days + 1), time - 1e-9)].item()

    def periods(self, period: str, horizon: int) -> pd.DataFrame:
        ends = [period_end(self.freeze, period, count) for count in range(horizon + 1)]
        starts = [end + timedelta(days=1) for end in ends[:-1]]
        return pd.DataFrame({"period": np.arange(1, horizon + 1), "period_start": starts, "period_end": ends[1:]})

    def months(self, until: float) -> Months:
        """Calendar months from long before the freeze to this time."""
        now = int(np.datetime64(self.freeze, "M").astype(int))
        ahead = int(np.ceil(until * DAYS_IN[self.time_unit] / DAYS_IN["month"])) + 2
        numbers = np.arange(now - 12 * _MOST_YEARS, now + ahead + 1)
        return Months(self.time_of(month_start(numbers)), int(numbers[0]))
