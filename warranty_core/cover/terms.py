"""The terms of a warranty: which unit is covered for which mode, until when, and what follows a claim."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from warranty_core.arguments import as_number
from warranty_core.arrays import Floats
from warranty_core.fleet.cells import Fleet
from warranty_core.fleet.units import Units

ENDS, REPAIRED, REPLACED = AFTER_CLAIM = ("ends", "repaired", "replaced")
REMAINING, RENEWED = REPLACEMENT_COVERS = ("remaining", "renewed")


class ModeTerms(NamedTuple):
    """A mode's own limits. One that is None is the general limit."""

    age_limit: float | None = None
    usage_limit: float | None = None


@dataclass(frozen=True)
class Warranty:
    """Cover ends at whichever limit a unit reaches first."""

    age_limit: float = np.inf
    usage_limit: float = np.inf
    after_claim: str = ENDS
    """`ends`: a unit has one claim at most. `repaired`: it goes on at its age. `replaced`: it starts again as new."""
    replacement_cover: str = REMAINING
    """`remaining`: a replacement has what is left of the first unit's cover. `renewed`: it starts a new warranty."""
    by_mode: Mapping[str, ModeTerms] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("age_limit", "usage_limit"):
            object.__setattr__(self, name, as_number(name, getattr(self, name)))
        of_modes = [limit for terms in self.by_mode.values() for limit in terms if limit is not None]
        if not all(limit > 0 for limit in (self.age_limit, self.usage_limit, *of_modes)):
            raise ValueError(f"each limit must be above 0, or left out; got {self}")
        for name, choices in (("after_claim", AFTER_CLAIM), ("replacement_cover", REPLACEMENT_COVERS)):
            if getattr(self, name) not in choices:
                raise ValueError(f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(choices)}")

    def terms_of(self, mode: str) -> ModeTerms:
        """With None for each limit that is the general one."""
        age, usage = self.by_mode.get(mode, ModeTerms())
        return ModeTerms(None if age == self.age_limit else age, None if usage == self.usage_limit else usage)

    @property
    def runs_on(self) -> bool:
        """Whether a replacement's limits are counted from the start of the first unit."""
        return self.after_claim == REPLACED and self.replacement_cover == REMAINING

    def age_limits(self, units: Units, terms: ModeTerms) -> Floats:
        """The age of each unit's present life at which its cover under these terms ends; 0 if it had ended before."""
        limits = limit_for(self.age_limit, terms.age_limit, units.age_limit)
        return np.maximum(limits - units.earlier_age, 0) if self.runs_on else limits

    def usage_limits(self, units: Units, terms: ModeTerms) -> Floats:
        """The same in usage."""
        limits = limit_for(self.usage_limit, terms.usage_limit, units.usage_limit)
        return np.maximum(limits - np.nan_to_num(units.earlier_usage), 0) if self.runs_on else limits

    def longest_age_limits(self, units: Units) -> Floats:
        """Over all modes. The general terms always count, since a mode that has not been seen yet has those."""
        return reduce(np.maximum, (self.age_limits(units, terms) for terms in self._all_terms))

    def cover_ends(self, cells: Fleet) -> Floats:
        """The age past which a cell's failures are never returns: the end of its last cover, or of its service."""
        return np.minimum(np.where(cells.removed | cells.replaced, cells.age, np.inf), self.longest_age_limits(cells))

    def longest_usage_limits(self, units: Units) -> Floats:
        return reduce(np.maximum, (self.usage_limits(units, terms) for terms in self._all_terms))

    @property
    def _all_terms(self) -> set[ModeTerms]:
        return {ModeTerms(), *self.by_mode.values()}


def limit_for(general: float, of_mode: float | None, of_units: Floats) -> Floats:
    """Each unit's limit for one mode. A unit's own limit, where it is above 0, replaces the general one.

    A mode with a longer limit than the general one has the longer of its own and the unit's; a shorter one is kept.
    """
    limits = np.where(of_units > 0, of_units, general)
    if of_mode is None or of_mode == general:
        return limits
    return np.maximum(of_units, of_mode) if of_mode > general else np.full(len(limits), of_mode)
