"""The Prefect flows, as deployments and the command line call them. Their parameters are small and plain."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import PurePath
from typing import Annotated

from prefect.runtime import flow_run
from pydantic import BeforeValidator

import flows.alt_plan
import flows.backfill
import flows.backtest
import flows.refresh
import flows.validate
from flows.backtest_plan import HORIZON, ORIGINS, STEP
from flows.orchestration.flow_runs import PartlyPublished, completed, load_request, run_stages, warranty_flow
from flows.request import Outcome, day_in

__all__ = ["PartlyPublished", "alt_plan", "backfill", "backtest", "refresh", "validate"]

Place = Annotated[str, BeforeValidator(lambda place: str(place) if isinstance(place, PurePath) else place)]

HELP = {
    "config": "The TOML config: an absolute path as the worker sees it, a URL, or env:NAME for a variable with either.",
    "freeze_date": "Use what was known on this day. Default: the last month or period end before the scheduled time.",
    "output": "The folder or URL to publish to. Default: the config's output.",
    "replace": "Publish over what is there for this freeze. Figures that were booked from it may change.",
    "days_after_period_end": "Do nothing unless a period ended this many days ago, so that a daily schedule can follow "
    "a fiscal calendar. Ignored with a freeze_date.",
    "first": "Start with the first month or period end on or after this day.",
    "origins": f"Earlier dates to forecast from. Default: {ORIGINS}.",
    "step": f"Periods between origins. Default: {STEP}.",
    "horizon": f"Periods to score. Default: {HORIZON}.",
    "months": "Look this many months ahead, from origins a quarter apart. It sets those of origins, step and horizon "
    "that are left empty.",
}
"""Shown in the UI's form."""


@warranty_flow("warranty-refresh", HELP)
def refresh(
    config: Place,
    freeze_date: date | None = None,
    output: Place | None = None,
    replace: bool = False,
    days_after_period_end: int | None = None,
) -> Outcome | None:
    """Forecasts returns and cost as of the freeze, and publishes the tables and the report."""
    if days_after_period_end and not freeze_date:
        request = load_request(config, None, output, replace)
        freeze_date = day_in(flow_run.scheduled_start_time, request.config.timezone) - timedelta(days_after_period_end)
        if not request.is_period_end(freeze_date):
            said = f"Nothing is due: {freeze_date} is no period end. Reports are published under {request.output}"
            return completed(f"nothing due {request.name} {freeze_date}", [said], None)
    return run_stages(flows.refresh.refresh, load_request(config, freeze_date, output, replace))


@warranty_flow("warranty-backfill", HELP)
def backfill(
    config: Place, freeze_date: date | None = None, output: Place | None = None, replace: bool = False, *, first: date
) -> Sequence[Outcome]:
    """Refreshes each month or period end from `first` to the freeze, oldest first."""
    return run_stages(flows.backfill.backfill, load_request(config, freeze_date, output, replace), first=first)


@warranty_flow("warranty-backtest", HELP)
def backtest(
    config: Place,
    freeze_date: date | None = None,
    output: Place | None = None,
    replace: bool = False,
    origins: int | None = None,
    step: int | None = None,
    horizon: int | None = None,
    months: int | None = None,
) -> Outcome:
    """Forecasts as of earlier dates and scores the forecasts against what happened."""
    request = load_request(config, freeze_date, output, replace)
    return run_stages(flows.backtest.backtest, request, origins=origins, step=step, horizon=horizon, months=months)


@warranty_flow("warranty-alt-plan", HELP)
def alt_plan(
    config: Place, freeze_date: date | None = None, output: Place | None = None, replace: bool = False
) -> Outcome:
    """Plans the next generation's accelerated life test. A refresh does that too."""
    return run_stages(flows.alt_plan.alt_plan, load_request(config, freeze_date, output, replace))


@warranty_flow("warranty-validate", HELP)
def validate(
    config: Place, freeze_date: date | None = None, output: Place | None = None, replace: bool = False
) -> flows.validate.Verdict:
    """Reads and checks the inputs, and publishes nothing."""
    return run_stages(flows.validate.validate, load_request(config, freeze_date, output, replace))
