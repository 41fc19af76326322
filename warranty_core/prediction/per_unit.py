"""What one new unit is expected to cost over its whole warranty."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.claims import future_claims
from warranty_core.cover import Warranty
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.other_limits import knows_usage
from warranty_core.prediction.reliability import claims_by_age

_STEPS = 48
"""Of age, within each of which the modes' hazards are taken to be proportional. They are shortest early on."""
_LIFETIMES = 100
"""With no age limit, units are followed for this many times the oldest one's age."""


class Mean(NamedTuple):
    """An expected value and its confidence bounds. They are not prediction bounds for any one unit."""

    expected: float
    lower: float
    upper: float


@dataclass(frozen=True)
class PerUnit:
    returns: Mean
    cost: Mean | None


def per_unit(
    fit: Fit, limits: Warranty | None = None, costs: UnitCosts | None = None, level: float = 0.9
) -> PerUnit | None:
    """For the fleet's mix of units, by the life model and today's prices. None if nothing known ends the cover."""
    fit = replace(fit, warranty=limits or fit.warranty)
    if fit.cover_ends:
        units = fit.fleet.take(~fit.fleet.failed | (not fit.fleet.recurrent))
        ages = (fit.longest_term + future_claims(fit).runs_over(fit.leading, units)) * np.linspace(0, 1, _STEPS + 1)[
            1:
        ] ** 2
    elif np.isfinite(fit.warranty.usage_limit) and knows_usage(fit):
        ages = fit.fleet.elapsed.max() * np.geomspace(1 / _LIFETIMES, _LIFETIMES, 2 * _STEPS)
    else:
        return None
    central, draws = (values[:-1, ..., -1] for values in claims_by_age(fit, ages))

    def bounded(expected: Floats, drawn: Floats) -> Mean:
        return Mean(float(expected), *np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2]).tolist())

    returns = bounded(central.sum(), np.minimum(draws.sum(axis=0), np.inf if fit.fleet.recurrent else 1))
    if costs is None or np.isnan(costs.mean).any():
        return PerUnit(returns, None)
    prices = costs.mean[:, None] * costs.draw_errors_today(fit.options.rng("cost per unit"), draws.shape[1])
    return PerUnit(returns, bounded(central @ costs.mean, (draws * prices).sum(axis=0)))
