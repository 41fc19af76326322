"""What the index says of each complete freeze. It reads only small tables, and does with those of release 1.0."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import pandas as pd

from schemas.errors import UserError
from schemas.names import ALL
from schemas.outputs.monitoring import NOTICE_HEADLINES
from tasks.common.totals import totals_of
from tasks.publish import BACKTEST, REFRESH, Owner, Published, read_tables
from tasks.publish.catalog import BeingReplacedError, lookup
from tasks.publish.layout import REPORTS, report_path
from tasks.publish.reading import published_freezes
from tasks.publish.store import Store
from tasks.report.calibration import OURS
from tasks.validate.notices import notices_in

_AT_ONCE = 8
"""Freezes read side by side: in an object store, each file costs a round trip."""


@dataclass(frozen=True)
class ReserveRange:
    expected: float
    low: float | None
    """The 5% point, which only `reserve_detail` has: not in returns, and not from release 1.0."""
    high: float
    """The 95% point."""


@dataclass(frozen=True)
class ListedRefresh:
    returns: ReserveRange | None
    """None if no product has a forecast."""
    cost: ReserveRange | None
    currency: str | None
    through: date | None
    cautions: tuple[str, ...]
    """The headlines of its notices."""
    alerts: int


@dataclass(frozen=True)
class ListedBacktest:
    """The configured forecaster's returns at the furthest horizon, over all products."""

    forecasts: int
    held: int


@dataclass(frozen=True)
class ListedFreeze:
    day: date
    refresh: ListedRefresh | None
    backtest: ListedBacktest | None
    pages: tuple[str, ...]
    """The files of those two that are there."""
    faults: tuple[str, ...]
    """Why a run that has its mark is not listed."""


def list_freezes(store: Store, output: str) -> list[ListedFreeze]:
    """Oldest first."""
    marked = {owner: published_freezes(store, owner) for owner in (REFRESH, BACKTEST)}
    files = set(store.files(REPORTS))

    def listed(day: date) -> ListedFreeze:
        refresh = backtest = None
        pages, faults = [], []
        for owner in (owner for owner, days in marked.items() if day in days):
            try:
                if not (published := lookup(store, output, owner, day)):
                    continue
                if owner == REFRESH:
                    refresh = _refresh(published)
                else:
                    backtest = _backtest(published)
            except BeingReplacedError:
                continue  # the run that replaces it writes the index next
            except UserError:
                faults.append(_fault(owner))
            else:
                pages += [name for name in owner.reports if report_path(name, day) in files]
        return ListedFreeze(day, refresh, backtest, tuple(pages), tuple(faults))

    with ThreadPoolExecutor(_AT_ONCE) as threads:
        freezes = threads.map(listed, sorted({*marked[REFRESH], *marked[BACKTEST]}))
    return [freeze for freeze in freezes if freeze.refresh or freeze.backtest or freeze.faults]


def _fault(owner: Owner) -> str:
    return f"The {owner.flow}’s tables cannot be read. Restore them from a backup, or publish that freeze again."


def _refresh(published: Published) -> ListedRefresh:
    tables = read_tables(published, ["reserve", "reserve_detail", "notices"])
    returns = cost = currency = through = None
    details = totals_of(tables["reserve_detail"])
    details = details[details["product"] == ALL]
    for total in totals_of(tables["reserve"]).dropna(subset="mean_returns").itertuples():
        returns, through = ReserveRange(total.mean_returns, None, total.p95_returns), total.through
        if pd.notna(total.mean_cost):
            cost = ReserveRange(total.mean_cost, next(iter(details.p05_cost.dropna()), None), total.p95_cost)
            currency = next(iter(details.currency.dropna()), None)
    cautions = [notice.headline for notice in notices_in(tables["notices"])]
    if published.failed_products:  # release 1.0 has no notices
        cautions.append(NOTICE_HEADLINES["not_fitted"])
    alerts = published.table_rows.get("alerts", 0)
    return ListedRefresh(returns, cost, currency, through, tuple(dict.fromkeys(cautions)), alerts)


def _backtest(published: Published) -> ListedBacktest:
    scores = totals_of(read_tables(published, ["backtest_scores"])["backtest_scores"])
    for row in scores[scores.forecaster == OURS].nlargest(1, "period").itertuples():
        return ListedBacktest(int(row.forecasts), round(row.coverage * row.forecasts))
    return ListedBacktest(0, 0)
