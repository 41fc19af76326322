"""What fitting a fleet gives: all that the later layers know of its life model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from warranty_core.arguments import require_type
from warranty_core.arrays import Floats, end_to_end
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover
from warranty_core.cover.waits import Waits
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.segments import Segments
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.fitting.unit_effects import UnitEffects
from warranty_core.life.models.beliefs import Beliefs
from warranty_core.life.models.bundles import Bundles
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate, Fitted, Member


@dataclass(frozen=True)
class Fit:
    """A model of a fleet, with its bootstrap replicates: all that a forecast needs."""

    kind: str
    """The model's name."""
    why: str
    """Why that model was chosen."""
    fleet: Fleet
    warranty: Warranty
    fitted: Fitted
    waits: Waits
    wait_draws: Floats
    """A row per replicate; see `Waits.draw`."""
    options: FitOptions
    comparisons: Mapping[str, Fit]
    """Other models of the same fleet, by scenario name."""
    beliefs: Beliefs = field(default_factory=dict)
    """The priors that it was given."""
    dispersion: float = 1.0
    """See `FitTask.dispersion`."""
    unit_effects: UnitEffects = field(default_factory=UnitEffects)
    segments: Segments | None = None
    """The fleet's units and claims by their attributes, in terms of this fit's cells, modes and clock."""
    rough: bool = False
    """Whether nothing is booked from it, as from a comparison, so that coarser sums will do."""

    @property
    def cover(self) -> Cover:
        return Cover(self.warranty, self.fleet.modes)

    @property
    def longest_term(self) -> float:
        """The longest age limit of any unit, for any mode."""
        return float(self.warranty.longest_age_limits(self.fleet).max(initial=0))

    @property
    def cover_ends(self) -> bool:
        """Whether every unit's cover ends at some age."""
        return bool(np.isfinite(self.longest_term))

    def reach(self, horizon: float) -> float:
        """How far past the freeze a forecast looks: to the horizon, or to the end of a new unit's cover."""
        return max(horizon, self.longest_term) if self.cover_ends else horizon

    @property
    def parameters(self) -> tuple[ParameterEstimate, ...]:
        return self.fitted.parameters

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.fitted.candidates

    @property
    def notes(self) -> tuple[str, ...]:
        return self.fitted.notes

    @property
    def members(self) -> tuple[Member, ...]:
        return self.fitted.members

    @property
    def leading(self) -> Member:
        """The member with the most weight."""
        return max(self.members, key=lambda member: member.weight)

    def require_replicates(self) -> None:
        if not len(self.wait_draws):
            raise ValueError("bounds need a fit with replicates, and this one was made with replicates=0")

    def variant(self, name: str) -> Fit:
        """The same fit under one of `Fitted.variants`."""
        return replace(self, fitted=replace(self.fitted, members=self.fitted.variants[name]))

    def bundled(self, bundles: Bundles | None = None) -> Fit:
        """With each bundle of modes as one; by default as few as can be. It serves for hazards alone."""
        bundles = bundles or Bundles.of(self.members, self.cover)
        if bundles.are_modes:
            return self
        mode = np.append(bundles.bundle, SURVIVED)[self.fleet.mode]
        fleet = replace(self.fleet, modes=bundles.cover(self.cover).modes, mode=mode)
        fitted = replace(self.fitted, members=tuple(map(bundles.member, self.members)), variants={})
        return replace(self, fleet=fleet, fitted=fitted, segments=None)

    def thinned(self, replicates: int | None = None) -> Fit:
        """The same fit with at most this many replicates; by default, `FitOptions.side_replicates`."""
        replicates = replicates or self.options.side_replicates
        # They are kept at even steps, counted over all members, so that draws stay with their wait draws.
        kept = np.diff(-(-np.arange(len(self.wait_draws) + 1) * replicates // max(len(self.wait_draws), 1))) > 0
        member_rows = end_to_end(len(member.draws) for member in self.members)
        members = tuple(
            replace(member, draws=member.draws[kept[rows]])
            for member, rows in zip(self.members, member_rows, strict=True)
        )
        return replace(self, fitted=replace(self.fitted, members=members), wait_draws=self.wait_draws[kept])


def require_fit(fit: object) -> None:
    require_type("fit", fit, Fit, "Make one with fit_fleet.")
