"""What the claims after an origin came to, in number and in money."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from schemas.config.forecast import Costs
from schemas.names import by_mode
from warranty_core.arrays import Floats

_RECENT = timedelta(days=365)
"""The run rate is priced by a year's claims, since a quarter's are often too few to have an average."""


def priced_claims(claims: pd.DataFrame, costs: Costs) -> pd.DataFrame:
    """Covered claims with their whole `cost`, as reported.

    One with a blank cost has the cost that the config sets, else the average of its mode, else that of all modes.
    """
    fixed = claims["mode"].map(by_mode(costs.by_mode, list(claims["mode"].unique()))).astype(float)
    unit_cost = claims.unit_cost.fillna(fixed).fillna(np.nan if costs.per_return is None else costs.per_return)
    known = pd.DataFrame({"cost": claims.unit_cost * claims.units, "units": claims.units * claims.unit_cost.notna()})
    of_mode = known.groupby(claims["mode"]).transform("sum")
    overall = known.cost.sum() / known.units.sum() if known.units.sum() else np.nan
    return claims.assign(cost=claims.units * unit_cost.fillna(of_mode.cost / of_mode.units).fillna(overall))


def recent_average_cost(claims: pd.DataFrame, origin: date, costs: Costs) -> float:
    """Of the priced claims of the last year; failing those, of all; failing those, as the config sets it."""
    for rows in (claims[claims.report_date > origin - _RECENT], claims):
        if len(rows := rows.dropna(subset="cost")):
            return float(rows.cost.sum() / rows.units.sum())
    return np.nan if costs.per_return is None else costs.per_return


def running_totals(claims: pd.DataFrame, ends: pd.Series) -> Floats:
    """The number and the cost of the priced claims reported by each end. The cost is NaN if one of them has none."""
    claims = claims.sort_values("report_date", kind="stable")
    totals = np.vstack([np.zeros(2), np.cumsum(claims[["units", "cost"]].to_numpy(float), axis=0)])
    days, last_days = (np.array(list(dates), "datetime64[D]") for dates in (claims.report_date, ends))
    return totals[np.searchsorted(days, last_days, side="right")].T
