"""A forecast as rows of the output tables."""

import numpy as np
import pandas as pd

from warranty_core.fleet import ALL
from warranty_core.prediction.forecast import Forecast
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.campaign_rows import cohorts_with_campaigns, with_campaigns
from warranty_core.product.clock import month_start


def detail_rows(basis: ForecastBasis, forecast: Forecast) -> pd.DataFrame:
    """A row per population, mode and period, with the sums among them."""
    forecast, modes = with_campaigns(basis, forecast)
    populations, modes, periods = (*forecast.populations, ALL), (*modes, ALL), basis.periods
    population, mode, period = np.indices((len(populations), len(modes), len(periods))).reshape(3, -1)
    columns = {
        "population": np.array(populations, dtype=object)[population],
        "failure_mode": np.array(modes, dtype=object)[mode],
        "is_total": (population == len(populations) - 1) | (mode == len(modes) - 1),
        "model": basis.fit.kind,
        "level": basis.options.level,
    }
    for suffix, bands in (("", forecast.returns), ("_cost", forecast.cost)):
        for prefix, band in zip(("", "cumulative_"), bands or (), strict=False):
            for name in band._fields[: 3 if suffix else None]:
                columns[f"{prefix}{name}{suffix}"] = getattr(band, name).ravel()
    rows = pd.DataFrame({name: periods[name].to_numpy()[period] for name in periods} | columns)
    # With no failure modes, the one mode is called `all` and already is the sum.
    return rows[mode == 0] if modes == (ALL, ALL) else rows


def total_rows(detail: pd.DataFrame) -> pd.DataFrame:
    total = detail[(detail.population == ALL) & (detail.failure_mode == ALL)]
    of_the_parts = ["population", "failure_mode", "is_total", *total.filter(like="simultaneous")]
    return total.drop(columns=of_the_parts)


def cohort_rows(basis: ForecastBasis, forecast: Forecast) -> pd.DataFrame:
    cohort, period = np.indices(forecast.by_cohort.shape).reshape(2, -1)
    rows = basis.periods.iloc[period].reset_index(drop=True)
    rows = rows.assign(
        ship_month=month_start(forecast.cohorts)[cohort],
        units_at_risk=forecast.units_at_risk.ravel(),
        expected=forecast.by_cohort.ravel(),
    )
    return cohorts_with_campaigns(basis, rows[(forecast.units_at_risk + forecast.by_cohort).sum(axis=1)[cohort] > 0])


def history_rows(basis: ForecastBasis) -> pd.DataFrame:
    history, experience = basis.history, basis.experience
    actual = history.actual.sum(axis=(0, 1))
    return pd.DataFrame(
        {
            "month": month_start(history.months.first + np.arange(len(actual))),
            "actual": actual,
            "expected": history.expected.sum(axis=0),
            "calendar_effect": history.in_months(experience.past_multipliers) if experience else 1.0,
        }
    )
