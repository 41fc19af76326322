"""A freeze as people read it: the HTML pages, the workbook, and the summaries for the terminal and the Prefect UI."""

from tasks.report.index import update_index
from tasks.report.stage import find_report, write_backtest_page, write_report

__all__ = ["find_report", "update_index", "write_backtest_page", "write_report"]
