"""Warnings that an export is out of date or has shrunk. The returns have a test of their own, in `completeness`."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise

import pandas as pd

from tasks.common.run import Run
from tasks.validate.checked import Checked
from tasks.validate.checks import KNOWN_FROM
from tasks.validate.findings import Finding, stage_findings, worst_first

KNOWN_ROWS = "quarantined_share"
"""The check whose `rows_checked` is a table's size at the freeze."""

_RECENT_GAPS = 30
"""The gaps between days with rows that show an export's present rhythm."""
_GAPS_FOR_A_CADENCE = 8
"""With fewer, the longest gap so far says little of the next."""
_SLACK = 1.5
_QUIET_DAYS, _QUIET_DAYS_WITHOUT_CADENCE = 7, 92
"""A week of silence is never stale, nor a quarter where no rhythm is known."""


def staleness(table: str, days: Iterable[date], freeze: date, rows: int) -> list[Finding]:
    """Stale is silent for half as long again as the longest recent gap between days with rows."""
    recent = sorted(set(days))[-_RECENT_GAPS - 1 :]
    if not recent:
        return []
    gaps = [(later - earlier).days for earlier, later in pairwise(recent)]
    least = _QUIET_DAYS if len(gaps) >= _GAPS_FOR_A_CADENCE else _QUIET_DAYS_WITHOUT_CADENCE
    silence = (freeze - recent[-1]).days
    message = f"The latest row is of {recent[-1]}, {silence} days before the freeze."
    if silence <= max(least, _SLACK * max(gaps, default=0)):
        return [Finding(table, "stale", rows, 0, "passed", message)]
    usual = f" The longest recent gap between rows, in days, was {max(gaps)}." if gaps else ""
    advice = " The input looks stale: unless nothing has happened since, export it again or use an earlier freeze."
    return [Finding(table, "stale", rows, 0, "warning", message + usual + advice)]


def compare_with_previous(run: Run, checked: Checked, previous_data_quality: pd.DataFrame) -> tuple[Finding, ...]:
    """Stages whether each input has fewer rows than at an earlier freeze, and gives the warnings."""
    sizes = previous_data_quality[previous_data_quality["check"] == KNOWN_ROWS]
    findings = []
    for table, before in sorted(zip(sizes["table"], map(int, sizes["rows_checked"]), strict=True)):
        if table not in KNOWN_FROM:
            continue
        now = checked.tables[table].known if table in checked.tables else 0
        lost = max(before - now, 0)
        message = f"{now:,} rows are known now, and {before:,} were at the previous freeze."
        if lost:
            message += " The input has shrunk: check that the export holds the whole history."
        findings.append(Finding(table, "shrunk", before, lost, "warning" if lost else "passed", message))
    stage_findings(run, "previous freeze", findings)
    return worst_first(findings)
