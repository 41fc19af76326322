"""Runs a flow from the command line: on the configured Prefect server, or on one that lives as long as the run."""

import importlib
import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED,
    get_current_settings,
    temporary_settings,
)

from flows.callers import worded_for
from flows.orchestration.processes import api_url, free_port, server
from flows.orchestration.version import require_recent_server, server_version
from flows.request import Request

logger = logging.getLogger("flows.progress")

_ENTRYPOINTS = "flows.orchestration.entrypoints"
_RECORDING_SECONDS = 60


def run_on_prefect(flow_name: str, request: Request, arguments: dict[str, Any]) -> Any:
    """What the flow's plain function returns."""
    with worded_for("command line"), _connected():
        entrypoints = importlib.import_module(_ENTRYPOINTS)
        try:
            return getattr(entrypoints, flow_name)(
                str(request.config_path), request.freeze, request.output, request.replace, **arguments
            )
        except entrypoints.PartlyPublished as partly:
            return partly.result


@contextmanager
def _connected() -> Iterator[None]:
    if url := get_current_settings().api.url:
        _check_reachable(url)
        version = server_version()
        if get_current_settings().client.server_version_check_enabled:  # before a run is left there; else it warns
            require_recent_server(version, otherwise=", or unset PREFECT_API_URL, or add --direct")
        # Prefect's own check would refuse a server that does not give its version.
        with temporary_settings({} if version else {PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False}):
            yield
        return
    logger.info("Starting a Prefect server for this run (--direct runs without one)")
    port = free_port() or 0
    with (
        server(port, embedded=True, meanwhile=lambda: importlib.import_module(_ENTRYPOINTS)),
        temporary_settings({PREFECT_API_URL: api_url(port)}),
    ):
        try:
            yield
        finally:
            _wait_until_recorded()


def one_server() -> AbstractContextManager[None]:
    """For several runs in a row, each of which would otherwise start its own."""
    return _connected()


def _check_reachable(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise ConnectionError(
                f"no Prefect server answers at {url} ({error}). Start it, unset PREFECT_API_URL, or add --direct."
            )


def _wait_until_recorded() -> None:
    """Task states travel as events, which the server stores in its own time. Stopping it sooner would lose them."""
    from prefect import get_client
    from prefect.client.schemas.filters import TaskRunFilter
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from flows.orchestration.runner import STARTED_TASK_RUNS

    EventsWorker.drain_all()
    APILogWorker.drain_all()
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while STARTED_TASK_RUNS and time.monotonic() < deadline:
            some = TaskRunFilter.model_validate({"id": {"any_": list(STARTED_TASK_RUNS)[:100]}})
            ended = {
                run.id for run in client.read_task_runs(task_run_filter=some) if run.state and run.state.is_final()
            }
            STARTED_TASK_RUNS.difference_update(ended)
            time.sleep(0 if ended else 0.1)
