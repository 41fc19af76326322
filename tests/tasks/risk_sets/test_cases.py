"""The public cases, from their own files."""

from datetime import date

import numpy as np
import pandas as pd

from schemas.config import load_config
from tasks.common.run import Run
from tasks.ingest import ingest
from tests.support.exports import Stages, later_returns


def as_of(case, work, *freezes):
    config = load_config(case / "warranty.toml")
    ingested = ingest(config, work)
    return [Stages(Run(config, date.fromisoformat(freeze), work / freeze), ingested) for freeze in freezes]


def test_product_d_is_table_1_of_hong_and_meeker(cases, tmp_path):
    (given,) = as_of(cases / "product_d", tmp_path, "2024-06-30")
    assert given.risk_set().groupby("population").at_risk.sum().to_dict() == {"connected": 912, "not_connected": 1038}
    fleet = given.product().fleet
    assert fleet.take(fleet.connected).failures().tolist() == [9, 37, 22, 6]
    assert fleet.take(~fleet.connected).failures().tolist() == [9, 40, 32, 7]
    cycles = pd.read_csv(cases / "product_d" / "telemetry.csv").usage
    np.testing.assert_allclose(np.sort((fleet.use_rate * fleet.age)[fleet.connected]), np.sort(cycles))


def test_drives_at_risk_and_their_later_returns(cases, tmp_path):
    origin, final = as_of(cases / "drives", tmp_path, "2014-12-31", "2016-03-31")
    assert final.risk_set().shipped.sum() == 54_004
    assert final.quarantine().empty
    files = (pd.read_csv(cases / "drives" / name, dtype=str) for name in ("shipments.csv.gz", "returns.csv"))
    known = pd.merge(*files, how="left").query("observed_from <= '2014-12-31'")
    at_risk = known[~(known.failure_date <= "2014-12-31") & ~(known.removed_date <= "2014-12-31")]
    assert origin.risk_set().groupby("product").at_risk.sum().to_dict() == at_risk["product"].value_counts().to_dict()
    for product, units in at_risk.groupby("product"):
        days, counts = later_returns(origin.risk_sets, final.risk_sets, product)
        assert dict(zip(days.astype(str), counts, strict=True)) == units.failure_date.value_counts().to_dict()


def test_compressor_cells_are_the_chart_s(cases, tmp_path):
    (given,) = as_of(cases / "compressor", tmp_path, "2024-12-31")
    chart = pd.read_csv(cases / "compressor" / "nevada.csv").iloc[:, 2:].fillna(0).to_numpy()
    cells = given.cells().query("not planned")
    by_age = cells.query("mode == 0").groupby("age_upper")["count"].sum()
    assert by_age.to_dict() == {age + 1: chart.trace(age) for age in range(12) if chart.trace(age)}
    survivors = cells.query("mode == -1")
    assert survivors.age.tolist() == list(range(12, 0, -1))
    assert survivors["count"].tolist() == (1000 - chart.sum(axis=1)).tolist()


def test_vehicles_without_a_registration_are_undated(cases, tmp_path):
    (given,) = as_of(cases / "vehicles", tmp_path, "2015-12-31")
    cells = given.cells()
    assert cells.query("not dated")["count"].sum() == 10_000 - 860
    mileage = pd.read_csv(cases / "vehicles" / "repairs.csv").mileage
    assert cells.query("mode == 0")["count"].sum() == (mileage <= 100_000).sum()


def test_every_bus_engine_has_a_life_of_its_own(cases, tmp_path):
    (given,) = as_of(cases / "bus_engines", tmp_path, "1985-05-31")
    cells, returns = given.cells(), pd.read_csv(cases / "bus_engines" / "returns.csv")
    assert cells.query("mode == -1").groupby("replaced")["count"].sum().tolist() == [162, 124]
    miles = returns.usage - returns.groupby("unit_id").usage.shift(fill_value=0)
    assert sorted(cells.query("mode == 0").usage) == sorted(miles)
