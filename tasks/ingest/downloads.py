"""Copies the files at a URL into the scratch folder."""

import glob
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from schemas.config.inputs import without_credentials
from schemas.config.urls import is_web
from tasks.common.stores import as_written, file_system, store_errors, web_store
from tasks.ingest.files import InputFile
from tasks.ingest.lakehouse import DELTA_LOG, delta_snapshot, is_delta_table
from tasks.ingest.listings import chosen_names, is_unlabelled, whole_stars
from tasks.ingest.request import ReadRequest


def download(request: ReadRequest) -> list[InputFile]:
    url = request.source.path
    name = PurePosixPath(without_credentials(url)).name
    with store_errors(url):
        if is_web(url):
            return [InputFile(_fetch(web_store(), as_written(url), request), name)]
        store, place = file_system(url, skip_instance_cache=True)
        if _is_literal(store.isfile, place):
            return [InputFile(_fetch(store, place, request), name)]
        if not glob.has_magic(place) or _is_literal(store.isdir, place):
            root, pattern, listing = place.rstrip("/"), "**", store.find(place, detail=True)
        else:
            root = re.split(r"[*?\[]", place)[0].rpartition("/")[0]
            pattern, listing = place[len(root) :], store.glob(whole_stars(place), detail=True)
        found, folder = _by_name(listing, root), PurePosixPath(root).name
        if is_delta_table(root, pattern, found, partial(_has_entry, store)):
            return [_delta_table(store, root, request)]
        return [
            InputFile(
                _fetch(store, found[name], request),
                str(PurePosixPath(folder, name)),
                unlabelled=is_unlabelled(name, pattern),
            )
            for name in chosen_names(found, pattern, request)
        ]


def _fetch(store: Any, remote: str, request: ReadRequest) -> Path:
    """The local name is ours: a remote one could point outside the work folder."""
    store.get_file(remote, str(path := request.scratch(".download")))
    return path


def _by_name(listing: dict[str, dict[str, Any]], root: str) -> dict[str, str]:
    return {path[len(root) :].lstrip("/"): path for path, about in listing.items() if about["type"] != "directory"}


def _has_entry(store: Any, folder: str, pattern: str) -> bool:
    with suppress(PermissionError, FileNotFoundError):  # access may end at the input's own folder
        parent, _, name = f"{folder}/{pattern}".rpartition("/")
        if "*" not in name:
            return bool(store.exists(f"{parent}/{name}"))
        return any(PurePosixPath(path).match(name) for path in store.ls(parent, detail=False))
    return False


def _delta_table(store: Any, root: str, request: ReadRequest) -> InputFile:
    """Through a local mirror of its log and of its current files, so that one set of credentials serves all inputs."""
    mirror, remotes = request.scratch(".delta"), _by_name(store.find(root, detail=True), root)

    def fetch(names: list[str]) -> None:
        for name in names:
            if name in remotes and (mirror / name).resolve().is_relative_to(mirror.resolve()):
                (mirror / name).parent.mkdir(parents=True, exist_ok=True)
                store.get_file(remotes[name], str(mirror / name))

    fetch([name for name in remotes if name.startswith(f"{DELTA_LOG}/") or "deletion_vector_" in name])
    return delta_snapshot(mirror, PurePosixPath(root).name, request, fetch)


def _is_literal(exists: Callable[[str], bool], place: str) -> bool:
    """Brackets may be part of a name. Some stores refuse to be asked about one with other wildcards."""
    return not re.search("[*?]", place) and exists(place)
