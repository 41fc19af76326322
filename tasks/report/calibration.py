"""What a backtest's record says of the intervals, in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from tasks.report.wording import counted, number, share
from tasks.validate.notices import listed
from warranty_core.arrays import Ints
from warranty_core.monitoring.calibration import SIGNIFICANCE, CoverageEvidence, coverage_evidence

OURS = "configured"
MEASURES = {"returns": ("backtest", "backtest_scores"), "cost": ("backtest_costs", "backtest_cost_scores")}
"""The tables of forecasts and of scores, by what was forecast."""

_LOOKED_AT_MONTHS = (3, 12)
"""Beside the furthest horizon. A quarter has four times the independent outcomes of a year, so faults show sooner."""
_A_YEAR_OF_WEEKS = 52
_MOST_NAMED = 3


@dataclass(frozen=True)
class Judgement:
    """Of the configured forecaster's intervals, of one measure at one horizon."""

    measure: str
    period: int
    ahead: str
    """The horizon, such as "12 months"."""
    evidence: CoverageEvidence
    narrow_products: tuple[str, ...]
    """Those whose own record shows too narrow intervals, allowing for the number of products."""

    @property
    def warns(self) -> bool:
        return self.evidence.too_narrow or bool(self.narrow_products)

    @property
    def verdict(self) -> str:
        if self.evidence.too_narrow:
            return "The ranges have been too narrow."
        if names := self.narrow_products:
            return f"The ranges have been too narrow for {listed(names, _MOST_NAMED)}."
        return "These are too few to judge the ranges." if self.evidence.too_few else "No sign of too narrow ranges."

    @property
    def tally(self) -> str:
        evidence = self.evidence
        return (
            f"{evidence.held:,} of {counted(evidence.forecasts, 'forecast')} of {self.measure} {self.ahead} ahead "
            f"came out inside the {share(evidence.level)} range"
        )

    def __str__(self) -> str:
        evidence, sentences = self.evidence, [f"{self.tally}.", self.verdict]
        if self.warns:
            sentences.append(
                f"The outcome was above the range {evidence.above:,} times and below it {evidence.below:,}."
            )
        if evidence.too_narrow:
            sentences.append("Expect outcomes outside the ranges more often than they say.")
        if round(evidence.independent) < evidence.forecasts:
            worth = number(max(round(evidence.independent), 1))
            sentences.append(f"They overlap or move together, so they count as about {worth}.")
        if evidence.too_few:
            sentences.append(f"It takes about {evidence.needed} independent forecasts.")
        return " ".join(sentences)


def judge(tables: Mapping[str, pd.DataFrame]) -> list[Judgement]:
    """From a backtest's tables. The furthest horizon comes first, and at each horizon cost before returns."""
    judgements = []
    for measure, (name, _) in MEASURES.items():
        rows = tables[name].dropna(subset="cumulative_actual")
        # A product with nothing left to claim is always right, and would hide the misses of the others.
        rows = rows[(rows.forecaster == OURS) & (rows.cumulative_expected + rows.cumulative_actual > 0)]
        judgements += [_judgement(measure, rows[rows.period == period]) for period in periods_looked_at(rows)]
    return sorted(judgements, key=lambda judgement: (-judgement.period, judgement.measure))


def periods_looked_at(rows: pd.DataFrame) -> list[int]:
    """Of a table of forecasts: the furthest period with an outcome, and those nearest a quarter and a year."""
    rows = rows.dropna(subset="cumulative_actual")
    if rows.empty:
        return []
    months = (_days(rows.period_end) - _days(rows.origin)).groupby(rows.period).median() / DAYS_IN["month"]
    return sorted({int(rows.period.max()), *(int((months - wanted).abs().idxmin()) for wanted in _LOOKED_AT_MONTHS)})


def time_ahead(rows: pd.DataFrame) -> str:
    """Of forecasts of one period. It is taken from their dates, since the config may have had another `period`."""
    days, period = (_days(rows.period_end) - _days(rows.origin)).median(), rows.period.iloc[0]
    if days == 7 * period and period % _A_YEAR_OF_WEEKS:
        return counted(period, "week")
    return counted(max(round(days / DAYS_IN["month"]), 1), "month")


def _judgement(measure: str, rows: pd.DataFrame) -> Judgement:
    product, level = pd.factorize(rows["product"])[0], rows.level.iloc[0]
    start, end = _days(rows.origin).to_numpy(), _days(rows.period_end).to_numpy()
    above = (rows.cumulative_actual > rows.cumulative_upper).to_numpy()
    below = (rows.cumulative_actual < rows.cumulative_lower).to_numpy()

    def p_value_of(at: Ints) -> float:
        """Of one product's rows."""
        return coverage_evidence(np.zeros_like(at), start[at], end[at], above[at], below[at], level).p_value

    places = rows.groupby("product").indices
    narrow = sorted(str(name) for name, at in places.items() if p_value_of(at) < SIGNIFICANCE / len(places))
    evidence = coverage_evidence(product, start, end, above, below, level)
    return Judgement(measure, int(rows.period.iloc[0]), time_ahead(rows), evidence, tuple(narrow))


def _days(dates: pd.Series) -> pd.Series:
    return dates.map(date.toordinal).astype(float)
