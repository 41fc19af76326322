"""Splits the cells of the products that have attributes into groups, and says which claims cannot be traced to one."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from schemas.config import Config
from schemas.config.tables import attribute_columns, product_attributes
from tasks.common.database import literal, run_script, write_parquet
from tasks.validate import Finding

_UNTRACED = (
    "The claim names only a ship date, whose units may differ in their attributes, so it says nothing of their "
    "effects. It still counts in the forecast. Give each row of the shipments a `unit_id`, which may be a batch "
    "number, and give each return the same."
)
_NONE_TRACED = " No claim can be traced, so the attributes have no effects."


class SegmentFiles(NamedTuple):
    """Parquet, sorted by product."""

    groups: Path
    claims: Path


def split_cells(
    db: DuckDBPyConnection, config: Config, products: tuple[str, ...], folder: Path, options: str
) -> tuple[SegmentFiles | None, list[Finding]]:
    """None if no product has attributes. Otherwise `units_at_risk` now gives those products' units their groups."""
    used = {product: product_attributes(config, product) for product in products}
    if not any(used.values()):
        return None, []

    def among(chosen: list[str]) -> str:
        return f"product IN ({', '.join(map(literal, chosen))})" if chosen else "false"

    fields = []
    for column in attribute_columns(config):
        users = [product for product in products if column in used[product].values()]
        fields.append(f"{column.name} := if({among(users)}, {column.name}, NULL)")
    attributes, rows = f"struct_pack({', '.join(fields)}) AS attributes", among([name for name in used if used[name]])
    db.execute(f"""
        CREATE VIEW shipment_attributes AS
        SELECT lot, product, unit_id, ship_date::DATE AS ship_day, {attributes} FROM shipments WHERE {rows};
        CREATE VIEW planned_attributes AS
        SELECT product, ship_date, quantity, {attributes} FROM planned_shipments WHERE {rows}""")
    run_script(db, __package__, "segments")
    groups, claims = (
        write_parquet(db, f"FROM {view}", folder / f"{view}.parquet", options)
        for view in ("unit_groups", "segment_claims")
    )
    return SegmentFiles(groups, claims), list(_untraced(db))


def _untraced(db: DuckDBPyConnection) -> Iterator[Finding]:
    for product, claims, untraced in db.execute("""
        SELECT product, sum(count)::BIGINT, sum(count) FILTER (NOT traced)::BIGINT
        FROM segment_claims JOIN products USING (product_id) GROUP BY product ORDER BY product""").fetchall():
        if untraced:
            message = _UNTRACED + _NONE_TRACED * (untraced == claims)
            yield Finding("returns", "attributes_unknown", claims, untraced, "warning", message, product)
