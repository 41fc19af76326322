"""What every Prefect flow does around its stages: it checks the server, names its run, and says how that ended."""

import functools
import inspect
import tempfile
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.logging import get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed

from flows.callers import Caller, current_caller, worded_for
from flows.orchestration.announce import announce_verdict
from flows.orchestration.endings import changed_anything, closing_lines, some_of
from flows.orchestration.logs import forwarded_logs, tidy_run_logs
from flows.orchestration.runner import PrefectRunner, as_task
from flows.orchestration.version import require_recent_server, server_version
from flows.request import Outcome, Request
from flows.validate import Verdict
from schemas.config.inputs import without_credentials
from warranty_core.errors import FitError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class PartlyPublished(FitError):
    """Ends the flow run as failed, so that someone is told, although the other products are published."""

    def __init__(self, message: str, result: object = None) -> None:
        super().__init__(message)
        self.result = result


class DiscreetFlow(Flow[Parameters, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """As the server stores and shows them. The run itself gets them whole."""
        stored = super().serialize_parameters(parameters)
        return {name: without_credentials(value) if isinstance(value, str) else value for name, value in stored.items()}


def warranty_flow(
    name: str, help_texts: Mapping[str, str]
) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    """In place of `@flow`. Each parameter needs a help text."""

    def decorate(function: Callable[Parameters, Result]) -> Flow[Parameters, Result]:
        @functools.wraps(function)
        def run(*arguments: Parameters.args, **named: Parameters.kwargs) -> Result:
            tidy_run_logs()
            with forwarded_logs(), worded_for(_caller()):
                require_recent_server(server_version())
                return function(*arguments, **named)

        # `prefect deploy` takes the form's help from the docstring.
        helps = [f"    {parameter}: {help_texts[parameter]}" for parameter in inspect.signature(function).parameters]
        run.__doc__ = "\n".join([f"{function.__doc__}\n\nArgs:", *helps])
        return DiscreetFlow(run, name=name, description=function.__doc__, persist_result=False)

    return decorate


def load_request(config: str, freeze: date | None, output: str | None, replace: bool) -> Request:
    """A task, so that a failed download of the config is retried."""

    def read_config() -> Request:
        # The scheduled time stays the same when a run is late or retried, and so does the freeze.
        return Request.load(config, freeze, output, replace, scheduled=flow_run.scheduled_start_time)

    return as_task(read_config, "", Path(tempfile.gettempdir(), "config"), read_config)()


def run_stages(stages: Callable[..., Result], request: Request, **arguments: Any) -> Result:
    name = f"{stages.__name__} {request.name} {request.freeze}"
    _name_run(name)
    with PrefectRunner(request) as runner:
        result = stages(runner, request, **arguments)
    if isinstance(result, Verdict):
        announce_verdict(result, request)
        return completed(name, ["The inputs are good enough to refresh. Nothing was published"], result)
    outcomes = cast(Sequence[Outcome], result if isinstance(result, Sequence) else [result])
    name, lines = name if changed_anything(outcomes) else f"{name} (nothing changed)", closing_lines(outcomes)
    ending = completed(name, lines, result)
    if failed := {product for outcome in outcomes for product in outcome.failed_products}:
        raise PartlyPublished(f"Published, but could not fit: {some_of(failed)}. {lines[1]}", result)
    return ending


def completed(name: str, lines: list[str], result: Result) -> Result:
    """For a flow to return. It is a state with a message, which Prefect unwraps for the flow's caller.

    The state keeps the name Completed, whatever happened, since automations go by that name.
    """
    _name_run(name)
    for line in lines:
        get_run_logger().info("%s", line)
    return cast(Result, Completed(message=". ".join(lines[:2]), data=result))


def _caller() -> Caller:
    context = FlowRunContext.get()
    deployed = context and context.flow_run and context.flow_run.deployment_id
    return current_caller() or ("form" if deployed else "python")


def _name_run(name: str) -> None:
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, name)
