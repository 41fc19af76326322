"""The refresh, for each month end in a range."""

import logging
from dataclasses import replace
from datetime import date

from flows.refresh import Refreshed, refresh_freeze
from flows.request import Request, month_ends
from flows.runner import Runner
from tasks.ingest import ingest

logger = logging.getLogger(__name__)


def backfill(runner: Runner, request: Request, first: date) -> list[Refreshed]:
    """Oldest first, so that each freeze is compared with the one before. The inputs are read once."""
    freezes = month_ends(first, request.freeze)
    ingested = runner.run(ingest, request.config, runner.work)
    outcomes = []
    for freeze in freezes:
        logger.info("Freeze %s", freeze)
        # The exports have grown since a freeze was published, as they always do. What was reported then stands.
        outcomes.append(refresh_freeze(runner, replace(request, freeze=freeze), ingested, keep_other=True))
    return outcomes
