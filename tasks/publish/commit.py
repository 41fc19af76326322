"""Stage, then commit: a set of files changes as one, whenever the process dies.

Files are first copied to a staging folder beside the tables. A journal that lists their places is then put there
in one step, and from that moment the change will happen: the old mark is removed, each file is moved to its
place, and the new mark is moved last. Recovery discards a staging folder with no journal and replays one that has it.
"""

import json
import logging
import uuid
from contextlib import suppress
from pathlib import Path

from schemas.errors import UserError
from schemas.outputs.runs import FORMAT_VERSION
from tasks.publish.layout import STAGING, check_format
from tasks.publish.locks import Confirm
from tasks.publish.store import Store

logger = logging.getLogger(__name__)

_JOURNAL = "journal.json"


def commit(store: Store, confirm: Confirm, files: dict[str, Path], mark: str, obsolete: list[str]) -> None:
    """Publishes local `files` by their path in the store, `mark` among them, and deletes `obsolete`. Needs the lock."""
    folder = f"{STAGING}/{uuid.uuid4().hex}"
    order = [*(path for path in files if path != mark), mark]
    # Staged names have no extension, so that no reader's glob matches them.
    moves = {f"{folder}/{number}": path for number, path in enumerate(order)}
    journal = files[mark].with_name(_JOURNAL)
    journal.write_text(json.dumps({"format_version": FORMAT_VERSION, "moves": moves, "obsolete": obsolete}))
    try:
        for staged, path in moves.items():
            store.put(files[path], staged)
        store.put(journal, f"{folder}/draft")
        confirm()
    except BaseException:
        with suppress(Exception):  # gives a full disk its space back; failing that, the next run does
            store.remove(folder)
        raise
    store.move(f"{folder}/draft", f"{folder}/{_JOURNAL}")
    _replay(store, confirm, folder, moves, obsolete)
    store.remove(folder)


def replace_file(store: Store, confirm: Confirm, source: Path, path: str) -> None:
    """One file, which needs no journal: readers see the old one or the new one. Needs the lock."""
    folder = f"{STAGING}/{uuid.uuid4().hex}"
    try:
        store.put(source, f"{folder}/0")
        confirm()
        store.move(f"{folder}/0", path)
    finally:
        with suppress(Exception):  # failing that, the next run clears up
            store.remove(folder)


def recover(store: Store, confirm: Confirm) -> None:
    """Finishes or undoes what an interrupted run left. Needs the lock."""
    left = store.files(STAGING)
    for folder in _with_journals(left):
        try:
            moves, obsolete = _read_journal(store, folder)
        except ValueError:
            # Safe to discard: if any table has moved, the freeze has no mark, and so counts as unpublished.
            logger.warning("%s/%s in the output is damaged. Run its interrupted freeze again.", folder, _JOURNAL)
        else:
            logger.warning("Finishing the publishing of a run that was interrupted")
            _replay(store, confirm, folder, moves, obsolete)
    if left:
        store.remove(STAGING)


def marks_on_their_way(store: Store) -> list[str]:
    """Those that a journal promises. Needs no lock."""
    marks = []
    for folder in _with_journals(store.files(STAGING)):
        with suppress(FileNotFoundError, ValueError, UserError):  # just finished, damaged, or of a later format
            moves, _ = _read_journal(store, folder)
            marks.append([*moves.values()][-1])
    return marks


def _with_journals(paths: list[str]) -> list[str]:
    return [path.removesuffix(f"/{_JOURNAL}") for path in paths if path.endswith(f"/{_JOURNAL}")]


def _read_journal(store: Store, folder: str) -> tuple[dict[str, str], list[str]]:
    """The moves, and the obsolete files. Raises ValueError if it is damaged."""
    journal = json.loads(store.read(f"{folder}/{_JOURNAL}"))
    check_format(journal["format_version"], f"{folder}/{_JOURNAL} in the output")
    return journal["moves"], journal["obsolete"]


def _replay(store: Store, confirm: Confirm, folder: str, moves: dict[str, str], obsolete: list[str]) -> None:
    waiting = set(store.files(folder))
    *_, (staged_mark, mark) = moves.items()
    if staged_mark not in waiting:
        return
    confirm()
    store.remove(mark)
    for path in obsolete:
        store.remove(path)
    for staged, path in moves.items():
        if staged in waiting:
            confirm()
            store.move(staged, path)
