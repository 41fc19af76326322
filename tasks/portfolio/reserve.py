"""The remaining returns and cost of the units shipped, per product and together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from schemas.names import ALL, name_key
from schemas.outputs.forecasts import RESERVE_POINTS
from tasks.common.run import Run
from warranty_core.prediction.bands import Remaining
from warranty_core.prediction.intervals import quantile
from warranty_core.product import Outlook


def reserve_rows(run: Run, outlooks: Sequence[Outlook], missing: int) -> pd.DataFrame:
    rows = [
        {"product": own.product, "is_total": False, "through": own.through, "products_missing": 0}
        | _points("returns", own.returns)
        | _points("cost", own.cost)
        for own in outlooks
    ]
    if outlooks:
        through = max(own.through for own in outlooks)
        rows.append(
            {"product": ALL, "is_total": True, "through": through, "products_missing": missing}
            | _points("returns", _together(run, {own.product: own.returns for own in outlooks}))
            | _points("cost", _together(run, {own.product: own.cost for own in outlooks}))
        )
    return pd.DataFrame(rows)


def portfolio_cost(run: Run, outlooks: Sequence[Outlook]) -> Remaining | None:
    return _together(run, {outlook.product: outlook.cost for outlook in outlooks})


def _together(run: Run, parts: dict[str, Remaining | None]) -> Remaining | None:
    """Products are taken as independent. Their draws are ordered by distribution, so each is shuffled first."""
    mean, draws = 0.0, np.zeros(())
    for product, part in parts.items():
        if part is None:
            return None
        mean += part.mean
        draws = draws + np.random.default_rng(run.seed("portfolio", name_key(product))).permutation(part.draws)
    return Remaining(mean, draws)


def _points(quantity: str, remaining: Remaining | None) -> dict[str, object]:
    if remaining is None or np.isnan(remaining.mean):
        return {}
    ordered = np.sort(np.round(remaining.draws) if quantity == "returns" else remaining.draws)
    points = {f"p{point}_{quantity}": float(quantile(ordered, point / 100)) for point in RESERVE_POINTS}
    return {f"mean_{quantity}": remaining.mean, **points}
