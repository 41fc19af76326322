"""The runner that makes each stage a Prefect task."""

import functools
import itertools
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from uuid import UUID

from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import TerminationSignal
from prefect.runtime import flow_run, task_run
from prefect.states import Cancelled, State

from flows.callers import current_caller, worded_for
from flows.numerics import prepare_numerics
from flows.orchestration.announce import announce, announce_stop
from flows.orchestration.logs import forwarded_logs, tidy_run_logs
from flows.redaction import redact_error
from flows.request import Request
from flows.runner import Result, Runner, reaches_a_tenth, stage_label
from flows.scratch import scratch_faults
from schemas.config.cluster import Cluster
from schemas.errors import UserError
from tasks.common.faults import MOUNT_FAULTS
from tasks.common.run import Run
from tasks.common.shares import within_share
from tasks.publish import Published

if TYPE_CHECKING:
    from flows.orchestration.dask import DaskCluster

logger = logging.getLogger(__name__)

RETRY_DELAYS = [2.0, 10.0, 60.0]

STARTED_TASK_RUNS: set[UUID] = set()
"""By this process; an embedded server is kept until it has recorded the end of each."""

MOST_TASKS_OF_A_STAGE = 50
"""Recording a task costs the client and server 50 ms of CPU, and a large backtest has ten thousand."""

_DASK_TASKS_AT_ONCE = 256
_DATA_STAGES = ("tasks.ingest", "tasks.validate", "tasks.risk_sets")


class PrefectRunner(Runner):
    def __init__(self, request: Request) -> None:
        super().__init__(request.config)
        self.request = request
        self.prefect_flow_run_id = flow_run.id
        self._dask: DaskCluster | None = None
        self._workers_stopped = False
        self._sent: dict[str, Iterator[int]] = defaultdict(itertools.count)
        self._data_faults: dict[BaseException, Run | None] = {}
        if flow_run.id == os.environ.get("PREFECT__FLOW_RUN_ID"):  # a worker made this process for us
            prepare_numerics()

    def __exit__(self, *error: Any) -> None:
        try:
            if (fault := error[1]) in self._data_faults:  # while the scratch folder still has the checks' results
                announce_stop(fault, self._data_faults[fault], self.request)
        finally:
            super().__exit__(*error)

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
        self._workers_stopped = True
        if self._dask:
            self._dask.stop()
        super()._stop_workers()

    def _run_here(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        try:
            return self._run_task(stage, about, functools.partial(super()._run_here, stage, arguments, about))
        except UserError as error:
            if stage.__module__.startswith(_DATA_STAGES):
                self._data_faults[error] = next((run for run in arguments if isinstance(run, Run)), None)
            raise

    def _run_on_worker(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        if self._dask is None:
            # The task stays here and only its arithmetic is sent, so local workers need not import Prefect.
            on_worker = functools.partial(super()._run_on_worker, stage, arguments, about)
            earlier = next(self._sent[stage.__name__])
            if earlier == MOST_TASKS_OF_A_STAGE:
                logger.info("Further `%s` tasks are shown only if they fail", stage_label(stage, ""))
            run_as_task = self._run_task if earlier < MOST_TASKS_OF_A_STAGE else self._run_task_on_failure
            return run_as_task(stage, about, on_worker)
        on_dask = functools.partial(_on_dask_worker, self.config.cluster, stage, arguments)
        task_run_id, result = self._dask.call(as_task(stage, about, self.work, on_dask))
        STARTED_TASK_RUNS.add(task_run_id)
        if isinstance(result, BaseException):
            raise result
        return result

    def _run_task(self, stage: Callable[..., Any], about: str, work: Callable[[], Result]) -> Result:
        """A task that is cut off, by a signal or by another's failure, ends as cancelled: it did nothing wrong."""
        cut_off: list[BaseException] = []

        def work_unless_cut_off() -> Result | State[Any]:
            try:
                try:
                    return work()
                except Exception:
                    self._stop_if_asked()  # DuckDB turns a signal into an error of its own
                    raise
            except (KeyboardInterrupt, TerminationSignal, ChildProcessError) as stop:
                if isinstance(stop, ChildProcessError) and not self._workers_stopped:
                    raise
                cut_off.append(stop)
                return Cancelled(message="Stopped with its run.")

        result = as_task(stage, about, self.work, work_unless_cut_off)()
        if cut_off:
            raise cut_off[0]
        return cast(Result, result)

    def _run_task_on_failure(self, stage: Callable[..., Any], about: str, work: Callable[[], Result]) -> Result:
        """The failure counts as the task's first try, so that it is shown and retried like any other."""
        try:
            return work()
        except Exception as error:
            unreported = [error]

        def fail_then_retry() -> Result:
            if unreported:
                raise unreported.pop()
            return work()

        return self._run_task(stage, about, fail_then_retry)

    def _progress_of(self, what: str, total: int) -> Callable[[int], None]:
        log = super()._progress_of(what, total)
        bar = create_progress_artifact(0.0, description=f"{total} {what}")

        def report(done: int) -> None:
            log(done)
            if reaches_a_tenth(done, total):
                update_progress_artifact(bar, 100 * done / total)  # type: ignore[arg-type]

        return report


def _on_dask_worker(cluster: Cluster, stage: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    tidy_run_logs()
    prepare_numerics()
    with forwarded_logs():
        return within_share(cluster, None, stage, *arguments)


def as_task(stage: Callable[..., Any], about: str, scratch: Path, work: Callable[[], Result]) -> Task[[], Result]:
    """The arguments ride inside `work`, where Prefect neither walks, copies nor records them."""
    caller = current_caller() or "python"  # a Dask worker would not know

    def body() -> Result:
        STARTED_TASK_RUNS.add(UUID(task_run.id))
        try:
            # Inside the task, so that its state has the new words, and `_may_pass` sees what DuckDB met.
            with worded_for(caller), scratch_faults(scratch.parent):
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
