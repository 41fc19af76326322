"""The output tables that a report is drawn from."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import pandas as pd

from schemas.config import Config
from schemas.outputs import OUTPUT_TABLES
from tasks.common.run import Run
from tasks.common.staging import staged_rows
from tasks.portfolio import PREVIOUS_TABLES
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, Earlier, Owner, read_earlier
from tasks.publish.earlier import freezes_with_page
from tasks.publish.layout import BACKTEST_PAGE, REPORT
from tasks.report.prose import Prose

logger = logging.getLogger(__name__)

Tables = dict[str, pd.DataFrame]

REFRESHED = (
    "forecast",
    "forecast_total",
    "forecast_detail",
    "forecast_by_cohort",
    "forecast_changes",
    "scenarios",
    "reserve",
    "reserve_detail",
    "roll_forward",
    "accrual_rates",
    "claim_costs",
    "assumptions",
    "reconciliation",
    "history",
    "alerts",
    "alert_details",
    "notices",
    "notes",
    "model_fits",
    "reliability",
    "mean_claims",
    "claims_by_age",
    "effects",
    "use_rates",
    "risk_set",
    "claims_by_cohort",
    "claims_history",
    "data_quality",
)
PLANNED = ("alt_plan", "alt_plan_surface")


@dataclass(frozen=True)
class Sources:
    config: Config
    freeze: date
    tables: Tables
    """REFRESHED and PLANNED, of this freeze."""
    previous: Earlier | None = None
    """The previous freeze, with its `reserve`."""
    backtest: Earlier | None = None
    previous_report: date | None = None
    """The latest earlier freeze that has a report to link to."""
    has_backtest_page: bool = False

    @cached_property
    def prose(self) -> Prose:
        return Prose.of(self.config, self.tables | (self.backtest.tables if self.backtest else {}))

    @property
    def period(self) -> str:
        return "fiscal period" if self.config.forecast.period_ends else self.config.forecast.period


def rows_of(tables: Tables, product: str) -> Tables:
    return {name: rows[rows["product"] == product] for name, rows in tables.items()}


def with_campaign_work(tables: Tables) -> pd.DataFrame:
    """`history` with a column `campaign_work`. The forecast has that work, so a plot's past should have it too."""
    parts, claims = tables["reserve_detail"], tables["claims_history"]
    work = claims.merge(parts[parts.kind == "campaign"][["product", "failure_mode"]].dropna())
    work = work.groupby(["product", "month"]).claims.sum().rename("campaign_work")
    if work.empty:
        return tables["history"].assign(campaign_work=0.0)
    return tables["history"].join(work, on=["product", "month"]).fillna({"campaign_work": 0.0})


def history_of_all(history: pd.DataFrame) -> pd.DataFrame:
    """Summed over the products."""
    return history.groupby("month", as_index=False).sum(numeric_only=True)


def gather(run: Run, output: str, plans: Run | None) -> Sources:
    tomorrow = run.freeze + timedelta(days=1)
    tables = _staged(run, REFRESHED) | _staged(plans or run, PLANNED)
    tables["history"] = with_campaign_work(tables)
    if not plans and (published := _latest(output, TEST_PLAN, tomorrow, PLANNED)) and published.freeze == run.freeze:
        tables |= published.tables
    previous = _latest(output, REFRESH, run.freeze, PREVIOUS_TABLES)  # the very freeze of `forecast_changes`
    backtest = _latest(output, BACKTEST, tomorrow, BACKTEST.tables)
    previous_report = max((day for day in with_page(output, REFRESH, REPORT) if day < run.freeze), default=None)
    has_page = backtest is not None and backtest.freeze in with_page(output, BACKTEST, BACKTEST_PAGE)
    return Sources(run.config, run.freeze, tables, previous, backtest, previous_report, has_page)


def gather_backtest(run: Run, output: str) -> tuple[Earlier, Prose, bool]:
    """The run's own backtest, how to word it, and whether its freeze has a report."""
    tables = _staged(run, BACKTEST.tables)
    prose = Prose.of(run.config, tables | _staged(run, ["claims_history"]))
    return Earlier(run.freeze, tables), prose, run.freeze in with_page(output, REFRESH, REPORT)


def with_page(output: str, owner: Owner, name: str) -> list[date]:
    try:
        return freezes_with_page(output, owner, name)
    except OSError as error:
        logger.warning("The page leaves out a link, since the output could not be listed: %s", error)
        return []


def _staged(run: Run, names: Sequence[str]) -> Tables:
    return {name: staged_rows(run, OUTPUT_TABLES[name]) for name in names}


def _latest(output: str, owner: Owner, before: date, names: Sequence[str]) -> Earlier | None:
    try:
        return read_earlier(output, owner, before, names)
    except OSError as error:
        logger.warning("The report leaves out the earlier %s, which could not be read: %s", owner.flow, error)
        return None
