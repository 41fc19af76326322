"""Runs the page's queries, and holds their results against the exports and plain reads of single partitions."""

import re
import shlex
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from flows.refresh import refresh
from schemas.errors import UserError
from tasks.publish.views import VIEWS, views_of
from tests.support.pipeline import HOSTILE_MODE, HOSTILE_PRODUCTS, warranty, write_fleet
from tests.support.published import BAD_MONTH, CONNECTED, COST, JUNE, MAY, ODD_MODE, read, run_flow, two_freezes

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/reference/dashboards.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"^## ([^\n]+).*?```\w+\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return two_freezes(tmp_path_factory.getbasetemp())


@pytest.fixture(autouse=True)
def beside_the_output(config, monkeypatch):
    monkeypatch.chdir(config.parent)


@pytest.fixture
def returns():
    """The exports' returns, with their units' product and ship date."""
    return pd.read_csv("returns.csv").merge(pd.read_csv("shipments.csv"), on="unit_id")


def query(heading):
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        return database.execute(views_of("output")).execute(BLOCKS[heading]).df()


def with_pandas():
    names = {}
    exec(BLOCKS["With pandas"], names)
    return names["by_product"]


def totals(config, freeze=JUNE):
    return pytest.approx(read(config, "forecast", freeze).groupby("product").expected.sum().to_dict())


def test_every_block_on_the_page_has_a_test():
    assert PAGE.count("```") == 2 * len(BLOCKS)
    tests = Path(__file__).read_text(encoding="utf-8")
    assert [heading for heading in BLOCKS if f'"{heading}"' not in tests] == []


