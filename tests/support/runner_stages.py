"""Stages for testing runners. They are here so that worker processes can import them."""

import logging
import os
import signal
import threading

from threadpoolctl import threadpool_info

from tests.support.pipeline import eventually
from warranty_core.errors import FitError


def meet(folder, name, others):
    """Returns only once `others` are running too."""
    (folder / name).touch()
    eventually(lambda: all((folder / other).exists() for other in others))
    return os.getpid(), {library["num_threads"] for library in threadpool_info()}


def complain():
    logging.getLogger("tasks.test").warning("%d failures", 0)
    raise FitError("no maximum")


def never_end(started):
    started.touch()
    threading.Event().wait()


def die():
    os.kill(os.getpid(), signal.SIGKILL)
