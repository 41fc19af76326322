"""The folder for a run's intermediate files."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from schemas.errors import UserError

_PREFIX = "warranty-run-"
_IN_USE = "in-use.lock"
_SETTLED_SECONDS = 3600
"""A younger folder is left alone: its run may be about to lock it, or be on a machine whose locks we cannot see."""


@contextmanager
def scratch_folder(parent: str | None) -> Iterator[Path]:
    """Removed on leaving. One that a killed run left behind is removed by a later run."""
    try:
        if parent:
            Path(parent).mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise UserError(f"{parent}: {error.strerror}. Choose another `scratch` under [cluster].") from None
    try:
        with FileLock(folder / _IN_USE):
            _sweep(folder.parent)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _sweep(parent: Path) -> None:
    for marker in parent.glob(f"{_PREFIX}*/{_IN_USE}"):
        with suppress(OSError):  # in use, or someone else's
            if time.time() - marker.stat().st_mtime > _SETTLED_SECONDS:
                with FileLock(marker, blocking=False):
                    shutil.rmtree(marker.parent)
