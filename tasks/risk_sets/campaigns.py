"""Each campaign's units and the work done on them, by product."""

from collections import defaultdict
from datetime import date, timedelta

import pandas as pd
from duckdb import DuckDBPyConnection

from schemas.config import DAYS_IN
from schemas.config.adjustments import Adjustment
from schemas.outputs.quality import CLAIMS_HISTORY
from tasks.common.database import read_parquet
from tasks.common.run import Run
from tasks.common.staging import stage_rows
from tasks.validate import Checked
from tasks.validate.notices import Notice, stage_notices
from warranty_core.money.adjustments import Campaign

_UNITS = """
SELECT product, month_index(ship_date)::INTEGER, sum(quantity)::DOUBLE FROM shipments
WHERE ship_date::DATE BETWEEN ? AND ? GROUP BY ALL ORDER BY ALL
"""
_WORK = """
SELECT product, sum(units)::DOUBLE, coalesce(sum(units) FILTER (ship_date NOT BETWEEN ? AND ?), 0)
FROM campaign_claims WHERE campaign = ? GROUP BY ALL
"""
_HISTORY = """
SELECT product, ? AS failure_mode, reporting_period(report_date) AS month, sum(units)::BIGINT AS claims,
    total_cost(cost, 1) AS cost
FROM campaign_claims WHERE campaign = ? GROUP BY product, month ORDER BY ALL
"""


def find_campaigns(db: DuckDBPyConnection, run: Run, checked: Checked) -> dict[str, list[Campaign]]:
    """Also stages their part of `claims_history`, and a notice of each that looks wrongly declared."""
    if checked.campaign_claims is None:
        return {}
    found, notices = defaultdict(list), []
    db.execute(f"CREATE VIEW campaign_claims AS FROM {read_parquet(checked.campaign_claims)}")
    for stated in run.config.adjustments_at(run.freeze, "campaign"):
        window, mode = (
            [stated.shipped_from or date.min, stated.shipped_to or date.max],
            stated.failure_mode or stated.name,
        )
        units: dict[str, dict[int, float]] = defaultdict(dict)
        for product, cohort, count in db.execute(_UNITS, window).fetchall():
            units[product][cohort] = count
        work = db.execute(_WORK, [*window, stated.name]).fetchall()
        done = {product: count for product, count, _ in work}
        products = sorted(filter(stated.applies_to, {*units, *done}))
        for product in products:
            found[product].append(_campaign(stated, mode, units[product], done.get(product, 0.0), run.freeze))
        stage_rows(run, CLAIMS_HISTORY, f"campaign {stated.name}", db.execute(_HISTORY, [mode, stated.name]).df())
        if message := _doubt(stated, bool(products), sum(done.values()), sum(row[2] for row in work), run.freeze):
            notices.append(Notice("adjustment", message))
    stage_notices(run, "campaigns", notices)
    return dict(found)


def _campaign(stated: Adjustment, mode: str, units: dict[int, float], done: float, freeze: date) -> Campaign:
    assert stated.known_from
    assert stated.duration
    take_up, cost_per_unit = stated.take_up or 0.0, stated.cost_per_unit or 0.0
    months, days = divmod(stated.duration, DAYS_IN["month"])
    # Whole months end where the calendar's do, so that no sliver of work falls into one more period.
    length = pd.DateOffset(months=int(months)) if not days else pd.DateOffset(days=round(stated.duration))
    last_day = (pd.Timestamp(stated.known_from) + length).date() - timedelta(days=1)
    days_left = (last_day - freeze).days
    if stated.failure_mode is None:  # no claim shows its progress, so it is taken to be on schedule
        share_left = max(days_left, 0) / ((last_day - stated.known_from).days + 1)
        done = take_up * sum(units.values()) * (1 - share_left)
    return Campaign(stated.name, mode, units, take_up, cost_per_unit, done, days_left)


def _doubt(stated: Adjustment, has_units: bool, done: float, elsewhere: float, freeze: date) -> str | None:
    subject = f'The campaign "{stated.name}"'
    if not has_units:
        return f"{subject} has no units, so it has no effect. Check its `product`, `shipped_from` and `shipped_to`."
    if elsewhere:
        return (
            f"{subject} has {elsewhere:,.0f} of its {done:,.0f} claims on units outside its ship dates. They count as "
            f"its work and stay out of the fit. Widen the dates; or, if `{stated.failure_mode}` also holds ordinary "
            "failures, book the campaign to a mode of its own, since the reserve now holds nothing for those."
        )
    if stated.failure_mode and not done and (freeze - (stated.known_from or freeze)).days > DAYS_IN["month"]:
        return (
            f"{subject} has no claim of the mode `{stated.failure_mode}` yet, so all its work is still to come. If it "
            "has begun, correct `failure_mode`: its claims are being taken for failures."
        )
    return None
