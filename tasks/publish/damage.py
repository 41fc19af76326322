"""Opens published files, and says which of them are no longer what was published."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.outputs.units import UNIT_RISK
from tasks.publish.layout import PARTITION, Owner
from tasks.publish.store import Store

_UNREADABLE = (errno.EACCES, errno.EISDIR, errno.ENOTDIR)
"""Faults of one file that will not pass. Those of a network or a mount are left to be retried."""


class DamagedOutputError(UserError):
    """A published file is missing, or does not hold what its run wrote."""

    def __init__(self, message: str, fault: str = "") -> None:
        super().__init__(message)
        self.fault = fault
        """The file and what is wrong with it, without the remedy."""

    @property
    def is_deleted_unit_risk(self) -> bool:
        """Its old partitions are large, and may be deleted."""
        return f"/{UNIT_RISK.name}/{PARTITION}" in self.fault and self.fault.endswith("missing")

    @classmethod
    def of(cls, file: str, state: str, owner: Owner, freeze: date) -> "DamagedOutputError":
        return cls(f"{file} is {state}. {how_to_repair(owner, freeze)}", f"{file} is {state}")


def how_to_repair(owner: Owner, freeze: date) -> str:
    command = f"warranty {owner.flow.replace('_', '-')} CONFIG --freeze-date {freeze} --replace"
    return f"Restore it from a backup, or publish that freeze again with `{command}`."


@contextmanager
def open_published(store: Store, output: str, path: str, owner: Owner, freeze: date) -> Iterator[pq.ParquetFile]:
    """Raises FileNotFoundError if the file is absent, and DamagedOutputError if the block cannot make sense of it.

    Read it with `use_threads=False`: a thread of Arrow's that lets go of Python's bytes during exit aborts the process.
    """
    file = f"{output.rstrip('/')}/{path}"
    try:
        content = store.read(path)
    except OSError as error:
        if error.errno not in _UNREADABLE:
            raise
        raise DamagedOutputError.of(file, f"unreadable ({error.strerror})", owner, freeze) from None
    try:
        yield pq.ParquetFile(pa.BufferReader(content), pre_buffer=False, page_checksum_verification=True)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):  # the bytes are in memory: no I/O failed
        raise DamagedOutputError.of(file, "damaged", owner, freeze) from None
