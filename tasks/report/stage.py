"""The report stage."""

import logging

from tasks.common.run import Run
from tasks.publish import Published
from tasks.publish.layout import BACKTEST_PAGE, REPORT, WORKBOOK, report_path
from tasks.publish.store import open_store
from tasks.report.sources import Sources, gather, gather_backtest

logger = logging.getLogger(__name__)


def write_report(run: Run, output: str, plans: Run | None = None) -> None:
    """Leaves the report and the workbook for publishing. `plans` is the run that has staged this freeze's test plans.

    The forecast matters more than its picture, so one that cannot be made is logged and left out.
    """
    try:
        from tasks.report.page import render  # late: Matplotlib is slow to import

        sources = gather(run, output, plans)
        page = render(sources, _write_workbook(sources, run))
    except Exception:
        logger.warning("The report could not be drawn. The tables are published without it.", exc_info=True)
    else:
        (run.work / REPORT).write_text(page, encoding="utf-8")


def write_backtest_page(run: Run, output: str) -> None:
    """Leaves it for publishing, unless it cannot be made."""
    try:
        from tasks.report.backtest_page import render_backtest  # late: Matplotlib is slow to import

        page = render_backtest(*gather_backtest(run, output))
    except Exception:
        logger.warning("The backtest's page could not be drawn. The tables are published without it.", exc_info=True)
    else:
        (run.work / BACKTEST_PAGE).write_text(page, encoding="utf-8")


def _write_workbook(sources: Sources, run: Run) -> str | None:
    try:
        from tasks.report.workbook import write_workbook

        write_workbook(sources, run.work / WORKBOOK)
    except Exception:
        (run.work / WORKBOOK).unlink(missing_ok=True)
        logger.warning("%s could not be written. The tables are published without it.", WORKBOOK, exc_info=True)
        return None
    return WORKBOOK


def find_report(published: Published, name: str = REPORT) -> str | None:
    """Where a published refresh's report or workbook is, if it has one."""
    path = report_path(name, published.freeze)
    with open_store(published.output) as store:
        return f"{published.output.rstrip('/')}/{path}" if store.exists(path) else None
