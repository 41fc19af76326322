"""The `history` table by fiscal period.

The model itself keeps calendar months, which its seasons and priors are stated in. So the fiscal calendar changes how a
product's claims are grouped, and not what is learnt from them.
"""

import numpy as np
import pandas as pd

from warranty_core.arrays import divide, overlaps
from warranty_core.experience import History, Months
from warranty_core.product.basis import ForecastBasis


def by_fiscal_period(basis: ForecastBasis, monthly: pd.DataFrame) -> pd.DataFrame:
    """`monthly` is the table by calendar month, which stands where there is no fiscal calendar."""
    if not basis.clock.period_ends:
        return monthly
    starts = basis.clock.period_starts()
    history = History.of(basis.fit, Months(basis.clock.time_of(starts)))
    edges, month_edges = history.months.past_edges, basis.history.months.past_edges
    # The effect of a period is the mean of its months' effects, weighted by the returns expected of their shared days.
    weights = overlaps(edges, month_edges) * (monthly.expected.to_numpy() / np.diff(month_edges))
    return pd.DataFrame(
        {
            "month": starts[history.months.first :][: len(edges) - 1],
            "actual": history.actual.sum(axis=(0, 1)),
            "expected": history.expected.sum(axis=0),
            "calendar_effect": divide(weights @ monthly.calendar_effect.to_numpy(), weights.sum(axis=1), 1.0),
        }
    )
