"""Turns a spooled result into a file that is the same in whatever order and batches its rows came."""

import hashlib
import json
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common.database import connect, read_parquet
from tasks.ingest.databases.spooling import Kind, Spool

_ROWS_PER_GROUP = 122_880
"""DuckDB's own size of a row group."""
_SQL_TYPES: list[tuple[set[Kind], str]] = [
    ({"float"}, "DOUBLE"),
    ({"flag"}, "BOOLEAN"),
    ({"date"}, "DATE"),
    ({"date", "timestamp"}, "TIMESTAMP"),
    ({"instant"}, "TIMESTAMPTZ"),
]
"""The first that holds all of a column's kinds. Any other mix stays text, and is read cell by cell as a CSV's is."""
_WHOLE_TYPES = {18: "BIGINT", 38: "DECIMAL(38, 0)"}
"""By the most digits that they hold."""


def write_snapshot(spool: Spool, path: Path) -> str:
    """Gives the digest of its rows. They are sorted, so that a row has the same number in every run."""
    rows = read_parquet(spool.path)
    with connect(path.parent) as db:
        columns = [_typed(db, rows, f"c{position}", kinds) for position, kinds in enumerate(spool.kinds)]
        # A decimal counts with all its digits, also those that a float does not hold.
        exact = [f"c{at}" if "exact" in spool.kinds[at] else column for at, column in enumerate(columns)]
        digest = _digest(db, rows, exact, spool.names)
        batches = db.sql(f"SELECT {', '.join(columns)} FROM {rows} ORDER BY ALL").to_arrow_reader(_ROWS_PER_GROUP)
        # Arrow writes it, since DuckDB would rename a repeated header and so hide that two columns could be ours.
        schema = pa.schema(list(zip(spool.names, batches.schema.types, strict=True)))
        with pq.ParquetWriter(path, schema) as writer:
            for batch in batches:
                writer.write_batch(batch.rename_columns(spool.names))
    spool.path.unlink()
    return digest


def _typed(db: duckdb.DuckDBPyConnection, rows: str, cell: str, kinds: set[Kind]) -> str:
    if "exact" in kinds and kinds <= {"exact", "float"}:
        return _typed_number(db, rows, cell)
    return next((f"{cell}::{name}" for held, name in _SQL_TYPES if kinds and kinds <= held), cell)


def _typed_number(db: duckdb.DuckDBPyConnection, rows: str, cell: str) -> str:
    """Whole numbers stay exact at any length, since they may be ids. Others become floats."""
    number = f"CASE WHEN lower({cell}) <> 'nan' THEN {cell} END"
    whole = f"split_part({number}, '.', 1)"
    is_whole = f"regexp_full_match({number}, '-?[0-9]+([.]0*)?')"
    [(all_whole, digits)] = db.sql(f"SELECT bool_and({is_whole}), max(strlen({whole})) FROM {rows}").fetchall()
    if not all_whole:
        return f"{cell}::DOUBLE"
    return next((f"({whole})::{name}" for most, name in _WHOLE_TYPES.items() if digits <= most), whole)


def _digest(db: duckdb.DuckDBPyConnection, rows: str, columns: list[str], names: list[str]) -> str:
    """SHA-256 of the names, the number of rows and two sums: of the first and second 64 bits of each row's SHA-256.

    A sum ignores order, but not a repeated row as XOR would. Each cell goes with its length, so that no two rows are
    spelt alike.
    """
    texts = ", ".join(f"({column})::VARCHAR AS text{at}" for at, column in enumerate(columns))
    cells = ", ".join(f"strlen(text{at}), ':', text{at}, ','" for at in range(len(columns)))
    sums = ", ".join(f"sum(('0x' || substr(hash, {start}, 16))::UBIGINT)" for start in (1, 17))
    hashes = f"SELECT sha256(concat({cells})) AS hash FROM (SELECT {texts} FROM {rows})"
    totals = db.sql(f"SELECT count(*), {sums} FROM ({hashes})").fetchall()
    return hashlib.sha256(json.dumps([names, totals]).encode()).hexdigest()
