"""Reads one product's share of the risk sets into arrays."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from schemas.config import DAYS_IN
from schemas.config.tables import product_attributes
from schemas.names import ALL, NAMED_ALL, UNSPECIFIED, name_key
from tasks.common.run import Run
from tasks.risk_sets.build import RiskSets
from tasks.risk_sets.levels import attribute_of
from tasks.risk_sets.terms import core_warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.claim_histories import ClaimHistories, ClaimsSeen
from warranty_core.fleet.columns import FurtherColumn, Role
from warranty_core.fleet.segments import SegmentClaims, Segments, UnitGroups
from warranty_core.product import ClaimCosts, ProductData
from warranty_core.product.clock import Clock

_BATCH = 250_000


def load_product(run: Run, risk_sets: RiskSets, product: str) -> ProductData:
    """Its fleet, warranty and claims' costs, with times in its `model.time_unit`."""
    index = risk_sets.products.index(product)
    cells = _rows_of(risk_sets.cells, [index]).to_pandas()
    modes = tuple(sorted(cells["mode"].dropna().unique())) or (ALL,)
    mode = pd.Index(modes).get_indexer(cells.pop("mode"))  # -1, which is SURVIVED, where there is none
    fleet = Fleet.with_blanks(modes, mode=mode, **{name: cells[name].to_numpy(copy=True) for name in cells})
    fleet = replace(fleet, recurrent=product in risk_sets.recurrent)

    settings, checked = run.config.for_product(product), risk_sets.checked
    unit = settings.model.time_unit
    complete_through = checked.complete_through.get(product)
    clock = Clock(run.freeze, unit, DAYS_IN[unit], risk_sets.equal_months, complete_through, checked.period_ends)
    costs = load_costs(risk_sets, product) if "cost" in checked.tables["returns"].present else None
    return ProductData(product, clock, fleet, core_warranty(settings, modes), costs)


def load_claim_histories(risk_sets: RiskSets, data: ProductData) -> ClaimHistories | None:
    """None unless the product's claims recur."""
    if not (risk_sets.claim_histories and data.fleet.recurrent):
        return None
    units, claims = (_rows_of(path, [risk_sets.products.index(data.name)]) for path in risk_sets.claim_histories)
    modes = pc.index_in(claims["mode"], pa.array(data.fleet.modes)).to_numpy()
    return ClaimHistories(
        Fleet.with_blanks(data.fleet.modes, **{name: units[name].to_numpy() for name in units.column_names}),
        ClaimsSeen(claims["age"].to_numpy(), modes, claims["count"].to_numpy(), claims["unit"].to_numpy()),
    )


def load_claim_ages(risk_sets: RiskSets, product: str) -> Fleet:
    """See `ProductData.claim_ages`."""
    claims = _rows_of(risk_sets.claim_ages, [risk_sets.products.index(product)]).to_pandas()
    (mode, modes), cost = claims.pop("mode").factorize(), claims.pop("cost").to_numpy(float)
    fleet = Fleet.with_blanks(tuple(modes), mode=mode, **{name: claims[name].to_numpy() for name in claims})
    return fleet.with_columns({"cost": FurtherColumn(cost, Role.AVERAGED)})


def load_segments(run: Run, risk_sets: RiskSets, data: ProductData) -> Segments | None:
    """None unless the product has attributes."""
    columns, kinds = product_attributes(run.config, data.name), run.config.for_product(data.name).model.attributes
    if not (risk_sets.segments and columns):
        return None
    groups, claims = (_rows_of(path, [risk_sets.products.index(data.name)]) for path in risk_sets.segments)
    units = UnitGroups(**{name: groups[name].to_numpy() for name in ("count", "cell", "traced")})
    shipped = units.count * ~data.fleet.planned[units.cell]
    claim_columns = {name: claims[name].to_numpy() for name in claims.column_names}
    claim_columns["mode"] = pc.index_in(claims["mode"], pa.array(data.fleet.modes)).to_numpy()
    attributes = (attribute_of(name, kinds[name], groups[column.name], shipped) for name, column in columns.items())
    return Segments(tuple(attributes), units, SegmentClaims(**claim_columns), data.fleet.modes)


def load_costs(risk_sets: RiskSets, product: str) -> dict[str, ClaimCosts]:
    """By mode; only the modes whose claims inside the warranty have costs."""
    returns = _rows_of(risk_sets.covered_claims, [risk_sets.products.index(product)])
    returns = returns.filter(pc.field("unit_cost").is_valid())
    costs = ClaimCosts(
        returns["unit_cost"].to_numpy(),
        returns["units"].to_numpy().astype(float),
        returns["report_date"].to_numpy().astype(int),
        returns["age_in_days"].to_numpy() / DAYS_IN["year"],
        returns["group"].to_numpy(),
    )
    return {
        str(mode): costs.take(rows)
        for mode, rows in returns.select(["mode"]).to_pandas().groupby("mode").indices.items()
    }


def units_at_risk(risk_sets: RiskSets, product: str) -> Iterator[pa.RecordBatch]:
    """Batches of (unit_id, cell) in the order of the ids, none of them empty. `cell` is a row of the Fleet."""
    return _batches_of(risk_sets.units_at_risk, risk_sets.products.index(product))


def claims_so_far(risk_sets: RiskSets, product: str) -> pd.DataFrame:
    """Its covered claims: `units` of each `mode`, `unit_cost`, `report_date` and `cohort`."""
    return _as_frame(_rows_of(risk_sets.covered_claims, [risk_sets.products.index(product)]))


def later_claims(origin: RiskSets, final: RiskSets, product: str, since: date | None = None) -> pd.DataFrame:
    """What a forecast made at `origin` had to predict, with the columns of `claims_so_far`.

    These are the covered claims, of the units known at the origin, that were reported after `since`:
    the last day whose claims were all in at the origin, by default the origin itself.
    `product` is the name at the origin; its spelling may have changed since.
    """
    aliases = {name_key(name) for name in ((ALL, UNSPECIFIED, NAMED_ALL) if product == ALL else (product,))}
    returns = _rows_of(final.covered_claims, [i for i, name in enumerate(final.products) if name_key(name) in aliases])
    # A unit whose cover a claim had ended by the origin may turn out to have had an earlier failure, reported late.
    returned = _rows_of(origin.covered_claims, [origin.products.index(product)])["unit_id"].drop_null()
    later = returns.filter(
        (pc.field("known_from") <= origin.freeze)
        & (pc.field("report_date") > (since or origin.freeze))
        & ~pc.field("unit_id").isin(returned.combine_chunks())
    )
    return _as_frame(later)


def _as_frame(claims: pa.Table) -> pd.DataFrame:
    return claims.select(["mode", "report_date", "unit_cost", "units", "cohort"]).to_pandas()


def _rows_of(path: Path, product_ids: list[int]) -> pa.Table:
    batches = [batch for index in product_ids for batch in _batches_of(path, index)]
    return pa.Table.from_batches(batches) if batches else pq.read_schema(path).empty_table().drop_columns("product_id")


def _batches_of(path: Path, product_id: int) -> Iterator[pa.RecordBatch]:
    """From a file that is sorted by its first column, `product_id`. Other products' row groups are not read."""
    with pq.ParquetFile(path) as file:
        ranges = (file.metadata.row_group(group).column(0).statistics for group in range(file.num_row_groups))
        groups = [group for group, ids in enumerate(ranges) if ids.min <= product_id <= ids.max]
        for batch in file.iter_batches(_BATCH, groups, use_threads=False):
            if of_product := batch.filter(pc.equal(batch["product_id"], product_id)):
                yield of_product.drop_columns("product_id")
