"""The HTML report of a freeze."""

from tasks.report.stage import find_report, write_report

__all__ = ["find_report", "write_report"]
