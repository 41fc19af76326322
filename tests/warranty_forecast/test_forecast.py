"""DataFrames give what files give, and nothing that a run leaves out passes in silence."""

import copy
import logging
import pickle
import tempfile
import tomllib
from datetime import date
from unittest import mock

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import flows.refresh
import warranty_forecast as wf
from flows.backtest import backtest
from tasks.publish import BACKTEST, REFRESH
from tests.support.frailty import write_generations
from tests.support.pipeline import FREEZE, numbers, write_fleet
from tests.support.published import run_flow
from warranty_core.errors import FitError

pytestmark = pytest.mark.filterwarnings("ignore::warranty_forecast.ForecastWarning")

SETTINGS = """
[cluster]
workers = 1
[inputs.shipments]
path = "shipments.csv"
columns = { unit_id = "Serial" }
[inputs.returns]
path = "returns.csv"
keep = { Status = ["Paid"] }
claim_lines = true
[warranty]
age_limit = "24 months"
[model]
distribution = "weibull"
[forecast]
horizon = 3
replicates = 100
drift = false
"""
JUNE = date.fromisoformat(FREEZE)


@pytest.fixture(autouse=True)
def no_gate(request, monkeypatch, tmp_path):
    """It takes most of a small run's time. Whatever a run leaves in the temporary or current folder shows here."""
    if "gate" not in request.node.name:
        monkeypatch.setattr(flows.refresh, "run_gate", lambda run, checked: None)
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(empty))
    monkeypatch.chdir(empty)
    yield
    assert list(empty.iterdir()) == []


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Of claims in two lines each, some of them refused, with a refresh published from the files."""

    def no_report(*arguments):
        pass

    path = write_fleet(tmp_path_factory.mktemp("files"), ["A"])
    shipments, returns = (pd.read_csv(path.with_name(f"{name}.csv")) for name in ("shipments", "returns"))
    returns = returns.assign(claim_id=range(len(returns)), Status="Paid")
    lines = [returns.assign(cost=80.25), returns.assign(cost=returns.index * 1.5), returns[:9].assign(Status="Refused")]
    pd.concat(lines).to_csv(path.with_name("returns.csv"), index=False)
    shipments.rename(columns={"unit_id": "Serial"}).to_csv(path.with_name("shipments.csv"), index=False)
    path.write_text(SETTINGS)
    with mock.patch.object(flows.refresh, "write_report", no_report):
        run_flow(flows.refresh.refresh, path, JUNE)
    return path


@pytest.fixture
def given(config):
    settings = tomllib.loads(SETTINGS)
    for source in settings["inputs"].values():
        del source["path"]
    shipments = pd.read_csv(config.with_name("shipments.csv"), parse_dates=["ship_date"])
    returns = pd.read_csv(config.with_name("returns.csv"), parse_dates=["failure_date"])
    return {"shipments": shipments, "returns": returns, "freeze_date": FREEZE, "config": settings}


def assert_as_published(tables, output, names, freeze=JUNE):
    """Against pandas' own reading of the files. Messages about the inputs name them, so those differ."""
    published = numbers(output)
    for name in set(names) - {"data_quality"}:
        rows = published[name][published[name].freeze_date == str(freeze)].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            tables[name].drop(columns="freeze_date"), rows.drop(columns="freeze_date"), check_exact=True, obj=name
        )


LIBRARIES = {
    "pandas": lambda rows: rows.astype({"product" if "product" in rows else "Status": "category"}).set_index(
        rows.columns[0]
    ),
    "polars": lambda rows: pl.from_pandas(rows).lazy(),
    "arrow": pa.Table.from_pandas,
}
KINDS = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.Table}


@pytest.mark.parametrize("library", LIBRARIES)
def test_each_librarys_frames_give_the_numbers_of_the_files(config, given, library):
    frames = {name: LIBRARIES[library](given[name]) for name in ("shipments", "returns")}
    before = copy.deepcopy(frames | {"config": given["config"]})
    tables = wf.forecast(**given | frames, library=library)

    assert list(tables) == list(REFRESH.tables)
    assert all(isinstance(rows, KINDS[library]) for rows in tables.values())
    in_pandas = {name: rows if library == "pandas" else pa.table(rows).to_pandas() for name, rows in tables.items()}
    assert_as_published(in_pandas, config.with_name("output"), REFRESH.tables)
    assert in_pandas["reserve"].mean_cost.min() > 0
    read = wf.read(config.with_name("output"), library=library)
    assert all(tables[name].equals(read[name]) for name in set(tables) - {"data_quality"})
    assert given["config"] == before["config"]
    if library == "pandas":
        for name, rows in frames.items():
            pd.testing.assert_frame_equal(rows, before[name])


def test_a_config_file_brings_its_other_inputs_and_its_earlier_freezes(config, given):
    output = config.with_name("output")
    files = {path: path.stat().st_mtime_ns for path in output.rglob("*")}
    tables = wf.forecast(returns=given["returns"], freeze_date=pd.Timestamp("2024-07-31 18:00"), config=config)
    assert set(tables["roll_forward"].opening) == set(wf.read(output, "reserve").mean_cost)
    assert set(tables["reserve"].freeze_date) == {date(2024, 7, 31)}
    assert {path: path.stat().st_mtime_ns for path in output.rglob("*")} == files


@pytest.mark.slow
def test_a_backtest_is_that_of_the_files_and_warns_of_its_gaps(config, given, tmp_path):
    (elsewhere := config.with_name("other.toml")).write_text(f"output = '{tmp_path / 'output'}'\n{SETTINGS}")
    run_flow(backtest, elsewhere, JUNE, 2, 10, 2)
    given["config"]["output"] = "never written"
    with pytest.warns(wf.ForecastWarning, match=r"Not scored: Every product, at 2022-10-31. Nothing had shipped"):
        tables = wf.backtest(**given, origins=2, step=10, horizon=2)
    assert len(tables["backtest"]) == 6
    assert_as_published(tables, tmp_path / "output", BACKTEST.tables)
    assert tables["backtest"].equals(wf.read(tmp_path / "output", "backtest"))


