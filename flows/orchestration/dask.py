"""The connection to a Dask cluster. It needs the `dask` extra."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import UUID

from distributed import Client, KilledWorker
from prefect import Task
from prefect_dask import DaskTaskRunner

from schemas.errors import UserError

logger = logging.getLogger(__name__)

_WAIT_FOR_WORKERS_SECONDS = 600
_PACKAGE = "warranty-forecast"


class DaskCluster:
    def __init__(self, runner: DaskTaskRunner) -> None:
        self._runner = runner

    def call(self, task: Task[[], Any]) -> tuple[UUID, Any]:
        """Waits for the task. Gives its run's id, and its result or its error."""
        future = self._runner.submit(task, {})
        try:
            return future.task_run_id, future.result(raise_on_failure=False)
        except KilledWorker:
            raise ChildProcessError(
                f"{task.name} ended each Dask worker that tried it, perhaps for lack of memory. See the workers' logs."
            ) from None
        except CancelledError:
            raise ChildProcessError("the connection to the Dask scheduler has ended") from None

    def stop(self) -> None:
        """Drops the tasks that have not started. Dask cannot interrupt the others."""
        self._runner.client.close()


@contextmanager
def connect_to_dask(address: str, work: Path) -> Iterator[DaskCluster]:
    with DaskTaskRunner(address=address) as runner:
        try:
            client = runner.client
        except ValueError as error:
            raise UserError(f'`cluster.address` = {address!r}: {error}. Write it as "tcp://host:8786".') from None
        except OSError:
            raise ConnectionError(
                f"no Dask scheduler answers at {address}. Start it, or remove `address` from [cluster]."
            ) from None
        if not client.nthreads():
            logger.warning("Waiting for a worker to join the Dask cluster at %s", address)
            client.wait_for_workers(1, _WAIT_FOR_WORKERS_SECONDS)
        _check_workers(client, work)
        yield DaskCluster(runner)


def _check_workers(client: Client, work: Path) -> None:
    """Dask compares only its own packages, and stages travel by name: another release would give its own numbers."""
    ours = version(_PACKAGE)
    for worker, theirs in client.run(version, _PACKAGE, on_error="return").items():
        if theirs != ours:
            raise UserError(f"the Dask worker {worker} does not have {_PACKAGE} {ours}. Install it there.")
    for worker, may_write in client.run(os.access, str(work), os.W_OK | os.X_OK).items():
        if not may_write:
            raise UserError(
                f"the Dask worker {worker} cannot write in {work}. "
                "Mount `cluster.scratch` at the same path everywhere, and run the workers as this user."
            )
