"""A fleet's experience and its removals together, as multipliers and hazards over a projection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warranty_core.arguments import as_number
from warranty_core.arrays import Floats, Ints, divide
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.pools import Pools
from warranty_core.experience.fleet_experience import Experience
from warranty_core.experience.future import FutureEffects
from warranty_core.experience.history import History, Months
from warranty_core.experience.priors import PRIORS, STEADY, ExperiencePriors
from warranty_core.experience.removals import Removals
from warranty_core.experience.ship_months import DesignChange
from warranty_core.fleet import Fleet
from warranty_core.life.models.fit import Fit, require_fit

_DRAWS_FOR_STAYING = 500
"""They only set the units at risk and the clustering of repeats, for which a percent is close enough."""
_ROUGHLY_HOPELESS = 0.01
"""`CalendarPriors.hopeless` for a `Fit.rough`. It leaves a tenth of the processes, and moves a forecast by 0.3%."""


@dataclass(frozen=True)
class Dynamics:
    history: History
    experience: Experience | None
    removals: Removals | None

    @classmethod
    def estimate(
        cls,
        fit: Fit,
        history: History,
        drift: bool = True,
        removals: bool = True,
        design_changes: Sequence[DesignChange] = (),
        priors: ExperiencePriors = PRIORS,
    ) -> Dynamics | None:
        """None if there is nothing to add to the life model. Without `drift`, only the design changes move it."""
        experience = None
        if (drift or design_changes) and len(history.cohorts):
            planned = fit.fleet.cohort[fit.fleet.planned]
            priors = priors if drift else STEADY
            if fit.rough:
                priors = replace(priors, calendar=replace(priors.calendar, hopeless=_ROUGHLY_HOPELESS))
            experience = Experience.estimate(history, planned, priors, design_changes)
            experience = experience if drift else experience.of_ship_months_alone()
        leaving = Removals.estimate(fit.fleet, fit.warranty, history.months) if removals else None
        return cls(history, experience, leaving) if experience or leaving else None

    def cohort_effect(self, cohorts: Ints) -> Floats:
        """Of all modes together. A projection's windows are scaled by it, and `over` adds how the modes differ."""
        if not self.experience:
            return np.ones(len(cohorts))
        return self.experience.band_multipliers[self.experience.bands.band_of(cohorts)]

    def over(self, future: Projection, pools: Pools) -> FutureDynamics:
        return FutureDynamics(self, future, pools)

    def staying(self, future: Projection, rng: np.random.Generator) -> Floats:
        """The share of units not removed by the start of each period."""
        removal = self.over(future, Pools.of_strata(future)).draw_removal(rng, _DRAWS_FOR_STAYING)
        if removal is None:
            return np.ones(len(future.edges) - 1)
        kept = np.exp(removal - np.cumsum(removal, axis=-1)).mean(axis=0)
        return divide(future.typical.count @ kept, future.typical.count.sum(), 1.0)


@dataclass(frozen=True)
class FutureDynamics:
    """Multipliers on the hazards of a projection's pools. Without experience they are 1."""

    dynamics: Dynamics
    future: Projection
    pools: Pools

    @cached_property
    def effects(self) -> FutureEffects | None:
        return self.dynamics.experience.over(self.future, self.pools) if self.dynamics.experience else None

    @property
    def expected(self) -> Floats:
        """Modes × pools × periods."""
        return self._by_mode(self.effects.expected) if self.effects else np.ones(())

    def draw(
        self, rng: np.random.Generator, count: int, modes: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats | None]:
        """The multipliers as modes × draws × pools × periods, and the hazard of removal."""
        multiplier = self._by_mode(self.effects.draw(rng, count), modes) if self.effects else np.ones((), np.float32)
        return multiplier, self.draw_removal(rng, count)

    def draw_removal(self, rng: np.random.Generator, count: int) -> Floats | None:
        """The hazard of removal, as draws × pools × periods."""
        if not (removals := self.dynamics.removals):
            return None
        edges, overlap = self.future.edges, self.dynamics.history.months.overlap(self.future.edges)
        rates = removals.draw(rng, count, len(overlap)) @ overlap * np.diff(edges)
        ages = self.future.typical.elapsed[:, None] + (edges[1:] + edges[:-1]) / 2
        by_age = self.pools.averaged(removals.age_effect(ages), self.future.by_cohort.sum(axis=1))
        return (rates[:, None] * by_age).astype(np.float32)

    def _by_mode(self, by_series: Floats, modes: Ints | slice = slice(None)) -> Floats:
        assert self.dynamics.experience
        return by_series[self.dynamics.experience.series_of_mode[modes]]


def estimate_drift(fit: Fit, *, month: float, horizon: float) -> Dynamics | None:
    """For forecasts up to `horizon`, with months of equal length; both are in the fleet's unit of time."""
    require_fit(fit)
    month, horizon = as_number("month", month), as_number("horizon", horizon)
    if not (0 < month < np.inf and 0 < horizon < np.inf):
        raise ValueError(f"`month` and `horizon` must be above 0; got {month} and {horizon}")
    _require_calendar(fit.fleet)
    months = Months.regular(month, fit.fleet.elapsed.max(initial=0), fit.reach(horizon))
    return Dynamics.estimate(fit, History.of(fit, months))


def _require_calendar(fleet: Fleet) -> None:
    """A failure or removal happened `elapsed` − `age` before the freeze, and by default that is 0 for every one."""
    remedy = "Give Fleet.of the column `elapsed`: the time from the start of service until now, also for failed units."
    before_freeze = fleet.elapsed - np.fmax(fleet.age, fleet.age_upper)
    for events, rows in (("failure", fleet.failed), ("removal", fleet.removed)):
        if fleet.count[rows].sum() > 1 and not before_freeze[rows].any():
            raise ValueError(
                f"drift needs to know when each {events} happened, and these all lie at the freeze. {remedy}"
            )
    if (early := (fleet.failed | fleet.removed) & (fleet.elapsed < fleet.age * (1 - 1e-9))).any():
        raise ValueError(f"elapsed[{early.argmax()}] is below that row's `age`, so it ended after the freeze. {remedy}")
