"""Checks the earlier freezes that a run will read, before it spends time on fits."""

import logging
from datetime import timedelta

from schemas.fiscal import FiscalCalendar
from tasks.alt_plan import previous_plan_faults
from tasks.common.run import Run
from tasks.portfolio import PREVIOUS_TABLES
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, earlier_faults, skipped_months
from tasks.report.sources import PLANNED
from tasks.validate.findings import Finding, stage_findings

logger = logging.getLogger(__name__)


def check_earlier_freezes(
    run: Run, output: str, makes_plans: bool, fiscal: FiscalCalendar | None
) -> tuple[Finding, ...]:
    """Logs what is damaged or missing, and stages it for `data_quality`."""
    tomorrow = run.freeze + timedelta(days=1)
    faults = {
        REFRESH: earlier_faults(output, REFRESH, run.freeze, PREVIOUS_TABLES)
        + skipped_months(output, REFRESH, run.freeze, fiscal),
        BACKTEST: earlier_faults(output, BACKTEST, tomorrow, BACKTEST.tables),
        # New plans are compared with the previous ones. Otherwise the report shows those published for this freeze.
        TEST_PLAN: previous_plan_faults(output, run.freeze)
        if makes_plans
        else earlier_faults(output, TEST_PLAN, tomorrow, PLANNED, since=run.freeze),
    }
    findings = tuple(
        Finding("output", f"earlier_{owner.flow}", 0, 0, "warning", " ".join(messages))
        for owner, messages in faults.items()
        if messages
    )
    for finding in findings:
        logger.warning("%s", finding.message)
    stage_findings(run, "earlier freezes", findings)
    return findings


def check_earlier_plans(run: Run, output: str) -> None:
    """For the test plan alone, which publishes no `data_quality`."""
    for fault in previous_plan_faults(output, run.freeze):
        logger.warning("%s", fault)
