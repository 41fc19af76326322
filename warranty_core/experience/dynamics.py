"""Calendar effect, cohort effects and removals together, as multipliers and hazards over a projection."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arguments import as_number
from warranty_core.arrays import Floats, Ints, divide
from warranty_core.experience.calendar import CalendarEffect
from warranty_core.experience.cohorts import CohortEffects
from warranty_core.experience.history import History, Months
from warranty_core.experience.removals import Removals
from warranty_core.experience.shape import AgeBasis
from warranty_core.fleet import Fleet
from warranty_core.models.fit import Fit, require_fit
from warranty_core.models.seam import Member
from warranty_core.projection.expected import Projection

_FEWEST_RETURNS = 10


@dataclass(frozen=True)
class Dynamics:
    history: History
    members: tuple[Member, ...]
    calendar: CalendarEffect | None
    cohorts: CohortEffects | None
    removals: Removals | None

    @classmethod
    def estimate(cls, fit: Fit, history: History, drift: bool = True, removals: bool = True) -> Dynamics | None:
        """None if there is nothing to add to the life model."""
        actual, calendar, cohorts = history.actual.sum(axis=0), None, None
        if drift and actual.sum() >= _FEWEST_RETURNS and history.expected.sum() > 0:
            cohorts = CohortEffects.estimate(actual, history.expected)
            expected = history.expected * cohorts.mean[:-1, None]
            calendar = CalendarEffect.estimate(actual, expected, history.log_age, history.months)
        leaving = Removals.estimate(fit.fleet, fit.warranty, history.months) if removals else None
        return cls(history, fit.members, calendar, cohorts, leaving) if calendar or leaving else None

    def _cohort_rows(self, cohorts: Ints) -> Ints:
        known = self.history.cohorts
        return np.where(np.isin(cohorts, known), np.searchsorted(known, cohorts), len(known))

    def cohort_effect(self, cohorts: Ints) -> Floats:
        return self.cohorts.mean[self._cohort_rows(cohorts)] if self.cohorts else np.ones(len(cohorts))

    def staying(self, future: Projection, rng: np.random.Generator) -> Floats:
        """The share of units not removed by the start of each period."""
        paths = self.draw(0, None, 500, rng, future)
        removal = paths.over(slice(None))[1]
        if removal is None:
            return np.ones(len(future.edges) - 1)
        kept = np.exp(removal - np.cumsum(removal, axis=-1)).mean(axis=0)
        return divide(future.typical.count @ kept, future.typical.count.sum(), 1.0)

    def draw(
        self,
        member: int,
        replicates: tuple[Floats, Floats] | None,
        count: int,
        rng: np.random.Generator,
        future: Projection,
    ) -> Paths:
        """Futures to go with a member's (parameter draws, wait draws), or with its estimate if there are none."""
        overlap = self.history.months.overlap(future.edges)
        strata, periods = len(future.typical), len(future.edges) - 1
        paths = Paths(
            np.ones((count, periods)), np.zeros((count, 2)), np.zeros((2, strata, periods)), np.ones((count, strata))
        )
        if self.calendar and self.cohorts and count:
            monthly, shapes = self.calendar.draw(rng, *self._departures(self.calendar.basis, member, replicates, count))
            expected = future.by_cohort.sum(axis=1)
            basis = self.calendar.basis(divide(future.log_age.sum(axis=1), expected)) * (expected > 0)
            mix = future.by_cohort.sum(axis=2)
            cohorts = self.cohorts.draw(rng, count)[:, self._cohort_rows(future.cohorts)]
            paths = Paths(monthly @ overlap, shapes, basis, cohorts @ divide(mix, mix.sum(axis=1, keepdims=True)).T)
        if self.removals:
            rates = self.removals.draw(rng, count, len(overlap)) @ overlap * np.diff(future.edges)
            ages = future.typical.elapsed[:, None] + (future.edges[1:] + future.edges[:-1]) / 2
            paths = replace(paths, removal=(rates, self.removals.age_effect(ages)))
        return paths

    def _departures(
        self, basis: AgeBasis, member: int, replicates: tuple[Floats, Floats] | None, count: int
    ) -> tuple[Floats, Floats]:
        """How each draw's view of the past differs from the average one: in log by month, and in tilt and bend."""
        past = self.history.past
        average, own = past.by_cohort.sum(axis=1), past.expected[member]
        returns = average * divide(self.history.actual.sum(axis=(0, 1)), average.sum(axis=0))
        contrasts = returns * basis.contrasts(average, divide(past.log_age.sum(axis=1), average))

        def departures(expected: Floats) -> tuple[Floats, Floats]:
            by_month = divide(expected.sum(axis=1), average.sum(axis=0), 1.0)
            logs = np.log(np.clip(divide(expected, average, 1.0), 1e-6, 1e6))
            return np.log(np.clip(by_month, 1e-6, 1e6)), np.tensordot(logs, contrasts, ((1, 2), (1, 2)))

        if replicates is None:
            offset, score = departures(own.sum(axis=0)[None])
            return np.repeat(offset, count, axis=0), np.repeat(score, count, axis=0)
        draws, waits = replicates
        ratios = (past.ratios(self.members[member], draws[part], waits[part]) for part in past.chunks(count))
        offsets, scores = zip(*(departures(np.einsum("kbst,kst->bst", ratio, own)) for ratio in ratios), strict=True)
        return np.concatenate(offsets), np.concatenate(scores)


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


@dataclass(frozen=True)
class Paths:
    """Drawn futures, kept as factors until a chunk of them is needed."""

    calendar: Floats
    """Draws × periods."""
    shape: Floats
    """Draws × (tilt, bend)."""
    basis: Floats
    """(Tilt, bend) × strata × periods."""
    cohort: Floats
    """Draws × strata."""
    removal: tuple[Floats, Floats] | None = None
    """Hazards as draws × periods, and the effect of age as strata × periods."""

    def over(self, draws: slice) -> tuple[Floats, Floats | None]:
        """The multiplier on the hazard of a return, and the hazard of removal, as draws × strata × periods."""
        calendar, shape, cohort = (own[draws].astype(np.float32) for own in (self.calendar, self.shape, self.cohort))
        by_age = np.exp(np.minimum(np.tensordot(shape, self.basis.astype(np.float32), 1), 20))
        multiplier = by_age * calendar[:, None] * cohort[..., None]
        removal = self.removal and (self.removal[0][draws, None] * self.removal[1]).astype(np.float32)
        return multiplier, removal
