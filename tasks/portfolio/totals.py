"""The forecast of all products together, with its own bounds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from schemas.names import ALL
from schemas.outputs.forecasts import FORECAST
from tasks.common.run import Run
from tasks.common.staging import staged_rows
from warranty_core.experience.comovement import calendar_correlation
from warranty_core.prediction.intervals import Predictive
from warranty_core.prediction.portfolio import together
from warranty_core.product import Outlook

_DRAWS = 4000
"""They leave a 90% bound within 3% of a standard deviation, and a thousand products take a few seconds."""


def correlation_of(run: Run, outlooks: Sequence[Outlook]) -> float:
    """Of two products' calendar movements. Without drift there are none."""
    if not run.config.forecast.drift or len(outlooks) < 2:
        return 0.0
    return calendar_correlation([outlook.record for outlook in outlooks])


def forecast_total_rows(run: Run, outlooks: Sequence[Outlook], missing: int) -> pd.DataFrame:
    rows, level = staged_rows(run, FORECAST), run.config.forecast.level
    if len(outlooks) < 2:
        return rows.assign(product=ALL, products_missing=missing)
    figures = rows[["period", *rows.filter(like="expected")]].sort_values(["period", "expected"])
    totals = rows.drop_duplicates("period")[["period", "period_start", "period_end"]].merge(
        figures.groupby("period", as_index=False).agg(lambda values: values.sum(skipna=False))
    )
    totals, correlation = totals.sort_values("period"), correlation_of(run, outlooks)
    products = [outlook.margins.take(slice(-1)) for outlook in outlooks]
    departures = together(products, correlation, run.seed("portfolio"), _DRAWS)
    for suffix, draws in (("", departures.returns), ("_cost", departures.cost)):
        for prefix, of_periods in zip(("", "cumulative_"), () if draws is None else np.split(draws, 2), strict=False):
            expected = totals[f"{prefix}expected{suffix}"].to_numpy(float)
            for name, bound in Predictive(of_periods).pointwise(level)._asdict().items():
                bound = np.maximum(expected + bound, 0)
                totals[f"{prefix}{name}{suffix}"] = bound if suffix else np.round(bound)
    models = ", ".join(sorted(set(rows.model)))
    return totals.assign(product=ALL, model=models, level=level, products_missing=missing, correlation=correlation)
