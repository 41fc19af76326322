"""Matches readings to units once, and keeps them in slices that later stages can take one at a time."""

import math
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from schemas.tables import Table
from tasks.common.database import identifier, literal, read_parquet, streaming_joins
from tasks.ingest.typed import TypedTable
from tasks.validate.checks import AFTER_FREEZE, UNKNOWN_UNIT, checks_of
from tasks.validate.slices import MOST_SLICES, ReadingSlice, write_slices

READINGS_IN_SLICE = 4_000_000
"""Few enough to group by unit without spilling."""
_BATCH = 1 << 20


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
    width = lots // min(math.ceil(typed.rows / READINGS_IN_SLICE) or 1, MOST_SLICES) + 1
    values = [identifier(name) for name in table.names[1:]]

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
    folder.mkdir(exist_ok=True)
    starts, left_out = range(0, max(lots, 1), width), folder / "left out.parquet"
    slices = tuple(ReadingSlice(range(first, first + width), folder / f"{first}.parquet") for first in starts)
    with streaming_joins(db):
        write_slices(db.sql(placed).to_arrow_reader(_BATCH), slices, left_out)

    kept = [part.path for part in slices]
    counted = f"""
        SELECT NULL, date::DATE, count(*) FROM {read_parquet(*kept)} GROUP BY ALL
        UNION ALL
        SELECT [{", ".join(map(literal, verdicts))}][-lot], date::DATE, count(*)
        FROM {read_parquet(left_out)} GROUP BY ALL
        UNION ALL
        SELECT {literal(AFTER_FREEZE)}, NULL, {typed.rows} - count(*) FROM {read_parquet(left_out, *kept)}
    """
    columns = ", ".join(name if name in written else f"NULL::DOUBLE AS {name}" for name in values)
    ids = f"SELECT unit_id, lot FROM ({shipments})"
    accepted = f"SELECT unit_id, {columns} FROM {read_parquet(*kept)} JOIN ({ids}) USING (lot)"
    return SlicedReadings(accepted, slices, counted)
