"""A fiscal calendar: the last days of the periods that a company closes its books on."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import date

from schemas.errors import UserError


@dataclass(frozen=True)
class FiscalCalendar:
    ends: tuple[date, ...]
    """Rising; at least two."""
    files: dict[str, str] = field(default_factory=dict)
    """File name as shown to the user -> SHA-256."""
    doubts: tuple[str, ...] = ()
    """What may be wrong with the file, though it can be used."""

    @property
    def name(self) -> str:
        return ", ".join(self.files)

    @property
    def mean_days(self) -> float:
        """Of a period."""
        return (self.ends[-1] - self.ends[0]).days / (len(self.ends) - 1)

    def before(self, day: date) -> tuple[date, ...]:
        return self.ends[: bisect_left(self.ends, day)]

    def after(self, day: date) -> tuple[date, ...]:
        return self.ends[bisect_right(self.ends, day) :]

    def last_end_before(self, day: date) -> date:
        if not (earlier := self.before(day)):
            raise UserError(
                f"{self.name}: no period had ended before {day}; the first ends on {self.ends[0]}. "
                "Add the earlier period ends."
            )
        return earlier[-1]

    def require_period_end(self, freeze: date) -> None:
        if freeze in self.ends:
            return
        if not self.ends[0] < freeze < self.ends[-1]:
            raise UserError(
                f"{self.name}: the period ends run from {self.ends[0]} to {self.ends[-1]}, and the freeze, {freeze}, "
                "is outside them. Add period ends, from before the freeze to the end of the horizon."
            )
        raise UserError(
            f"{self.name}: the freeze, {freeze}, is not a period end. Give --freeze-date {self.before(freeze)[-1]} "
            f"or {self.after(freeze)[0]}; without it, the freeze is the last period end before today."
        )

    def require_horizon(self, freeze: date, horizon: int) -> None:
        if (ahead := len(self.after(freeze))) < horizon:
            shorter = f", or set horizon = {ahead} under [forecast]" * bool(ahead)
            raise UserError(
                f"{self.name}: the last period ends on {self.ends[-1]}, which is {ahead} after the freeze, {freeze}, "
                f"and `forecast.horizon` is {horizon}. Add at least {horizon - ahead} more{shorter}."
            )
