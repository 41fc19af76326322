"""The connected units' use rates as rows of a histogram."""

import numpy as np
import pandas as pd

from warranty_core.fleet import Fleet

_BANDS = 24
_MARGIN = 1.01  # gives the bands a width where all units have the same rate


def use_rate_rows(fleet: Fleet) -> pd.DataFrame:
    units = fleet.take(fleet.connected & ~fleet.planned)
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
            "failed": np.bincount(band, units.count * units.failed, len(ends)),
        }
    )
    return rows[(rows.rate_to > 0) | (rows.units > 0)]
