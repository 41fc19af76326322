"""What each sheet of the workbook holds."""

from datetime import date, datetime, time
from functools import cache
from pathlib import Path

import pandas as pd
import xlsxwriter

from schemas.names import ALL
from tasks.report import bridge
from tasks.report.overview import Overview
from tasks.report.prose import Prose, words
from tasks.report.schedules import ALL_PRODUCTS, rounded_reserve, rounded_roll_forward
from tasks.report.sources import Sources
from tasks.report.wording import counted, day, share
from tasks.report.workbook.front import add_front
from tasks.report.workbook.layout import CENTS, CloseWorkbook, Heading

_PRODUCT = Heading("product", "Product")
_MOST_FORECAST_ROWS = 100_000
"""A tenth of what a sheet holds, and several seconds to write."""


def write_workbook(sources: Sources, path: Path, overview: Overview | None = None) -> None:
    """`overview` saves working it out again."""
    overview, tables = overview or Overview(sources), sources.tables
    currency, notices = overview.books.currency, len(tables["notices"])
    money = f"Amounts are in {currency}." if currency else "Amounts are in the currency of the cost data."
    has_cost = tables["reserve"].mean_cost.notna().any()
    subtitle = f"As of {day(sources.freeze)}. {money if has_cost else 'No cost is known.'}"
    warning = f"Read the Summary sheet first: this close has {counted(notices, 'notice')}." if notices else None
    reserve = rounded_reserve(tables["reserve_detail"], CENTS)
    moves = rounded_roll_forward(tables["roll_forward"], CENTS)

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"tmpdir": str(path.parent)}) as book:
        # Dated at the freeze, so that the same figures give the same file.
        book.set_properties({"title": "Warranty close", "created": datetime.combine(sources.freeze, time())})
        workbook = CloseWorkbook(book, subtitle, warning)
        add_front(workbook, sources, overview, reserve, moves)
        _add_roll_forward(workbook, moves, sources.freeze, sources.prose)
        _add_reserve(workbook, reserve, overview.books.is_discounted)
        _add_accrual_rates(workbook, overview.books.accrual_rates, overview.books.is_discounted)
        _add_forecasts(workbook, sources, overview)
        _add_claim_costs(workbook, tables["claim_costs"])
        _add_assumptions(workbook, tables["assumptions"], tables["notes"], sources.prose)


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(product=rows["product"].replace(ALL, "All units"))


def _add_roll_forward(workbook: CloseWorkbook, rows: pd.DataFrame, freeze: date, prose: Prose) -> None:
    if rows.empty:
        workbook.add_table(
            "Roll-forward", "Roll-forward", [], rows, ["There is no earlier close to roll forward from."]
        )
        return
    further = {
        "restated_claims": "Of claims: dated before the opening",
        "estimated_claims": "Of claims: cost estimated",
        "longer_horizon": "Of more or fewer: looking further ahead",
        "currency_translation": "Of cost: change of currency",
        "change_in_scope": "Of adjustments: product left out or restored",
    }
    rows = rows.assign(**{name: 0.0 - rows[name] for name in further if name.endswith("claims") and name in rows})
    # The Summary has the total's note.
    rows["note"] = rows.note.mask(rows.is_total.astype(bool)).map(prose.plain, na_action="ignore")
    rows = rows if len(rows) > 2 else rows[:1].assign(is_total=True)  # one product is its own total
    headings = [
        _PRODUCT,
        Heading("opening", "Opening reserve", "money"),
        Heading("new_units", bridge.NEW_UNITS, "money"),
        Heading("claims", bridge.CLAIMS, "money"),
        Heading("change_in_frequency", bridge.FREQUENCY, "money"),
        Heading("change_in_cost", bridge.COST, "money"),
        Heading("adjustments", bridge.ADJUSTMENTS, "money"),
        Heading("closing", "Closing reserve", "money"),
        Heading("reported_unpaid", "Reported but unpaid", "money"),
        *(
            Heading(name, title, "money")
            for name, title in further.items()
            if name in rows and rows[name].round(CENTS).any()
        ),
        Heading("note", "What else changed", widest=36),
    ]
    title = f"Roll-forward from {day(rows.previous_freeze_date.iloc[0])} to {day(freeze)}"
    note = "The opening reserve and the next five columns add up to the closing reserve."
    if rows.closing.isna().any() or rows.opening.isna().any():
        note += " A blank is a cost that is not known."
    workbook.add_table("Roll-forward", title, headings, _named(rows), [note])


def _add_reserve(workbook: CloseWorkbook, rows: pd.DataFrame, is_discounted: bool) -> None:
    headings = [
        _PRODUCT,
        Heading("part", "Part"),
        Heading("kind", "Kind"),
        Heading("mean_returns", "Claims to come", "count"),
        Heading("mean_cost", "Expected cost", "money"),
        Heading("within_12_months_cost", "Due within 12 months", "money"),
        Heading("later_cost", "Due later", "money"),
        *[Heading("discounted_cost", "Discounted", "money")] * is_discounted,
        Heading("p05_cost", "Low end (5%)", "money"),
        Heading("p95_cost", "High end (95%)", "money"),
    ]
    is_total = rows.is_total.astype(bool)
    rows = rows.assign(part=rows.part.replace(ALL, "All modes").mask(is_total, "Total"), kind=rows.kind.mask(is_total))
    note = "For the units shipped, at future prices. Failure modes are before any fix. Lows and highs do not add up."
    workbook.add_table("Reserve", "Reserve by failure mode and adjustment", headings, _named(rows), [note])


