"""One flow's published freeze: its mark and its tables. It takes no lock and writes nothing."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyarrow as pa

from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.common import RUN_ID
from schemas.outputs.runs import RUNS
from tasks.publish.damage import DamagedOutputError, open_published
from tasks.publish.layout import (
    BACKTEST_PAGE,
    INDEX,
    OWNERS,
    REPORT,
    WORKBOOK,
    Owner,
    check_format,
    freeze_of,
    mark_path,
    report_path,
    table_path,
)
from tasks.publish.record import Identity
from tasks.publish.store import Store, open_store

_TITLES = {REPORT: "Report", WORKBOOK: "Workbook", BACKTEST_PAGE: "Backtest"}


@dataclass(frozen=True)
class Published:
    """A flow's complete tables for one freeze."""

    output: str
    owner: Owner
    freeze: date
    run_id: str
    identity: Identity
    table_rows: dict[str, int]
    failed_products: tuple[str, ...]

    def pages(self) -> dict[str, str]:
        """By title, the path or URL of each file for people to read that is there. The run's own page comes first."""
        paths = {title: report_path(name, self.freeze) for name, title in _TITLES.items() if name in self.owner.reports}
        if paths:
            paths["All freezes"] = INDEX
        with open_store(self.output) as store:
            return {title: f"{self.output.rstrip('/')}/{path}" for title, path in paths.items() if store.exists(path)}


class BeingReplacedError(BlockingIOError):
    """Another run is publishing over the freeze that was being read."""


def lookup(store: Store, output: str, owner: Owner, freeze: date) -> Published | None:
    """What the freeze's mark says, if it has one."""
    path = mark_path(owner, freeze)
    with suppress(FileNotFoundError), open_published(store, output, path, owner, freeze) as file:
        mark = file.read(use_threads=False)
        check_format(max(mark["format_version"].to_pylist()), f"{output}/{path}")
        (row,) = mark.to_pylist()
        identity = Identity(row["config_hash"], dict(json.loads(row["inputs"])), json.loads(row["arguments"]))
        table_rows, failed = dict(json.loads(row["table_rows"])), tuple(json.loads(row["failed_products"]))
        return Published(output, owner, freeze, row["run_id"], identity, table_rows, failed)
    return None


def check_formats(store: Store, output: str, freeze: date) -> None:
    """Keeps this program out of an output that a later format has reached, at this freeze or at its last."""
    marks = {path: day for path in store.files(RUNS.name) if (day := freeze_of(path))}
    watched = {freeze, max(marks.values(), default=freeze)}
    for path, day in marks.items():
        if day in watched:
            # One that is being replaced, is damaged or is not ours is for `lookup` to judge.
            with (
                suppress(FileNotFoundError, DamagedOutputError),
                open_published(store, output, path, OWNERS[0], day) as file,
            ):
                check_format(max(file.read(use_threads=False)["format_version"].to_pylist()), f"{output}/{path}")


def find_damage(store: Store, published: Published, names: Iterable[str]) -> dict[str, DamagedOutputError]:
    """By table, of those named. Each is read to its end, since damage in the middle leaves the footer whole."""
    damage = {}
    for name in names:
        try:
            for _ in _batches(store, published, name):
                pass
        except DamagedOutputError as error:
            damage[name] = error
    return damage


def read_tables(published: Published, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    return {name: rows.to_pandas() for name, rows in read_arrow(published, names).items()}


def read_arrow(published: Published, names: Iterable[str]) -> dict[str, pa.Table]:
    """All of that one run, without `run_id`. A table that the publishing release did not have yet is empty."""
    with open_store(published.output) as store:
        try:
            return {name: _table(store, published, name) for name in names}
        except DamagedOutputError:
            require_current(store, published)
            raise


def require_current(store: Store, published: Published) -> None:
    """A run removes the old mark before it touches a table. So a table that is wrong under its mark is damaged."""
    if lookup(store, published.output, published.owner, published.freeze) != published:
        raise BeingReplacedError(f"freeze {published.freeze} was replaced while it was being read; run again")


def _table(store: Store, published: Published, name: str) -> pa.Table:
    schema = OUTPUT_TABLES[name].arrow_schema()
    return pa.Table.from_batches(list(_batches(store, published, name)), schema)


def _batches(store: Store, published: Published, name: str) -> Iterator[pa.RecordBatch]:
    """The table's declared columns, once they are seen to hold as many rows as the mark says, all of its run."""
    if name not in published.table_rows:
        return
    owner, freeze, path = published.owner, published.freeze, table_path(name, published.freeze)

    def damaged(state: str) -> DamagedOutputError:
        return DamagedOutputError.of(f"{published.output.rstrip('/')}/{path}", state, owner, freeze)

    schema, rows = OUTPUT_TABLES[name].arrow_schema(), 0
    try:
        with open_published(store, published.output, path, owner, freeze) as file:
            for batch in file.iter_batches(use_threads=False):
                if batch[RUN_ID.name].unique().to_pylist() != [published.run_id]:
                    raise damaged("of another run than the one in `runs`")
                rows += len(batch)
                yield batch.select(schema.names).cast(schema)
    except FileNotFoundError:
        raise damaged("missing") from None
    if rows != published.table_rows[name]:
        raise damaged(f"damaged: it has {rows:,} rows, and {published.table_rows[name]:,} were published")
