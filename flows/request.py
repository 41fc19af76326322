"""What a flow is asked to do, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from flows.config_places import config_place, located, read_config, require_no_credentials
from schemas.config import Config
from schemas.config.inputs import without_credentials
from schemas.config.urls import is_web
from schemas.errors import UserError
from schemas.fiscal import FiscalCalendar

if TYPE_CHECKING:
    from tasks.publish import Published


@dataclass(frozen=True)
class Request:
    config_path: Path | str = field(repr=False)
    """An absolute path, or a URL, which may hold credentials."""
    config: Config
    freeze: date
    output: str
    """An absolute path or a URL."""
    replace: bool
    fiscal: FiscalCalendar | None = None
    draft: str | None = None
    """A folder that takes the tables in place of `output`, which is then only read, for its earlier freezes."""

    @classmethod
    def load(
        cls,
        config_path: str | Path,
        freeze: date | None = None,
        output: str | None = None,
        replace: bool = False,
        scheduled: datetime | None = None,
    ) -> Request:
        place = config_place(config_path)
        return cls.of(read_config(place), place, freeze, output, replace, scheduled)

    @classmethod
    def of(
        cls,
        config: Config,
        config_path: str | Path,
        freeze: date | None = None,
        output: str | None = None,
        replace: bool = False,
        scheduled: datetime | None = None,
    ) -> Request:
        """With no `freeze`, it is the last month end, or fiscal period end, before `scheduled`, or before now."""
        if not output:
            output = config.locate(config.output)
            if output != config.output and (is_web(output) or without_credentials(output) != output):
                raise UserError(
                    f"{without_credentials(str(config_path))}: nothing can be published beside this config. "
                    "Set `output` in it to an absolute path or an s3:// URL, or give --output for this run."
                )
        else:
            output = located(output)
        require_no_credentials(output)
        moment, fiscal = scheduled or datetime.now(UTC), None
        if config.forecast.period_ends:
            from tasks.ingest.fiscal import read_fiscal_calendar  # late: other configs' errors need not wait for it

            fiscal = read_fiscal_calendar(config)
        if fiscal and not freeze:
            freeze = fiscal.last_end_before(day_in(moment, config.timezone))
        freeze = freeze or last_month_end(moment, config.timezone)
        require_not_future(freeze, config.timezone)
        place = config_path if "://" in str(config_path) else Path(config_path).resolve()
        return cls(place, config, freeze, output, replace, fiscal)

    def is_period_end(self, day: date) -> bool:
        return day in self.fiscal.ends if self.fiscal else _is_month_end(day)

    def freezes_from(self, first: date) -> list[date]:
        """The month ends, or fiscal period ends, from `first` to the freeze."""
        if not self.fiscal:
            return month_ends(first, self.freeze)
        if not (ends := [end for end in self.fiscal.ends if first <= end <= self.freeze]):
            raise UserError(
                f"{self.fiscal.name}: no period ends from {first} to {self.freeze}. "
                "Give --from an earlier date, or add the period ends."
            )
        self.fiscal.require_horizon(ends[-1], self.config.forecast.horizon)
        return ends

    @property
    def name(self) -> str:
        """The config's own name, or its folder's where that is the usual `warranty.toml`."""
        path = self.config_path
        if isinstance(path, str):
            path = Path(unquote(without_credentials(path).partition("://")[2]))
        return path.parent.name if path.stem == "warranty" and path.parent.name else path.stem


@dataclass(frozen=True)
class Outcome:
    published: Published
    changed: bool
    """False where the freeze was there already."""

    @property
    def failed_products(self) -> set[str]:
        return set(self.published.failed_products)


def day_in(moment: datetime, timezone: str) -> date:
    return moment.astimezone(ZoneInfo(timezone)).date()


def today_in(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()


def require_not_future(freeze: date, timezone: str) -> None:
    """The days still to come would count as days without claims. Today itself is allowed, with a warning."""
    if freeze > (today := today_in(timezone)):
        raise UserError(
            f"the freeze date {freeze} is in the future: it is {today} in {timezone}. The days between would count as "
            f"days without claims. Give the last day that the exports cover, such as {today - timedelta(days=1)}."
        )


def last_month_end(moment: datetime, timezone: str) -> date:
    return day_in(moment, timezone).replace(day=1) - timedelta(days=1)


def month_ends(first: date, last: date) -> list[date]:
    """Those from `first` to `last`, both included."""
    days = (first + timedelta(days=offset) for offset in range((last - first).days + 1))
    if not (ends := list(filter(_is_month_end, days))):
        raise UserError(f"no month ends from {first} to {last}. Give --from a date before --freeze-date.")
    return ends


def _is_month_end(day: date) -> bool:
    return (day + timedelta(days=1)).day == 1
