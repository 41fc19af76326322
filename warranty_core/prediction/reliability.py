"""The fitted share of a new unit's kind failing by each age, beside Kaplan-Meier."""

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, divide, slices
from warranty_core.binning import cut_within, merge, unit_traits
from warranty_core.fitting.kaplan_meier import Curves, kaplan_meier
from warranty_core.fitting.observations import Observations
from warranty_core.fleet import Fleet
from warranty_core.models.fit import Fit
from warranty_core.models.seam import Model
from warranty_core.prediction.projection import competing_chances


@dataclass(frozen=True)
class Reliability:
    """A row per mode and a last row for all modes; a column per age."""

    ages: Floats
    fitted: Curves
    hazard: Floats
    observed: Curves


def reliability(fit: Fit, ages: Floats, level: float = 0.9) -> Reliability:
    """For the mix of units in the fleet. `ages` are positive and rising."""
    fleet, limit = fit.fleet.take(~fit.fleet.planned), fit.warranty.usage_limit
    fine, rough = (
        merge(fleet, cut_within(fleet.population, [np.zeros(len(fleet)), *unit_traits(fleet)], fleet.count, cells))
        for cells in (64, 8)
    )
    just_after = np.column_stack([ages, ages * 1.001]).ravel()
    central, draws = np.zeros((len(fleet.modes) + 1, len(just_after))), []
    for member in fit.thinned(1000).members:
        own = _failing(member.model, member.estimate[None, :], fine, just_after, limit)[:, 0]
        central += member.weight * own
        for part in slices(len(member.draws), 100):
            drawn = _failing(
                member.rough or member.model, np.vstack([member.estimate, member.draws[part]]), rough, ages, limit
            )
            draws.append(np.minimum(own[:, None, ::2] * divide(drawn[:, 1:], drawn[:, :1]), 1))
    failing = central[:, ::2]
    lower, upper = np.quantile(np.concatenate(draws, axis=1), [(1 - level) / 2, (1 + level) / 2], axis=1)
    hazard = divide(central[:, 1::2] - failing, 0.001 * ages * (1 - failing[-1]), np.nan)
    observed = kaplan_meier(Observations.of(fit.fleet, fit.warranty, fit.waits).rows, ages, level)
    return Reliability(ages, Curves(failing, lower, upper), hazard, observed)


def _failing(model: Model, theta: Floats, units: Fleet, ages: Floats, usage_limit: float) -> Floats:
    hazards = model.cumulative_hazard(theta, units, np.tile(ages, (len(units), 1)), usage_limit)
    chances = competing_chances(np.maximum(np.diff(hazards, prepend=0.0), 0))[1]
    by_mode = np.cumsum((units.count / units.count.sum()) @ chances, axis=-1)
    return np.minimum(np.concatenate([by_mode, by_mode.sum(axis=0, keepdims=True)]), 1)
