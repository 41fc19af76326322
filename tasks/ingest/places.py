"""Turns a file, folder, glob, URL or query into local files."""

import glob
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path
from urllib.request import url2pathname

from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from schemas.names import did_you_mean
from tasks.ingest.downloads import download
from tasks.ingest.files import InputFile
from tasks.ingest.lakehouse import delta_snapshot, is_delta_table
from tasks.ingest.listings import chosen_names, is_unlabelled, wanted_names, whole_stars
from tasks.ingest.request import ReadRequest
from tasks.ingest.stamps import stamp_of


def find_files(request: ReadRequest) -> list[InputFile]:
    if snapshot := request.snapshot:
        sorted_rows = (
            "Its rows are numbered as sorted by all columns; find one by its values, in the quarantine's `raw`."
        )
        request.note("query", 0, f"{snapshot.origin} {sorted_rows}")
        return [snapshot.file]
    place = request.source.path
    local = _local_path(place)
    files = _local_files(local, request) if local else download(request)
    if files:
        return files
    advice = "Check the path."
    if local and local.parent.is_dir():
        advice = did_you_mean(local.name, [path.name for path in local.parent.iterdir() if path.is_file()], advice)
    raise UserError(
        f"{request.table.name}: no such file, and no CSV, Parquet or workbook files, at {without_credentials(place)}. "
        + advice
    )


def data_files(folder: Path, pattern: str = "**") -> list[Path]:
    """The files that are read when `folder`, or a glob in it, is an input."""
    return [folder / name for name in wanted_names(_listing(folder, pattern), pattern)]


def _local_path(place: str) -> Path | None:
    if place.lower().startswith("file://"):
        written = Path(place[len("file://") :])
        return (written if written.exists() else Path(url2pathname(place[len("file://") :]))).absolute()
    return None if "://" in place else Path(place).absolute()


def _local_files(place: Path, request: ReadRequest) -> list[InputFile]:
    if place.is_file():
        return [_local_file(place, place.name, request)]
    # A folder that exists is literal, even with brackets in its name.
    root = next(folder for folder in (place, *place.parents) if folder.is_dir())
    pattern = "**" if root == place else whole_stars(place.relative_to(root).as_posix())
    listing = _listing(root, pattern)
    if is_delta_table(root.as_posix(), pattern, listing, has_entry):
        return [delta_snapshot(root, root.name, request)]
    return [
        replace(_local_file(root / name, f"{root.name}/{name}", request), unlabelled=is_unlabelled(name, pattern))
        for name in chosen_names(listing, pattern, request)
    ]


def has_entry(folder: str, pattern: str) -> bool:
    return any(glob.iglob(pattern, root_dir=folder))  # noqa: PTH207


def _local_file(path: Path, name: str, request: ReadRequest) -> InputFile:
    name = os.fsencode(name).decode(errors="replace")
    if not path.exists():
        raise UserError(f"{name}: a link to a file that is not there. Restore the file, or remove the link.")
    request.stamps.setdefault(path, stamp_of(path))
    if InputFile(path, name).format() == "parquet":
        # Later stages query it, by when the next export may have taken its place. Other formats are copied as read.
        return InputFile(shutil.copyfile(path, request.scratch(".parquet")), name)
    if re.search(r"[\\\udc80-\udcff]", path.as_posix()):  # DuckDB takes only UTF-8, and splits globs at backslashes
        (link := request.scratch(".link")).symlink_to(path)
        return InputFile(link, name)
    return InputFile(path, name)


def _listing(root: Path, pattern: str) -> list[str]:
    # Unlike Path.glob, this follows links to folders.
    names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
    return [Path(name).as_posix() for name in set(names) if not (root / name).is_dir()]
