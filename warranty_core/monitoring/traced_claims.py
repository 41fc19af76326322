"""The claims that can be traced to their attributes, and those that the life model expects, by level and ship month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.monitoring.build_windows import BuildWindows, LevelRecords

ALL_MODES = -1

_RECENT_COHORTS = 36
"""The ship months that windows are made of. Wear-out from a bad part can take years to show."""
_OLDER_BLOCKS = 5
"""Before those, a stratum per twelve ship months, of which the oldest takes all the rest."""


@dataclass(frozen=True)
class Suspects:
    """Some units' claims of one mode, or of all."""

    groups: Flags
    mode: int
    """An index, or ALL_MODES."""


class TracedClaims:
    """A stratum is a recent ship month or a block of older ones. `stratum` has each group's."""

    def __init__(self, exposure: PastExposure) -> None:
        self.exposure, segments = exposure, exposure.segments
        self.attributes, self.groups = list(segments.attributes), segments.groups
        self.claims = segments.claims.take(segments.claims.traced & segments.groups.traced[segments.claims.group])
        self.per_unit = exposure.per_unit[..., 0].astype(float)
        self.all_modes = self.modelled(np.ones(len(self.per_unit)))

        exposed = np.flatnonzero(np.bincount(exposure.cohort, self.all_modes, len(exposure.cohorts)))
        self.recent = exposed[-_RECENT_COHORTS:]
        place = np.searchsorted(exposed, np.arange(len(exposure.cohorts))).clip(max=len(exposed) - 1)
        place = place - (len(exposed) - len(self.recent))
        stratum = np.where(place >= 0, place, np.maximum(place // 12, -_OLDER_BLOCKS))
        self.windows = BuildWindows(-stratum.min(initial=0), len(self.recent))
        self.strata = self.windows.older + self.windows.recent
        self.of_cohort = stratum + self.windows.older
        self.stratum = self.of_cohort[exposure.cohort]

    def modelled(self, modes: Floats) -> Floats:
        """By group: the life model's claims of the modes that are flagged, where they can be traced."""
        of_cell = self.exposure.windows @ (modes @ self.per_unit)
        return self.groups.count * self.groups.traced * of_cell[self.groups.cell]

    def flagged(self, mode: int) -> Flags:
        return (np.arange(len(self.per_unit)) == mode) | (mode == ALL_MODES)

    @cached_property
    def _claims_of_unit(self) -> tuple[Floats, Floats]:
        """For each claim, how many its unit has had: of its mode, and of all. One that names no unit is its own."""
        claims = self.claims
        named = claims.unit >= 0
        of_mode, of_all = (
            np.where(named, np.bincount(key, claims.count)[key], 1)
            for key in (combine(claims.unit, claims.mode), combine(claims.unit))
        )
        return of_mode, of_all

    def by_level(self, attribute: int, groups: Ints | slice, amounts: Floats) -> Floats:
        """Levels × strata."""
        levels = self.attributes[attribute]
        cell = levels.level[groups] * self.strata + self.stratum[groups]
        return np.bincount(cell, amounts, len(levels.levels) * self.strata).reshape(-1, self.strata)

    def records(self, attribute: int, mode: int, rows: Ints, expected: Floats) -> LevelRecords:
        """Of these rows of the claims, against what is `expected` by level and stratum."""
        group, count = self.claims.group[rows], self.claims.count[rows]
        squares = count * self._claims_of_unit[mode == ALL_MODES][rows]
        claims, squares = (self.by_level(attribute, group, values) for values in (count, squares))
        return LevelRecords.of(claims, squares, expected)

    @cached_property
    def rows_by_mode(self) -> dict[int, Ints]:
        order = np.argsort(self.claims.mode, kind="stable")
        modes, starts = np.unique(self.claims.mode[order], return_index=True)
        return dict(zip(modes.tolist(), np.split(order, starts[1:]), strict=True))

    def without(self, causes: Sequence[Suspects], mode: int) -> tuple[Ints, Floats]:
        """The rows of a mode's claims, and its modelled claims by group, but for those that the causes account for."""
        left = self.flagged(mode)[self.claims.mode]
        for cause in causes:
            left &= ~(cause.groups[self.claims.group] & self.flagged(cause.mode)[self.claims.mode])
        modelled = self.all_modes.copy() if mode == ALL_MODES else self.modelled(self.flagged(mode))
        for taken in {cause.mode for cause in causes} - {ALL_MODES}:
            if mode in (taken, ALL_MODES):
                groups = np.any([cause.groups for cause in causes if cause.mode == taken], axis=0)
                modelled = np.maximum(modelled - groups * self.modelled(self.flagged(taken)), 0)
        for cause in causes:
            modelled[cause.groups & (cause.mode == ALL_MODES)] = 0
        return np.flatnonzero(left), modelled

    def expected_by_mode(self, attribute: int) -> Floats:
        """Modes × levels × strata: the life model's claims."""
        levels = len(self.attributes[attribute].levels)
        cell = (np.arange(levels)[:, None] * self.strata + self.of_cohort).ravel()
        units = summing_matrix(cell, size=levels * self.strata) @ self.exposure.by_level(self.attributes[attribute])
        return (units @ self.per_unit.T).T.reshape(-1, levels, self.strata)

    def merge_level(self, attribute: int, level: int, into: int) -> None:
        levels = self.attributes[attribute]
        self.attributes[attribute] = replace(levels, level=np.where(levels.level == level, into, levels.level))
