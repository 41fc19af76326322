"""What is known of the future and is not in the claims: a design fix, a campaign, or a judged amount."""

from calendar import monthrange
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.experience.ship_months import DesignChange


@dataclass(frozen=True)
class Fix:
    """Units shipped from a date are another design."""

    name: str
    failure_mode: str | None
    """None for all modes."""
    shipped_from: date
    factor: float
    """Their believed rate against that of earlier units."""

    def bears_on(self, modes: tuple[str, ...]) -> bool:
        return self.failure_mode in (None, *modes)

    def design_change(self, modes: tuple[str, ...]) -> DesignChange:
        """Units are taken to ship evenly through the month of a change."""
        day = self.shipped_from
        month = 12 * (day.year - 1970) + day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]
        changed = tuple(index for index, mode in enumerate(modes) if self.failure_mode in (None, mode))
        return DesignChange(changed, month, self.factor)


@dataclass(frozen=True)
class Campaign:
    """Work on a share of certain units, whether or not they have failed or are still covered."""

    name: str
    failure_mode: str
    """Under which its work is published."""
    units: Mapping[int, float]
    """By ship month, as months since January 1970."""
    take_up: float
    cost_per_unit: float
    done: float
    """Units worked on by the freeze."""
    days_left: int
    """From the freeze to its last day."""

    @property
    def undone(self) -> float:
        return max(self.take_up * sum(self.units.values()) - self.done, 0.0)

    @property
    def to_come(self) -> float:
        """A campaign that has ended leaves nothing to come, whatever its take-up was."""
        return self.undone if self.days_left > 0 else 0.0

    def work_between(self, days: Floats) -> Floats:
        """In each span between these days since the freeze. The work is spread evenly over the days left."""
        return self.to_come * np.diff(np.clip(days / max(self.days_left, 1), 0, 1))


@dataclass(frozen=True)
class Amount:
    """A judgement that is added to the reserve as it is."""

    name: str
    amount: float
    product: str | None = None
    """None to share it among all products."""
