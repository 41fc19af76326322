"""Matches readings to units once, and keeps them in slices that later stages can take one at a time."""

import math
from pathlib import Path

from duckdb import DuckDBPyConnection

from schemas.tables import Table
from tasks.database import identifier
from tasks.ingest.typed import TypedTable
from tasks.validate.checked import ReadingSlice
from tasks.validate.checks import screening_sql
from tasks.validate.session import read_parquet, write_parquet

READINGS_IN_SLICE = 2_000_000
"""Few enough to group by unit in memory. Grouping a hundred million at once spills, and is several times slower."""

_MOST_SLICES = 96  # DuckDB keeps 100 files open in a partitioned write


def slice_readings(
    db: DuckDBPyConnection, folder: Path, table: Table, typed: TypedTable, shipments: str
) -> tuple[str, tuple[ReadingSlice, ...]]:
    """Creates `judged_<table>`. Gives a SELECT of the accepted readings, and the same rows in slices."""
    ((lots,),) = db.execute("SELECT count(*) FROM shipments").fetchall()
    width = lots // min(math.ceil(typed.rows / READINGS_IN_SLICE) or 1, _MOST_SLICES) + 1
    unit, *values = map(identifier, table.names)
    placed = f"""
        SELECT lot, {", ".join(values)}
        FROM screened_{table.name} LEFT JOIN (SELECT unit_id, lot FROM shipments) USING (unit_id)
        WHERE verdict IS NULL
    """
    sliced = f"SELECT *, coalesce(lot // {width}, -1) AS slice FROM ({placed})"
    write_parquet(db, sliced, folder, "PARTITION_BY (slice), OVERWRITE")
    # An empty file gives the columns where there are no readings.
    folder.mkdir(exist_ok=True)
    empty = write_parquet(db, f"{placed} LIMIT 0", folder / "none.parquet")
    stored = read_parquet(empty, *sorted(folder.glob("*/*.parquet")))
    db.execute(f"""
        CREATE VIEW judged_{table.name} AS
        FROM screened_{table.name} WHERE verdict IS NOT NULL
        UNION ALL BY NAME
        SELECT *, if(lot IS NULL, 'unknown_unit', NULL) AS verdict FROM {stored}
    """)
    slices = tuple(
        ReadingSlice(range(first, first + width), f"FROM {read_parquet(*parts)}")
        for first in range(0, lots, width)
        if (parts := sorted(folder.glob(f"slice={first // width}/*.parquet")))
    )
    accepted = f"""
        SELECT {", ".join([unit, *values])}
        FROM ({screening_sql(table, typed.sql)}) SEMI JOIN ({shipments}) USING (unit_id)
        WHERE verdict IS NULL
    """
    return accepted, slices
