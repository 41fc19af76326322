"""What a backtest could not score, and why."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pandas as pd

from tasks.risk_sets import RiskSets


class Omission(NamedTuple):
    """A row of `backtest_left_out`."""

    origin: date | None
    product: str | None
    """None for the whole origin."""
    cause: str
    message: str


def unscored(rows: pd.DataFrame, final: RiskSets, has_costs: bool) -> Iterator[Omission]:
    """Of the forecasts that were made. Periods that end after the freeze have no outcome yet, and need no reason."""
    past = rows[(rows.forecaster == "configured") & (rows.period_end <= final.freeze)]
    for (origin, product), made in past.groupby(["origin", "product"]):
        complete_through = final.checked.complete_through.get(product, final.freeze)
        if (made.period_end > complete_through).any():
            message = f"The claims after {complete_through} are not all in, so periods that end later are not scored."
            yield Omission(origin, product, "incomplete_claims", message)
        counted = made.dropna(subset="cumulative_actual")
        if has_costs and counted[["cumulative_expected_cost", "cumulative_actual_cost"]].isna().any(axis=None):
            message = "The cost of a claim was not known, so only returns are scored. Set [costs] per_return."
            yield Omission(origin, product, "no_cost", message)
