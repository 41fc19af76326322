"""What a product's forecast would have been at an earlier origin, beside two simpler forecasters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats
from warranty_core.monitoring.scores import run_rate_forecast
from warranty_core.prediction.forecast import Forecast, forecast
from warranty_core.product.campaign_rows import campaign_work, with_campaigns
from warranty_core.product.clock import period_end
from warranty_core.product.inputs import ProductData, ProductSettings
from warranty_core.product.main_forecast import MainForecast

BOUNDS = ["cumulative_expected", "cumulative_lower", "cumulative_upper"]
COST_BOUNDS = [f"{name}_cost" for name in BOUNDS]

_PERIODS_IN_A_QUARTER = {"week": 13, "month": 3, "quarter": 1}
_PLUG_IN_REPLICATES = 100
"""The fewest that a forecast takes. The plug-in bounds of first returns are exact, and use none of them."""


def backtest_forecasts(
    data: ProductData, settings: ProductSettings, horizon: int, average_cost: float = np.nan
) -> pd.DataFrame:
    """A row per forecaster and period, for the units that had shipped. `data` is what was known at the origin.

    `average_cost` is that of a recent claim, which prices the run rate. Costs that are not known are NaN.
    """
    data = replace(data, fleet=data.fleet.take(~data.fleet.planned))
    # Over the refresh's own horizon, so that the numbers are the very ones it would have published.
    settings = replace(settings, horizon=max(horizon, settings.horizon))
    basis, configured, _ = MainForecast.of(data, settings, totals_only=True)
    fit, costs, edges = basis.fit, basis.options.costs, basis.options.edges[: horizon + 1]
    textbook = replace(basis.options, edges=edges, method="plug_in", dynamics=None, detail=False)
    at_estimates = fit.thinned() if fit.fleet.recurrent or costs else fit.thinned(_PLUG_IN_REPLICATES)

    run_rate = _run_rate(data, settings, horizon)
    # Campaigns are planned and not forecast, so the simpler forecasters are given the same plan.
    planned = np.repeat(np.cumsum(np.sum(campaign_work(basis), axis=1), axis=1), len(BOUNDS), axis=0)[:, :horizon]
    forecasts = {
        "configured": _cumulative_bounds(with_campaigns(basis, configured)[0]),
        "plug_in": _cumulative_bounds(forecast(at_estimates, textbook)) + planned,
        "run_rate": np.concatenate([run_rate, run_rate * average_cost]) + planned,
    }
    periods = basis.periods[:horizon].drop(columns="period_start")
    rows = periods.assign(product=data.name, origin=data.clock.freeze, level=settings.fit.level)
    return pd.concat(
        rows.assign(forecaster=name, **dict(zip([*BOUNDS, *COST_BOUNDS], bounds[:, :horizon], strict=True)))
        for name, bounds in forecasts.items()
    )


def _cumulative_bounds(made: Forecast) -> Floats:
    """`BOUNDS` and `COST_BOUNDS` × periods, of all populations and modes."""
    returns = np.array(made.total[:3])
    cost = np.array(made.cost.cumulative[:3])[:, -1, -1] if made.cost else np.full_like(returns, np.nan)
    return np.concatenate([returns, cost])


def _run_rate(data: ProductData, settings: ProductSettings, horizon: int) -> Floats:
    """`BOUNDS` × periods: the last quarter again and again."""
    clock, fleet = data.clock, data.known_fleet
    period = "week" if clock.period_ends else settings.period  # a fiscal quarter has 13 weeks
    (quarter_ago,) = clock.end_of([period_end(clock.zero, period, -_PERIODS_IN_A_QUARTER[period])])
    if clock.period_ends:
        quarters_ahead = clock.end_of(clock.periods(period, horizon).period_end) / -quarter_ago
    else:
        quarters_ahead = np.arange(1, horizon + 1) / _PERIODS_IN_A_QUARTER[period] + clock.unreported / -quarter_ago
    last_quarter = fleet.count[fleet.reported >= quarter_ago].sum()
    return np.array(run_rate_forecast(last_quarter, quarters_ahead, settings.fit.level))
