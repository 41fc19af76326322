"""What a worker process runs: it takes pickled calls from its standard input, and answers each in turn."""

import importlib
import logging
import os
import pickle
import queue
import threading
import traceback
from dataclasses import dataclass, field
from logging.handlers import QueueHandler
from typing import IO, Any

from flows.numerics import prepare_numerics

_LENGTH_BYTES = 8


@dataclass
class Reply:
    result: Any = None
    error: Exception | None = None
    traceback: str = ""
    records: list[logging.LogRecord] = field(default_factory=list)


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Raises EOFError once the other process is gone."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


def load_module(module: str) -> None:
    importlib.import_module(module)


def serve() -> None:
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing a library prints gets among the replies
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(receive(from_parent))
        finally:
            os._exit(0)  # the pipe has closed, which it does even when the parent is killed

    threading.Thread(target=listen, daemon=True).start()
    logging.basicConfig(handlers=[QueueHandler(records)], level=logging.INFO, format="%(message)s")
    prepare_numerics()
    while True:
        reply = _answer(calls.get())
        reply.records = [records.get() for _ in range(records.qsize())]
        send(to_parent, _pickled(reply))


def _answer(call: bytes) -> Reply:
    try:
        stage, arguments = pickle.loads(call)
        return Reply(stage(*arguments))
    except Exception as error:
        return Reply(error=error, traceback=traceback.format_exc())


def _pickled(reply: Reply) -> bytes:
    try:
        return pickle.dumps(reply)
    except Exception as error:  # the result, or the stage's error, cannot travel
        return pickle.dumps(Reply(error=RuntimeError(repr(reply.error or error)), traceback=reply.traceback))
