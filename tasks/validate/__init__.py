"""Decides which rows a run may use: row checks in DuckDB, then the Great Expectations gate."""

from tasks.validate.checked import Checked
from tasks.validate.findings import Finding, TooManyRejected, worst_first
from tasks.validate.freshness import compare_with_previous
from tasks.validate.gate import run_gate
from tasks.validate.rows import check_rows

__all__ = [
    "Checked",
    "Finding",
    "TooManyRejected",
    "check_rows",
    "compare_with_previous",
    "run_gate",
    "worst_first",
]
