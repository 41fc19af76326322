"""The remaining returns and cost of the units shipped, per product and together."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from schemas.names import ALL
from schemas.outputs.forecasts import RESERVE_POINTS
from tasks.common.run import Run
from tasks.portfolio.totals import correlation_of
from warranty_core.arrays import Floats
from warranty_core.prediction.bands import Remaining
from warranty_core.prediction.intervals import quantile
from warranty_core.prediction.portfolio import together
from warranty_core.product import Outlook

_DRAWS = 20_000
"""They leave 200 beyond the 99% point."""


def reserve_rows(
    outlooks: Sequence[Outlook], portfolio: tuple[Remaining, Remaining | None], missing: int
) -> pd.DataFrame:
    rows = [
        {"product": outlook.product, "is_total": False, "through": outlook.through, "products_missing": 0}
        | _points("returns", outlook.returns)
        | _points("cost", outlook.cost)
        for outlook in outlooks
    ]
    if outlooks:
        returns, cost = portfolio
        through = max(outlook.through for outlook in outlooks)
        rows.append(
            {"product": ALL, "is_total": True, "through": through, "products_missing": missing}
            | _points("returns", returns)
            | _points("cost", cost)
        )
    return pd.DataFrame(rows)


def portfolio_remaining(run: Run, outlooks: Sequence[Outlook]) -> tuple[Remaining, Remaining | None]:
    """The returns and cost of all products together. There is a cost only if each has one."""
    if len(outlooks) < 2:
        return (outlooks[0].returns, outlooks[0].cost) if outlooks else (Remaining(0.0, np.zeros(1)), None)

    products = [outlook.margins.take(slice(-1, None)) for outlook in outlooks]
    returns, cost = together(products, correlation_of(run, outlooks), run.seed("portfolio"), _DRAWS)

    def total(parts: Iterable[Remaining | None], departures: Floats) -> Remaining:
        mean = math.fsum(part.mean for part in parts if part)
        return Remaining(mean, mean + departures[0])

    of_returns = total((outlook.returns for outlook in outlooks), returns)
    return of_returns, None if cost is None else total((outlook.cost for outlook in outlooks), cost)


def _points(quantity: str, remaining: Remaining | None) -> dict[str, object]:
    if remaining is None or np.isnan(remaining.mean):
        return {}
    ordered = np.sort(np.round(remaining.draws) if quantity == "returns" else remaining.draws)
    points = {f"p{point}_{quantity}": float(quantile(ordered, point / 100)) for point in RESERVE_POINTS}
    return {f"mean_{quantity}": remaining.mean, **points}
