"""Sets a process up for the statistics."""

import ctypes
import functools
import importlib
import platform

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@functools.cache
def prepare_numerics() -> None:
    # One thread, so that sums are always taken in one order. SciPy has its own BLAS, which must be loaded first.
    importlib.import_module("scipy.linalg")
    threadpool_limits(1)
    if platform.libc_ver()[0] == "glibc":
        # Else each chunk's arrays go back to the system and are faulted in again, which takes a third of a forecast.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
