"""The figures that finance books, from the output tables."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from schemas.names import ALL
from tasks.common.totals import parts_of, totals_of
from tasks.report.bridge import Bridge
from tasks.report.schedules import rounded_reserve, rounded_roll_forward
from tasks.report.wording import amount, decimals_for

TABLES = ("reserve", "reserve_detail", "roll_forward", "accrual_rates", "reconciliation")


class BookedFigures:
    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self._tables = tables

    @cached_property
    def currency(self) -> str | None:
        return next(iter(self._tables["reconciliation"].currency.dropna()), None)

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self._tables["reserve"].mean_cost.abs().max(), in_money=True)

    def figure(self, value: float, sign: str = "") -> str:
        """An amount where the currency is named nearby."""
        return amount(value, self.decimals, sign)

    def named(self, figure: str) -> str:
        return f"{figure} {self.currency}" if self.currency else figure

    def money(self, value: float) -> str:
        return self.named(self.figure(value))

    @cached_property
    def moved(self) -> pd.Series | None:
        """The portfolio's row of `roll_forward`."""
        return _first(totals_of(self._tables["roll_forward"]))

    @cached_property
    def bridge(self) -> Bridge | None:
        return None if self.moved is None else Bridge.of_money(self.moved, self.decimals)

    @cached_property
    def reported_unpaid(self) -> float | None:
        return None if self.moved is None or pd.isna(self.moved.reported_unpaid) else self.moved.reported_unpaid

    @cached_property
    def moves_by_product(self) -> pd.DataFrame:
        """The largest change first."""
        rows = parts_of(rounded_roll_forward(self._tables["roll_forward"], self.decimals))
        return rows.assign(size=(rows.closing - rows.opening).abs()).sort_values("size", ascending=False, kind="stable")

    @cached_property
    def what_else_changed(self) -> str | None:
        """Since the last close: the model, a setting, an adjustment, a product."""
        return None if self.moved is None or pd.isna(self.moved.note) else self.moved.note

    @cached_property
    def total(self) -> pd.Series | None:
        """The portfolio's row of `reserve_detail`."""
        totals = totals_of(self._tables["reserve_detail"])
        return _first(totals[totals["product"] == ALL])

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The rows of `reserve_detail` that add up to it."""
        return parts_of(self._tables["reserve_detail"])

    @cached_property
    def largest_parts(self) -> pd.DataFrame:
        """The whole reserve, then the adjustments, then the failure modes; the largest first."""
        rows = rounded_reserve(self._tables["reserve_detail"], self.decimals)
        parts = parts_of(rows).assign(is_mode=lambda part: part.kind == "mode", size=lambda part: -part.mean_cost.abs())
        return pd.concat([rows.tail(1), parts.sort_values(["is_mode", "size"])])

    @cached_property
    def is_discounted(self) -> bool:
        return bool(
            ((self.parts.mean_cost - self.parts.discounted_cost).abs() > 1e-9 * self.parts.mean_cost.abs()).any()
        )

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        """A row per adjustment, over all the products that it touches."""
        rows = self.parts[self.parts.kind != "mode"]
        sums = rows.groupby(["part", "kind"])[["mean_cost", "mean_returns"]].sum(min_count=1).reset_index()
        return sums.sort_values("mean_cost", key=abs, ascending=False, kind="stable")

    @cached_property
    def judged_amounts(self) -> float:
        """What the reserve holds for no claim."""
        return float(self.parts.mean_cost[self.parts.kind == "amount"].sum())

    @cached_property
    def accrual_rates(self) -> pd.DataFrame:
        return self._tables["accrual_rates"].sort_values("product")


def _first(rows: pd.DataFrame) -> pd.Series | None:
    return None if rows.empty else rows.iloc[0]
