"""Makes Ctrl-C and SIGTERM reach a run that is inside DuckDB."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tasks.common.database import interrupt_queries

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_REPEAT_SECONDS = 0.1
"""An interrupt ends only the queries that are running, and other threads may start more."""


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """On either signal, ends DuckDB's queries, and lets the signal's own exception be the one that is raised.

    Python handles a signal only between its own instructions, so a long query would run on. Where DuckDB does look
    for signals, it swallows the handler's exception and raises a RuntimeError. A thread hears of the signal at once
    through the wakeup socket.

    Gives a function for any thread to call between stages, which stops it even if a stage has caught that
    RuntimeError.
    """
    if threading.current_thread() is not threading.main_thread():  # signals are then the host program's affair
        yield lambda: None
        return
    received: list[int] = []
    ended = threading.Event()
    listener, waker = socket.socketpair()
    waker.setblocking(False)
    hosts_wakeup = signal.set_wakeup_fd(waker.fileno())

    def watch() -> None:
        while number := listener.recv(1):
            if hosts_wakeup != -1:  # such as an event loop's
                with suppress(OSError):
                    os.write(hosts_wakeup, number)
            if number[0] in _STOP_SIGNALS:
                received.append(number[0])
                while not ended.wait(_REPEAT_SECONDS):
                    interrupt_queries()

    def stop_if_asked() -> None:
        if received:
            if threading.current_thread() is threading.main_thread():
                signal.raise_signal(received[0])  # Prefect's handler has an exception of its own
            raise KeyboardInterrupt

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            yield stop_if_asked
        finally:
            signal.set_wakeup_fd(hosts_wakeup)
            ended.set()
            waker.shutdown(socket.SHUT_WR)
            watcher.join()
            waker.close()
            listener.close()
    except Exception:
        stop_if_asked()
        raise
