"""The runner that makes each stage a Prefect task."""

import functools
import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run, task_run
from prefect.states import State

from flows.numerics import prepare_numerics
from flows.orchestration.announce import announce
from flows.orchestration.logs import forwarded_logs, tidy_run_logs
from flows.redaction import redact_error
from flows.request import Request
from flows.runner import Result, Runner, stage_label
from flows.scratch import scratch_faults
from schemas.errors import UserError
from tasks.common.faults import MOUNT_FAULTS
from tasks.common.shares import within_share
from tasks.publish import Published

if TYPE_CHECKING:
    from flows.orchestration.dask import DaskCluster

RETRY_DELAYS = [2.0, 10.0, 60.0]

STARTED_TASK_RUNS: set[UUID] = set()
"""By this process; an embedded server is kept until it has recorded the end of each."""

_DASK_TASKS_AT_ONCE = 256


class PrefectRunner(Runner):
    def __init__(self, request: Request) -> None:
        super().__init__(request.config)
        self.request = request
        self.prefect_flow_run_id = flow_run.id
        self._dask: DaskCluster | None = None
        if flow_run.id == os.environ.get("PREFECT__FLOW_RUN_ID"):  # a worker made this process for us
            prepare_numerics()

    def announce(self, published: Published, changed: bool) -> None:
        self.run(announce, published, self.request.name, changed, about=str(published.freeze))

    def _start_workers(self) -> None:
        if address := self.config.cluster.address:
            if not find_spec("prefect_dask"):
                raise UserError("`cluster.address` needs Dask: pip install 'warranty-forecast[dask]'")
            from flows.orchestration.dask import connect_to_dask

            self._dask = self._cleanup.enter_context(connect_to_dask(address, self.work))
            self.at_once = _DASK_TASKS_AT_ONCE
        else:
            super()._start_workers()

    def _stop_workers(self) -> None:
        if self._dask:
            self._dask.stop()
        super()._stop_workers()

    def _run_here(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        return _as_task(stage, about, self.work, functools.partial(super()._run_here, stage, arguments, about))()

    def _run_on_worker(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        if self._dask is None:
            # The task stays here and only its arithmetic is sent, so local workers need not import Prefect.
            on_worker = functools.partial(super()._run_on_worker, stage, arguments, about)
            return _as_task(stage, about, self.work, on_worker)()
        on_dask = functools.partial(_on_dask_worker, within_share, (self.config.cluster, None, stage, *arguments))
        task_run_id, result = self._dask.call(_as_task(stage, about, self.work, on_dask))
        STARTED_TASK_RUNS.add(task_run_id)
        if isinstance(result, BaseException):
            raise result
        return result

    def _progress_of(self, what: str, total: int) -> Callable[[int], None]:
        log = super()._progress_of(what, total)
        bar = create_progress_artifact(0.0, description=f"{total} {what}")

        def report(done: int) -> None:
            log(done)
            update_progress_artifact(bar, 100 * done / total)  # type: ignore[arg-type]

        return report


def _on_dask_worker(stage: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    tidy_run_logs()
    prepare_numerics()
    with forwarded_logs():
        return stage(*arguments)


def _as_task(stage: Callable[..., Any], about: str, scratch: Path, work: Callable[[], Result]) -> Task[[], Result]:
    """The arguments ride inside `work`, where Prefect neither walks, copies nor records them."""

    def body() -> Result:
        STARTED_TASK_RUNS.add(UUID(task_run.id))
        try:
            with scratch_faults(scratch.parent):  # inside the task, so that `_may_pass` sees what DuckDB met
                return work()
        except Exception as error:
            if (clean := redact_error(error)) is error:
                raise
            raise clean from None

    body.__qualname__ = stage.__name__
    label = stage_label(stage, about)
    return Task(
        body,
        name=stage.__name__,
        description=stage.__doc__,
        task_run_name=lambda: label,  # a string would be read as a template, and a product's name is not one
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_may_pass,
    )


def _may_pass(task: object, run: object, state: State[Any]) -> bool:
    """Only a network or a mount can do better a second time. A fit, a bad file or a full disk cannot."""
    error = state.data
    if isinstance(error, ConnectionError | TimeoutError | BlockingIOError):
        return True
    # The storage drivers report a failed transfer without a number.
    return type(error) is OSError and (error.errno is None or error.errno in MOUNT_FAULTS)
