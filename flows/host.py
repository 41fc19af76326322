"""A run may be a guest in someone's notebook or flow. What it sets for the whole process, it puts back."""

import functools
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np

from flows.numerics import one_blas_thread

Setting = Callable[[], AbstractContextManager[None]]


def stage_loggers() -> list[logging.Logger]:
    """Those above the logger of every stage and flow."""
    return [logging.getLogger(name) for name in ("tasks", "flows")]


def shared_by_threads(setting: Setting) -> Setting:
    """Of runs that overlap, the first makes the setting and the last undoes it, in whatever order they end."""
    lock, undo, holders = threading.Lock(), ExitStack(), 0

    @functools.wraps(setting)  # so that it goes to a Dask worker by name, without its lock
    @contextmanager
    def hold() -> Iterator[None]:
        nonlocal holders
        with lock:
            if not holders:
                undo.enter_context(setting())
            holders += 1
        try:
            yield
        finally:
            with lock:
                holders -= 1
                if not holders:
                    undo.close()

    return hold


@shared_by_threads
@contextmanager
def _process_settings() -> Iterator[None]:
    limits = one_blas_thread()
    # threadpoolctl lets only the thread that set a limit change it, until that thread leaves one of its blocks.
    with one_blas_thread():
        pass
    try:
        with warnings.catch_warnings():  # libraries add filters as they are imported
            yield
    finally:
        with limits:  # leaving it puts the host's limits back, on whichever thread ends last
            pass


@contextmanager
def borrowed_process() -> Iterator[None]:
    """Inside it the arithmetic is that of the command line, whatever the host has set for BLAS and NumPy."""
    with _process_settings(), np.errstate(all="warn", under="ignore"):  # NumPy's defaults, which are per thread
        yield
