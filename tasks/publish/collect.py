"""Joins the staged parts of a table into the one file that is published."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.outputs.common import RUN_ID
from schemas.tables import Table
from tasks.database import identifier, literal
from tasks.run import Run
from tasks.staging import staged_parts

_ROW_GROUP = 250_000


def published_schema(table: Table) -> pa.Schema:
    return Table(table.name, table.row, (*table.columns, RUN_ID)).arrow_schema()


def collect(database: duckdb.DuckDBPyConnection, run: Run, table: Table, run_id: str, target: Path) -> int:
    """Writes the rows sorted by every column, totals last, and counts them. DuckDB spills, so any size fits."""
    declared = database.from_arrow(table.arrow_schema().empty_table())
    types = dict(zip(declared.columns, declared.types, strict=True))
    rows = "SELECT " + ", ".join(f"NULL::{kind} AS {identifier(name)}" for name, kind in types.items()) + " WHERE false"
    if parts := staged_parts(run, table):
        for part in parts:
            if undeclared := set(pq.read_schema(part).names) - set(types):
                raise ValueError(f"{table.name} has no columns {sorted(undeclared)}")
        files = f"read_parquet([{', '.join(map(literal, parts))}], union_by_name = true, hive_partitioning = false)"
        rows = f"({rows}) UNION ALL BY NAME (FROM {files})"
    columns = ", ".join(f"{identifier(name)}::{kind} AS {identifier(name)}" for name, kind in types.items())
    order = ", ".join(map(identifier, sorted(types, key=lambda name: name != "is_total")))
    query = f"SELECT {columns}, {literal(run_id)} AS {RUN_ID.name} FROM ({rows}) ORDER BY {order}"
    # Arrow writes the file: DuckDB's writer marks a column that happens to have no nulls as required.
    schema = published_schema(table)
    with pq.ParquetWriter(target, schema) as writer:
        for batch in database.sql(query).to_arrow_reader(_ROW_GROUP):
            writer.write_batch(batch.cast(schema))
    return pq.read_metadata(target).num_rows
