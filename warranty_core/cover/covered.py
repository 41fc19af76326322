"""A model's hazard, counting only the failures that each mode's and each unit's terms cover."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ENDS, REPAIRED, REPLACED, ModeTerms
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet, Units

_AGE_ROUNDING = 1e-9
"""An age may pass the limit by this share through a change of time unit alone, so it still counts as inside."""
_USAGE_LEVELS = 8
"""A model takes one usage limit at a time. With more distinct limits than this, each unit gets the mean of its eighth
of them, which leaves the claims of the whole unchanged to first order."""


class Model(Protocol):
    """All that cover, and every later layer, knows of a life model."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        """Modes × draws × units × ages, for `theta` as draws × parameters and `ages` as units × ages.

        Summed over modes it is minus the log of the chance that a unit has not been returned by that age. Failures
        past `usage_limit` are not returns; the age limit is the caller's business. It is 0 at age 0.
        """
        ...


def as_covered(fleet: Fleet, warranty: Warranty) -> tuple[Fleet, Warranty, tuple[str, ...]]:
    """The fleet as if claims past a limit had never been made, the terms to forecast it by, and notes on either."""
    if fleet.recurrent == (warranty.after_claim == ENDS):
        raise ValueError(
            f'a fleet is recurrent unless a claim ends its cover, and after_claim is "{warranty.after_claim}"'
        )
    notes: list[str] = []
    if warranty.after_claim == REPLACED and np.isnan(fleet.claims[fleet.failed]).any():
        if not warranty.runs_on and np.isfinite([warranty.age_limit, warranty.usage_limit]).any():
            raise FitError(
                "Under renewed cover each replacement has a warranty of its own, and these claims do not say which "
                'unit they are of, so who is still covered is unknown. Give each a unit_id, or use "remaining" cover.'
            )
        warranty = replace(warranty, after_claim=REPAIRED)
        notes.append(
            "The claims do not say which unit they are of, so a replacement's age is unknown. The rate of claims, "
            "replacements' included, is fitted by the time since the first unit's start, as under repair. The "
            "parameters describe that rate, and not one unit's life."
        )
    outside = np.zeros(len(fleet), dtype=bool)
    for terms, modes in Cover(warranty, fleet.modes).tiers.items():
        too_old = fleet.dated & (fleet.age > warranty.age_limits(fleet, terms) * (1 + _AGE_ROUNDING))
        outside |= np.isin(fleet.mode, modes) & (too_old | (fleet.usage > warranty.usage_limits(fleet, terms)))
    if count := fleet.count[outside].sum():
        notes.append(f"{count:,.0f} failures lie past a limit of the warranty and are kept out of the fit.")
    if fleet.recurrent:
        return replace(fleet, count=fleet.count * ~outside, earlier_usage=_earlier_usage(fleet)), warranty, tuple(notes)
    as_survivor: dict[str, Any] = dict.fromkeys(("age_upper", "usage", "delay", "reported"), np.nan)
    as_survivor |= {"mode": SURVIVED, "age": fleet.elapsed}
    columns: dict[str, Any] = {name: np.where(outside, value, fleet[name]) for name, value in as_survivor.items()}
    return replace(fleet, **columns), warranty, tuple(notes)


def _earlier_usage(fleet: Fleet) -> Floats:
    """Where it is unknown: the earlier age times the unit's own rate of use, or else that of all the claims."""
    read = fleet.usage > 0
    usual_rate = divide(fleet.count[read] @ fleet.usage[read], fleet.count[read] @ fleet.exit_age[read])
    guess = fleet.earlier_age * np.where(fleet.connected, fleet.use_rate, usual_rate)
    return np.where(np.isnan(fleet.earlier_usage), guess, fleet.earlier_usage)


def few_levels(limits: Floats) -> Floats:
    """The same usage limits, rounded to a few levels if they have many."""
    finite = np.isfinite(limits) & (limits > 0)
    finite &= limits < limits[finite].max(initial=0)  # the whole limit, which most units have, stays exact
    if len(np.unique(limits[finite])) <= _USAGE_LEVELS:
        return limits
    level = np.searchsorted(np.quantile(limits[finite], np.arange(1, _USAGE_LEVELS) / _USAGE_LEVELS), limits[finite])
    rounded = limits.copy()
    rounded[finite] = np.bincount(level, limits[finite])[level] / np.bincount(level)[level]
    return rounded


@dataclass(frozen=True)
class Cover:
    warranty: Warranty
    modes: tuple[str, ...]

    @property
    def tiers(self) -> dict[ModeTerms, list[int]]:
        """The modes, as indices, by the terms that they share."""
        tiers: dict[ModeTerms, list[int]] = {}
        for index, mode in enumerate(self.modes):
            tiers.setdefault(self.warranty.terms_of(mode), []).append(index)
        return tiers

    def age_limits(self, units: Units) -> Floats:
        """Modes × units."""
        return np.array([self.warranty.age_limits(units, self.warranty.terms_of(mode)) for mode in self.modes])

    def hazard(self, model: Model, theta: Floats, units: Units, ages: Floats, age_limits: bool = True) -> Floats:
        """Modes × draws × units × ages: H(min(age, the age limit)), of failures within the usage limit."""
        tiers, warranty = self.tiers, self.warranty
        if len(tiers) == 1:
            return _within(model, theta, units, ages, warranty, next(iter(tiers)), age_limits)
        hazards = np.empty((len(self.modes), len(theta), *ages.shape))
        for terms, modes in tiers.items():
            hazards[modes] = _within(model, theta, units, ages, warranty, terms, age_limits)[modes]
        return hazards


def _within(
    model: Model, theta: Floats, units: Units, ages: Floats, warranty: Warranty, terms: ModeTerms, age_limits: bool
) -> Floats:
    """Every mode's hazard under one set of terms."""
    if age_limits:
        ages = np.minimum(ages, warranty.age_limits(units, terms)[:, None])
    usage_limits, level = np.unique(few_levels(warranty.usage_limits(units, terms)), return_inverse=True)
    if len(usage_limits) == 1 and usage_limits[0] > 0:
        return model.cumulative_hazard(theta, units, ages, usage_limits[0])
    hazards = np.zeros_like(model.cumulative_hazard(theta, units.take(slice(1)), ages[:1], np.inf)).repeat(
        len(units), 2
    )
    for index in np.flatnonzero(usage_limits > 0):
        alike = np.flatnonzero(level == index)
        hazards[:, :, alike] = model.cumulative_hazard(theta, units.take(alike), ages[alike], usage_limits[index])
    return hazards
