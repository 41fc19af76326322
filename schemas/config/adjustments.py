"""The [[adjustments]] sections."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from schemas.config.base import Section, WaitDuration
from schemas.names import ALL, name_key

_OF_ALL_KINDS = ("name", "kind", "product", "known_from")
_REQUIRED = {
    "fix": ("shipped_from", "factor"),
    "campaign": ("known_from", "take_up", "cost_per_unit", "duration"),
    "amount": ("amount",),
}
_OPTIONAL = {
    "fix": ("failure_mode",),
    "campaign": ("failure_mode", "shipped_from", "shipped_to"),
    "amount": ("released_on",),
}


def _day(written: object) -> date:
    """Pydantic alone would read 2026 as a number of seconds."""
    try:
        day = date.fromisoformat(str(written))
    except ValueError:
        raise ValueError("write a date, such as 2026-02-15") from None
    if not 1900 <= day.year <= 2200:
        raise ValueError("write a date from 1900 to 2200, or leave the key out")
    return day


Day = Annotated[date, BeforeValidator(_day)]


class Adjustment(Section):
    name: str
    """Names it in the outputs."""
    kind: Literal["fix", "campaign", "amount"]
    """See [Adjustments](../methods/money.md#adjustments)."""
    product: str | None = Field(None, min_length=1)
    """Default: all products. An amount is then shared among them by their reserves."""
    known_from: Day | None = None
    """Earlier freezes and backtest origins ignore it. A campaign needs it; a fix's default is `shipped_from`."""
    failure_mode: str | None = Field(None, min_length=1)
    """Fix: the mode that it changes; default: all. Campaign: the mode that its work is booked to."""
    shipped_from: Day | None = None
    """Fix, campaign: the first ship date of its units."""
    shipped_to: Day | None = None
    """Campaign: the last ship date of its units."""
    factor: float | None = Field(None, ge=0.001, le=1000)
    """Fix: the believed rate of its units against earlier ones, such as 0.4."""
    take_up: float | None = Field(None, ge=0, le=1)
    """Campaign: the share of its units that will be worked on in all, such as 0.8."""
    cost_per_unit: float | None = Field(None, ge=0, lt=1e15)
    """Campaign: the cost of the work on one unit."""
    duration: WaitDuration | None = None
    """Campaign: how long it runs from `known_from`, such as "9 months"."""
    amount: float | None = Field(None, gt=-1e15, lt=1e15)
    """Amount: what is added to the reserve; negative for a recovery."""
    released_on: Day | None = None
    """Amount: freezes from this day on no longer hold it."""

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        if name_key(name) in ("", ALL):
            raise ValueError('give it a name that says what it is, such as "Valve recall"')
        return name.strip()

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        subject, keys = f'the {self.kind} "{self.name}"', (*_OF_ALL_KINDS, *_REQUIRED[self.kind], *_OPTIONAL[self.kind])
        if missing := [key for key in _REQUIRED[self.kind] if getattr(self, key) is None]:
            raise ValueError(f"{subject} needs {', '.join(f'`{key}`' for key in missing)}")
        if foreign := sorted(self.model_fields_set - set(keys)):
            raise ValueError(f"{subject} has no use for `{foreign[0]}`. Its keys are {', '.join(dict.fromkeys(keys))}")
        for first, last in (("shipped_from", "shipped_to"), ("known_from", "released_on")):
            if (getattr(self, first) or date.min) > (getattr(self, last) or date.max):
                raise ValueError(f"{subject} has `{last}` before `{first}`. Correct one of the two")
        if self.duration is not None and self.duration < 1:
            raise ValueError(f'{subject} needs a `duration` of at least "1 day"')
        if self.kind == "campaign" and name_key(self.failure_mode or "-") in ("", ALL):
            raise ValueError(f"{subject} needs a `failure_mode` of its own, which no ordinary claim is booked to")
        return self

    def is_known(self, freeze: date) -> bool:
        return (self.known_from or self.shipped_from or date.min) <= freeze < (self.released_on or date.max)

    def applies_to(self, product: str) -> bool:
        return self.product is None or name_key(self.product) == name_key(product)


def require_distinct(adjustments: Sequence[Adjustment]) -> None:
    for first, second in combinations(adjustments, 2):
        if name_key(first.name) == name_key(second.name):
            raise ValueError(f'two [[adjustments]] are named "{second.name}". Give each a name of its own')
        modes = {name_key(adjustment.failure_mode or adjustment.name) for adjustment in (first, second)}
        same_product = second.product is None or first.applies_to(second.product)
        if first.kind == second.kind == "campaign" and len(modes) == 1 and same_product:
            raise ValueError(
                f'the campaigns "{first.name}" and "{second.name}" have one `failure_mode`, so their work cannot be '
                "told apart. Book each to a mode of its own, or make them one campaign"
            )
