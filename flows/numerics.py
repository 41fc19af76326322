"""Sets a process up for the statistics."""

import ctypes
import functools
import importlib
import platform

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def one_blas_thread() -> threadpool_limits:
    """So that sums are always taken in one order. It holds from now on, or to the end of a `with` block."""
    importlib.import_module("scipy.linalg")  # SciPy has its own BLAS, which must be loaded first
    return threadpool_limits(1, user_api="blas")


@functools.cache
def prepare_numerics() -> None:
    """Only for a process that is ours, since the allocator's settings can be neither read nor put back."""
    one_blas_thread()
    if platform.libc_ver()[0] == "glibc":
        # Else each chunk's arrays go back to the system and are faulted in again, which takes a third of a forecast.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
