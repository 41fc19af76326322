"""Holds the freeze, the horizon and the inputs to the fiscal calendar."""

from datetime import timedelta

from schemas.errors import UserError
from schemas.inputs import PERIOD_ENDS
from tasks.common.run import Run
from tasks.ingest.typed import Ingested
from tasks.validate.findings import Finding


def check_fiscal_calendar(run: Run, ingested: Ingested) -> list[Finding]:
    if not (fiscal := ingested.fiscal):
        return []
    fiscal.require_period_end(run.freeze)
    fiscal.require_horizon(run.freeze, run.config.forecast.horizon)
    within_a_month = [end for end in fiscal.ends if (end + timedelta(days=1)).day != 1]
    if ingested.nevada_through and within_a_month:
        raise UserError(
            f"{fiscal.name}: a period ends on {within_a_month[0]}, but the Nevada chart holds whole calendar months. "
            "Remove `period_ends` from [forecast], or export the returns as dated rows."
        )
    rows = len(fiscal.ends)
    return [Finding(PERIOD_ENDS.name, "doubtful_calendar", rows, 0, "warning", " ".join(fiscal.doubts))] * bool(
        fiscal.doubts
    )
