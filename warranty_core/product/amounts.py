"""Adds judged amounts to the products' reserves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from warranty_core.money.adjustments import Amount
from warranty_core.product.books import AMOUNT
from warranty_core.product.campaign_rows import shifted
from warranty_core.product.tables import Outlook

_AS_IT_IS = ("mean_cost", "p05_cost", "p95_cost", "within_12_months_cost", "discounted_cost")
"""An amount has no date, so it counts as due at once."""


def with_amounts(outlooks: Sequence[Outlook], amounts: Sequence[Amount]) -> list[Outlook]:
    """One that names no product is shared by their reserves, so that the products still add up to the portfolio."""
    reserves = np.nan_to_num([outlook.cost.mean if outlook.cost else 0.0 for outlook in outlooks]).clip(0)
    shares = reserves / reserves.sum() if reserves.any() else np.full(len(outlooks), 1 / max(len(outlooks), 1))
    added = []
    for outlook, share in zip(outlooks, shares, strict=True):
        held = {
            judged.name: judged.amount * (1.0 if judged.product else share)
            for judged in amounts
            if judged.product in (None, outlook.product)
        }
        if held:
            rows = pd.DataFrame({"part": list(held), **{name: list(held.values()) for name in _AS_IT_IS}})
            parts = pd.concat([outlook.books.parts, rows.assign(kind=AMOUNT, mean_returns=0.0, later_cost=0.0)])
            cost = outlook.cost and shifted(outlook.cost, sum(held.values()))
            outlook = replace(outlook, cost=cost, books=replace(outlook.books, parts=parts))
        added.append(outlook)
    return added
