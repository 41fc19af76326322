"""Matches readings to units once, and keeps them in slices that later stages can take one at a time."""

import math
from pathlib import Path

from duckdb import DuckDBPyConnection

from schemas.inputs import TELEMETRY
from tasks.ingest.typed import TypedTable
from tasks.validate.checked import ReadingSlice
from tasks.validate.checks import screening_sql
from tasks.validate.session import read_parquet, write_parquet

READINGS_IN_SLICE = 2_000_000
"""Few enough to group by unit in memory. Grouping a hundred million at once spills, and is several times slower."""

_MOST_SLICES = 96  # DuckDB keeps 100 files open in a partitioned write


def slice_telemetry(
    db: DuckDBPyConnection, folder: Path, typed: TypedTable, shipments: str
) -> tuple[str, tuple[ReadingSlice, ...]]:
    """Creates `judged_telemetry`. Gives a SELECT of the accepted readings, and the same rows in slices."""
    ((lots,),) = db.execute("SELECT count(*) FROM shipments").fetchall()
    width = lots // min(math.ceil(typed.rows / READINGS_IN_SLICE) or 1, _MOST_SLICES) + 1
    placed = """
        SELECT lot, date, usage, use_rate
        FROM screened_telemetry LEFT JOIN shipments USING (unit_id)
        WHERE verdict IS NULL
    """
    sliced = f"SELECT *, coalesce(lot // {width}, -1) AS slice FROM ({placed})"
    write_parquet(db, sliced, folder, "PARTITION_BY (slice), OVERWRITE")
    # An empty file gives the columns where there are no readings.
    folder.mkdir(exist_ok=True)
    empty = write_parquet(db, f"{placed} LIMIT 0", folder / "none.parquet")
    stored = read_parquet(empty, *sorted(folder.glob("*/*.parquet")))
    db.execute(f"""
        CREATE VIEW judged_telemetry AS
        FROM screened_telemetry WHERE verdict IS NOT NULL
        UNION ALL BY NAME
        SELECT *, if(lot IS NULL, 'unknown_unit', NULL) AS verdict FROM {stored}
    """)
    slices = tuple(
        ReadingSlice(range(first, first + width), f"FROM {read_parquet(*parts)}")
        for first in range(0, lots, width)
        if (parts := sorted(folder.glob(f"slice={first // width}/*.parquet")))
    )
    accepted = f"""
        SELECT {", ".join(TELEMETRY.names)}
        FROM ({screening_sql(TELEMETRY, typed.sql)}) SEMI JOIN ({shipments}) USING (unit_id)
        WHERE verdict IS NULL
    """
    return accepted, slices
