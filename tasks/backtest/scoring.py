"""Stages a backtest's tables: the forecasts in returns and in money, their scores, and what was left out."""

from collections.abc import Sequence

import pandas as pd

from schemas.names import ALL
from schemas.outputs.backtests import BACKTEST, BACKTEST_COST_SCORES, BACKTEST_COSTS, BACKTEST_LEFT_OUT, BACKTEST_SCORES
from tasks.backtest.omissions import Omission, unscored
from tasks.common.run import Run
from tasks.common.staging import stage_rows
from tasks.risk_sets import RiskSets
from warranty_core.monitoring.scores import score
from warranty_core.product.backtest import BOUNDS

_FIGURES = ["cumulative_actual", *BOUNDS]
_COSTS = [f"{name}_cost" for name in _FIGURES]
_ONE_OUTCOME = ["product", "origin", "period"]


def stage_backtest(run: Run, final: RiskSets, frames: Sequence[pd.DataFrame], omissions: Sequence[Omission]) -> None:
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=[*BACKTEST.names, *_COSTS])
    run_rates = rows[rows.forecaster == "run_rate"].set_index(_ONE_OUTCOME).cumulative_expected.rename("run_rate")
    rows = rows.join(run_rates, on=_ONE_OUTCOME)
    priced = rows[rows.cumulative_expected_cost.notna()]
    in_money = priced.drop(columns=_FIGURES).rename(columns=dict(zip(_COSTS, _FIGURES, strict=True)))
    level = run.config.forecast.level
    tables = {
        BACKTEST: rows[BACKTEST.names],
        BACKTEST_SCORES: _scores(rows.assign(scale=1.0), level),
        BACKTEST_COSTS: in_money[BACKTEST.names].assign(currency=final.checked.reconciler.currency),
        BACKTEST_COST_SCORES: _scores(in_money.assign(scale=_cost_of_a_claim(priced)), level),
        BACKTEST_LEFT_OUT: pd.DataFrame(
            [*omissions, *unscored(rows, final, has_costs=bool(rows.cumulative_expected_cost.notna().any()))],
            columns=Omission._fields,
        ),
    }
    for table, of_table in tables.items():
        stage_rows(run, table, "backtest", of_table)


def _cost_of_a_claim(rows: pd.DataFrame) -> pd.Series:
    """For each row, its product's average over the outcomes; over the forecasts, where the outcomes cost nothing."""
    known = rows[[*_FIGURES, *_COSTS]].astype(float).mul(rows.cumulative_actual_cost.notna(), axis=0)
    sums = known.groupby(rows["product"]).transform("sum").where(lambda totals: totals > 0)
    actual, expected = (sums[f"{name}_cost"] / sums[name] for name in ("cumulative_actual", "cumulative_expected"))
    return actual.fillna(expected).fillna(1.0)


def _scores(rows: pd.DataFrame, level: float) -> pd.DataFrame:
    known = rows.dropna(subset="cumulative_actual").assign(is_total=False)
    labels = ["product", "is_total", "forecaster", "period"]
    scores = []
    for key, group in pd.concat([known, known.assign(product=ALL, is_total=True)]).groupby(labels):
        actual, expected, lower, upper, run_rate, scale = group[[*_FIGURES, "run_rate", "scale"]].to_numpy(float).T
        scored = score(actual, expected, lower, upper, level, run_rate, scale)
        scores.append(dict(zip(labels, key, strict=True)) | scored._asdict())
    return pd.DataFrame(scores)
