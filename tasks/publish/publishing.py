"""Decides whether a run may publish, and publishes it."""

import logging
import uuid
from contextlib import suppress
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.runs import RUNS
from tasks.common.database import connect
from tasks.common.run import Run
from tasks.publish.catalog import Published, check_formats, find_damage, lookup
from tasks.publish.collect import collect, published_schema
from tasks.publish.commit import commit, recover
from tasks.publish.layout import STAGING, Owner, mark_path, report_path, table_path
from tasks.publish.record import Identity, Provenance, runs_row
from tasks.publish.store import Store, open_store

logger = logging.getLogger(__name__)


class AlreadyPublished(UserError):
    """The freeze is there, from other inputs, settings or arguments."""

    def __init__(self, message: str, published: Published) -> None:
        super().__init__(message)
        self.published = published


def find_published(output: str, owner: Owner, freeze: date, identity: Identity, replace: bool) -> Published | None:
    """What an identical run has published, if it is still whole. First clears up after a killed run."""
    with open_store(output) as store:
        store.check_writable()
        check_formats(store, output, freeze)
        if store.files(STAGING):
            with store.lock() as confirm:
                recover(store, confirm)
        published = None if replace else lookup(store, output, owner, freeze)
        if published is None:
            return None
        damage = find_damage(store, published, owner.tables)
        if damage and lookup(store, output, owner, freeze) != published:
            return None  # not damaged but being replaced; `publish` asks again, under the lock
    same = not identity.differences(published.identity)
    for error in damage.values():
        if same:
            logger.warning("%s. This run is the same as the one that published it, and publishes again.", error.fault)
        elif not error.is_deleted_unit_risk:
            logger.warning("%s", error)
    _require_same(published, identity)
    return None if damage else published


def publish(
    run: Run, output: str, owner: Owner, identity: Identity, provenance: Provenance, replace: bool
) -> Published:
    """Everything that the flow owns becomes visible for the run's freeze, or nothing does."""
    run_id = uuid.uuid4().hex
    folder = run.folder("publish", owner.flow)
    files, table_rows = _reports(run, owner), {}
    with connect(run.work) as database:
        for name in owner.tables:
            file = files[table_path(name, run.freeze)] = folder / f"{name}.parquet"
            table_rows[name] = collect(database, run, OUTPUT_TABLES[name], run_id, file)

    mark = mark_path(owner, run.freeze)
    files[mark] = folder / f"{RUNS.name}.parquet"
    row = runs_row(owner.flow, run.config.seed, identity, provenance, table_rows) | {"run_id": run_id}
    pq.write_table(pa.Table.from_pylist([row], published_schema(RUNS)), files[mark], write_page_checksum=True)

    with open_store(output) as store, store.lock() as confirm:
        # Asked again, because another run may have published while ours was computing.
        check_formats(store, output, run.freeze)
        recover(store, confirm)
        if not replace and (published := lookup(store, output, owner, run.freeze)):
            _require_same(published, identity)
            if not find_damage(store, published, owner.tables):
                return published
        obsolete = [path for path in _earlier_files(store, output, owner, run.freeze) if path not in files]
        commit(store, confirm, files, mark, obsolete)
    return Published(output, owner, run.freeze, run_id, identity, table_rows, tuple(sorted(provenance.failed_products)))


def _require_same(published: Published, identity: Identity) -> None:
    if differences := identity.differences(published.identity):
        raise AlreadyPublished(
            f"{published.output} already holds the {published.owner.flow} for {published.freeze}, "
            f"made with different {' and '.join(differences)}. "
            "Add --replace to publish over it, or choose another --freeze-date or --output.",
            published,
        )


def _earlier_files(store: Store, output: str, owner: Owner, freeze: date) -> list[str]:
    """Of the run that is being replaced. A later release may have published tables that this one does not know."""
    folder = report_path("", freeze)
    files = [
        path for path in store.files(folder.rstrip("/")) if path.removeprefix(folder).split("/")[0] in owner.reports
    ]
    with suppress(UserError):  # a damaged mark
        if earlier := lookup(store, output, owner, freeze):
            files += [table_path(name, freeze) for name in earlier.table_rows if name.isidentifier()]
    return files


def _reports(run: Run, owner: Owner) -> dict[str, Path]:
    paths = (path for name in owner.reports for path in (run.work / name, *sorted((run.work / name).rglob("*"))))
    return {report_path(path.relative_to(run.work).as_posix(), run.freeze): path for path in paths if path.is_file()}