def test_the_views_load_from_anywhere_whatever_the_folder_is_called(config, tmp_path, monkeypatch):
    folder = shutil.copytree("output", tmp_path / "product=it's [1]*" / "output").parent
    _, *arguments, _, file = shlex.split(BLOCKS["Complete freezes"])
    (tmp_path / file).write_text(warranty(*arguments, cwd=folder).stdout, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(BLOCKS["Loading the views"], names := {})
    published = read(config, "reserve")
    assert list(names["reserve"].columns) == [*published.columns, "freeze_date"]
    assert list(names["reserve"]["product"]) == list(published["product"])
    with pytest.raises(UserError, match="nothing is published there"):
        views_of("output")


def test_the_file_itself_loads_on_a_read_only_database(tmp_path):
    duckdb.connect(tmp_path / "dashboard.db").close()
    with duckdb.connect(tmp_path / "dashboard.db", read_only=True) as database:
        database.execute(VIEWS.read_text(encoding="utf-8"))
        assert database.sql("SELECT DISTINCT freeze_date FROM latest('reserve')").fetchall() == [(JUNE,)]


def test_polars_and_pyarrow_see_the_freeze_only_with_hive_partitioning():
    exec(BLOCKS["With Polars or pyarrow"], names := {})
    assert set(names["in_polars"]["freeze_date"]) == {MAY, JUNE}
    assert set(names["in_arrow"]["freeze_date"].to_pylist()) == {str(MAY), str(JUNE)}
    assert "freeze_date" not in pl.read_parquet("output/reserve/**/*.parquet").columns
    assert "freeze_date" not in ds.dataset("output/reserve").schema.names


def test_latest_run():
    (run,) = query("Latest run").itertuples()
    assert (run.freeze_date.date(), run.failed_products) == (JUNE, "[]")


def test_forecast_by_product(config):
    rows = query("Forecast by product").set_index("product")
    assert sorted(rows.index) == sorted(HOSTILE_PRODUCTS)
    assert rows.cumulative_expected.to_dict() == totals(config)
    assert (COST * rows.cumulative_expected).to_dict() == pytest.approx(rows.cumulative_expected_cost.to_dict())
    assert with_pandas().sum().to_dict() == totals(config)


def test_a_freeze_that_is_being_published_is_not_shown(config, tmp_path, monkeypatch):
    output = shutil.copytree("output", tmp_path / "output")
    (output / f"runs/freeze_date={JUNE}/refresh.parquet").unlink()
    monkeypatch.chdir(tmp_path)
    assert (
        list(query("Latest run").freeze_date.dt.date) == list(query("Reserve over time").freeze_date.dt.date) == [MAY]
    )
    assert query("Forecast by product").set_index("product").cumulative_expected.to_dict() == totals(config, MAY)
    assert with_pandas().sum().to_dict() == totals(config, MAY)
    assert query("Alerts").is_new.value_counts().index.tolist() == [True]


@pytest.mark.parametrize(
    "table",
    ["forecast", "reserve", "history", "alerts", "unit_risk", "backtest_scores", "backtest_costs", "roll_forward"],
)
def test_no_query_passes_over_a_table_that_is_not_of_its_run(tmp_path, monkeypatch, table):
    """However DuckDB reorders a query's filters and joins, the check of the rows must stay in it."""
    output = shutil.copytree("output", tmp_path / "output")
    path = max((output / table).glob("*/data.parquet"))
    rows = pq.read_table(path, partitioning=None)
    monkeypatch.chdir(tmp_path)
    headings = [heading for heading, block in list(BLOCKS.items())[2:] if f"('{table}')" in block]
    assert headings
    for other in (rows.drop_columns("run_id").append_column("run_id", pa.repeat("other", len(rows))), rows[:0]):
        pq.write_table(other, path)
        for heading in headings:
            with pytest.raises(duckdb.Error, match=f"{table} of .* is replaced or damaged"):
                query(heading)
        if table == "forecast":
            with pytest.raises(RuntimeError, match="replaced or damaged"):
                with_pandas()


def test_reserve_over_time_and_what_changed(config, returns):
    rows = query("Reserve over time")
    may, june = (read(config, "reserve", freeze).query("not is_total").mean_cost.sum() for freeze in (MAY, JUNE))
    assert list(rows.mean_cost) == pytest.approx([may, june])
    assert rows.change.iloc[1] == pytest.approx(june - may)
    in_june = returns.failure_date.str.startswith("2024-06").sum()
    assert query("What changed").change.sum() == pytest.approx((june - may) / COST + in_june)


def test_portfolio_forecast(config):
    rows, products = query("Portfolio forecast"), read(config, "forecast")
    assert list(rows.expected) == pytest.approx(list(products.groupby("period").expected.sum()))
    assert rows.cumulative_expected_cost.iloc[-1] == pytest.approx(COST * products.expected.sum())


def test_reserve_by_part_and_roll_forward(config, returns):
    may, june = (read(config, "reserve", freeze).query("not is_total").mean_cost.sum() for freeze in (MAY, JUNE))
    parts = query("Reserve by part")
    assert (parts.within_12_months_cost + parts.later_cost).sum() == pytest.approx(june)
    steps = query("Roll-forward").set_index("freeze_date").squeeze()
    assert (steps.opening, steps.closing, steps.drop("closing").sum()) == pytest.approx((may, june, june))
    assert steps.claims == pytest.approx(-returns.cost[returns.failure_date.str.startswith("2024-06")].sum())


def test_accrual_rates():
    rows = query("Accrual rates")
    assert list(rows.freeze_date.dt.date) == [MAY, JUNE] * 3
    assert list(rows.cost_per_unit) == pytest.approx(list(COST * rows.claims_per_unit))


def test_backtest_in_money(returns):
    rows = query("Backtest in money")
    assert list(rows.period) == [2] * 6  # three products at two origins
    shipped, failed = (pd.to_datetime(returns[name]).dt.normalize() for name in ("ship_date", "failure_date"))
    for row in rows.itertuples():
        since = (shipped <= row.origin) & (failed > row.origin) & (failed <= row.origin + pd.offsets.MonthEnd(2))
        assert row.cumulative_actual == pytest.approx(returns.cost[since & (returns["product"] == row.product)].sum())


def test_claims_by_month_and_by_age(returns):
    by_month = query("Claims by month")
    counted = returns.groupby(["product", returns.failure_date.str[:7]]).size()
    assert by_month.set_index(["product", by_month.month.astype(str).str[:7]]).claims.to_dict() == counted.to_dict()
    by_age = query("Claims by age").query("product == @BAD_MONTH and months_in_service == 6")
    worst = by_age.loc[by_age.claims_per_thousand.idxmax()]
    assert (str(worst.ship_month.date()), worst.is_forecast) == ("2023-09-01", False)
    assert by_age.is_forecast.iloc[-1]


def test_claims_per_unit():
    curves = dict(list(query("Claims per unit").groupby("product")))
    assert sorted(curves) == sorted(HOSTILE_PRODUCTS)
    for curve in curves.values():
        assert curve.age.is_unique
        assert curve.fitted.is_monotonic_increasing
        assert 0 < curve.observed.max() < 1


def test_effects_and_segments_find_the_bad_plant(tmp_path, monkeypatch):
    config = write_fleet(tmp_path, products=["A"], settings="cluster = { workers = 1 }")
    config.write_text(config.read_text().replace("[model]", '[model]\nattributes = { plant = "category" }'))
    monkeypatch.chdir(tmp_path)
    units = pd.read_csv("shipments.csv")
    # A quarter of the units, and most of those that failed.
    in_north = (units.index % 4 == 0) | (units.unit_id.isin(pd.read_csv("returns.csv").unit_id) & (units.index % 4 < 3))
    units.assign(plant=in_north.map({True: "North", False: "South"})).to_csv("shipments.csv", index=False)
    run_flow(refresh, config, JUNE)
    assert list(query("Effects").level) == ["North", "South"]
    segments = query("Forecast by segment")
    assert list(segments.level) == ["North", "South"]
    assert segments.groupby("product").cumulative_expected.sum().to_dict() == totals(config)


def test_forecast_against_actuals(config, returns):
    rows = query("Forecast against actuals").set_index("product")
    assert list(rows.month.astype(str)) == ["2024-06-01"] * 3
    in_june = returns[returns.failure_date.str.startswith("2024-06")]
    assert rows.actual.to_dict() == pytest.approx(in_june["product"].value_counts().to_dict())
    forecast = read(config, "forecast", MAY).query("period == 1").set_index("product")
    assert rows.expected.to_dict() == forecast.expected.to_dict()


def test_backtest():
    rows = query("Backtest")
    assert list(rows.forecaster) == ["configured", "plug_in", "run_rate"] * 2
    assert set(rows.forecasts) == {6}  # three products at two origins


def test_failure_modes(config):
    rows = query("Failure modes")
    assert rows.groupby("product").returns.sum().to_dict() == totals(config)
    own = rows[rows["product"] == CONNECTED]
    assert list(own.failure_mode) == [HOSTILE_MODE, ODD_MODE]
    assert own.share.sum() == pytest.approx(1)


def test_cohorts_and_alerts_find_the_bad_month(config, returns):
    rows = query("Cohorts")
    assert (rows.shipped.sum(), rows.returned.sum()) == (len(pd.read_csv("shipments.csv")), len(returns))
    assert rows.groupby("product").expected.sum().to_dict() == totals(config)
    worst = rows[rows["product"] == BAD_MONTH].nlargest(1, "share_returned")
    assert list(worst.ship_month.astype(str)) == ["2023-09-01"]
    alert = query("Alerts").iloc[0]
    assert (alert["product"], alert.subject, alert.is_new) == (BAD_MONTH, "2023-09", False)


def test_units_to_visit(config, returns):
    rows = query("Units to visit")
    assert rows["product"].value_counts().to_dict() == dict.fromkeys(HOSTILE_PRODUCTS, 20)
    assert not rows.unit_id.isin(returns.unit_id).any()
    for product, units in read(config, "unit_risk").groupby("product"):
        assert list(rows[rows["product"] == product].failure_probability) == list(
            units.failure_probability.nlargest(20)
        )


def test_data_quality():
    rejected = query("Data quality").query("outcome == 'quarantined'")
    assert rejected[["table", "check", "rows_failed"]].to_numpy().tolist() == [["returns", "unknown_unit", 1]]
