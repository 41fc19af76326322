"""What is published of the units themselves: their risks and their use rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warranty_core.days import DAYS_IN_YEAR
from warranty_core.fleet import Fleet
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.segments import FutureExposure
from warranty_core.prediction.unit_risk import unit_risk
from warranty_core.product.basis import ForecastBasis

_LONGEST_LIFE_YEARS = 10_000
"""A longer remaining life is published as infinite."""
_BANDS = 24
"""Of the histogram of use rates: as many bars as a small chart shows well."""
_MARGIN = 1.01  # gives the bands a width where all units have the same rate


def cell_risk_rows(basis: ForecastBasis, forecast: Forecast, by_segment: FutureExposure | None = None) -> pd.DataFrame:
    """A row per cell of the fleet, or per group where it has attributes.

    Ages and lives run from the freeze, even where the claims end before it.
    """
    clock, options = basis.clock, basis.options
    fit = replace(basis.fit, fleet=basis.fit.fleet.rewound(-clock.unreported))
    risk = unit_risk(fit, options, forecast, _LONGEST_LIFE_YEARS * DAYS_IN_YEAR / clock.days_in_unit)
    age = fit.fleet.elapsed
    if by_segment:
        cell = by_segment.segments.groups.cell
        age, risk = age[cell], risk.scaled(cell, by_segment.relative_risks(), options.level)
    return pd.DataFrame(
        {
            "age": age,
            "failure_probability": risk.probability,
            "remaining_life_lower": risk.lower,
            "remaining_life_median": risk.median,
            "remaining_life_upper": risk.upper,
            "level": options.level,
            "time_unit": clock.time_unit,
        }
    )


def use_rate_rows(fleet: Fleet) -> pd.DataFrame:
    units = fleet.take(fleet.connected & fleet.is_unit)
    rates = units.use_rate[units.use_rate > 0]
    edges = np.geomspace(rates.min() / _MARGIN, rates.max() * _MARGIN, _BANDS + 1) if rates.size else np.empty(0)
    # The first band is for the rate of zero, which a log scale has no place for.
    ends = np.append(0.0, edges[1:])
    band = np.searchsorted(ends, units.use_rate)
    rows = pd.DataFrame(
        {
            "rate_from": np.append(0.0, edges[:-1]),
            "rate_to": ends,
            "units": np.bincount(band, units.count, len(ends)),
            "failed": np.bincount(band, units.count * (units.failed | (units.claims > 0)), len(ends)),
        }
    )
    return rows[(rows.rate_to > 0) | (rows.units > 0)]
