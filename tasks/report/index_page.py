"""The index: the reserve over time, and a way to every report."""

from dataclasses import asdict, dataclass
from datetime import date

import pandas as pd

from tasks.report.charts import chart
from tasks.report.freezes import ListedFreeze, ListedRefresh, ReserveRange
from tasks.report.plots.reserves import reserves_figure
from tasks.report.prose import Prose
from tasks.report.templating import fill
from tasks.report.wording import amount, decimals_for


@dataclass(frozen=True)
class _Line:
    """A row of the table."""

    freeze: ListedFreeze
    reserve: ReserveRange | None = None
    """In money, or failing that in returns."""
    unit: str = ""
    """Named only where it is not the table's."""
    change: float | None = None
    """Of the rounded reserve, since the refresh before, if both are in one unit."""


def render_index(freezes: list[ListedFreeze]) -> str:
    refreshes = {freeze.day: freeze.refresh for freeze in freezes if freeze.refresh and freeze.refresh.returns}
    latest = refreshes[max(refreshes)] if refreshes else None
    in_money, currency = (bool(latest.cost), latest.currency) if latest else (False, None)
    charted = {day: found for day, refresh in refreshes.items() if (found := _in_unit(refresh, in_money, currency))}
    largest = max((abs(reserve.expected) for reserve in charted.values()), default=0)
    decimals = decimals_for(largest, in_money)

    lines: list[_Line] = []
    before: ReserveRange | None = None
    for freeze in freezes:
        if reserve := charted.get(freeze.day):
            change = round(reserve.expected, decimals) - round(before.expected, decimals) if before else None
            lines.append(_Line(freeze, reserve, change=change))
        elif refresh := refreshes.get(freeze.day):
            lines.append(_Line(freeze, refresh.cost or refresh.returns, refresh.currency or "returns"))
        else:
            lines.append(_Line(freeze))
        before = reserve if freeze.refresh else before

    unit = currency if in_money else "returns"
    return fill(
        "index.html",
        Prose([]),
        lines=lines[::-1],
        latest=next((line for line in reversed(lines) if line.reserve), None),
        unit=unit,
        in_money=in_money,
        figure=lambda value, sign="": amount(value, decimals, sign),
        plot_of_reserves=_chart(charted, in_money),
        lacks_low_ends=any(reserve.low is None for reserve in charted.values()),
        not_charted=len(refreshes) - len(charted),
    )


def _in_unit(refresh: ListedRefresh, in_money: bool, currency: str | None) -> ReserveRange | None:
    """A currency that was not named, as it never was in release 1.0, is taken to be the one that is."""
    if not in_money:
        return refresh.returns
    return refresh.cost if None in (currency, refresh.currency) or refresh.currency == currency else None


def _chart(reserves: dict[date, ReserveRange], in_money: bool) -> str | None:
    rows = pd.DataFrame([{"freeze_date": day} | asdict(reserve) for day, reserve in reserves.items()])
    return chart(reserves_figure, rows, in_money) if reserves else None
