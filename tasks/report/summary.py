"""The few lines that a person wants after a run, from the published tables. All of it is plain text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from schemas.names import ALL
from tasks.common.totals import parts_of, totals_of
from tasks.portfolio.alerts import ranked_alerts
from tasks.portfolio.returned import units_and_returns
from tasks.report.books import TABLES as BOOKED
from tasks.report.books import BookedFigures
from tasks.report.bridge import Bridge
from tasks.report.sources import Tables, rows_of
from tasks.report.wording import change, mixture, number, rate
from tasks.risk_sets.uncounted import CLAIMS_LEFT_OUT
from tasks.validate import Finding, worst_first
from tasks.validate.completeness import INCOMPLETE
from tasks.validate.notices import Notice, notices_in

TABLES = (
    "forecast",
    "forecast_total",
    *BOOKED,
    "risk_set",
    "claims_by_cohort",
    "model_fits",
    "notes",
    "forecast_changes",
    "alerts",
    "alert_details",
    "notices",
    "data_quality",
)

MOST_PRODUCTS = 12
_MOST_LINES = 6
_MOST_NOTICES_OF_A_KIND = 3
READ_FIRST = "Read this first"

Fact = tuple[str, str]


@dataclass(frozen=True)
class SummaryBlock:
    title: str
    facts: list[Fact]
    product: str | None = None
    """Set where the section is about one product's forecast."""


def summarize(tables: Tables, failed_products: Iterable[str]) -> list[SummaryBlock]:
    """The notices, the products with the most returns to come, those that failed, the portfolio, and data faults."""
    totals = tables["forecast"].groupby("product").expected.sum().sort_values(ascending=False, kind="stable")
    products = [str(product) for product in totals.index]
    notices = [("!", str(notice)) for notice in leading_notices(tables["notices"])]
    books = BookedFigures(tables)
    sections = [SummaryBlock(READ_FIRST, notices)] if notices else []
    sections += [
        SummaryBlock(product, list(_product_facts(rows_of(tables, product), books)), product)
        for product in products[:MOST_PRODUCTS]
    ]
    fits = tables["model_fits"]
    reasons = fits[fits.status == "failed"].groupby("product").reason.agg(list)
    sections += [
        SummaryBlock(name, _few("Not fitted", reasons.get(name, []), "model_fits")) for name in failed_products
    ]
    if len(products) > 1:
        sections.append(SummaryBlock(f"All {len(products)} products", list(_portfolio_facts(tables, products, books))))
    if problems := _data_facts(tables["data_quality"]):
        sections.append(SummaryBlock("Data quality", problems))
    return sections


def leading_notices(rows: pd.DataFrame) -> list[Notice]:
    """A few of each kind, so that no kind pushes another off the first screen."""
    shown = []
    for kind, group in groupby(notices_in(rows), lambda notice: notice.kind):
        notices = list(group)
        if (more := len(notices) - _MOST_NOTICES_OF_A_KIND) > 1:
            notices[-more:] = [Notice(kind, f"The `notices` table has {more:,} more like this.")]
        shown += notices
    return shown


def _product_facts(tables: Tables, books: BookedFigures) -> Iterator[Fact]:
    forecast, fits, units = tables["forecast"], tables["model_fits"], units_and_returns(tables)
    first, last = forecast.iloc[0], forecast.iloc[-1]
    yield "Model", f"{first.model}: {_distributions(fits)}"
    about_model = tables["notes"].topic == "model"
    yield from _few("", tables["notes"].message[about_model], "notes")
    yield "At risk", f"{units.at_risk.sum():,} of {units.shipped.sum():,} units; {units.returned.sum():,.0f} returned"
    if len(forecast) > 1:
        yield f"By {first.period_end}", f"{_interval(first, '')} returns"
    yield from _at_the_horizon(last, books)
    yield from _reserve(parts_of(tables["reserve"]), books)
    yield from _adjustments(BookedFigures(tables).adjustments, books)
    yield from list(_roll_forward(parts_of(tables["roll_forward"]), books)) or _change(tables["forecast_changes"])
    for accrual in tables["accrual_rates"].dropna(subset="cost_per_unit").itertuples():
        span = f"{100 * accrual.level:g}% interval {rate(accrual.lower_cost)} to {rate(accrual.upper_cost)}"
        only = "" if accrual.whole_warranty else f", counted only through {accrual.through}"
        yield "Accrue", f"{books.named(rate(accrual.cost_per_unit))} per unit sold now ({span}){only}"
    yield from _few("Alert", ranked_alerts(tables).message, "alerts")
    yield from _few("Note", tables["notes"].message[~about_model & (tables["notes"].topic != "simulation")], "notes")
    yield from _few("Fit", _fit_notes(fits), "model_fits")


def _portfolio_facts(tables: Tables, products: list[str], books: BookedFigures) -> Iterator[Fact]:
    forecast, reserve, alerts = tables["forecast"], tables["reserve"], tables["alerts"]
    if (total := tables["forecast_total"]).empty:  # a freeze of release 1.0
        yield f"By {forecast.period_end.max()}", f"{number(forecast.expected.sum())} returns"
    else:
        yield from _at_the_horizon(total.sort_values("period").iloc[-1], books)
    yield from _reserve(totals_of(reserve), books)
    yield from _adjustments(books.adjustments, books)
    yield from _roll_forward(totals_of(tables["roll_forward"]), books)
    if others := products[MOST_PRODUCTS:]:
        yield "Not shown", f"smaller products: {len(others)}; their alerts: {alerts['product'].isin(others).sum()}"


