"""One publisher at a time: the system's file lock on a disk, a renewed lease in an object store."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from fsspec import AbstractFileSystem

logger = logging.getLogger(__name__)

LEASE_SECONDS = 60.0
"""A lease that a waiting run sees unchanged for this long belongs to a dead run. No two clocks are compared."""

_RELEASED = b"released"
_WAITING = "Waiting for another run that is publishing to this output"

Confirm = Callable[[], None]
"""Raises if the lock has passed to another run."""


@contextmanager
def file_lock(path: Path) -> Iterator[Confirm]:
    """It is freed when its process dies, and never before."""
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        logger.warning(_WAITING)
        lock.acquire()
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def lease(filesystem: AbstractFileSystem, folder: str) -> Iterator[Confirm]:
    """Leases are numbered objects and the highest holds. A conditional write lets only one run create each."""
    mine = _acquire(filesystem, folder)
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE_SECONDS / 6):
            with suppress(Exception):  # the next renewal may get through, and `confirm` notices if none did
                filesystem.pipe_file(mine, uuid.uuid4().bytes)

    def confirm() -> None:
        if _highest(filesystem, folder) != mine:
            raise TimeoutError("this run stalled and another has taken over the output; run it again")

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield confirm
    finally:
        done.set()
        renewer.join()
        with suppress(Exception):  # an unreleased lease runs out by itself
            filesystem.pipe_file(mine, _RELEASED)


def _acquire(filesystem: AbstractFileSystem, folder: str) -> str:
    while True:
        held = _wait_until_free(filesystem, folder)
        mine = f"{folder}/{int(held.rpartition('/')[2]) + 1 if held else 1:012d}"
        try:
            filesystem.pipe_file(mine, uuid.uuid4().bytes, mode="create")
        except OSError:
            # s3fs raises FileExistsError only for Amazon's wording of a lost race, so look at who holds the number.
            if (_highest(filesystem, folder) or "") < mine:
                raise
            continue
        *older, highest = sorted(filesystem.find(folder))
        if highest == mine:  # otherwise this number was used and cleared while we looked
            for path in older:
                filesystem.rm_file(path)
            return mine


def _wait_until_free(filesystem: AbstractFileSystem, folder: str) -> str | None:
    """The last lease, once it is released or has run out."""
    seen, since = None, 0.0
    while held := _highest(filesystem, folder):
        try:
            state = filesystem.cat_file(held)
        except FileNotFoundError:
            continue
        if state == _RELEASED or (state == seen and time.monotonic() - since > LEASE_SECONDS):
            break
        if seen is None:
            logger.warning(_WAITING)
        if state != seen:
            seen, since = state, time.monotonic()
        time.sleep(LEASE_SECONDS / 60)
    return held


def _highest(filesystem: AbstractFileSystem, folder: str) -> str | None:
    return max(filesystem.find(folder), default=None)
