"""The refresh, for each month end, or fiscal period end, in a range."""

import logging
from dataclasses import replace
from datetime import date, timedelta

from flows.refresh import Refreshed, refresh_freeze
from flows.request import Request
from flows.runner import Runner
from tasks.ingest import ingest

logger = logging.getLogger(__name__)


def backfill(runner: Runner, request: Request, first: date) -> list[Refreshed]:
    """Oldest first, so that each freeze is compared with the one before. The inputs are read once."""
    freezes = request.freezes_from(first)
    if request.fiscal and first < request.fiscal.ends[0] - timedelta(days=request.fiscal.mean_days):
        logger.warning(
            "%s lists no period end before %s, so the backfill starts there.", request.fiscal.name, freezes[0]
        )
    ingested = runner.run(ingest, request.config, runner.work)
    outcomes = []
    for freeze in freezes:
        logger.info("Freeze %s", freeze)
        # The exports have grown since a freeze was published, as they always do. What was reported then stands.
        outcomes.append(refresh_freeze(runner, replace(request, freeze=freeze), ingested, keep_other=True))
    return outcomes
