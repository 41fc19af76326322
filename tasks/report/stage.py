"""The report stage."""

import logging
from typing import TYPE_CHECKING

from tasks.common.run import Run
from tasks.publish import BACKTEST, REFRESH, Owner, Published
from tasks.publish.layout import BACKTEST_PAGE, REPORT, WORKBOOK
from tasks.report.sources import Sources, gather, gather_backtest, with_page

if TYPE_CHECKING:
    from tasks.report.overview import Overview

logger = logging.getLogger(__name__)

_STAND_IN = """<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><title>No page for {freeze}</title></head>
<body>
<p>The freeze of {freeze} was published again, and this page could not be drawn. That run’s log says why.</p>
<p>Its figures are in the output tables. <a href="../index.html">All freezes</a></p>
</body>
</html>
"""
"""It needs no template or plot, since either may be what failed."""


def write_report(run: Run, output: str, plans: Run | None = None) -> None:
    """Leaves the report and the workbook for publishing. `plans` is the run that has staged this freeze's test plans.

    The forecast matters more than its picture, so one that cannot be made is logged and left out.
    """
    try:
        from tasks.report.overview import Overview  # late: Matplotlib is slow to import
        from tasks.report.page import render

        sources = gather(run, output, plans)
        overview = Overview(sources)
        page = render(sources, _write_workbook(sources, overview, run), overview)
    except Exception:
        logger.warning("The report could not be drawn. The tables are published without it.", exc_info=True)
        _keep_links_alive(run, output, REFRESH, REPORT)
    else:
        (run.work / REPORT).write_text(page, encoding="utf-8")


def write_backtest_page(run: Run, output: str) -> None:
    """Leaves it for publishing, unless it cannot be made."""
    try:
        from tasks.report.backtest_page import render_backtest  # late: Matplotlib is slow to import

        page = render_backtest(*gather_backtest(run, output))
    except Exception:
        logger.warning("The backtest's page could not be drawn. The tables are published without it.", exc_info=True)
        _keep_links_alive(run, output, BACKTEST, BACKTEST_PAGE)
    else:
        (run.work / BACKTEST_PAGE).write_text(page, encoding="utf-8")


def _keep_links_alive(run: Run, output: str, owner: Owner, name: str) -> None:
    """Later reports may link to the page that this run replaces, whose own figures must not stay."""
    if run.freeze in with_page(output, owner, name):
        (run.work / name).write_text(_STAND_IN.format(freeze=run.freeze), encoding="utf-8")


def _write_workbook(sources: Sources, overview: "Overview", run: Run) -> str | None:
    try:
        from tasks.report.workbook import write_workbook

        write_workbook(sources, run.work / WORKBOOK, overview)
    except Exception:
        (run.work / WORKBOOK).unlink(missing_ok=True)
        logger.warning("%s could not be written. The tables are published without it.", WORKBOOK, exc_info=True)
        return None
    return WORKBOOK


def find_report(published: Published) -> str | None:
    """Where a published refresh's report is, if it has one."""
    return published.pages().get("Report")
