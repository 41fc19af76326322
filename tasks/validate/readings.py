"""Matches readings to units once, and keeps them in slices that later stages can take one at a time."""

import math
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from schemas.tables import Table
from tasks.database import PLAIN, identifier, joins_as_written, literal, read_parquet, write_parquet
from tasks.ingest.typed import TypedTable
from tasks.validate.checked import ReadingSlice
from tasks.validate.checks import AFTER_FREEZE, UNKNOWN_UNIT, checks_of, screening_sql

READINGS_IN_SLICE = 2_000_000
"""Few enough to group by unit in memory. Grouping a hundred million at once spills, and is several times slower."""

_MOST_SLICES = 96  # DuckDB keeps 100 files open in a partitioned write
_LEFT_OUT = -1


@dataclass(frozen=True)
class SlicedReadings:
    accepted: str
    """A SELECT of the accepted readings."""
    slices: tuple[ReadingSlice, ...]
    """The same rows, with their lots in place of their ids."""
    verdicts: str
    """A SELECT of (verdict, day, rows) that needs no second look at the user's files."""


def slice_readings(
    db: DuckDBPyConnection, folder: Path, table: Table, typed: TypedTable, shipments: str
) -> SlicedReadings:
    """Creates `judged_<table>`, for the quarantine to find the rejected rows in."""
    db.execute(f"CREATE VIEW judged_{table.name} AS FROM screened_{table.name}")
    ((lots,),) = db.execute("SELECT count(*) FROM shipments").fetchall()
    width = lots // min(math.ceil(typed.rows / READINGS_IN_SLICE) or 1, _MOST_SLICES) + 1
    unit, *values = map(identifier, table.names)

    # Time goes with the width of a row. So absent columns are not written, and a row that is left out has the
    # number of its verdict, negated, in place of a lot.
    verdicts = [check.name for check in checks_of(table)]
    numbered = " ".join(f"WHEN {literal(name)} THEN {-number}" for number, name in enumerate(verdicts, 1))
    unknown = -1 - verdicts.index(UNKNOWN_UNIT)
    written = [identifier(name) for name in table.names[1:] if name in typed.present]
    placed = f"""
        SELECT if(verdict IS NULL, coalesce(lot, {unknown}), CASE verdict {numbered} END) AS lot, {", ".join(written)}
        FROM screened_{table.name} LEFT JOIN (SELECT unit_id, lot FROM shipments) USING (unit_id)
        WHERE verdict IS DISTINCT FROM {literal(AFTER_FREEZE)}
    """
    sliced = f"SELECT *, if(lot < 0, {_LEFT_OUT}, lot // {width})::TINYINT AS slice FROM ({placed})"
    with joins_as_written(db):
        write_parquet(db, sliced, folder, "PARTITION_BY (slice), OVERWRITE", PLAIN)
    # An empty file gives the columns where there are no readings.
    folder.mkdir(exist_ok=True)
    empty = write_parquet(db, f"{placed} LIMIT 0", folder / "none.parquet")

    def files(number: object) -> list[Path]:
        return sorted(folder.glob(f"slice={number}/*.parquet"))

    columns = ", ".join(name if name in written else f"NULL::DOUBLE AS {name}" for name in values)
    slices = tuple(
        ReadingSlice(range(first, first + width), f"SELECT lot, {columns} FROM {read_parquet(*parts)}")
        for first in range(0, lots, width)
        for parts in [files(first // width) or [empty]]
    )
    counted = f"""
        SELECT NULL, date::DATE, count(*) FROM {read_parquet(empty, *files("[0-9]*"))} GROUP BY ALL
        UNION ALL
        SELECT [{", ".join(map(literal, verdicts))}][-lot], date::DATE, count(*)
        FROM {read_parquet(empty, *files(_LEFT_OUT))} GROUP BY ALL
        UNION ALL
        SELECT {literal(AFTER_FREEZE)}, NULL, {typed.rows} - count(*) FROM {read_parquet(empty, *files("*"))}
    """
    accepted = f"""
        SELECT {", ".join([unit, *values])}
        FROM ({screening_sql(table, typed.sql)}) SEMI JOIN ({shipments}) USING (unit_id)
        WHERE verdict IS NULL
    """
    return SlicedReadings(accepted, slices, counted)
