"""A fitted fleet under other warranty limits."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.fleet import Fleet, Warranty
from warranty_core.models.fit import Fit

_NEXT_TO_NO_USAGE = 1e-6


def knows_usage(fit: Fit) -> bool:
    """Whether a usage limit changes the model's returns."""
    units, ages = fit.fleet, np.maximum(fit.fleet.elapsed, 1.0)
    return not np.array_equal(_hazard(fit, units, ages, _NEXT_TO_NO_USAGE), _hazard(fit, units, ages, np.inf))


def under_limits(fit: Fit, limits: Warranty) -> Fit:
    """For forecasts in which `limits` apply from the freeze to every unit, also to those whose cover had ended.

    Some of the units never returned have failed outside their old cover. They cannot fail a first time again, and
    their old failures are not claimed, so each cell keeps only the share expected to be free of them.
    """
    fleet, lag = fit.fleet, fit.waits.lag
    ages = np.maximum(fleet.age - ~fleet.dated * (lag.mean if lag else 0.0), 0)
    old, new = (_hazard(fit, fleet, np.minimum(ages, own.age_limit), own.usage_limit) for own in (fit.warranty, limits))
    # Under a lower usage limit the share is above 1: that limit's hazard is per unit of a larger pool.
    count = np.where(fleet.failed | (ages > limits.age_limit), 1.0, np.exp(np.minimum(old - new, 5))) * fleet.count
    return replace(fit, fleet=replace(fleet, count=count), warranty=limits)


def _hazard(fit: Fit, units: Fleet, ages: Floats, usage_limit: float) -> Floats:
    hazards = [
        own.model.cumulative_hazard(own.estimate[None], units, ages[:, None], usage_limit) for own in fit.members
    ]
    return np.average(np.sum(hazards, axis=1)[:, 0, :, 0], axis=0, weights=[own.weight for own in fit.members])
