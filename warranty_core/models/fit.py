"""Fits a fleet: lag and delay, the choice of model, rare modes, and the bootstrap."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.distributions import DISTRIBUTIONS
from warranty_core.errors import FitError
from warranty_core.fitting.observations import Observations
from warranty_core.fleet import SURVIVED, Fleet, Warranty
from warranty_core.models.lifetime import LIFETIME
from warranty_core.models.pooling import Pooling
from warranty_core.models.registry import MODELS
from warranty_core.models.seam import FitOptions, FitTask, Fitted, Member, ModelKind
from warranty_core.models.selection import FEWEST_FAILURES
from warranty_core.waits import Waits

SIDE_REPLICATES = 2000
"""The most that comparisons, scenarios and curves use."""


@dataclass(frozen=True)
class Fit:
    kind: str
    why: str
    fleet: Fleet
    warranty: Warranty
    fitted: Fitted
    waits: Waits
    wait_draws: Floats
    options: FitOptions
    comparisons: Mapping[str, Fit]
    """Other models of the same fleet, by scenario name."""

    @property
    def members(self) -> tuple[Member, ...]:
        return self.fitted.members

    @property
    def leading(self) -> Member:
        return max(self.members, key=lambda member: member.weight)

    def with_wait_draws(self) -> Iterator[tuple[Member, Floats]]:
        start = 0
        for member in self.members:
            yield member, self.wait_draws[start : start + len(member.draws)]
            start += len(member.draws)

    def variant(self, name: str) -> Fit:
        return replace(self, fitted=replace(self.fitted, members=self.fitted.variants[name]))

    def thinned(self, replicates: int = SIDE_REPLICATES) -> Fit:
        """The same fit with about this many replicates at most."""
        step = -(-len(self.wait_draws) // replicates)
        members, start = [], 0
        for member in self.members:
            members.append(replace(member, draws=member.draws[-start % step :: step]))
            start += len(member.draws)
        return replace(self, fitted=replace(self.fitted, members=tuple(members)), wait_draws=self.wait_draws[::step])


def fit_fleet(
    fleet: Fleet, warranty: Warranty | None = None, options: FitOptions | None = None, *, comparisons: bool = False
) -> Fit:
    """Fits a model and its bootstrap replicates. Raises FitError if the data cannot support any."""
    warranty, options = warranty or Warranty(), options or FitOptions()
    fleet, outside = _inside(fleet, warranty)
    for offered in MODELS.values():
        if offered.prepare and options.kind in ("auto", offered.name) and not options.pivotal:
            fleet, options = offered.prepare(fleet, options)
    waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)
    wait_draws = waits.draw(options.rng("waits"), options.replicates)
    pooling = Pooling.of(fleet, options)
    pooled = pooling.pool(fleet)
    task = FitTask(pooled, warranty, Observations.of(pooled, warranty, waits), wait_draws, options)
    kind, why = _choose(task)
    if options.pivotal:
        require_pivotal(kind.name, options.distribution)

    def finished(name: str, fitted: Fitted, draws: Floats, others: Mapping[str, Fit]) -> Fit:
        own = fleet if fitted.traits is None else replace(fleet, traits=fitted.traits, details=fitted.details)
        return Fit(
            name, why, own, warranty, pooling.split(fitted, options.rng("shares")), waits, draws, options, others
        )

    fitted, others = kind.fit(task), {}
    if outside:
        note = f"{outside:,.0f} failures lie past a limit of the warranty and are kept out of the fit."
        fitted = replace(fitted, notes=(*fitted.notes, note))
    side = replace(task, wait_draws=wait_draws[:SIDE_REPLICATES])
    for name, fit in kind.comparisons.items() if comparisons else ():
        try:
            others[name] = finished(name, fit(side), side.wait_draws, {})
        except FitError as error:
            fitted = replace(fitted, notes=(*fitted.notes, f"The {name} comparison could not be fitted. {error}"))
    return finished(kind.name, fitted, wait_draws, others)


def _inside(fleet: Fleet, warranty: Warranty) -> tuple[Fleet, float]:
    """The fleet as if claims past a limit had never been made, and how many those were."""
    too_old = fleet.dated & (fleet.age > warranty.age_limit * (1 + 1e-9))
    past = fleet.failed & (too_old | (fleet.usage > warranty.usage_limit))
    unseen: dict[str, Any] = dict.fromkeys(("age_upper", "usage", "delay", "reported"), np.nan)
    unseen |= {"mode": SURVIVED, "age": fleet.elapsed}
    columns: dict[str, Any] = {name: np.where(past, value, getattr(fleet, name)) for name, value in unseen.items()}
    return replace(fleet, **columns), float(fleet.count[past].sum())


def _choose(task: FitTask) -> tuple[ModelKind, str]:
    options = task.options
    if options.kind != "auto" and options.kind not in MODELS:
        raise ValueError(f"unknown model {options.kind!r}; choose from {', '.join(MODELS)}")
    few = task.fleet.failures().sum() < FEWEST_FAILURES and not options.strict
    if (options.belief or few) and not options.informed:
        return LIFETIME, "there are too few failures for any other model"
    if options.kind != "auto":
        return MODELS[options.kind], "it was asked for"
    allowed = (kind for kind in MODELS.values() if kind.pivotal or not options.pivotal)
    return next((kind, reason) for kind in allowed if (reason := kind.reason_to_choose(task)))


def require_pivotal(kind: str, distribution: str | Mapping[str, str]) -> None:
    """Raises FitError unless `gpq` intervals exist for this model and distribution."""
    names = [distribution] if isinstance(distribution, str) else distribution.values()
    unfit = [name for name in names if name != "auto" and len(DISTRIBUTIONS[name].parameters) > 2]
    if kind != "auto" and not MODELS[kind].pivotal:
        unfit.append(f"the {kind} model")
    if unfit:
        raise FitError(
            f"gpq intervals exist only for plain log-location-scale fits, not for {unfit[0]}. Use `predictive`."
        )
