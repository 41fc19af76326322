"""The first sheet: what must be read before booking, the reserve, and how it moved."""

from collections.abc import Iterator

import pandas as pd

from schemas.names import ALL
from tasks.report import bridge
from tasks.report.bridge import Bridge
from tasks.report.overview import Overview
from tasks.report.sources import Sources
from tasks.report.summary import leading_notices
from tasks.report.wording import counted, day, decimals_for
from tasks.report.workbook.layout import CENTS, CellKind, CloseWorkbook, Heading, Sheet
from tasks.validate.notices import listed

_WIDTHS = (72, 28)
_SET_COST = "Set “[costs] per_return”."


def add_front(
    workbook: CloseWorkbook, sources: Sources, overview: Overview, reserve: pd.DataFrame, moves: pd.DataFrame
) -> None:
    """`reserve` and `moves` are the other sheets' rows, so that their totals are the figures here."""
    sheet = Sheet(workbook, "Summary", "Warranty reserve", _WIDTHS)
    for notice in leading_notices(sources.tables["notices"]):
        sheet.paragraph(sources.prose.plain(str(notice)), "warning")
    if overview.products.empty:
        sheet.paragraph("No product has a forecast.", "warning")
    else:
        _add_reserve(sheet, sources, overview, reserve)
        _add_bridge(sheet, sources, overview, moves)
    sheet.skip()
    for sentence in _limits(sources, overview):
        sheet.paragraph(sentence)
    sheet.finish(landscape=False)


def _add_reserve(sheet: Sheet, sources: Sources, overview: Overview, reserve: pd.DataFrame) -> None:
    books, points = overview.books, overview.reserve
    in_money = pd.notna(points.mean_cost)
    kind: CellKind = "money" if in_money else "count"
    unit = (books.currency or "Amount") if in_money else "Returns"
    sheet.headings([Heading("", f"Reserve on {day(sources.freeze)}"), Heading("", unit, kind)])
    if not in_money:
        expected = round(points.mean_returns, decimals_for(points.mean_returns, in_money=False))
        figures = {"Expected returns to come": expected, "Enough 19 times in 20": points.p95_returns}
    else:
        detail = reserve.iloc[-1] if len(reserve) else pd.Series({"mean_cost": points.mean_cost})
        figures = {
            "Expected cost, undiscounted": detail.mean_cost,
            "    due within 12 months": detail.get("within_12_months_cost"),
            "    due later": detail.get("later_cost"),
            "Discounted": detail.get("discounted_cost") if books.is_discounted else None,
            "Low end: enough 1 time in 20": detail.get("p05_cost"),
            "High end: enough 19 times in 20": points.p95_cost,
            "Claims reported but unpaid, in addition to the reserve": books.reported_unpaid,
        }
    for place, (label, value) in enumerate(figures.items()):
        if pd.notna(value):
            sheet.line([label, round(value, CENTS)], ["text", kind], "plain" if place else "total")
    if in_money and len(books.adjustments):
        sheet.headings([Heading("", "Adjustments in the reserve"), Heading("", unit, kind)])
        adjusted = reserve[reserve.kind.isin(books.adjustments.kind)].groupby(["part", "kind"]).mean_cost.sum()
        for (name, kind_of_adjustment), cost in adjusted.items():
            sheet.line([f"{name} ({kind_of_adjustment})", round(cost, CENTS)], ["text", kind])


def _add_bridge(sheet: Sheet, sources: Sources, overview: Overview, moves: pd.DataFrame) -> None:
    moved = overview.bridge
    if moved and moved.in_money:
        total = moves.iloc[-1].copy()
        total["claims"] = -total.claims
        moved = Bridge.of_money(total, CENTS)
    if not moved:
        sheet.skip()
        sheet.paragraph("There is no earlier close to roll forward from.")
        return
    kind: CellKind = "money" if moved.in_money else "count"
    unit = (overview.books.currency or "Amount") if moved.in_money else "Returns"
    sheet.headings([Heading("", "Roll-forward"), Heading("", unit, kind)])
    sheet.line([f"Reserve on {day(moved.since)}", moved.opening], ["text", kind], "total")
    for label, value in moved.lines.items():
        sheet.line([label, value], ["text", kind])
    sheet.line([f"Reserve on {day(sources.freeze)}", moved.closing], ["text", kind], "total")
    if "campaign" in set(overview.books.adjustments.kind):
        sheet.paragraph("A new campaign’s whole cost is an adjustment. Its work done is among the claims.", "aside")
    if moved.in_money and moved.lines.keys() & {bridge.LONGER_HORIZON, bridge.CURRENCY, bridge.SCOPE}:
        sheet.paragraph("The Roll-forward sheet has the further lines as parts of its last three causes.", "aside")


def _limits(sources: Sources, overview: Overview) -> Iterator[str]:
    """Those of the report's first screen."""

    def of(products: list[str]) -> str:
        return "" if products == [ALL] else f" for {listed(products)}"

    if products := overview.without_age_limit:
        last = day(overview.periods.period_end.iloc[-1])
        yield f"The warranty has no age limit{of(products)}, so the reserve leaves out returns after {last}."
    if products := overview.with_few_returns:
        yield f"Few units have come back so far{of(products)}, so the forecast may move as more do."
    if products := overview.without_cost:
        yield f"The cost of a return is not known{of(products)}, so the totals are in returns. {_SET_COST}"
    if changed := overview.books.what_else_changed:
        yield f"Also since the last close: {sources.prose.plain(changed)}"
    if len(overview.alerts):
        yield f"The report has {counted(len(overview.alerts), 'alert')}."
    if rejected := overview.rejected_rows:
        yield f"The data checks rejected {counted(rejected, 'row')}, which no figure here counts. The report lists why."
    if warnings := overview.warnings:
        yield f"The data checks gave {counted(warnings, 'warning')}. The report lists them."
    if (record := overview.record) and record.leading:
        yield f"Backtest of {day(record.freeze)}: {record.leading}"
