"""The demo's printer: it wears out by pages printed, and six units in ten report their page counter."""

from datetime import date

import numpy as np
import pandas as pd
from scipy import stats

from tasks.demo.exporting import days_before, exports
from warranty_core.cover import Warranty
from warranty_core.simulation import Design, simulate

_PRINTER = Design(
    12_000,
    (-30, 0),
    {"Fuser": stats.weibull_min(2.4, scale=150_000), "Board": stats.lognorm(4.0, scale=6e7)},
    Warranty(24),
    use_rate=stats.lognorm(0.7, scale=1200),
    connected=0.6,
    delay=stats.gamma(2, scale=0.2),
)
_READ_AT = (-1.5, -4.5, -7.5, -10.5, -13.5)
"""Months from the freeze. Without these readings, the earlier freeze and the backtest would know of no usage."""


def printer_exports(freeze: date, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Shipments, returns and telemetry, as known at the freeze."""
    units = simulate(_PRINTER, rng)
    shipments, returns, last_readings = exports("Printer", units, freeze, rng)
    readings = []
    for month in _READ_AT:
        age = month - units.started
        counters = shipments[["unit_id"]].assign(
            date=days_before(freeze, np.array([month]))[0], usage=np.round(age * units.use_rate)
        )
        # Not in a unit's first or last days, which have a reading of their own or no use yet.
        readings.append(counters[units.connected & (age > 0.1) & (age < units.life - 0.1)])
    return shipments, returns, pd.concat([*readings, last_readings]).sort_values(["unit_id", "date"])