@pytest.mark.slow
def test_lab_tests_a_test_plan_and_a_fiscal_calendar_come_as_frames_too(tmp_path):
    config = write_generations(tmp_path / "files")
    ends = pd.DataFrame({"Ends": pd.date_range("2020-01-05", periods=130, freq="4W")})
    ends.to_csv(config.with_name("ends.csv"), index=False)
    plan = "[alt_plan]\nintercept = 2\nslope = 3\ntest_duration = 20\nshape = 2.5\nfrailty_k = 0.1\nfrailty_mu = 0.1\n"
    config.write_text(config.read_text().replace("[forecast]", f'{plan}[forecast]\nperiod_ends = "ends.csv"'))
    freeze = date(2024, 6, 16)
    run_flow(flows.refresh.refresh, config, freeze)
    settings = tomllib.loads(config.read_text())
    frames = {name: pd.read_csv(config.with_name(f"{name}.csv")) for name in settings.pop("inputs")}
    tables = wf.forecast(**frames, period_ends=ends.Ends, freeze_date=freeze, config=settings)
    assert len(tables["alt_plan"])
    assert len(tables["lab_field_fits"])
    assert_as_published(tables, config.with_name("output"), tables, freeze)


def test_rejected_rows_and_failed_products_are_warned_of_even_with_logging_off(given, monkeypatch):
    def forecast_product(run, risk_sets, product):
        raise FitError("Nothing to fit.")

    monkeypatch.setattr(flows.refresh, "forecast_product", forecast_product)
    returns = given["returns"].astype({"failure_date": object})
    returns.loc[3, "failure_date"] = "soon"
    logging.disable()
    try:
        with pytest.warns(wf.ForecastWarning) as caught:
            tables = wf.forecast(**given | {"returns": returns})
    finally:
        logging.disable(logging.NOTSET)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "These figures are incomplete" in said
    assert 'leave out 1 row that the checks rejected. The first is returns, row 4: failure_date "soon"' in said
    assert {warning.filename for warning in caught} == {__file__}
    assert tables["quarantine"][["file", "row"]].to_numpy().tolist() == [["returns", 4]]


def test_a_run_that_its_data_stop_shows_why(given):
    returns = given["returns"].assign(unit_id=lambda rows: rows.unit_id.where(rows.claim_id < 50, "stranger"))
    with pytest.raises(wf.DataError, match="returns, row 51, column `unit_id` = stranger") as caught:
        wf.forecast(**given | {"returns": returns})
    tables = pickle.loads(pickle.dumps(caught.value)).tables
    assert set(returns.iloc[tables["quarantine"].row - 1].unit_id) == {"stranger"}
    assert "failed" in set(tables["data_quality"].outcome)


def test_a_shut_gate_leaves_no_data_docs_behind(given, tmp_path):
    suite = tmp_path / "suite.json"
    suite.write_text('{"expectations": [{"type": "expect_table_row_count_to_equal", "kwargs": {"value": 1}}]}')
    given["config"]["validation"] = {"suites": {"returns": suite}}
    with pytest.raises(wf.DataError, match="expect_table_row_count_to_equal") as caught:
        wf.forecast(**given)
    assert "Data Docs" not in str(caught.value)
    assert "expect_table_row_count_to_equal" in set(caught.value.tables["data_quality"].check)


@pytest.mark.slow
def test_one_frame_may_be_both_shipments_and_returns(given):
    failures = given["returns"].drop_duplicates("unit_id")[["unit_id", "failure_date"]]
    units = given["shipments"].rename(columns={"Serial": "unit_id"}).merge(failures, how="left")
    tables = wf.forecast(**given | {"shipments": units, "returns": units, "config": given["config"] | {"inputs": {}}})
    assert tables["quarantine"].empty
    assert tables["risk_set"][["shipped", "failed"]].sum().tolist() == [600, len(failures)]


@pytest.mark.parametrize(
    ("wrong", "kind", "message"),
    [
        ({"returns": None, "config": None}, wf.UserError, "Pass `returns=`"),
        ({"returns": [1]}, TypeError, "`returns` takes a pandas or Polars DataFrame"),
        ({"returns": pd.DataFrame()}, wf.UserError, "^returns: the DataFrame has no columns"),
        ({"shipments": pd.DataFrame({"Serial": [1], "Shipped": 2})}, wf.DataError, "^shipments: no column `ship_date`"),
        ({"freeze_date": "30/06/2024"}, wf.UserError, "`freeze_date` = '30/06/2024' is not a date"),
        ({"freeze_date": pd.NaT}, wf.UserError, "is not a date"),
        ({"freeze_date": "2020-01-31"}, wf.DataError, "give a later `freeze_date`"),
        ({"config": {"waranty": {}}}, wf.UserError, "^config: unknown key `waranty`. Did you mean `warranty`"),
        ({"config": {"inputs": 3}}, wf.UserError, "should be a table"),
        ({"config": "nowhere.toml"}, wf.UserError, "nowhere.toml: cannot read the config"),
        ({"library": "spark"}, wf.UserError, '"pandas", "polars" or "arrow"'),
        ({"origins": 2.5}, wf.UserError, "`origins` = 2.5"),
    ],
)
def test_a_wrong_argument_is_named(given, wrong, kind, message):
    with pytest.raises(kind, match=message) as caught:
        wf.backtest(**given | wrong)
    assert "warranty-run-" not in str(caught.value)
