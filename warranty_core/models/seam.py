"""The one seam between models and everything else.

A model is estimated from a `FitTask`, and then resampled into a `Fitted`. From then on it answers one question, for a
batch of parameter draws and groups of like units: what is the cumulative hazard of a return by each mode at these ages?
Lag, delay, drift, counts, intervals, cost and backtests are built on that answer and know no model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol
from zlib import crc32

import numpy as np

from warranty_core.arrays import Floats, end_to_end
from warranty_core.distributions import DISTRIBUTIONS
from warranty_core.fitting.observations import Observations
from warranty_core.fitting.parameters import ParameterEstimate
from warranty_core.fleet import Fleet, Warranty
from warranty_core.waits import Waits


class Model(Protocol):
    def cumulative_hazard(self, theta: Floats, units: Fleet, ages: Floats, usage_limit: float) -> Floats:
        """Modes × draws × units × ages, for `theta` as draws × parameters and `ages` as units × ages.

        Summed over modes it is minus the log of the chance that a unit has not been returned by that age. Failures
        past `usage_limit` are not returns; the age limit is the caller's business. It is 0 at age 0.
        """
        ...


@dataclass(frozen=True)
class Member:
    """One fully specified model among those that a forecast averages over."""

    weight: float
    model: Model
    estimate: Floats
    draws: Floats
    """Its share of the bootstrap replicates."""
    rough: Model | None = None
    """A cheaper stand-in, used only to see how far each draw lies from the estimate."""

    def extended(self, estimate: Floats, draws: Floats) -> Member:
        """With these further parameters after its own."""
        return replace(self, estimate=np.concatenate([self.estimate, estimate]), draws=np.hstack([self.draws, draws]))


def with_rows(members: Sequence[Member], per_replicate: Floats) -> Iterator[tuple[Member, Floats]]:
    """Each member, with the rows that go with its draws."""
    return zip(members, (per_replicate[own] for own in end_to_end(len(each.draws) for each in members)), strict=True)


@dataclass(frozen=True)
class Candidate:
    """The record of one distribution tried on one failure mode."""

    failure_mode: str
    candidate: str
    status: str
    reason: str = ""
    failures: float = 0.0
    log_likelihood: float = np.nan
    aic: float = np.nan
    weight: float = 0.0
    replicates: int = 0
    replicates_failed: int = 0


@dataclass(frozen=True)
class Fitted:
    members: tuple[Member, ...]
    """Their weights sum to 1, and their draws, end to end, match the rows of the wait draws."""
    parameters: tuple[ParameterEstimate, ...]
    candidates: tuple[Candidate, ...]
    notes: tuple[str, ...] = ()
    traits: Floats | None = None
    """Becomes `Fleet.traits`, for a model that tells units apart by numbers that it has worked out itself."""
    details: Floats | None = None
    """Becomes `Fleet.details`."""
    variants: Mapping[str, tuple[Member, ...]] = field(default_factory=dict)
    """The same fit and draws under another future, by scenario name."""
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    """Further results that only this model has: rows by the name of the output table."""


Resampler = Callable[[Floats], Fitted]
"""Bootstraps a model's estimates, with a replicate per row of wait draws (see `Waits.draw`).

It may be called first with no rows, for the estimates alone, and that must not change what it gives afterwards.
"""


@dataclass(frozen=True)
class Belief:
    """What to expect of a product before its own failures say much."""

    age: float
    hazard: float
    """The cumulative hazard at `age`."""
    failures: float
    """How many failures the belief is worth."""
    shape: float
    source: str


@dataclass(frozen=True)
class Predecessor:
    name: str
    fleet: Fleet
    warranty: Warranty
    options: FitOptions
    unit: float = 1.0
    """The length of its unit of time in its successor's."""


@dataclass(frozen=True)
class FitOptions:
    kind: str = "auto"
    distribution: str | Mapping[str, str] = "auto"
    replicates: int = 10_000
    seed: int | tuple[int, ...] = 0
    pivotal: bool = False
    """Turn the replicates into generalised pivotal quantities, for `gpq` intervals."""
    strict: bool = False
    """Raise FitError rather than pool or simplify."""
    belief: Belief | None = None
    """If given, all modes are fitted as one Weibull under this prior."""
    predecessor: Predecessor | None = None
    """The product's last generation, for as long as its own failures are few."""
    informed: tuple[str, ...] = ()
    """Modes that are known from elsewhere, and so are fitted on their own however few their failures."""
    dispersion: float = 1.0
    """How much more than by chance the returns vary over the calendar. It weakens the evidence for any one shape."""
    sales_lag: tuple[float, float] | None = None
    """Mean and standard deviation, where no dates tell."""
    reporting_delay: tuple[float, float] | None = None
    level: float = 0.9
    """Of the confidence bounds in `Fitted.tables`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Options that only some models read."""

    def __post_init__(self) -> None:
        if unknown := sorted(named_distributions(self.distribution) - set(DISTRIBUTIONS)):
            raise ValueError(f"unknown distribution {unknown[0]!r}; choose from auto, {', '.join(DISTRIBUTIONS)}")
        if self.replicates < 0:
            raise ValueError(f"`replicates` must be at least 0, not {self.replicates}")
        for name, wait in (("sales_lag", self.sales_lag), ("reporting_delay", self.reporting_delay)):
            if wait is not None and not (np.shape(wait) == (2,) and np.isfinite(wait).all() and min(wait) >= 0):
                raise ValueError(f"`{name}` must be a mean and a standard deviation, each at least 0, not {wait}")

    def distribution_for(self, mode: str) -> str:
        return self.distribution if isinstance(self.distribution, str) else self.distribution.get(mode, "auto")

    def rng(self, *labels: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no draw depends on what else was fitted."""
        seed = self.seed if isinstance(self.seed, tuple) else (self.seed,)
        return np.random.default_rng([*seed, *(crc32(label.encode()) for label in labels)])


def named_distributions(distribution: str | Mapping[str, str]) -> set[str]:
    return ({distribution} if isinstance(distribution, str) else set(distribution.values())) - {"auto"}


@dataclass(frozen=True)
class FitTask:
    fleet: Fleet
    warranty: Warranty
    waits: Waits
    observations: Observations
    options: FitOptions

    @classmethod
    def of(cls, fleet: Fleet, warranty: Warranty, options: FitOptions) -> FitTask:
        waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)
        return cls(fleet, warranty, waits, Observations.of(fleet, warranty, waits), options)

    def with_options(self, **changes: Any) -> FitTask:
        return replace(self, options=replace(self.options, **changes))


@dataclass(frozen=True)
class ModelKind:
    name: str
    fit: Callable[[FitTask], Resampler]
    reason_to_choose: Callable[[FitTask], str | None]
    """Why `auto` should take this model for these data, or None if it should not."""
    comparisons: Mapping[str, Callable[[FitTask], Resampler]] = field(default_factory=dict)
    """Other fits to forecast beside this one, by scenario name."""
    inputs: tuple[str, ...] = ()
    """The optional inputs that it cannot do without, each a table, a `table.column` or a setting, `model.key`."""
    prepare: Callable[[Fleet, FitOptions], tuple[Fleet, FitOptions]] | None = None
    """For a model that knows of modes from elsewhere: adds them to the fleet and names them in `options.informed`."""
    pivotal: bool = False
    """Whether `gpq` intervals can exist for it."""
