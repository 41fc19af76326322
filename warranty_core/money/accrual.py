"""What to accrue for a unit that ships the day after the freeze."""

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.claims import future_claims
from warranty_core.claims.projection.pools import Pools
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import binned_coordinates, cut_within, merge
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.costs import PricedClaims
from warranty_core.prediction.forecast import ForecastOptions, project
from warranty_core.prediction.per_unit import Mean
from warranty_core.prediction.simulation import DrawnClaims, central_chances

_LATEST_MONTHS = 3
"""The ship months whose mix of use, terms and attributes the unit has: enough to even out one month's orders."""
_GROUPS = 8
"""Of use rates, for each kind of unit in that mix."""
_PERIODS = 24
"""Of the warranty. Prices and seasons are taken as level within one."""
_REPLICATES, _FUTURES_PER_REPLICATE = 1000, 2
"""They leave 100 beyond a 5% bound."""


@dataclass(frozen=True)
class Accrual:
    claims: Mean
    cost: Mean
    """NaN where no cost is known."""
    edges: Floats
    """Of the periods of `cost_by_period`, on the forecast's clock."""
    cost_by_period: Floats


def accrual_rate(fit: Fit, options: ForecastOptions, ships_at: float, cohort: int) -> Accrual:
    """Forecasts a planned unit of that ship month: to the end of its cover, or of the horizon if it has none."""
    fit = replace(fit.thinned(_REPLICATES), fleet=_new_unit(fit, ships_at, cohort), segments=None)
    end = options.edges[-1]
    if fit.cover_ends:
        windows = ExposureWindows.at_risk(fit)
        end = (windows.end - windows.units.elapsed).max() + future_claims(fit).runs_over(fit.leading, windows.units)
    edges = np.linspace(0, end, _PERIODS + 1)
    future = project(fit, replace(options, edges=edges), horizon_only=True)
    (central,) = central_chances(fit, [future], options.dynamics)
    expected, pools = PricedClaims.of(future, central, options.costs), Pools.of(future, central)
    prices, claims, costs = pools.averaged(expected.prices, expected.claims), [], []
    drawn = DrawnClaims.of(fit, [future], [central], pools, options.dynamics)
    for (of_pools,) in drawn.chunks(fit.options.rng("drift"), _FUTURES_PER_REPLICATE):
        claims.append(of_pools.sum(axis=(0, 2, 3), dtype=float))
        costs.append(np.einsum("mdsp,msp->mpd", of_pools, prices))
    drawn_cost = np.concatenate(costs, axis=-1)
    drawn_cost *= expected.draw_errors(fit.options.rng("accrual"), np.arange(_PERIODS), drawn_cost.shape[-1])

    def bounded(mean: float, draws: Floats) -> Mean:
        return Mean(float(mean), *np.quantile(draws, [(1 - options.level) / 2, (1 + options.level) / 2]).tolist())

    return Accrual(
        bounded(expected.claims.sum(), np.concatenate(claims)),
        bounded(expected.cost.sum(), drawn_cost.sum(axis=(0, 1))),
        edges,
        expected.cost.sum(axis=(0, 1)),
    )


def _new_unit(fit: Fit, ships_at: float, cohort: int) -> Fleet:
    """One planned unit, split among the kinds of the latest units shipped."""
    fleet = fit.fleet.shipped()
    fleet = fleet.take(~fleet.is_recurring_claim & ~fleet.replaced & (fleet.count > 0))
    latest = fleet.take(np.isin(fleet.cohort, np.unique(fleet.cohort)[-_LATEST_MONTHS:]))
    kept = {name: latest[name] for name in ("use_rate", "age_limit", "usage_limit")}
    new = Fleet.with_blanks(
        fleet.modes,
        age=np.zeros(len(latest)),
        count=latest.count / latest.count.sum(),
        elapsed=np.array(-ships_at),
        cohort=np.array(cohort),
        planned=np.array(True),
        dated=np.array(fit.waits.lag is None),
        **kept,
    )
    new = replace(new, further=latest.further, recurrent=fleet.recurrent)
    return merge(new, cut_within(new.connected.astype(np.intp), binned_coordinates(new), new.count, _GROUPS))[0]
