"""A fitted fleet under other warranty limits."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.fleet import Units
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.options import WhatIf

_NEXT_TO_NOTHING = 1e-6
"""A limit that every failure is past."""
_LARGEST_LOG_SHARE = 5.0
"""Bounds the share of units kept, where a lower usage limit leaves next to none of the old hazard."""


def knows_usage(fit: Fit) -> bool:
    """Whether a usage limit changes the model's returns."""
    units = _on_general_terms(fit).fleet.take(slice(None) if not fit.fleet.recurrent else ~fit.fleet.failed)
    ages = np.maximum(units.elapsed, 1.0)
    limited, unlimited = (
        _hazard(fit, units, ages, Warranty(usage_limit=limit)) for limit in (_NEXT_TO_NOTHING, np.inf)
    )
    return not np.array_equal(limited, unlimited)


def limits_of(what_if: WhatIf, warranty: Warranty) -> Warranty:
    """The warranty with the limits that the what-if names. All others stay, those of modes and units too."""
    by_mode = dict(warranty.by_mode)
    for mode, (age_limit, usage_limit) in what_if.by_mode.items():
        before = by_mode.get(mode, ModeTerms())
        by_mode[mode] = ModeTerms(age_limit or before.age_limit, usage_limit or before.usage_limit)
    age_limit, usage_limit = what_if.age_limit or warranty.age_limit, what_if.usage_limit or warranty.usage_limit
    return replace(warranty, age_limit=age_limit, usage_limit=usage_limit, by_mode=by_mode)


def without_limits(fit: Fit) -> Fit:
    unlimited = replace(fit.warranty, age_limit=np.inf, usage_limit=np.inf, by_mode={})
    return _on_general_terms(under_limits(fit, unlimited, _on_general_terms(fit).fleet))


def without_cover_for(fit: Fit, mode: str) -> Fit:
    return replace(fit, warranty=limits_of(WhatIf(by_mode={mode: ModeTerms(_NEXT_TO_NOTHING)}), fit.warranty))


def under_limits(fit: Fit, limits: Warranty, units_then: Units | None = None) -> Fit:
    """For forecasts in which `limits` apply from the freeze to every unit, also to those whose cover had ended.

    Where claims recur, failures outside the old cover are taken to have been repaired at the owner's cost, so nothing
    else changes. Where a claim ends a unit's cover, some of the units never returned have failed since all their cover
    ended. They cannot fail a first time again, and their old failures are not claimed, so each cell keeps only the
    share expected to be free of them: exp(H under the old limits − H under the new), at its age now.

    `units_then` are the fleet's units with their own limits as they will be, if those change too.
    """
    fleet, lag, old = fit.fleet, fit.waits.lag, fit.warranty
    if fleet.recurrent:
        return replace(fit, warranty=limits)
    units_then = fleet if units_then is None else units_then
    ages = np.maximum(fleet.age - ~fleet.dated * (lag.mean if lag else 0.0), 0)
    # While any mode is covered, a failure of another is unseen and leaves the unit in service.
    while_covered = replace(fleet, age_limit=old.longest_age_limits(fleet), usage_limit=old.longest_usage_limits(fleet))
    will_be_covered = replace(
        fleet, age_limit=limits.longest_age_limits(units_then), usage_limit=limits.longest_usage_limits(units_then)
    )
    before, after = (_hazard(fit, units, ages, Warranty()) for units in (while_covered, will_be_covered))
    # Under a lower usage limit the share is above 1: that limit's hazard is per unit of a larger pool.
    share = np.exp(np.minimum(before - after, _LARGEST_LOG_SHARE))
    count = np.where(fleet.failed | (ages > will_be_covered.age_limit), 1.0, share) * fleet.count
    return replace(fit, fleet=replace(fleet, count=count), warranty=limits)


def _on_general_terms(fit: Fit) -> Fit:
    none = np.zeros(len(fit.fleet))
    return replace(fit, fleet=replace(fit.fleet, age_limit=none, usage_limit=none))


def _hazard(fit: Fit, units: Units, ages: Floats, warranty: Warranty) -> Floats:
    """Of all modes by each unit's age, averaged over the members."""
    fit = replace(fit, warranty=warranty).bundled()
    hazards = [
        fit.cover.hazard(member.model, member.estimate[None], units, ages[:, None]).sum(axis=0)[0, :, 0]
        for member in fit.members
    ]
    return np.average(hazards, axis=0, weights=[member.weight for member in fit.members])
