"""What a backtest's origins see of queries that use `:freeze_date`."""

from dataclasses import replace
from datetime import date

from flows.backtest_plan import BacktestPlan
from flows.request import Request
from flows.runner import Runner
from schemas.errors import UserError
from tasks.backtest import origin_dates
from tasks.ingest import Ingested, ingest


def ingest_with_origins(runner: Runner, request: Request, plan: BacktestPlan) -> Ingested:
    """Runs them again at each origin, as a refresh there would: the freeze's rows may hold what was learnt since.

    That is done first, since the origins' rows are part of the backtest's identity.
    """
    config = request.config
    ingested = runner.run(ingest, config, runner.work, request.freeze)
    if not ingested.dated:
        return ingested
    origins: dict[date, Ingested | UserError] = {}
    for day in origin_dates(request.freeze, config.forecast.period, plan.origins, plan.step, ingested.fiscal):
        try:
            origins[day] = runner.run(ingest, config, runner.work, day, ingested, about=str(day))
        except UserError as error:
            origins[day] = UserError(str(error))  # without the frames that it holds on to
    return replace(ingested, origins=origins)
