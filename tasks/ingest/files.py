"""An input's file, once it is on this machine."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from schemas.errors import UserError

_FORMATS: dict[bytes, Literal["parquet", "workbook"]] = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """As shown to the user: the file's name, after the folders that tell it from the input's other files."""
    digest: str | None = None
    """What identifies its content, where its bytes do not."""
    unlabelled: bool = False
    """Whether it was found in a folder under a name with no ending, so that it may be no table."""

    def format(self) -> Literal["text", "parquet", "workbook"]:
        """By content, since exports are often misnamed."""
        try:
            with self.path.open("rb") as file:
                return _FORMATS.get(file.read(4), "text")
        except PermissionError:
            raise UserError(f"{self.name}: no permission to read it. Close it elsewhere, or grant access.") from None


@dataclass(frozen=True)
class Snapshot:
    """A query's rows, as a Parquet file."""

    file: InputFile
    origin: str
    """A sentence on where they came from."""
    depends_on_freeze: bool


def database_format(path: Path) -> Literal["sqlite", "duckdb"] | None:
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except PermissionError:
        raise UserError(f"{path.name}: no permission to read it. Close it elsewhere, or grant access.") from None
    return "sqlite" if start == b"SQLite format 3\0" else "duckdb" if start[8:12] == b"DUCK" else None


def hash_files(files: list[InputFile]) -> dict[str, str]:
    """The SHA-256 of each, by name."""

    def digest(file: InputFile) -> tuple[str, str]:
        if file.digest:
            return file.name, file.digest
        with file.path.open("rb") as stream:
            return file.name, hashlib.file_digest(stream, "sha256").hexdigest()

    with ThreadPoolExecutor(4) as threads:
        return dict(threads.map(digest, files))
