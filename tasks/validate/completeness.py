"""The last day whose claims are all in, as configured or as judged. Claims after it are held back."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.errors import UserError
from schemas.outputs.quality import COMPLETENESS
from tasks.common.database import create_table, literal
from tasks.common.run import Run
from tasks.common.staging import stage_rows
from tasks.validate.arrivals import month_edges, read_arrivals
from tasks.validate.checks import HELD_BACK
from tasks.validate.findings import Finding, Outcome
from tasks.validate.notices import Notice, listed, stage_notices
from warranty_core.monitoring.completeness import CERTAIN, Arrivals, find_shortfall, goes_on
from warranty_core.product.clock import period_end

INCOMPLETE = "incomplete"
_STILL_TO_COME = "All claims of those days count as still to come, in the forecast's first period and in the reserve."


@dataclass(frozen=True)
class Gap:
    """The newest days of some products' claims."""

    products: tuple[str, ...]
    complete_through: date
    expected: float | None = None
    """The claims that those days usually bring; None if the day is configured."""
    is_certain: bool = False
    """Whether the evidence is enough to stop a run."""


@dataclass(frozen=True)
class Completeness:
    through: dict[str, date]
    findings: tuple[Finding, ...]


def hold_back_incomplete(db: DuckDBPyConnection, run: Run, chart_months: int | None) -> Completeness:
    """Gives the claims after each product's day their verdict, and stages `completeness` and the notices.

    `chart_months` is the length of a Nevada chart's periods, if the returns are one.
    """
    sold = tuple(name for (name,) in db.execute("SELECT DISTINCT product FROM shipments ORDER BY ALL").fetchall())
    configured = run.config.inputs.returns.complete_through
    if configured is None:
        gaps = judge(read_arrivals(db, run), sold, run.freeze)
    else:
        if chart_months:  # its periods are whole or absent, and the freeze ends one
            ends = (period_end(run.freeze, "month", -months) for months in count(0, chart_months))
            configured = next(end for end in ends if end <= configured)
        ((first_shipped,),) = db.execute("SELECT min(ship_date)::DATE FROM shipments").fetchall()
        if first_shipped and configured < first_shipped:
            raise UserError(
                f"[inputs.returns] complete_through = {configured} is before the first shipment, {first_shipped}, so "
                "no claim would count. Correct it or remove it."
            )
        gaps = [Gap(sold, configured)] if configured < run.freeze and sold else []

    through = {product: gap.complete_through for gap in gaps for product in gap.products}
    held_back = _hold_back(db, through)
    findings, notices = [], []
    for gap in gaps:
        stop = gap.is_certain and run.config.validation.incomplete == "stop"
        outcome: Outcome = "failed" if stop else "warning"
        message = _message(gap, sum(held_back[product] for product in gap.products), sold, run.freeze, stop)
        product = gap.products[0] if len(gap.products) == 1 else None
        findings.append(Finding("returns", INCOMPLETE, 0, 0, outcome, message, product))
        notices += [] if stop else [Notice("incomplete_claims", message, product)]
    stage_notices(run, INCOMPLETE, notices)
    rows = [(product, day, configured is None, held_back[product]) for product, day in through.items()]
    stage_rows(run, COMPLETENESS, INCOMPLETE, pd.DataFrame(rows, columns=COMPLETENESS.names))
    passed = Finding("returns", INCOMPLETE, 0, 0, "passed", "The claims are taken as complete through the freeze.")
    return Completeness(through, tuple(findings or [passed]))


def judge(arrivals: dict[str, Arrivals], sold: tuple[str, ...], freeze: date) -> list[Gap]:
    """The whole input first, which also speaks for the products that are too small to tell. Then each by itself."""
    through, certain = dict.fromkeys(sold, freeze), set()
    if arrivals and (whole := find_shortfall(_together(arrivals))):
        going_on = {product for product in arrivals if len(arrivals) > 1 and goes_on(arrivals[product], whole)}
        day = freeze - timedelta(days=whole.days)
        through |= dict.fromkeys(set(sold) - going_on, day)
        certain |= {day} if whole.chance <= CERTAIN else set()
    usual: dict[date, float] = defaultdict(float)
    for product, series in arrivals.items():
        known = (freeze - through[product]).days
        so_far = Arrivals(series.claims[known:], series.due[known:], month_edges(through[product]))
        if len(arrivals) > 1 and (shortfall := find_shortfall(so_far, CERTAIN)):
            through[product] -= timedelta(days=shortfall.days)
            certain.add(through[product])
        usual[through[product]] += series.usual_in((freeze - through[product]).days)
    return [
        Gap(tuple(product for product in sold if through[product] == day), day, usual[day], day in certain)
        for day in sorted(set(through.values()) - {freeze})
    ]


def _together(arrivals: dict[str, Arrivals]) -> Arrivals:
    first, *others = arrivals.values()
    claims, due = (
        sum((series.claims for series in others), first.claims),
        sum((series.due for series in others), first.due),
    )
    return Arrivals(claims, due, first.month_edges)


def _hold_back(db: DuckDBPyConnection, through: dict[str, date]) -> dict[str, int]:
    """Gives the returns held back, by product."""
    days = {"product": pa.array(through, pa.string()), "day": pa.array(through.values(), pa.date32())}
    create_table(db, "complete_through", pa.table(days))
    db.execute(f"""
        UPDATE claims SET verdict = {literal(HELD_BACK)} FROM complete_through AS complete
        WHERE verdict IS NULL AND shipped_product = complete.product AND known_on > complete.day
    """)
    counted = f"SELECT shipped_product, sum(units) FROM claims WHERE verdict = {literal(HELD_BACK)} GROUP BY ALL"
    return dict.fromkeys(through, 0) | dict(db.execute(counted).fetchall())


def _message(gap: Gap, held_back: int, sold: tuple[str, ...], freeze: date, stop: bool) -> str:
    day, days = gap.complete_through, (freeze - gap.complete_through).days
    claims = "The claims" if gap.products == sold else f"The claims of {listed(gap.products)}"
    stretch = f"the {days:,} days from then to the freeze have" if days > 1 else "the one day after it has"
    if gap.expected is None:
        return (
            f"{claims} are taken as complete through {day}, as `complete_through` says; {stretch} {held_back:,}. "
            f"{_STILL_TO_COME} Once the export has caught up, move or remove `complete_through`."
        )
    usual = f"about {gap.expected:,.0f} are usual"
    found = f"{claims} look complete only through {day}: {stretch} {held_back:,}, where {usual}."
    otherwise = f"If nothing is missing, set `complete_through = {freeze}` under [inputs.returns] for this freeze."
    if stop:
        return (
            f'{found} `validation.incomplete` is "stop". Export them again, or set `complete_through = {day}` under '
            f"[inputs.returns] to count the claims of those days as still to come. {otherwise}"
        )
    return f"{found} {_STILL_TO_COME} Export them again, and refresh with --replace. {otherwise}"