def _at_the_horizon(last: pd.Series, books: BookedFigures) -> Iterator[Fact]:
    yield f"By {last.period_end}", f"{_interval(last, '')} returns"
    if pd.notna(last.cumulative_expected_cost):
        yield "Cost by then", _interval(last, "_cost", books.currency)


def _interval(row: Any, suffix: str, currency: str | None = None) -> str:
    expected, lower, upper = (number(row[f"cumulative_{name}{suffix}"]) for name in ("expected", "lower", "upper"))
    return f"{expected}{f' {currency}' if currency else ''} ({100 * row.level:g}% interval {lower} to {upper})"


def _distributions(fits: pd.DataFrame) -> str:
    modes = fits[fits.weight > 0].groupby("failure_mode")
    return ", ".join(mixture(rows) if mode == ALL else f"{mode} ({mixture(rows)})" for mode, rows in modes)


def _reserve(rows: pd.DataFrame, books: BookedFigures) -> Iterator[Fact]:
    for row in rows.itertuples():
        text = f"{number(row.mean_returns)} returns (95% point {number(row.p95_returns)})"
        if pd.notna(row.mean_cost):
            text = f"{books.money(row.mean_cost)} (95% point {books.figure(row.p95_cost)})"
            text += f" for {number(row.mean_returns)} returns"
        yield "Reserve", f"{text} through {row.through}"


def _adjustments(rows: pd.DataFrame, books: BookedFigures) -> list[Fact]:
    lines = (
        f"{row.part} ({row.kind}): "
        + (
            books.named(books.figure(row.mean_cost, "+"))
            if pd.notna(row.mean_cost)
            else f"{change(row.mean_returns)} returns"
        )
        for row in rows.itertuples()
    )
    return _few("Includes", lines, "reserve_detail")


def _roll_forward(rows: pd.DataFrame, books: BookedFigures) -> Iterator[Fact]:
    """Nothing where either freeze has no cost."""
    for _, row in rows.iterrows():
        if not (moved := Bridge.of_money(row, books.decimals)):
            continue
        causes = "; ".join(f"{label.lower()} {moved.shown(value, '+')}" for label, value in moved.lines.items())
        change_in_reserve = books.named(moved.shown(moved.change, "+"))
        yield f"Since {moved.since}", f"{change_in_reserve} from {moved.shown(moved.opening)}: {causes}"
        if pd.notna(row.note):
            yield "Also changed", row.note
        if pd.notna(row.reported_unpaid):
            yield "Unpaid", f"{books.money(row.reported_unpaid)} of reported claims, on top of the reserve"


def _change(rows: pd.DataFrame) -> Iterator[Fact]:
    if not rows.empty:
        first = rows.iloc[0]
        causes = ", ".join(f"{row.cause.replace('_', ' ')} {row.change:+,.1f}" for row in rows.itertuples())
        totals = f"{number(first.previous_total)} to {number(first.current_total)}"
        yield f"Since {first.previous_freeze_date}", f"expected total returns went from {totals}: {causes}"


def _fit_notes(fits: pd.DataFrame) -> Iterator[str]:
    told = fits[~fits.status.isin(["unused", "skipped", "failed"]) & (fits.reason.fillna("") != "")]
    for reason, rows in told.groupby("reason", sort=False):
        modes = sorted(set(rows.failure_mode.dropna()) - {ALL})
        yield f"{', '.join(modes)}: {reason}" if modes else str(reason)
    lost = fits[(fits.replicates_failed > 0) & (fits.weight > 0)]
    if not lost.empty:
        worst = lost.loc[lost.replicates_failed.idxmax()]
        refits = f"{worst.replicates_failed:,.0f} of the {worst.replicates:,.0f} {worst.candidate} refits"
        of_mode = "" if worst.failure_mode == ALL else f"{worst.failure_mode}: "
        yield f"{of_mode}{refits} did not converge and were left out"


def findings_in(quality: pd.DataFrame) -> tuple[Finding, ...]:
    """The rows of `data_quality` that did not pass, worst first."""
    rows = quality.fillna({"rows_checked": 0, "rows_failed": 0}).astype({"rows_checked": int, "rows_failed": int})
    return worst_first(Finding(**row) for row in rows.astype(object).where(rows.notna(), None).to_dict("records"))


def _data_facts(quality: pd.DataFrame) -> list[Fact]:
    in_notices = (INCOMPLETE, CLAIMS_LEFT_OUT)
    findings = [finding for finding in findings_in(quality) if finding.check not in in_notices]
    return [
        fact
        for outcome in ("quarantined", "warning")
        for fact in _few(
            outcome.capitalize(), (str(finding) for finding in findings if finding.outcome == outcome), "data_quality"
        )
    ]


def _few(label: str, lines: Iterable[str], table: str) -> list[Fact]:
    shown = list(lines)
    if len(shown) > _MOST_LINES:
        shown[_MOST_LINES - 1 :] = [f"and {len(shown) - _MOST_LINES + 1} more in the {table} table"]
    return [(label, line) for line in shown]
