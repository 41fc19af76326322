"""The [forecast] and [costs] sections."""

from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator, model_validator

from schemas.config.base import DAYS_IN, Section
from schemas.config.inputs import Source

MOST_PERIODS = 1000
_MOST_YEARS_WITH_DRIFT = 100
"""Drift and removals are drawn for every month ahead. Drift's time and memory grow with the square of their
number."""
_MOST_YEARS_WITHOUT_DRIFT = 1000
"""Leaves the last day of cover a date that can be written."""


_FEWEST_REPLICATES, _MOST_REPLICATES = 100, 200_000
"""The fewest leave five beyond a 5% bound, and the most take gigabytes."""


def _auto_or_count(written: object) -> object:
    with suppress(ValidationError):
        if _FEWEST_REPLICATES <= (count := TypeAdapter(int).validate_python(written)) <= _MOST_REPLICATES:
            return count
    if written != "auto":
        raise ValueError(f'write a whole number from {_FEWEST_REPLICATES} to {_MOST_REPLICATES}, or "auto"')
    return written


class ForecastSection(Section):
    period: Literal["week", "month", "quarter"] = "month"
    """Calendar months or quarters, or seven-day weeks, from the day after the freeze."""
    period_ends: Source | None = None
    """A file of fiscal period ends, such as a 4-4-5 calendar, which are then the periods and the freezes. A path, or a
    table with the keys of an input."""
    horizon: int = Field(24, ge=1, le=MOST_PERIODS)
    """Number of periods: at most 1,000, and with `drift` or `removals` at most 100 years of them."""
    level: float = Field(0.9, gt=0, lt=1)
    """Of the intervals."""
    method: Literal["predictive", "gpq", "calibrated", "plug_in"] = "predictive"
    """How intervals are made."""
    replicates: Annotated[Literal["auto"] | int, BeforeValidator(_auto_or_count)] = "auto"
    """Bootstrap refits, each with one simulated future; `auto` takes as many of both as the bounds need."""
    drift: bool = True
    """Effects of the calendar, ship month and age on each mode's hazard; false gives the life model alone."""
    removals: bool | None = None
    """Whether to forecast units leaving unfailed; default: as `drift`."""
    false_discovery_rate: float = Field(0.05, gt=0, lt=1)
    """The share of alerts that may be false alarms."""

    @property
    def most_years(self) -> int:
        """How far past the freeze a forecast may look: to its horizon, or to the end of a new unit's cover."""
        return _MOST_YEARS_WITH_DRIFT if self.drift or self.removals else _MOST_YEARS_WITHOUT_DRIFT

    @property
    def longest_horizon(self) -> int:
        return min(int(self.most_years * DAYS_IN["year"] / DAYS_IN[self.period]), MOST_PERIODS)

    @model_validator(mode="after")
    def _horizon_within_reach(self) -> Self:
        if self.horizon > self.longest_horizon:
            raise ValueError(
                f"a `horizon` of {self.horizon} {self.period}s is longer than the {self.most_years} years that can be "
                f"forecast. Write at most {self.longest_horizon}; the reserve runs to the end of cover in any case"
            )
        return self

    @model_validator(mode="after")
    def _one_kind_of_period(self) -> Self:
        if not self.period_ends:
            return self
        if self.period != "month":
            raise ValueError(f'`period_ends` lists the periods, so remove period = "{self.period}"')
        if keys := self.period_ends.model_fields_set & {"layout", "cumulative", "claim_lines", "complete_through"}:
            raise ValueError(f"`{min(keys)}` is for the returns; remove it from `period_ends`")
        return self

    def require_within_reach(self, key: str, age_limit: float | None) -> None:
        """`age_limit` is in days."""
        if age_limit and age_limit > self.most_years * DAYS_IN["year"]:
            raise ValueError(
                f"`{key}` is longer than the {self.most_years} years that can be forecast. "
                f'For lifetime cover, write "{self.most_years} years"'
            )


def _yearly_rate(written: object) -> object:
    if isinstance(written, bool) or not isinstance(written, int | float) or not -0.5 < written < 1:
        raise ValueError("write a rate per year as a fraction between -0.5 and 1, such as 0.04 for 4%")
    return written


def _auto_or_rate(written: object) -> object:
    try:
        return written if written == "auto" else _yearly_rate(written)
    except ValueError as error:
        raise ValueError(f'{error}, or "auto"') from None


class Costs(Section):
    per_return: float | None = Field(None, ge=0)
    """Cost of one return at today's prices; default: the returns' own `cost` column."""
    by_mode: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Cost of one return per failure mode; overrides `per_return`."""
    currency: str | None = Field(None, min_length=1)
    """The currency of all amounts, here and in the outputs, such as "EUR"; default: that of the returns."""
    rates: dict[str, Annotated[float, Field(gt=0, lt=1e12)]] = Field(default_factory=dict)
    """The returns' other currencies = what one unit of each is worth in `currency`."""
    inflation: Annotated[Literal["auto"] | float, BeforeValidator(_auto_or_rate)] = "auto"
    """A rate per year, such as 0.04. `auto` learns it from the claims and holds configured costs level; without
    `drift` it is 0, with plain averages."""
    discount_rate: Annotated[float, BeforeValidator(_yearly_rate)] = 0.0
    """Per year, for the columns named `discounted`. The reserve itself is not discounted."""

    @field_validator("currency")
    @classmethod
    def _code_in_capitals(cls, code: str | None) -> str | None:
        return code and code.strip().upper()

    @field_validator("rates")
    @classmethod
    def _one_rate_for_a_code(cls, written: dict[str, float]) -> dict[str, float]:
        rates: dict[str, float] = {}
        for code, rate in written.items():
            if rates.setdefault(code.strip().upper(), rate) != rate:
                raise ValueError(f"{code} has two rates, since case does not matter; keep one")
        return rates
