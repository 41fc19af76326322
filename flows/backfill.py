"""The refresh, for each month end, or fiscal period end, in a range."""

import logging
import shutil
from dataclasses import replace
from datetime import date, timedelta

from flows.refresh import Refreshed, refresh_freeze
from flows.request import Request
from flows.runner import Runner
from tasks.ingest import ingest

logger = logging.getLogger(__name__)


def backfill(runner: Runner, request: Request, first: date) -> list[Refreshed]:
    """Oldest first, so that each freeze is compared with the one before.

    The inputs are read once, but for the queries that use `:freeze_date`.
    """
    freezes = request.freezes_from(first)
    if request.fiscal and first < request.fiscal.ends[0] - timedelta(days=request.fiscal.mean_days):
        logger.warning(
            "%s lists no period end before %s, so the backfill starts there.", request.fiscal.name, freezes[0]
        )
    ingested = runner.run(ingest, request.config, runner.work, freezes[0])
    outcomes = []
    for freeze in freezes:
        logger.info("Freeze %s", freeze)
        inputs, folder = ingested, runner.work / f"inputs-{freeze}"
        if ingested.dated and freeze != freezes[0]:
            inputs = runner.run(ingest, request.config, folder, freeze, ingested, about=str(freeze))
        # The exports have grown since a freeze was published, as they always do. What was reported then stands.
        outcomes.append(refresh_freeze(runner, replace(request, freeze=freeze), inputs, keep_other=True))
        shutil.rmtree(folder, ignore_errors=True)
    return outcomes
