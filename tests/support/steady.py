"""A product whose every figure can be worked out by hand, as the portfolio stage sees it at two freezes."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from schemas.outputs import OUTPUT_TABLES
from tasks.portfolio.changes import compare
from tasks.portfolio.comparison import PREVIOUS_TABLES
from tasks.portfolio.moves import Compared
from tasks.portfolio.roll_forward import roll_forward
from tasks.portfolio.two_freezes import pair_up
from tasks.publish import Earlier
from warranty_core.prediction.bands import Remaining
from warranty_core.product import Outlook
from warranty_core.product.books import ProductBooks, ToCome
from warranty_core.product.clock import period_end

JANUARY, FEBRUARY, APRIL = date(2024, 1, 1), date(2024, 2, 1), date(2024, 4, 1)
MARCH_END, MAY_END = date(2024, 3, 31), date(2024, 5, 31)
HORIZON = 6


@dataclass(frozen=True)
class Steady:
    """Every unit brings `rate` returns a month, from its ship month until its cover ends."""

    freeze: date
    shipped: dict = field(default_factory=lambda: {JANUARY: 1000, FEBRUARY: 2000})
    rate: float = 0.01
    future_rate: float | None = None
    """What the forecast believes, if not `rate`."""
    cover: int | None = 12
    """In months."""
    extra: int = 0
    """Further returns of January's units."""
    price: float = 100.0
    product: str = "P"

    def _age(self, month):
        return self.freeze.month - month.month + 1

    def _to_come(self, months):
        rate, cover = self.rate if self.future_rate is None else self.future_rate, self.cover or np.inf
        return [units * rate * min(months, cover - self._age(month)) for month, units in self.shipped.items()]

    def risk_set(self):
        failed = [
            units * self.rate * self._age(month) + self.extra * (month == JANUARY)
            for month, units in self.shipped.items()
        ]
        columns = {"ship_month": list(self.shipped), "shipped": list(self.shipped.values()), "failed": failed}
        return pd.DataFrame({"product": "P", "at_risk": 0, **columns})

    def outlook(self):
        months = [*range(1, HORIZON + 1), self.cover or HORIZON]
        ends = [period_end(self.freeze, "month", count) for count in months]
        steps = np.diff([self._to_come(count) for count in (0, *months)], axis=0).T
        draws = np.random.default_rng(0).poisson(steps.sum(), 2000)
        returns, cost = (Remaining(scale * steps.sum(), scale * draws) for scale in (1, self.price))
        remaining = pd.DataFrame(steps, list(self.shipped), ends)
        claims = remaining.sum(axis=1).to_frame("all").T
        parts = pd.DataFrame([{"part": "all", "kind": "mode", "mean_returns": returns.mean, "mean_cost": cost.mean}])
        books = ProductBooks(parts, ToCome(claims, claims * self.price), pd.Series({"all": self.price}))
        return Outlook(
            self.product, ("all",), returns, cost, ends[-1], bool(self.cover), remaining, [], books, None, None
        )

    def claims(self):
        """As `claims_so_far` gives them. They have no costs, so `price` stands for them."""
        rows = [
            (date(2024, month, 15), 12 * 54 + shipped.month - 1, units * self.rate)
            for shipped, units in self.shipped.items()
            for month in range(shipped.month, self.freeze.month + 1)
        ]
        rows.append((self.freeze, 12 * 54, self.extra))
        return pd.DataFrame(rows, columns=["report_date", "cohort", "units"]).assign(mode="all", unit_cost=np.nan)

    def history(self):
        months = [date(2024, month, 1) for month in range(1, self.freeze.month + 1)]
        units = np.cumsum([self.shipped.get(month, 0) for month in months])
        actual = units * self.rate + self.extra * (np.array(months) == months[-1])
        return pd.DataFrame({"product": "P", "month": months, "actual": actual})

    def paired_with(self, previous):
        return pair_up(previous, self.published(), {self.product: self.outlook()})

    def compared_with(self, previous, complete_through=None):
        """The rows of `forecast_changes`, and all that the guard on moves is given."""
        pair = self.paired_with(previous)[0]
        rows, revision = compare(pair, complete_through or self.freeze)
        return rows, Compared(pair, revision, roll_forward(pair, self.claims(), {}).amounts)

    def published(self):
        outlook = self.outlook()
        expected = outlook.remaining.iloc[:, :-1].sum().cumsum()
        spread = 1.645 * np.sqrt(expected)
        bounds = {"expected": expected, "lower": expected - spread, "upper": expected + spread}
        forecast = pd.DataFrame({f"cumulative_{name}": values for name, values in bounds.items()})
        forecast = forecast.reset_index(names="period_end").assign(product="P", level=0.9)
        reserve = {"product": "P", "is_total": False, "through": outlook.through}
        for name, remaining in (("returns", outlook.returns), ("cost", outlook.cost)):
            reserve |= {f"mean_{name}": remaining.mean, f"p95_{name}": np.quantile(remaining.draws, 0.95)}
        claims = self.claims().assign(month=lambda rows: [day.replace(day=1) for day in rows.report_date])
        prices = {"claims": 0, "remaining_claims": outlook.returns.mean, "future_cost_per_claim": self.price}
        tables = {
            "forecast": forecast,
            "forecast_detail": forecast.assign(failure_mode="all", population="not_connected"),
            "reserve": pd.DataFrame([reserve]),
            "risk_set": self.risk_set(),
            "history": self.history(),
            "claims_history": claims.groupby("month").units.sum().reset_index(name="claims").assign(failure_mode="all"),
            "reserve_detail": outlook.books.parts.assign(is_total=False),
            "claim_costs": pd.DataFrame([{"failure_mode": "all", **prices}]),
            "assumptions": pd.DataFrame([{"setting": "costs.per_return", "value": f"{self.price:g}"}]),
        }
        whole = {
            name: tables.get(name, pd.DataFrame())
            .assign(product=self.product)
            .reindex(columns=OUTPUT_TABLES[name].names)
            for name in PREVIOUS_TABLES
        }
        return Earlier(self.freeze, whole)
