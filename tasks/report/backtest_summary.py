"""What a person wants to read after a backtest, from its published tables. All of it is plain text."""

from collections.abc import Mapping

import pandas as pd

from tasks.report.calibration import MEASURES, judge, periods_looked_at
from tasks.report.summary import Fact, SummaryBlock
from tasks.report.wording import counted
from tasks.validate.notices import listed

LEGEND = "Horizon is in periods. Score is the interval score: lower is better."

_ALL_SHOWN_UP_TO = 3
"""Periods. Of a longer horizon, only the periods that are judged are shown."""
_MOST_NAMED = 3
_MOST_CAUSES = 12


def score_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """By the name of each table of scores that has rows: as text, by product and horizon, the pooled rows last."""
    shown = {}
    for forecasts, name in MEASURES.values():
        scores = tables[name]
        if len(scores) and scores.period.max() > _ALL_SHOWN_UP_TO:
            scores = scores[scores.period.isin(periods_looked_at(tables[forecasts]))]
        if len(scores):
            shown[name] = _as_text(scores)
    return shown


def title_of(scores: str) -> str:
    return next(measure.capitalize() for measure, (_, name) in MEASURES.items() if name == scores)


def summarize_backtest(tables: Mapping[str, pd.DataFrame]) -> list[SummaryBlock]:
    """What was left out, and what the rest says of the intervals."""
    verdicts = [("!" if judgement.warns else judgement.ahead, str(judgement)) for judgement in judge(tables)]
    blocks = SummaryBlock("Left out", left_out(tables["backtest_left_out"])), SummaryBlock("The record", verdicts)
    return [block for block in blocks if block.facts]


def left_out(rows: pd.DataFrame) -> list[Fact]:
    """A line per cause and set of origins, with the products that share them. Faults come before mere youth."""
    facts = []
    rows = rows.fillna({"product": ""}).sort_values("origin")
    origins = rows.groupby(["cause", "message", "product"]).origin.agg(_span).reset_index()
    origins["is_youth"] = origins.cause.isin(["before_first_shipment", "not_shipped"])
    for (_, cause, span, message), products in origins.groupby(["is_youth", "cause", "origin", "message"])["product"]:
        names = listed(list(products), _MOST_NAMED)
        facts.append((cause.replace("_", " ").capitalize(), f"{names or 'Every product'}, at {span}. {message}"))
    if len(facts) > _MOST_CAUSES:
        facts[_MOST_CAUSES:] = [("", f"and {len(facts) - _MOST_CAUSES} more in the backtest_left_out table")]
    return facts


def _span(origins: pd.Series) -> str:
    if origins.isna().any():
        return counted(len(origins), "origin")
    if len(origins) > _MOST_NAMED:
        return f"{len(origins)} origins from {origins.iloc[0]} to {origins.iloc[-1]}"
    return ", ".join(map(str, origins))


def _as_text(scores: pd.DataFrame) -> pd.DataFrame:
    rows = scores.sort_values(["is_total", "product", "period", "forecaster"])

    def shown(column: str, form: str) -> pd.Series:
        return rows[column].map(lambda value: "" if pd.isna(value) else format(value, form))

    return pd.DataFrame(
        {
            "product": rows["product"].where(~rows.is_total.astype(bool), "(all products)"),
            "horizon": shown("period", "d"),
            "forecaster": rows.forecaster,
            "n": shown("forecasts", ".0f"),
            "coverage": shown("coverage", ".0%"),
            "score": shown("interval_score", ".1f"),
            "bias": shown("bias", "+.0%"),
            "WAPE": shown("wape", ".1%"),
        }
    )
