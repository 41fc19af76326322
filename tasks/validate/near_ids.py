"""Explains unknown unit ids that are shipped ids written another way."""

from duckdb import DuckDBPyConnection

from tasks.common.database import literal
from tasks.validate.checks import UNKNOWN_UNIT

_ROWS_SEARCHED = 1_000_000
"""One example is enough for a hint, and readings may run to a hundred million rows."""


def near_id_hint(db: DuckDBPyConnection, table: str) -> str:
    """Such ids are never matched, since `007` and `7` may well be two units."""

    def loosely(column: str) -> str:
        return f"ltrim(upper(translate({column}, ' -_', '')), '0')"

    pairs = db.execute(f"""
        SELECT written.unit_id, min(shipments.unit_id)
        FROM (
            SELECT DISTINCT unit_id FROM (
                FROM judged_{table} WHERE coalesce(verdict = {literal(UNKNOWN_UNIT)}, true) LIMIT {_ROWS_SEARCHED}
            )
        ) AS written
        JOIN shipments ON {loosely("written.unit_id")} = {loosely("shipments.unit_id")}
        GROUP BY written.unit_id HAVING NOT bool_or(written.unit_id = shipments.unit_id)
        ORDER BY ALL LIMIT 1
    """).fetchall()
    hint = "`{}` is written `{}` in the shipments; ids must agree in leading zeros, case and punctuation."
    return hint.format(*pairs[0]) if pairs else ""
