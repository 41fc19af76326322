"""How ship months may differ in their hazard: each a little, by steps from one to the next, or by a new design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints

_SINGLE_MONTHS = 36
"""The latest ship months each have an effect of their own: three years, as long as most warranties run."""
_EARLIER_BANDS, _PLANNED_BANDS = 18, 6
"""The most that the ship months before those, and those still to come, are cut into."""
_LONGEST_STEP = 12
"""In months. The walk's variance between bands stops growing here: decades apart, a monthly step says nothing."""


@dataclass(frozen=True)
class DesignChange:
    """An announcement that units shipped from some time on are of another design."""

    modes: tuple[int, ...]
    """Those that it bears on, as indices."""
    from_month: float
    """As months since January 1970, with a fraction for a day within the month."""
    factor: float
    """The believed rate of the new design against the old."""


@dataclass(frozen=True)
class ShipBands:
    """Runs of ship months that share an effect."""

    starts: Ints
    """The first ship month of each. The first band has no start and the last no end."""

    @classmethod
    def of(cls, shipped: Ints, planned: Ints, changes: Sequence[DesignChange]) -> ShipBands:
        """There is always a band after the last month shipped, for new units."""
        recent = shipped[shipped > shipped.max() - _SINGLE_MONTHS]
        earlier, later = shipped[shipped < recent.min()], np.union1d(planned, shipped.max() + 1)
        later = later[later > shipped.max()]
        thinned = [
            months[:: -(-len(months) // most) or 1]
            for months, most in ((earlier, _EARLIER_BANDS), (later, _PLANNED_BANDS))
        ]
        announced = [rounded(change.from_month) for change in changes for rounded in (np.floor, np.ceil)]
        return cls(np.unique(np.concatenate([recent, *thinned, announced])).astype(np.int64))

    def __len__(self) -> int:
        return len(self.starts)

    def band_of(self, cohorts: Ints) -> Ints:
        return np.maximum(np.searchsorted(self.starts, cohorts, side="right") - 1, 0)

    def share_after(self, month: float) -> Floats:
        """Of each band's units, those shipped from this time on."""
        return np.clip(self.starts + 1 - month, 0, 1)

    @property
    def gaps(self) -> Floats:
        """The months from each band to the next, for what may happen in between."""
        return np.minimum(np.diff(self.starts), _LONGEST_STEP)

    @property
    def steps(self) -> Floats:
        """Bands × gaps: 1 for the bands after the gap."""
        return np.tri(len(self), len(self) - 1, -1)

    def covariance(self, noise: float, walk: float) -> Floats:
        return noise**2 * np.eye(len(self)) + walk**2 * (self.steps * self.gaps) @ self.steps.T
