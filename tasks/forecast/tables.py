"""A forecast as rows of the output tables."""

import numpy as np
import pandas as pd

from schemas.names import ALL
from schemas.outputs.forecasts import FORECAST
from tasks.clock import month_start
from tasks.forecast.setup import Setup
from warranty_core.prediction.forecast import Forecast


def detail_rows(setup: Setup, forecast: Forecast) -> pd.DataFrame:
    """A row per population, mode and period, with the sums among them."""
    populations, modes, periods = (*forecast.populations, ALL), (*setup.fit.fleet.modes, ALL), setup.periods
    population, mode, period = np.indices((len(populations), len(modes), len(periods))).reshape(3, -1)
    columns = {
        "population": np.array(populations, dtype=object)[population],
        "failure_mode": np.array(modes, dtype=object)[mode],
        "is_total": (population == len(populations) - 1) | (mode == len(modes) - 1),
        "model": setup.fit.kind,
        "level": setup.options.level,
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
    return total[[name for name in ("scenario", *FORECAST.names) if name in total]]


def cohort_rows(setup: Setup, forecast: Forecast) -> pd.DataFrame:
    cohort, period = np.indices(forecast.by_cohort.shape).reshape(2, -1)
    rows = setup.periods.iloc[period].reset_index(drop=True)
    rows = rows.assign(
        ship_month=month_start(forecast.cohorts)[cohort],
        units_at_risk=forecast.units_at_risk.ravel(),
        expected=forecast.by_cohort.ravel(),
    )
    return rows[(forecast.units_at_risk + forecast.by_cohort).sum(axis=1)[cohort] > 0]


def history_rows(setup: Setup) -> pd.DataFrame:
    history, dynamics = setup.history, setup.options.dynamics
    actual = history.actual.sum(axis=(0, 1))
    return pd.DataFrame(
        {
            "month": month_start(history.months.first + np.arange(len(actual))),
            "actual": actual,
            "expected": history.expected.sum(axis=0),
            "calendar_effect": dynamics.calendar.past if dynamics and dynamics.calendar else 1.0,
        }
    )
