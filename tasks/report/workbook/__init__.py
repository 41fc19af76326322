"""close.xlsx: the figures of a close, for finance to print and to work from."""

from tasks.report.workbook.contents import write_workbook

__all__ = ["write_workbook"]
