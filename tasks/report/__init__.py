"""A freeze as people read it: the HTML report, and the summaries for the terminal and the Prefect UI."""

from tasks.report.stage import find_report, write_report

__all__ = ["find_report", "write_report"]
