"""Turns a file, folder, glob or URL into local files."""

import glob
import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from schemas.names import did_you_mean
from tasks.ingest.request import Request

_DATA_NAME = re.compile(r"\.((csv|tsv|tab|txt|psv)(\.gz)?|parquet|pq|xlsx|xlsm|xlsb|xls|ods)$", re.IGNORECASE)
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

    def format(self) -> Literal["text", "parquet", "workbook"]:
        """By content, since exports are often misnamed."""
        try:
            with self.path.open("rb") as file:
                return _FORMATS.get(file.read(4), "text")
        except PermissionError:
            raise UserError(f"{self.name}: no permission to read it. Close it elsewhere, or grant access.") from None

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def find_files(request: Request) -> list[InputFile]:
    place = request.source.path
    files = _download(request) if "://" in place else _local_files(Path(place).absolute())
    if files:
        return files
    advice = "Check the path."
    if "://" not in place and Path(place).parent.is_dir():
        neighbours = [path.name for path in Path(place).parent.iterdir() if path.is_file()]
        advice = did_you_mean(Path(place).name, neighbours, advice)
    raise UserError(
        f"{request.table.name}: no such file, and no CSV, Parquet or workbook files, at {without_credentials(place)}. "
        + advice
    )


def data_files(folder: Path) -> list[Path]:
    """The files that are read when `folder` is an input."""
    return [folder / name for name in _wanted(_below(folder, folder.rglob("*")), by_suffix=True)]


def _local_files(place: Path) -> list[InputFile]:
    if place.is_file():
        return [InputFile(place, place.name)]
    # A folder that exists is literal, even with brackets in its name.
    root = next(folder for folder in (place, *place.parents) if folder.is_dir())
    if root == place:
        paths = data_files(root)
    else:
        pattern = re.sub(r"\*\*(?=[^/])", "**/*", place.relative_to(root).as_posix())
        matches = (root / name for name in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207
        paths = [root / name for name in _wanted(_below(root, matches), by_suffix=pattern.endswith("*"), named=pattern)]
    return [InputFile(path, path.relative_to(root.parent).as_posix()) for path in paths]


def _below(root: Path, paths: Iterable[Path]) -> Iterator[str]:
    return (path.relative_to(root).as_posix() for path in paths if path.is_file())


def _wanted(names: Iterable[str], by_suffix: bool, named: str = "") -> list[str]:
    """Without hidden files, Spark's markers and Excel's lock files, unless the pattern asks for such names."""
    hidden = tuple(mark for mark in (".", "_", "~$") if f"/{mark}" not in f"/{named}")
    return sorted(
        name
        for name in names
        if not any(part.startswith(hidden) for part in name.split("/")) and (not by_suffix or _DATA_NAME.search(name))
    )


def _download(request: Request) -> list[InputFile]:
    import fsspec  # late: local files do not need it

    url = request.source.path
    with _store_errors(url):
        store, place = fsspec.core.url_to_fs(url, skip_instance_cache=True)
        if url.lower().startswith(("http://", "https://")) or (not glob.has_magic(place) and store.isfile(place)):
            remotes = {PurePosixPath(without_credentials(url)).name: place}
        else:
            fixed = re.split(r"[*?\[]", place)[0]
            root = place.rstrip("/") if fixed == place else fixed.rpartition("/")[0]
            listing = store.find(place, detail=True) if fixed == place else store.glob(place, detail=True)
            found = {path[len(root) :].lstrip("/"): path for path, about in listing.items() if about["type"] == "file"}
            names = _wanted(found, by_suffix=fixed == place or place.endswith("*"), named=place[len(root) :])
            remotes = {f"{PurePosixPath(root).name}/{name}": found[name] for name in names}
        files = []
        for name, remote in remotes.items():
            # The local name is ours: a remote one could point outside the work folder.
            files.append(InputFile(request.scratch(".download"), name))
            store.get_file(remote, str(files[-1].path))
    return files


@contextmanager
def _store_errors(url: str) -> Iterator[None]:
    """Sorts failures into the user's mistakes and those worth a retry. Their own text can hold the URL's secrets."""
    shown = without_credentials(url)
    try:
        yield
    except ImportError:
        scheme = url.partition("://")[0]
        package = "warranty-forecast[s3]" if scheme in ("s3", "s3a") else f"fsspec[{scheme}]"
        raise UserError(f"{shown}: {scheme}:// needs an extra package. Run: pip install '{package}'") from None
    except FileNotFoundError:
        raise UserError(f"{shown}: no such file. Check the URL.") from None
    except Exception as error:
        cause = type(error).__name__ + (f": {error}" if shown == url else "")
        denied = getattr(error, "status", None) in (401, 403) or re.search("Credentials|Auth", type(error).__name__)
        if denied or isinstance(error, PermissionError):
            raise UserError(f"{shown}: no access ({cause}). Check the credentials.") from None
        if isinstance(error, ValueError) or type(error).__name__ == "ParamValidationError":
            raise UserError(f"{shown}: not a URL that can be read ({cause}). Check its scheme and path.") from None
        raise OSError(f"{shown}: the download failed ({cause})") from None
