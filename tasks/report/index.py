"""Keeps `reports/index.html` true to the freezes that are published."""

import logging
from contextlib import suppress
from pathlib import Path

from tasks.publish.commit import replace_file
from tasks.publish.layout import INDEX
from tasks.publish.store import Store, open_store
from tasks.report.freezes import list_freezes

logger = logging.getLogger(__name__)


def update_index(output: str, work: Path, changed: bool) -> None:
    """For after a run has published, or has found its freeze there: then it only mends an index that is out of date.

    The page is made from the output alone and under the publishers' lock, so the last to write has seen every freeze.
    """
    try:
        with open_store(output) as store:
            if not changed and _is_current(store, output):
                return
            with store.lock() as confirm:
                page = work / Path(INDEX).name  # an object store takes the content type from this name
                page.write_bytes(_page(store, output))
                replace_file(store, confirm, page, INDEX)
    except Exception as error:
        message = "%s could not be written (%s). The freeze is published all the same, and the next run tries again."
        logger.warning(message, INDEX, error)


def _is_current(store: Store, output: str) -> bool:
    with suppress(FileNotFoundError):
        return store.read(INDEX) == _page(store, output)
    return False


def _page(store: Store, output: str) -> bytes:
    from tasks.report.index_page import render_index  # late: Matplotlib is slow to import

    return render_index(list_freezes(store, output)).encode()
