"""Reads what has been published. It takes no lock and writes nothing."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.runs import RUNS
from tasks.publish.layout import PARTITION, Owner, check_format, mark_path, table_path
from tasks.publish.record import Identity
from tasks.publish.store import Store, open_store

_RESTORE = "Restore it, or publish that freeze again with --replace."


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


@dataclass(frozen=True)
class Earlier:
    """Some tables of a freeze that another run has published."""

    freeze: date
    tables: dict[str, pd.DataFrame]


def lookup(store: Store, output: str, owner: Owner, freeze: date) -> Published | None:
    """What the freeze's mark says, if it has one."""
    try:
        mark = _read(store, mark_path(owner, freeze))
    except FileNotFoundError:
        return None
    check_format(_format_of(mark), f"{output}/{mark_path(owner, freeze)}")
    (row,) = mark.to_pylist()
    identity = Identity(row["config_hash"], json.loads(row["inputs"]), json.loads(row["arguments"]))
    failed = tuple(json.loads(row["failed_products"]))
    return Published(output, owner, freeze, row["run_id"], identity, json.loads(row["table_rows"]), failed)


def check_formats(store: Store, output: str, freeze: date) -> None:
    """Keeps this program out of an output that a later format has reached, at this freeze or at its last."""
    marks = store.files(RUNS.name)
    watched = {freeze, max(_freezes(marks), default=freeze)}
    for path in marks:
        if _freezes([path]) & watched:
            try:
                version = _format_of(_read(store, path))
            except (FileNotFoundError, UserError, KeyError):
                continue  # being replaced, damaged or not ours: that is for `lookup` to judge
            check_format(version, f"{output}/{path}")


def still_there(store: Store, published: Published, names: Iterable[str]) -> bool:
    """Whether no one has deleted these tables of the freeze since."""
    return all(store.exists(table_path(name, published.freeze)) for name in names if name in published.table_rows)


def latest_before(output: str, owner: Owner, freeze: date, names: Sequence[str] = ()) -> Published | None:
    """The flow's last freeze before this one from which these tables can be read."""
    with open_store(output) as store:
        for earlier in sorted(_freezes(store.files(RUNS.name)), reverse=True):
            published = lookup(store, output, owner, earlier) if earlier < freeze else None
            if published and still_there(store, published, names):
                return published
    return None


def read_earlier(output: str, owner: Owner, freeze: date, names: Sequence[str]) -> Earlier | None:
    published = latest_before(output, owner, freeze, names)
    return Earlier(published.freeze, read_tables(published, names)) if published else None


def read_tables(published: Published, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Without `run_id`. A table that the publishing release did not have yet is empty."""
    tables = {}
    with open_store(published.output) as store:
        for name in names:
            schema, path = OUTPUT_TABLES[name].arrow_schema(), table_path(name, published.freeze)
            try:
                rows = _read(store, path) if name in published.table_rows else schema.empty_table()
            except FileNotFoundError:
                raise UserError(f"{path} in the output is missing. {_RESTORE}") from None
            tables[name] = rows.select(schema.names).to_pandas()
        if lookup(store, published.output, published.owner, published.freeze) != published:
            raise BlockingIOError(f"freeze {published.freeze} was replaced while it was being read; run again")
    return tables


def _format_of(mark: pa.Table) -> int:
    return max(mark["format_version"].to_pylist())


def _freezes(marks: Iterable[str]) -> set[date]:
    found = set()
    for path in marks:
        try:
            found.add(date.fromisoformat(path.split("/")[1].removeprefix(PARTITION)))
        except ValueError:
            continue  # not ours, such as a file manager's index
    return found


def _read(store: Store, path: str) -> pa.Table:
    try:
        # On this thread alone: one of Arrow's that lets go of Python's bytes during exit aborts the process.
        return pq.ParquetFile(pa.BufferReader(store.read(path)), pre_buffer=False).read(use_threads=False)
    except pa.ArrowInvalid:
        raise UserError(f"{path} in the output is damaged. {_RESTORE}") from None
