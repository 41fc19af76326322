"""Reads what has been published. It takes no lock and writes nothing."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.runs import FORMAT_VERSION, RUNS
from tasks.publish.layout import PARTITION, Owner, mark_path, table_path
from tasks.publish.record import Identity
from tasks.publish.store import Store, open_store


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


def lookup(store: Store, output: str, owner: Owner, freeze: date) -> Published | None:
    """None unless the freeze has its mark and every table that the mark lists."""
    try:
        (row,) = _read(store, mark_path(owner, freeze)).to_pylist()
    except FileNotFoundError:
        return None
    if row["format_version"] > FORMAT_VERSION:
        raise UserError(
            f"output {output}: freeze {freeze} has format version {row['format_version']}, and this program knows "
            f"{FORMAT_VERSION}. Upgrade it, or choose another `output`."
        )
    table_rows = json.loads(row["table_rows"])
    if not all(store.exists(table_path(table, freeze)) for table in table_rows):
        return None
    identity = Identity(row["config_hash"], json.loads(row["inputs"]), json.loads(row["arguments"]))
    failed = tuple(json.loads(row["failed_products"]))
    return Published(output, owner, freeze, row["run_id"], identity, table_rows, failed)


def latest_before(output: str, owner: Owner, freeze: date) -> Published | None:
    with open_store(output) as store:
        for earlier in sorted(_freezes(store), reverse=True):
            if earlier < freeze and (published := lookup(store, output, owner, earlier)):
                return published
    return None


def read_tables(published: Published, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """In today's columns, without `run_id`: a table or column that an older release lacked is empty or null."""
    tables = {}
    with open_store(published.output) as store:
        for name in names:
            schema = OUTPUT_TABLES[name].arrow_schema()
            parts = [schema.empty_table()]
            if name in published.table_rows:
                parts.append(_read(store, table_path(name, published.freeze)))
            tables[name] = pa.concat_tables(parts, promote_options="default").select(schema.names).to_pandas()
        if lookup(store, published.output, published.owner, published.freeze) != published:
            raise BlockingIOError(f"freeze {published.freeze} was replaced while it was being read; run again")
    return tables


def _freezes(store: Store) -> set[date]:
    found = set()
    for path in store.files(RUNS.name):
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
        raise UserError(
            f"{path} in the output is damaged. Restore it, or publish that freeze again with --replace."
        ) from None
