"""The Prefect flows, as deployments and the command line call them. Their parameters are small and plain."""

from collections.abc import Callable, Collection, Sequence
from datetime import date, timedelta
from typing import Any, TypeVar

from prefect import flow, get_client
from prefect.runtime import flow_run

import flows.alt_plan
import flows.backfill
import flows.backtest
import flows.refresh
import flows.validate
from flows.orchestration.logs import forwarded_logs, tidy_run_logs
from flows.orchestration.runner import PrefectRunner
from flows.request import Outcome, Request, day_in
from warranty_core.errors import FitError

Result = TypeVar("Result")


class PartlyPublished(FitError):
    """Ends the flow run as failed, so that someone is told, although the other products are published."""

    def __init__(self, message: str, result: object = None) -> None:
        super().__init__(message)
        self.result = result


@flow(name="warranty-refresh", persist_result=False)
def refresh(
    config: str,
    freeze_date: date | None = None,
    output: str | None = None,
    replace: bool = False,
    days_after_period_end: int | None = None,
) -> Outcome | None:
    """Forecasts returns as of the freeze, by default the last month or period end before the run's scheduled time.

    With `days_after_period_end` it does nothing on other days, so that a daily schedule can follow a fiscal calendar.
    """
    if days_after_period_end and not freeze_date:
        request = Request.load(config, output=output, scheduled=flow_run.scheduled_start_time)
        freeze_date = day_in(flow_run.scheduled_start_time, request.config.timezone) - timedelta(days_after_period_end)
        if not request.is_period_end(freeze_date):
            _name_run(f"nothing due {request.name} {freeze_date}")
            return None
    outcome = _run(flows.refresh.refresh, config, freeze_date, output, replace)
    _require_all_products(outcome.failed_products, outcome)
    return outcome


@flow(name="warranty-backfill", persist_result=False)
def backfill(
    config: str, freeze_date: date | None = None, output: str | None = None, replace: bool = False, *, first: date
) -> Sequence[Outcome]:
    """Refreshes each month end from `first` to the freeze, oldest first."""
    outcomes = _run(flows.backfill.backfill, config, freeze_date, output, replace, first=first)
    _require_all_products({product for outcome in outcomes for product in outcome.failed_products}, outcomes)
    return outcomes


@flow(name="warranty-backtest", persist_result=False)
def backtest(
    config: str,
    freeze_date: date | None = None,
    output: str | None = None,
    replace: bool = False,
    origins: int | None = None,
    step: int | None = None,
    horizon: int | None = None,
    months: int | None = None,
) -> Outcome:
    """Forecasts as of earlier dates and scores the forecasts against what happened.

    `step` and `horizon` are in periods. `months` ahead sets those of the three that are not given.
    """
    arguments = {"origins": origins, "step": step, "horizon": horizon, "months": months}
    return _run(flows.backtest.backtest, config, freeze_date, output, replace, **arguments)


@flow(name="warranty-alt-plan", persist_result=False)
def alt_plan(config: str, freeze_date: date | None = None, output: str | None = None, replace: bool = False) -> Outcome:
    """Plans the next generation's accelerated life test. A refresh does that too."""
    outcome = _run(flows.alt_plan.alt_plan, config, freeze_date, output, replace)
    _require_all_products(outcome.failed_products, outcome)
    return outcome


@flow(name="warranty-validate", persist_result=False)
def validate(
    config: str, freeze_date: date | None = None, output: str | None = None, replace: bool = False
) -> flows.validate.Verdict:
    """Reads and checks the inputs, and publishes nothing."""
    return _run(flows.validate.validate, config, freeze_date, output, replace)


def _run(
    stages: Callable[..., Result], config: str, freeze: date | None, output: str | None, replace: bool, **arguments: Any
) -> Result:
    tidy_run_logs()
    # The scheduled time stays the same when a run is late or retried, and so does the freeze.
    request = Request.load(config, freeze, output, replace, scheduled=flow_run.scheduled_start_time)
    _name_run(f"{stages.__name__} {request.name} {request.freeze}")
    with forwarded_logs(), PrefectRunner(request) as runner:
        return stages(runner, request, **arguments)


def _name_run(name: str) -> None:
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, name)


def _require_all_products(failed: Collection[str], result: object) -> None:
    if failed:
        raise PartlyPublished(f"Published, but could not fit: {', '.join(sorted(failed))}", result)
