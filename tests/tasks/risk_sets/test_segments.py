"""Attributes, from the files to a product's groups and claims."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from schemas.errors import UserError
from tasks.risk_sets import units_at_risk
from tests.support.attributes import FREEZE, claims_of, described_units, loaded
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.product.basis import fit_product

MODEL = '[model]\ndistribution = "exponential"\nunit_variation = "none"\n'
THREE = MODEL + 'attributes = { supplier = "category", plant = "category", length = "log" }\n'


def small_tables(after_claim="ends", count=600):
    rng = np.random.default_rng(1)
    units = described_units(rng, count)
    return {"shipments": units, "returns": claims_of(rng, units, {"Board": 0.2, "Fan": 0.1}, after_claim=after_claim)}


def findings(risk_sets):
    return {(found.table, found.check): found for found in (*risk_sets.checked.findings, *risk_sets.findings)}


@pytest.mark.parametrize("after_claim", ["ends", "repaired", "replaced"])
def test_every_unit_and_claim_keeps_its_attributes(tmp_path, after_claim):
    tables = small_tables(after_claim)
    data, settings, risk_sets = loaded(tmp_path, tables, f'{THREE}[warranty]\nafter_claim = "{after_claim}"')
    segments, fleet, units = data.segments, data.fleet, tables["shipments"].set_index("unit_id")
    supplier, _, length = segments.attributes

    has_time_at_risk = ~(fleet.failed & fleet.recurrent)
    in_groups = np.bincount(segments.groups.cell, segments.groups.count, len(fleet))
    np.testing.assert_array_equal(in_groups, fleet.count * has_time_at_risk)
    listed = pa.Table.from_batches(units_at_risk(risk_sets, "all")).to_pandas()
    assert len(listed) == len(units) - len(tables["returns"]) * (after_claim == "ends")
    np.testing.assert_array_equal(length.values[listed.cell], units.length[listed.unit_id])
    claimed = sorted(
        zip(np.array(segments.modes)[segments.claims.mode], length.values[segments.claims.group], strict=True)
    )
    returns = tables["returns"].join(units, on="unit_id")
    assert claimed == sorted(zip(returns.failure_mode, returns.length, strict=True))

    # At a constant rate, a level is expected to have its share of the time at risk.
    ended = returns.set_index("unit_id").failure_date if after_claim == "ends" else None
    last = pd.Series(ended, units.index, "datetime64[us]").fillna(pd.Timestamp(FREEZE) + pd.Timedelta(hours=12))
    days = ((last - units.ship_date) / pd.Timedelta(days=1)).groupby(units.supplier).sum()
    exposure = PastExposure.of(fit_product(data, settings, comparisons=False), np.array([-30.0, -6.0, 0.0]))
    expected = exposure.expected(exposure.by_level(supplier), 0).sum(axis=(1, 2))
    np.testing.assert_allclose(expected, days / days.sum() * (returns.failure_mode == "Board").sum(), rtol=0.02)


def test_blanks_spellings_bad_numbers_and_new_levels_are_handled_and_reported(tmp_path):
    tables = small_tables()
    units = tables["shipments"].astype({"length": object})
    units.loc[:4, "plant"] = ["north", "NORTH ", "", "No rth", ""]
    units.loc[:2, "length"] = [0, -3, "long"]
    plan = pd.DataFrame({"ship_date": ["2024-08-01"] * 2, "quantity": [10, 20], "plant": ["south", "West"]})
    data, _, risk_sets = loaded(tmp_path, tables | {"shipments": units, "planned_shipments": plan}, THREE)

    _, plant, length = data.segments.attributes
    counts, found = data.segments.groups.count, findings(risk_sets)
    assert plant.levels == ("North", "South", "West", "unspecified")
    assert counts.sum() == len(units) + 30
    assert counts[length.blank].sum() == 3 + 30
    assert found["shipments", "spellings_of_plant"].rows_failed == 3
    assert found["shipments", "blank_plant"].rows_failed == 2
    assert "shipments.csv, row 3, length -3" in found["shipments", "not_positive_length"].message
    assert 'row 4: length "long" is not a number' in found["shipments", "unreadable_length"].message
    assert '"West"' in found["planned_shipments", "new_level_of_plant"].message
    assert "latest three ship months" in found["planned_shipments", "blank_supplier"].message


def test_names_and_levels_are_only_text(tmp_path):
    tables, name = small_tables(count=100), "a\"); DROP TABLE lots; --'"
    units = tables["shipments"].assign(product="it's", lot="L1", **{name: "x'); --"})
    settings = f'{MODEL}attributes = {{ "a\\"); DROP TABLE lots; --\'" = "category", lot = "category", '
    settings += 'product = "category", site = "category" }\n'
    data, _, _ = loaded(tmp_path, tables | {"shipments": units.assign(Site="S")}, settings, "it's")
    levels = {attribute.name: attribute.levels for attribute in data.segments.attributes}
    assert levels == {name: ("x'); --",), "lot": ("L1",), "product": ("it's",), "site": ("S",)}


def test_a_missing_column_is_named_with_its_likely_header(tmp_path):
    with pytest.raises(UserError, match=r'no column "suplier".*Did you mean "supplier"'):
        loaded(tmp_path, small_tables(count=50), '[model]\nattributes = { suplier = "category" }')


@pytest.mark.parametrize("count", [2100, 8100])
def test_a_serial_number_is_refused_as_a_category(tmp_path, count):
    with pytest.raises(UserError, match=rf'"unit_id" has {count:,} different values.*2,000 in all'):
        loaded(tmp_path, small_tables(count=count), '[model]\nattributes = { unit_id = "category" }')


def test_a_claim_by_ship_date_is_traced_only_if_that_days_units_are_alike(tmp_path):
    days = ["2024-01-10", "2024-01-10", "2024-02-10", "2024-02-10"]
    shipments = pd.DataFrame({"ship_date": days, "quantity": 100, "plant": ["A", "B", "B", "B"]})
    returns = pd.DataFrame({"ship_date": days[1:3], "failure_date": "2024-05-01", "quantity": [7, 3]})
    settings = '[model]\nattributes = { plant = "category" }'
    data, _, risk_sets = loaded(tmp_path, {"shipments": shipments, "returns": returns}, settings)
    groups, claims = data.segments.groups, data.segments.claims
    assert (groups.count[groups.traced].sum(), claims.count[claims.traced].sum()) == (200, 3)
    assert findings(risk_sets)["returns", "attributes_unknown"].rows_failed == 7
