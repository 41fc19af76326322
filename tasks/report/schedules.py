"""The roll-forward and the reserve rounded so that their rows and columns add up as they are shown."""

import numpy as np
import pandas as pd

from tasks.common.totals import parts_of, totals_of
from tasks.report.rounding import footed

ALL_PRODUCTS = "All products"

_ESTIMATES = ["new_units", "change_in_frequency", "change_in_cost", "adjustments"]
_SPLITS = ["within_12_months_cost", "discounted_cost"]


def rounded_roll_forward(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """The total comes last. `claims` is negative here, so that each row sums to its closing reserve."""
    rows, total = parts_of(table).sort_values("product"), totals_of(table).assign(product=ALL_PRODUCTS)
    rows["claims"] = 0.0 - rows.claims.round(decimals)
    for balance in ("opening", "closing"):
        rows[balance] = footed(rows[balance], rows[balance].sum(), decimals)
    moves = rows.closing - rows.opening - rows.claims
    estimates = rows[_ESTIMATES].to_numpy(float).round(decimals + 4)
    rows[_ESTIMATES] = np.reshape(
        [footed(*row, decimals) for row in zip(estimates, moves, strict=True)], estimates.shape
    )
    for column in ("opening", "claims", *_ESTIMATES, "closing"):
        total[column] = total[column].mask(total[column].notna(), round(rows[column].sum(), decimals))
    both = pd.concat([rows, total])
    return both.round(dict.fromkeys(both.select_dtypes("float"), decimals))


def rounded_reserve(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """From `reserve_detail`: each product's parts and their total; and last, where there are several, the portfolio."""
    if table.empty:
        return table
    parts, totals = parts_of(table), totals_of(table).sort_values("product")
    is_of_a_product = totals["product"].isin(parts["product"])
    totals, whole = totals[is_of_a_product], totals[~is_of_a_product].assign(product=ALL_PRODUCTS)
    totals["mean_cost"] = footed(totals.mean_cost, totals.mean_cost.sum(), decimals)
    total_of = dict(zip(totals["product"], totals.mean_cost, strict=True))
    parts["mean_cost"] = parts.groupby("product").mean_cost.transform(
        lambda costs: footed(costs, total_of[costs.name], decimals)
    )
    for column in _SPLITS:
        # What is all due within the year, or not discounted, stays the very same amount.
        is_whole = np.isclose(parts_of(table)[column].astype(float), parts_of(table).mean_cost.astype(float), 1e-12, 0)
        parts[column] = parts[column].round(decimals).mask(is_whole, parts.mean_cost)
        totals[column] = totals["product"].map(parts.groupby("product")[column].sum()).where(totals[column].notna())
    for column in ("mean_cost", *_SPLITS):
        whole[column] = whole[column].mask(whole[column].notna(), parts[column].sum())
    rows = pd.concat([parts.assign(is_adjustment=parts.kind != "mode"), totals])
    rows = rows.sort_values(["product", "is_total", "is_adjustment", "mean_cost"], ascending=[True, True, True, False])
    rows = pd.concat([rows, whole]) if len(totals) > 1 else rows
    rows["later_cost"] = rows.mean_cost - rows.within_12_months_cost
    return rows.round(dict.fromkeys(["mean_cost", "later_cost", *_SPLITS], decimals))
