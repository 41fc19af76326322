"""Faults of a disk or a mount, in one form whether Python, Arrow or DuckDB met them."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

_MOUNT_FAULT_NAMES = "EIO EREMOTEIO ESTALE EBUSY ETIMEDOUT ENOTCONN ENETDOWN ENETUNREACH EHOSTDOWN EHOSTUNREACH"
MOUNT_FAULTS = frozenset(getattr(errno, name) for name in _MOUNT_FAULT_NAMES.split() if hasattr(errno, name))
"""These may pass by themselves. s3fs gives EREMOTEIO for a 500 and EBUSY for a 503; a lost FUSE mount, ENOTCONN."""

_UNWRITABLE = {
    errno.ENOSPC: ("the disk is full", "Free some space there"),
    errno.EDQUOT: ("the disk quota is used up", "Free some space there"),
    errno.EROFS: ("the disk is read-only", "Mount it for writing"),
}
_QUOTED_PATH = re.compile(r"""(?:file|directory) (?:\\?"(.+?)\\?": |'(.+)'\. Detail)""")
"""As DuckDB and Arrow quote it. DuckDB escapes the quotes where a background write failed."""
_SPILL_LIMIT = "max_temp_directory_size"
"""DuckDB sets it to the disk's free space, and reports reaching it as a lack of memory."""


class UnwritableDiskError(OSError):
    """The message names the place and the remedy."""

    def __str__(self) -> str:
        return str(self.strerror)


@contextmanager
def disk_faults(folder: Path, setting: str) -> Iterator[None]:
    """Names a full or read-only disk, and turns DuckDB's report of a mount's fault into the OSError behind it.

    A failed write seldom says which file it was. It is then put down to `folder`, which `setting` chooses.
    """
    try:
        yield
    except UnwritableDiskError:
        raise
    except (OSError, duckdb.Error, pa.ArrowException) as error:
        code, path = _error_number(error), _path_in(error)
        if code in _UNWRITABLE:
            fault, remedy = _UNWRITABLE[code]
            place = Path(path or folder).absolute()
            related = place.is_relative_to(folder) or folder.is_relative_to(place)
            or_move = f", or choose another {setting}" if related else ""
            raise UnwritableDiskError(code, f"cannot write to {place}: {fault}. {remedy}{or_move}.") from error
        if code and code in MOUNT_FAULTS and not getattr(error, "errno", None):
            raise (OSError(code, os.strerror(code), path) if path else OSError(code, str(error))) from error
        raise


def is_out_of_memory(error: Exception) -> bool:
    """Whether DuckDB lacked memory, and not room to spill."""
    return "Out of Memory Error" in str(error) and _SPILL_LIMIT not in str(error)


def _error_number(error: Exception) -> int | None:
    """DuckDB keeps only the system's words for it, also where Arrow passes on the error of a streamed result."""
    if isinstance(error, OSError) and error.errno:
        return error.errno
    text = str(error)
    if "Out of Memory Error" in text and _SPILL_LIMIT in text:
        return errno.ENOSPC
    _, _, report = text.partition("IO Error")
    return next((code for code in (*_UNWRITABLE, *MOUNT_FAULTS) if f": {os.strerror(code)}" in report), None)


def _path_in(error: Exception) -> str | None:
    if isinstance(filename := getattr(error, "filename", None), str | os.PathLike):
        return str(filename)
    quoted = _QUOTED_PATH.search(getattr(error, "strerror", None) or str(error))
    return (quoted[1] or quoted[2]) if quoted else None
