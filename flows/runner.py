"""Runs stages. Flows say what comes after what; a runner says where it runs and who is told."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from datetime import UTC, datetime
from typing import Any, Self, TypeVar

from flows.host import borrowed_process
from flows.interrupts import interruptible
from flows.scratch import scratch_folder
from flows.workers import Workers
from schemas.config import Config
from tasks.common.run import default_workers, scratch_root
from tasks.common.shares import within_share
from tasks.publish import Provenance, Published

Item = TypeVar("Item")
Result = TypeVar("Result")

PROGRESS = logging.getLogger("flows.progress")

_MOST_WITHIN_AN_ITEM = 32
"""Threads. On a cluster every item has its own at the same time, and a dozen origins should not make thousands."""


class Runner:
    """Calls the stages itself, as `--direct` does. The Prefect runner wraps the same calls in tasks."""

    prefect_flow_run_id: str | None = None

    def __init__(self, config: Config) -> None:
        self.config = config
        self.at_once = config.cluster.workers or default_workers()
        self._cleanup = ExitStack()
        self._workers: Workers | None = None
        self._alongside: list[Future[Any]] = []
        self._errors: list[BaseException] = []
        self._clock = threading.Lock()
        self._seconds: dict[str, float] = defaultdict(float)
        self._started_at = datetime.now(UTC)

    def __enter__(self) -> Self:
        with ExitStack() as self._cleanup:
            self._stop_if_asked = self._cleanup.enter_context(interruptible())
            self.work = self._cleanup.enter_context(scratch_folder(scratch_root(self.config)))
            self._cleanup.enter_context(borrowed_process())
            self._start_workers()
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.__exit__(*error)

    def run(self, stage: Callable[..., Result], *arguments: Any, about: str = "") -> Result:
        """A stage in this process. `about` names its product or origin."""
        with self._timed(stage, about):
            return self._run_here(stage, arguments, about)

    def send(self, stage: Callable[..., Result], *arguments: Any, about: str = "") -> Result:
        """A stage on a worker; waits for it."""
        with self._timed(stage, about):
            return self._run_on_worker(stage, arguments, about)

    def each(self, what: str, steps: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`steps` for every item, as many at once as there are workers. The first error stops them all.

        Progress is told of `what`. It is empty for work within an item of another `each`, or too short to tell of.
        """
        report = self._progress_of(what, len(items)) if what else lambda done: None
        if self.at_once == 1:  # on this thread, since a signal stops no other
            results = []
            for item in items:
                results.append(steps(item))
                report(len(results))
            return results
        with ThreadPoolExecutor(self.at_once if what else min(self.at_once, _MOST_WITHIN_AN_ITEM)) as threads:
            jobs = [threads.submit(copy_context().run, steps, item) for item in items]
            waiting = set(jobs)
            try:
                for job in as_completed([*jobs, *self._alongside] if jobs else []):
                    job.result()
                    if job in waiting:
                        waiting.remove(job)
                        report(len(jobs) - len(waiting))
                    if not waiting:
                        break
            except BaseException as error:
                self._errors.append(error)
                threads.shutdown(wait=False, cancel_futures=True)
                self._stop_workers()
                # What an inner `each` stopped may get here before the error that it stopped for.
                if isinstance(error, ChildProcessError) and error is not self._errors[0]:
                    raise self._errors[0] from None
                raise
        return [job.result() for job in jobs]

    @contextmanager
    def alongside(self, stage: Callable[..., Any], *arguments: Any) -> Iterator[None]:
        """Runs a check while the block runs. If it fails the block is cut short, and its error is the one raised."""
        if self.at_once == 1:
            self.run(stage, *arguments)
            yield
            return
        with ThreadPoolExecutor(1) as thread:
            check = thread.submit(copy_context().run, self.run, stage, *arguments)
            self._alongside.append(check)
            try:
                yield
            except Exception:
                check.result()
                raise
            finally:
                self._alongside.remove(check)
            check.result()

    def provenance(self, failed_products: Sequence[str] = ()) -> Provenance:
        """Of the work since the last call."""
        provenance = Provenance(self._started_at, dict(self._seconds), tuple(failed_products), self.prefect_flow_run_id)
        self._started_at, self._seconds = datetime.now(UTC), defaultdict(float)
        return provenance

    def announce(self, published: Published, changed: bool) -> None:
        """Tells those who watch. A direct run has only its terminal, which the command line writes to."""

    def _start_workers(self) -> None:
        if self.at_once > 1:
            self._workers = Workers(self.at_once)
            self._cleanup.callback(self._workers.stop)
            self._workers.warm_up("tasks.forecast")

    def _stop_workers(self) -> None:
        if self._workers:
            self._workers.stop()

    def _run_here(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        return within_share(self.config.cluster, 1, stage, *arguments)

    def _run_on_worker(self, stage: Callable[..., Result], arguments: tuple[Any, ...], about: str) -> Result:
        if self._workers:
            return self._workers.call(within_share, self.config.cluster, self.at_once, stage, *arguments)
        return within_share(self.config.cluster, self.at_once, stage, *arguments)

    def _progress_of(self, what: str, total: int) -> Callable[[int], None]:
        def report(done: int) -> None:
            if reaches_a_tenth(done, total):
                PROGRESS.info("%d of %d %s done", done, total, what)

        return report

    @contextmanager
    def _timed(self, stage: Callable[..., Any], about: str) -> Iterator[None]:
        self._stop_if_asked()
        label = stage_label(stage, about)
        PROGRESS.debug("%s started", label, extra={"started": label})
        start, ending = time.perf_counter(), "stopped after"
        try:
            yield
            ending = "took"
        except Exception:
            self._stop_if_asked()
            raise
        finally:
            seconds = time.perf_counter() - start
            with self._clock:
                self._seconds[stage.__name__] += seconds
            PROGRESS.debug("%s %s %.1f s", label, ending, seconds, extra={"ended": label})


def reaches_a_tenth(done: int, total: int) -> bool:
    """Progress is told no more often, since on Prefect each time is a request to the server, and an event there."""
    return 10 * done // total > 10 * (done - 1) // total


def stage_label(stage: Callable[..., Any], about: str) -> str:
    name = stage.__name__.replace("_", " ")
    return f"{name}: {about}" if about else name
