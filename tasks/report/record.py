"""How earlier forecasts turned out, at the furthest horizon that a backtest could score."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from schemas.names import name_key
from tasks.common.totals import parts_of, totals_of
from tasks.publish import Earlier
from tasks.report.backtest_summary import left_out
from tasks.report.calibration import MEASURES, OURS, Judgement, judge, time_ahead
from tasks.report.charts import chart
from tasks.report.plots.forecast import backtest_figure
from tasks.report.summary import Fact
from tasks.report.wording import share


@dataclass(frozen=True)
class TrackRecord:
    freeze: date
    scores: dict[str, pd.DataFrame]
    """By measure: a row per forecaster, over all products; the configured one first."""
    forecasts: pd.DataFrame
    """The configured forecaster's rows of returns that have an actual."""
    judgements: list[Judgement]
    left_out: list[Fact]
    of_products: pd.DataFrame
    """The configured forecaster's scores of returns: a row per product."""

    @classmethod
    def of(cls, backtest: Earlier | None) -> TrackRecord | None:
        if not backtest or backtest.tables["backtest_scores"].empty:
            return None
        tables = backtest.tables
        period, rows = tables["backtest_scores"].period.max(), tables["backtest"].dropna(subset="cumulative_actual")
        scores = {measure: _pooled(tables[name], period) for measure, (_, name) in MEASURES.items()}
        of_returns = tables["backtest_scores"]
        return cls(
            backtest.freeze,
            {measure: pooled for measure, pooled in scores.items() if len(pooled)},
            rows[(rows.forecaster == OURS) & (rows.period == period)],
            judge(tables),
            left_out(tables["backtest_left_out"]),
            parts_of(of_returns[(of_returns.forecaster == OURS) & (of_returns.period == period)]),
        )

    @property
    def ahead(self) -> str:
        return time_ahead(self.forecasts)

    @property
    def is_short(self) -> bool:
        """Whether it stops short of a year, to the nearest month."""
        first = self.forecasts.iloc[0]
        return bool(round((first.period_end - first.origin).days / DAYS_IN["month"]) < 12)

    @property
    def leading(self) -> Judgement | None:
        """For the first screen: the first that warns, else the first."""
        return min(self.judgements, key=lambda judgement: not judgement.warns, default=None)

    @property
    def level(self) -> str:
        return share(self.forecasts.level.iloc[0])

    @cached_property
    def by_product(self) -> pd.DataFrame:
        """`of_products`: first those whose ranges were too narrow, then by their actual returns."""
        names, narrow = (
            self.of_products["product"],
            {name for judged in self.judgements for name in judged.narrow_products},
        )
        returns = names.map(self.forecasts.groupby("product").cumulative_actual.sum())
        ranked = self.of_products.assign(is_narrow=names.isin(narrow), returns=returns)
        return ranked.sort_values(["is_narrow", "returns", "product"], ascending=[False, False, True])

    @property
    def misses_first(self) -> pd.DataFrame:
        """`forecasts`, with the `outcome` of each against its range. The furthest outside comes first."""
        rows = self.forecasts.sort_values(["product", "origin"])
        beyond = rows.cumulative_actual - rows.cumulative_actual.clip(rows.cumulative_lower, rows.cumulative_upper)
        rows = rows.assign(outcome=np.select([beyond > 0, beyond < 0], ["above", "below"], "inside"), miss=beyond.abs())
        return rows.sort_values("miss", ascending=False, kind="stable")

    def rows_of(self, product: str) -> pd.DataFrame:
        return self.forecasts[self.forecasts["product"].map(name_key) == name_key(product)]

    def plot(self, product: str) -> str | None:
        return chart(backtest_figure, self.rows_of(product))


def _pooled(scores: pd.DataFrame, period: int) -> pd.DataFrame:
    scores = totals_of(scores[scores.period == period])
    return scores.sort_values("forecaster", key=lambda names: names != OURS, kind="stable")
