"""Worker processes on this machine. A product holds the GIL over a third of the time, so threads would not scale.

They are plain subprocesses. A fork would copy DuckDB's and Prefect's held locks, and `multiprocessing`'s other ways
to start run the caller's main script again.
"""

import logging
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from flows.worker_program import Reply, load_module, receive, send

Result = TypeVar("Result")

# Ctrl-C is the parent's to handle. Our packages come from where the parent has them, whatever its path holds by now.
_START = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path.insert(0, sys.argv[1])
import flows, schemas, tasks, warranty_core
sys.path[:] = sys.argv[2:]
from flows.worker_program import serve
serve()
"""


class _Worker:
    """Its process starts at its first call."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._unanswered = 0
        self.stopped = False

    def submit(self, stage: Callable[..., Any], *arguments: Any) -> None:
        call = pickle.dumps((stage, arguments))
        with self._lock:
            if self.stopped:
                raise EOFError
            if not self._process:
                command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[1]), *map(str, sys.path)]
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin
        send(self._process.stdin, call)
        self._unanswered += 1

    def last_reply(self) -> Reply:
        assert self._process
        assert self._process.stdout
        while self._unanswered:
            reply = receive(self._process.stdout)
            self._unanswered -= 1
        return pickle.loads(reply)

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            if self._process:
                with suppress(BrokenPipeError), self._process:  # which closes its pipes and waits for it
                    self._process.kill()


class Workers:
    def __init__(self, count: int) -> None:
        self._workers = [_Worker() for _ in range(count)]
        # The last one used is used next. So few products start few processes.
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def warm_up(self, module: str) -> None:
        """Has one worker do its imports while the inputs are read."""
        self._workers[-1].submit(load_module, module)

    def call(self, stage: Callable[..., Result], *arguments: Any) -> Result:
        """Waits for the result, and logs here what the stage logged there."""
        worker = self._idle.get()
        try:
            worker.submit(stage, *arguments)
            reply = worker.last_reply()
        except Exception as error:
            if worker.stopped:
                raise ChildProcessError("stopped, because the run has ended") from None
            if isinstance(error, EOFError | BrokenPipeError):
                raise ChildProcessError(
                    "a worker process died, perhaps for lack of memory. Lower `workers` under [cluster]."
                ) from None
            raise
        finally:
            self._idle.put(worker)
        _replay(reply.records)
        if reply.error:
            raise reply.error from ChildProcessError(f"in the worker:\n{reply.traceback}")
        return reply.result

    def stop(self) -> None:
        """At once, whatever they are doing."""
        for worker in self._workers:
            worker.stop()


def _replay(records: list[logging.LogRecord]) -> None:
    for record in records:
        logger = logging.getLogger(record.name)
        if logger.isEnabledFor(record.levelno):
            logger.handle(record)
