"""The one seam between models and everything else.

A model is estimated from a `FitTask`, and then resampled into a `Fitted`. From then on it answers one question, for a
batch of parameter draws and groups of like units: what is the cumulative hazard of a return by each mode at these ages?
Lag, delay, drift, counts, intervals, cost and backtests are built on that answer and know no model.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from warranty_core.arrays import Floats, end_to_end
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Model
from warranty_core.cover.waits import Waits
from warranty_core.fleet import Fleet, FurtherColumn
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.fitting.unit_effects import UnitEffects
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import Belief
from warranty_core.life.models.options import FitOptions, ModelSettings


@dataclass(frozen=True)
class Member:
    """One fully specified model among those that a forecast averages over."""

    weight: float
    model: Model
    estimate: Floats
    """The model's parameters at the maximum."""
    draws: Floats
    """Draws × parameters: its share of the bootstrap replicates."""
    rough: Model | None = None
    """A cheaper stand-in, used only to see how far each draw lies from the estimate."""

    def extended(self, estimate: Floats, draws: Floats) -> Member:
        """With these further parameters after its own."""
        return replace(self, estimate=np.concatenate([self.estimate, estimate]), draws=np.hstack([self.draws, draws]))


def with_rows(members: Sequence[Member], per_replicate: Floats) -> Iterator[tuple[Member, Floats]]:
    """Each member, with the rows that go with its draws."""
    member_rows = end_to_end(len(member.draws) for member in members)
    return zip(members, (per_replicate[rows] for rows in member_rows), strict=True)


@dataclass(frozen=True)
class Candidate:
    """The record of one distribution tried on one failure mode."""

    failure_mode: str
    candidate: str
    """The distribution's name."""
    status: str
    """What became of it, such as used, unused, skipped, failed, simplified, borrowed or pooled."""
    reason: str = ""
    failures: float = 0.0
    log_likelihood: float = np.nan
    aic: float = np.nan
    weight: float = 0.0
    replicates: int = 0
    replicates_failed: int = 0


@dataclass(frozen=True)
class Fitted:
    """All that a model gives back."""

    members: tuple[Member, ...]
    """Their weights sum to 1, and their draws, end to end, match the rows of the wait draws."""
    parameters: tuple[ParameterEstimate, ...]
    candidates: tuple[Candidate, ...]
    notes: tuple[str, ...] = ()
    columns: Mapping[str, FurtherColumn] = field(default_factory=dict)
    """Join the fleet's own, for a model that tells units apart by numbers that it has worked out itself."""
    variants: Mapping[str, tuple[Member, ...]] = field(default_factory=dict)
    """The same fit and draws under another future, by scenario name."""
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    """Further results that only this model has: rows by the name of the output table."""


Resampler = Callable[[Floats], Fitted]
"""Bootstraps a model's estimates, with a replicate per row of wait draws (see `Waits.draw`).

It may be called first with no rows, for the estimates alone, and that must not change what it gives afterwards.
"""


@dataclass(frozen=True)
class FitTask:
    """All that a model is given to fit."""

    fleet: Fleet
    warranty: Warranty
    waits: Waits
    observations: Observations
    options: FitOptions
    background: Background
    informed: tuple[str, ...] = ()
    """Modes that are known from elsewhere, and so are fitted on their own however few their failures."""
    dispersion: float = 1.0
    """How much more than by chance the returns vary over the calendar. It weakens the evidence for any one shape."""
    unit_effects: UnitEffects = field(default_factory=UnitEffects)
    """Where claims recur. The observations' time at risk is already weighted by them."""
    _estimates: dict[Hashable, dict[Any, Any]] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        warranty: Warranty,
        options: FitOptions,
        background: Background | None = None,
        informed: tuple[str, ...] = (),
    ) -> FitTask:
        """Estimates lag and delay, and spreads the fleet over them."""
        waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)
        observations = Observations.of(fleet, warranty, waits)
        return cls(fleet, warranty, waits, observations, options, background or Background(), informed)

    @property
    def unit_variation(self) -> float:
        """The shape k of the units' gamma effect; infinite where they do not differ."""
        return 1 / self.unit_effects.variance if self.unit_effects.variance else np.inf

    def beliefs_about(self, mode: int) -> tuple[Belief, ...]:
        return self.background.beliefs.get(self.fleet.modes[mode], ())

    def observe(self, fleet: Fleet, resolution: int = 1) -> Observations:
        """The same cells with other columns, as observations made like the task's own."""
        return Observations.of(fleet, self.warranty, self.waits, resolution, self.unit_effects)

    def estimates(self, *label: Hashable) -> dict[Any, Any]:
        """A place to keep maxima of the likelihood. A `tempered` task finds them there; any other starts afresh.

        `label` must tell apart all the problems that any model may pose on this task, since they share the place.
        """
        return self._estimates.setdefault(label, {})

    def tempered(self, dispersion: float) -> FitTask:
        """A dispersion changes how candidates are weighed, and none of their maxima."""
        task = replace(self, dispersion=dispersion)
        task._estimates.update(self._estimates)
        return task

    def with_options(self, **changes: Any) -> FitTask:
        return replace(self, options=replace(self.options, **changes))


class Prepared(NamedTuple):
    """A fleet with the modes that a model knows of from elsewhere."""

    fleet: Fleet
    background: Background
    informed: tuple[str, ...] = ()
    """See `FitTask.informed`."""


@dataclass(frozen=True)
class ModelKind:
    """A model's entry in the registry: how to fit it, and when."""

    name: str
    fit: Callable[[FitTask], Resampler]
    reason_to_choose: Callable[[FitTask], str | None]
    """Why `auto` should take this model for these data, or None if it should not."""
    comparisons: Mapping[str, Callable[[FitTask], Resampler]] = field(default_factory=dict)
    """Other fits to forecast beside this one, by scenario name."""
    settings: type[ModelSettings] | None = None
    """The class of the choices that only this model offers."""
    inputs: tuple[str, ...] = ()
    """The optional inputs that it cannot do without, each a table or a `table.column`."""
    prepare: Callable[[Fleet, Background], Prepared] | None = None
    """For a model that knows of modes from elsewhere."""
    pivotal: bool = False
    """Whether `gpq` intervals can exist for it."""
    takes_levels: Callable[[FitTask], Sequence[str]] | None = None
    """The modes that it fits by age, under the beliefs about their level. For any other it is given only the beliefs
    about the shape, and the level is shrunk afterwards (see `credibility`)."""