def _add_accrual_rates(workbook: CloseWorkbook, rows: pd.DataFrame, is_discounted: bool) -> None:
    level = share(rows.level.max())
    headings = [
        _PRODUCT,
        Heading("ship_date", "Shipped on", "date"),
        Heading("cost_per_unit", "Cost per unit", "rate"),
        Heading("lower_cost", f"Low ({level} range)", "rate"),
        Heading("upper_cost", f"High ({level} range)", "rate"),
        *[Heading("discounted_cost_per_unit", "Discounted", "rate")] * is_discounted,
        Heading("claims_per_unit", "Claims per unit", "rate"),
        Heading("through", "Counted through", "date"),
        Heading("limit", "Note"),
    ]
    cut_short = "The warranty has no age limit, so later claims are left out."
    rows = rows.assign(limit=rows.whole_warranty.map({False: cut_short}))
    note = "What to accrue for a unit shipped now, over its whole warranty, by the latest design and prices."
    workbook.add_table("Accrual rates", "Accrual rates", headings, _named(rows), [note])


def _add_forecasts(workbook: CloseWorkbook, sources: Sources, overview: Overview) -> None:
    level = share(sources.config.forecast.level)
    headings = [
        Heading("period_end", "Period end", "date"),
        Heading("expected_cost", "Expected cost", "money"),
        Heading("lower_cost", "Low", "money"),
        Heading("upper_cost", "High", "money"),
        Heading("cumulative_expected_cost", "Cumulative cost", "money"),
        Heading("cumulative_lower_cost", "Cumulative low", "money"),
        Heading("cumulative_upper_cost", "Cumulative high", "money"),
        Heading("expected", "Expected claims", "count"),
        Heading("lower", "Claims, low", "count"),
        Heading("upper", "Claims, high", "count"),
    ]
    planned = "It includes planned shipments, and the reserve does not." if overview.has_planned_units else ""
    notes = [f"Low and high are the {level} range. It includes campaigns, but no judged amounts. {planned}".strip()]
    title = f"Forecast by {sources.period}"
    workbook.add_table("Forecast", title, headings, overview.periods, notes)
    if len(overview.products) > 1:
        rows = sources.tables["forecast"].sort_values(["product", "period"])
        if len(rows) > _MOST_FORECAST_ROWS:
            largest = overview.products["product"][: _MOST_FORECAST_ROWS // len(overview.periods)]
            rows = rows[rows["product"].isin(largest)]
            notes = [*notes, f"These are the {len(largest):,} largest products. The forecast table has them all."]
        workbook.add_table("Forecast by product", f"{title} and product", [_PRODUCT, *headings], rows, notes)


def _add_claim_costs(workbook: CloseWorkbook, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    headings = [
        _PRODUCT,
        Heading("failure_mode", "Failure mode"),
        Heading("source", "Priced by"),
        Heading("claims", "Claims with a cost", "count"),
        Heading("average_cost", "Their average", "money"),
        Heading("cost_per_claim", "At today’s prices", "money"),
        Heading("inflation", "Growth a year", "share"),
        Heading("future_cost_per_claim", "At future prices", "money"),
        Heading("remaining_claims", "Claims to come", "count"),
    ]
    rows = rows.assign(source=rows.source.map(words), failure_mode=rows.failure_mode.replace(ALL, "All modes"))
    rows = _named(rows.sort_values(["product", "failure_mode"]))
    workbook.add_table("Cost per claim", "Cost per claim", headings, rows, ["What the reserve takes a claim to cost."])


def _add_assumptions(workbook: CloseWorkbook, settings: pd.DataFrame, notes: pd.DataFrame, prose: Prose) -> None:
    """A setting that all products share stands once."""
    products, worded = settings["product"].nunique(), cache(prose.setting)
    settings = settings.assign(
        setting=settings.setting.map(lambda key: worded(key)[0].upper() + worded(key)[1:]),
        value=settings.value.map(worded, na_action="ignore"),
    )
    is_shared = settings.groupby(["setting", "value"], dropna=False)["product"].transform("size") == products
    shared = settings[is_shared].drop_duplicates("setting").assign(product=ALL_PRODUCTS)
    found = notes.assign(setting="Found: " + notes.topic.map(words).astype(str), value=notes.message.map(prose.plain))
    of_products = pd.concat([settings[~is_shared], found]).sort_values("product", kind="stable")
    rows = _named(pd.concat([shared, of_products]))
    rows["value"] = rows.value.astype(object).map(_as_written, na_action="ignore")
    headings = [_PRODUCT, Heading("setting", "Setting"), Heading("value", "Value")]
    workbook.add_table("Assumptions", "Assumptions", headings, rows, ["What was set, and what the model found."])


def _as_written(text: str) -> str | float:
    """A number, if the text is just what that number prints as."""
    for kind in (int, float):
        try:
            if str(kind(text)) == text and abs(kind(text)) < 1e15:
                return kind(text)
        except ValueError:
            continue
    return text
