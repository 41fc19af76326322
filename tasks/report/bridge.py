"""From the previous reserve to this one, in lines that add up as they are shown."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import pandas as pd

from schemas.names import name_key
from tasks.report.rounding import footed
from tasks.report.wording import amount, decimals_for

NEW_UNITS, CLAIMS = "Units shipped since", "Claims reported"
FREQUENCY, COST, ADJUSTMENTS = "More or fewer claims", "Change in cost per claim", "Adjustments"
LONGER_HORIZON, CURRENCY, SCOPE = "Looking further ahead", "Change of currency", "Products left out or restored"

_ALWAYS_SHOWN = (NEW_UNITS, CLAIMS, FREQUENCY, COST)


@dataclass(frozen=True)
class Bridge:
    """All figures are rounded to `decimals`, and `opening` plus the lines is `closing`."""

    since: date
    opening: float
    lines: dict[str, float]
    closing: float
    decimals: int
    in_money: bool

    @classmethod
    def of_money(cls, row: pd.Series, decimals: int | None = None) -> Bridge | None:
        """From a row of `roll_forward`. None where either reserve has no cost."""
        if pd.isna(row.opening) or pd.isna(row.closing):
            return None
        part = row.drop(["opening", "closing"]).map(lambda value: 0.0 if pd.isna(value) else value)
        lines = {
            NEW_UNITS: part.new_units,
            CLAIMS: -part.claims,
            FREQUENCY: part.change_in_frequency - part.longer_horizon,
            COST: part.change_in_cost - part.currency_translation,
            ADJUSTMENTS: part.adjustments - part.change_in_scope,
            LONGER_HORIZON: part.longer_horizon,
            CURRENCY: part.currency_translation,
            SCOPE: part.change_in_scope,
        }
        return cls._rounded(row.previous_freeze_date, row.opening, lines, row.closing, decimals, in_money=True)

    @classmethod
    def of_returns(cls, since: date, before: pd.DataFrame, now: pd.DataFrame, changes: pd.DataFrame) -> Bridge | None:
        """From the two freezes' `reserve`, and `forecast_changes`. None where either has no forecast at all."""
        if before.empty or now.empty:
            return None
        totals, causes = changes.drop_duplicates("product"), changes.groupby("cause").change.sum()
        compared = set(totals["product"].map(name_key))

        def reserves(rows: pd.DataFrame) -> tuple[float, float]:
            """Of all products, and of those that were compared."""
            is_total = rows.is_total.astype(bool)
            is_compared = ~is_total & rows["product"].map(name_key).isin(compared)
            return rows.mean_returns[is_total].sum(), rows.mean_returns[is_compared].sum()

        (opening, compared_then), (closing, compared_now) = reserves(before), reserves(now)
        reported_then, reported_now = (
            totals.previous_total.sum() - compared_then,
            totals.current_total.sum() - compared_now,
        )
        lines = {
            NEW_UNITS: causes.get("new_shipments", 0.0),
            CLAIMS: reported_then - reported_now,
            FREQUENCY: causes.get("experience", 0.0) + causes.get("changed_model", 0.0),
            ADJUSTMENTS: causes.get("campaigns", 0.0),
            LONGER_HORIZON: causes.get("longer_horizon", 0.0),
            SCOPE: (closing - compared_now) - (opening - compared_then),
        }
        return cls._rounded(since, opening, lines, closing, None, in_money=False)

    @classmethod
    def _rounded(
        cls, since: date, opening: float, lines: dict[str, float], closing: float, decimals: int | None, in_money: bool
    ) -> Bridge:
        decimals = decimals_for(max(abs(opening), abs(closing)), in_money) if decimals is None else decimals
        opening, closing, claims = (round(float(value), decimals) for value in (opening, closing, lines[CLAIMS]))
        # Claims are held against a ledger, so the estimates take up the rounding. A speck of arithmetic takes none.
        estimates = {label: round(value, decimals + 4) for label, value in lines.items() if label != CLAIMS}
        shown = footed(list(estimates.values()), closing - opening - claims, decimals)
        rounded = lines | dict(zip(estimates, shown.tolist(), strict=True)) | {CLAIMS: claims}
        left_over = round(closing - opening - sum(rounded.values()), decimals)
        rounded["Rounding" if abs(left_over) < 3 * 10**-decimals else "Not explained"] = left_over
        kept = {label: value for label, value in rounded.items() if value or label in _ALWAYS_SHOWN}
        return cls(since, opening, kept, closing, decimals, in_money)

    @property
    def change(self) -> float:
        return round(self.closing - self.opening, self.decimals)

    def shown(self, value: float, sign: str = "") -> str:
        return amount(value, self.decimals, sign)
