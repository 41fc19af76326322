"""A fleet's units and claims by their attributes, such as plant, supplier or length.

Cells are not keyed by attributes, since there would then be a cell per unit. Each cell is instead split into groups,
whose units share all their attributes, and each claim names its group. A segment is all units at one level.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Self

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints

CATEGORY, LOG, LINEAR = "category", "log", "linear"

MULTIPLIERS, LOG_RISK = "attributes.multipliers", "attributes.log_risk"
"""Columns of a fleet that has effects: each cell's mean multiplier by series of modes, and the log of that of all."""


@dataclass(frozen=True)
class Attribute:
    """One column of the shipments. Its arrays have a value per group."""

    name: str
    kind: str
    """CATEGORY, LOG or LINEAR."""
    levels: tuple[str, ...]
    """As they are published. A number's levels are a few bands of its values, rising. Blanks are a level too."""
    level: Ints
    """Index into `levels`."""
    blank: Flags
    """Where the shipments give no usable value."""
    values: Floats | None = None
    """Of a number, as written and not as its log; NaN where blank. None for a category."""

    def take(self, groups: Ints | Flags) -> Attribute:
        values = None if self.values is None else self.values[groups]
        return replace(self, level=self.level[groups], blank=self.blank[groups], values=values)

    def without_empty_levels(self) -> Attribute:
        used = np.bincount(self.level, minlength=len(self.levels)) > 0
        renumbered = (np.cumsum(used, dtype=np.int32) - 1)[self.level]
        return replace(self, levels=tuple(compress(self.levels, used)), level=renumbered)


@dataclass(frozen=True)
class _Rows:
    """Arrays of one length."""

    count: Floats

    def __len__(self) -> int:
        return len(self.count)

    def take(self, rows: Ints | Flags) -> Self:
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})


@dataclass(frozen=True)
class UnitGroups(_Rows):
    """A row per group of `count` units that share a cell and all their attributes. Planned units come last.

    Every cell that has time at risk is split in full. Where claims recur, a cell of claims has no groups, and a
    replaced unit is in one group for each of its lives.
    """

    cell: Ints
    """The row of the fleet, which has the group's ship month, ages and fate."""
    traced: Flags
    """Whether a claim of these units can be told from those of units with other attributes. It cannot where claims
    name only a ship date, and that date's shipments differ. Compare claims with expected claims only where it can."""


@dataclass(frozen=True)
class SegmentClaims(_Rows):
    """A row per covered return, which is `count` claims."""

    group: Ints
    """A group of its unit, which has its attributes: its levels are `attribute.level[claims.group]`."""
    traced: Flags
    """False if it was placed on its group only by its ship date, so that its attributes are not known."""
    mode: Ints
    """Index into `Segments.modes`."""
    cohort: Ints
    """Ship month, as months since January 1970."""
    report_month: Ints
    """Likewise."""
    reported: Floats
    """When it became known, on the fleet's clock; see `Fleet.reported`."""
    cost: Floats
    """Of one of its claims, as reported; NaN where unknown."""
    unit: Ints
    """A number that the claims of one unit share; −1 where a claim is not tied to a single unit."""


@dataclass(frozen=True)
class Segments:
    attributes: tuple[Attribute, ...]
    groups: UnitGroups
    claims: SegmentClaims
    modes: tuple[str, ...]

    def take(self, groups: Ints) -> Segments:
        """With these groups. Those of shipped units must keep their places, since claims refer to them."""
        attributes = tuple(attribute.take(groups) for attribute in self.attributes)
        return replace(self, attributes=attributes, groups=self.groups.take(groups))

    def as_fitted(self, cells: int, modes: tuple[str, ...], rewound_by: float) -> Segments:
        """For a fit's fleet, which may lack the planned cells, know of more modes, and be `Fleet.rewound`."""
        mode = np.array([modes.index(name) if name in modes else 0 for name in self.modes])[self.claims.mode]
        claims = replace(self.claims, mode=mode, reported=self.claims.reported + rewound_by)
        return replace(self, claims=claims, modes=modes).take(np.flatnonzero(self.groups.cell < cells))
