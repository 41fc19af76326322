"""Forecasts made at earlier origins, beside two simpler forecasters and what then happened."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from schemas.fiscal import FiscalCalendar
from tasks.backtest.actuals import priced_claims, recent_average_cost, running_totals
from tasks.backtest.campaigns import campaigns_to_score, later_campaign_work
from tasks.common.run import Run
from tasks.forecast import statistics_of_one_product
from tasks.forecast.data import product_data
from tasks.forecast.settings import product_settings
from tasks.risk_sets import RiskSets, claims_so_far, later_claims
from warranty_core.product import backtest_forecasts
from warranty_core.product.clock import period_end


def origin_dates(
    freeze: date, period: str, origins: int, step: int, fiscal: FiscalCalendar | None = None
) -> list[date]:
    """The earliest first. There are fewer than `origins` where the fiscal calendar does not go back so far."""
    if fiscal:
        return sorted(fiscal.before(freeze)[::-1][step - 1 :: step][:origins])
    return [period_end(freeze, period, -step * count) for count in range(origins, 0, -1)]


def backtest_product(run: Run, risk_sets: RiskSets, final: RiskSets, product: str, horizon: int) -> pd.DataFrame | None:
    """`run` and `risk_sets` are the origin's. None for a product that had not shipped by then."""
    data = product_data(run, risk_sets, product)
    if data.fleet.planned.all():
        return None
    if data.clock.period_ends:  # periods that it does not list end after the freeze, and could not be scored
        horizon = min(horizon, sum(end > run.freeze for end in data.clock.period_ends))
    settings, costs = product_settings(run, data), run.config.for_product(product).costs
    settings = replace(settings, campaigns=campaigns_to_score(run, risk_sets, product))
    average_cost = recent_average_cost(priced_claims(claims_so_far(risk_sets, product), costs), run.freeze, costs)
    with statistics_of_one_product(product):
        rows = backtest_forecasts(data, settings, horizon, average_cost)

    later = priced_claims(later_claims(risk_sets, final, product, since=data.clock.zero), costs)
    later = pd.concat([later, later_campaign_work(run, final, product, data.fleet.modes)], ignore_index=True)
    known_until = final.checked.complete_through.get(product, final.freeze)
    # A chart by quarter or year does not say how many returns had come part of the way through one.
    step = final.checked.months_per_column
    is_known = [end <= known_until and (end.month - run.freeze.month) % step == 0 for end in rows.period_end]
    actual, actual_cost = np.where(is_known, running_totals(later, rows.period_end), np.nan)
    return rows.assign(cumulative_actual=actual, cumulative_actual_cost=actual_cost)
