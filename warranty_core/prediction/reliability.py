"""What becomes of a new unit by each age: the chance of a first claim, beside Kaplan-Meier, and its mean claims."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arguments import as_numbers
from warranty_core.arrays import Floats, divide, rising, slices
from warranty_core.claims import future_claims
from warranty_core.claims.process import competing_chances
from warranty_core.fleet import Units
from warranty_core.life.fitting.kaplan_meier import Curves, kaplan_meier
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.fit import Fit, require_fit
from warranty_core.life.models.repeats import new_units
from warranty_core.life.models.seam import Member
from warranty_core.prediction.intervals import require_level

_HAZARD_STEP = 1e-3
"""The published hazard is the mean over this share of the age that follows it, so it exists at a kink too."""
_FINE_GROUPS, _ROUGH_GROUPS = 64, 8
"""The fleet's mix of units is summed over this many groups at the estimate, and for a draw's ratio to it."""
_DRAWS, _DRAWS_AT_ONCE = 1000, 100
"""A thousand fix a 5% point to about 2% of the interval's width."""

_Curve = Callable[[Member, Floats, Units], Floats]
"""(a member, its draws, groups of new units) → modes × draws × groups × the claims between each two ages."""


@dataclass(frozen=True)
class Reliability:
    """A row per mode and a last row for all modes; a column per age."""

    ages: Floats
    fitted: Curves
    hazard: Floats
    observed: Curves


def reliability(fit: Fit, ages: ArrayLike, level: float = 0.9) -> Reliability:
    """Of first claims, with the age limits left out. Kaplan-Meier is NaN where the data cannot tell a first claim."""
    ages = _checked(fit, ages, level)
    central, _ = fraction_failing(fit.thinned(1), np.column_stack([ages, ages * (1 + _HAZARD_STEP)]).ravel())
    _, draws = fraction_failing(fit, ages)
    failing = central[:, ::2]
    hazard = divide(central[:, 1::2] - failing, _HAZARD_STEP * ages * (1 - failing[-1]), np.nan)
    return Reliability(ages, _bounded(failing, draws, level), hazard, _observed(fit, ages, level))


def mean_claims(fit: Fit, ages: ArrayLike, level: float = 0.9) -> Curves:
    """The cumulative claims of a new unit, over all its lives, within its terms."""
    ages = _checked(fit, ages, level)
    return _bounded(*claims_by_age(fit, ages), level)


def fraction_failing(fit: Fit, ages: Floats, age_limits: bool = False) -> tuple[Floats, Floats]:
    """For the mix of units in the fleet: (modes + 1) × ages at the estimates, and (modes + 1) × draws × ages.

    With a gamma effect of variance v, a unit has no claim by a cumulative hazard H with chance (1 + v H)^(−1/v).
    """
    v = fit.unit_effects.variance

    def first_claims(member: Member, theta: Floats, units: Units) -> Floats:
        hazards = fit.cover.hazard(member.model, theta, units, np.tile(ages, (len(units), 1)), age_limits)
        steps = np.maximum(np.diff(hazards, prepend=0.0), 0)
        if v:
            marginal = np.log1p(v * np.cumsum(steps.sum(axis=0), axis=-1)) / v
            steps = steps * divide(np.diff(marginal, prepend=0.0), steps.sum(axis=0))
        return competing_chances(steps)[1]

    return _over_the_fleet(fit, first_claims, first_claims, most=1.0)


def claims_by_age(fit: Fit, ages: Floats) -> tuple[Floats, Floats]:
    """The same for all covered claims."""
    process, times = future_claims(fit), np.append(0.0, ages)
    if not process.recurs:
        return fraction_failing(fit, ages, age_limits=True)

    def at_estimate(member: Member, _: Floats, units: Units) -> Floats:
        return process.at_estimate(member, units, times, np.tile(times, (len(units), 1)), np.ones(len(units))).claims[
            :, None
        ]

    def by_draw(member: Member, theta: Floats, units: Units) -> Floats:
        covered = times[:-1] < fit.cover.age_limits(units)[:, None, :, None]
        return process.by_draw(member.model, theta, units, times) * (covered | (process.runs_over(member, units) > 0))

    return _over_the_fleet(fit, at_estimate, by_draw, most=np.inf)


def _over_the_fleet(fit: Fit, at_estimate: _Curve, by_draw: _Curve, most: float) -> tuple[Floats, Floats]:
    """Each draw scales the estimate's curve by a ratio, which a few groups and the rough model are enough for."""

    def cumulative(curve: _Curve, member: Member, theta: Floats, units: Units) -> Floats:
        by_mode = np.cumsum((units.count / units.count.sum()) @ curve(member, theta, units), axis=-1)
        return np.minimum(np.concatenate([by_mode, by_mode.sum(axis=0, keepdims=True)]), most)

    fine, rough = new_units(fit.fleet, _FINE_GROUPS), new_units(fit.fleet, _ROUGH_GROUPS)
    central, draws = np.zeros(()), []
    for member in fit.thinned(_DRAWS).members:
        estimate = cumulative(at_estimate, member, member.estimate[None, :], fine)
        central = central + member.weight * estimate[:, 0]
        stand_in = replace(member, model=member.rough or member.model)
        for chunk in slices(len(member.draws), _DRAWS_AT_ONCE):
            drawn = cumulative(by_draw, stand_in, np.vstack([member.estimate, member.draws[chunk]]), rough)
            draws.append(np.minimum(estimate * divide(drawn[:, 1:], drawn[:, :1]), most))
    return central, np.concatenate(draws, axis=1)


def _observed(fit: Fit, ages: Floats, level: float) -> Curves:
    fleet = fit.fleet
    if fleet.recurrent and (np.isnan(fleet.claims[fleet.failed]).any() or fleet.entry.any()):
        return Curves(*np.full((3, len(fleet.modes) + 1, len(ages)), np.nan))
    rows = Observations.of(fleet.first_claims(), fit.warranty, fit.waits).rows
    curves = kaplan_meier(rows, ages, level)
    # Past a mode's shortest term its failures are no longer all seen.
    shortest = fit.cover.age_limits(rows).min(axis=1, initial=np.inf) * (1 + 1e-9)
    unseen = ages > np.append(shortest, shortest.min())[:, None]
    return Curves(*(np.where(unseen, np.nan, values) for values in curves))


def _bounded(central: Floats, draws: Floats, level: float) -> Curves:
    return Curves(central, *np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1))


def _checked(fit: Fit, ages: ArrayLike, level: float) -> Floats:
    require_fit(fit)
    ages = np.atleast_1d(as_numbers("ages", ages))
    if not (ages.ndim == 1 and len(ages) and ages[0] > 0 and rising(ages)):
        raise ValueError(f"`ages` must be above 0 and rise; got {ages}")
    require_level(level)
    fit.require_replicates()
    return ages
