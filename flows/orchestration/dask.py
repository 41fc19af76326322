"""The connection to a Dask cluster."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect.task_runners import TaskRunner

from schemas.errors import UserError

logger = logging.getLogger(__name__)

_WAIT_FOR_WORKERS_SECONDS = 600


@contextmanager
def connect_to_dask(address: str, work: Path) -> Iterator[TaskRunner[Any]]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise UserError(
            "`cluster.address` needs Dask. Install the extra: pip install 'warranty-forecast[dask]'"
        ) from None
    with DaskTaskRunner(address=address) as runner:
        try:
            client = runner.client
        except ValueError as error:
            raise UserError(f'`cluster.address` = {address!r}: {error}. Write it as "tcp://host:8786".') from None
        except OSError:
            raise ConnectionError(f"no Dask scheduler answers at {address}. Start it, or add --direct.") from None
        if not client.nthreads():
            logger.warning("Waiting for a worker to join the Dask cluster at %s", address)
            client.wait_for_workers(1, _WAIT_FOR_WORKERS_SECONDS)
        if blind := [worker for worker, sees in client.run(os.path.isdir, str(work)).items() if not sees]:
            raise UserError(
                f"the Dask worker {blind[0]} cannot see {work}. Mount `cluster.scratch` at the same path everywhere."
            )
        yield runner
