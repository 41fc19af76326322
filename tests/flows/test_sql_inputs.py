"""Whole runs on inputs that are queries."""

import json
import secrets
import zipfile

import pandas as pd
import pytest
from sqlalchemy import make_url

from tests.support.databases import KINDS, Warehouse, new_warehouse
from tests.support.pipeline import FREEZE, numbers, write_config, write_fleet
from tests.support.stages import refreshed

DIRECT = ("--direct", "--freeze-date", FREEZE)
ONE_WORKER = "cluster = { workers = 1 }"
OF_THE_SOURCE = ("data_quality", "quarantine")


@pytest.fixture
def files(tmp_path):
    config = write_fleet(tmp_path / "files", products=("A",), settings=ONE_WORKER)
    returns = pd.read_csv(config.parent / "returns.csv")
    returns.assign(cost=[f"{50 + row * 3.07:.2f}" for row in returns.index]).to_csv(
        config.parent / "returns.csv", index=False
    )
    return config


def load(warehouse, files):
    """In another order than the files have."""
    columns = {
        "shipments": "unit_id TEXT, product TEXT, ship_date DATE",
        "returns": "unit_id TEXT, failure_date DATE, failure_mode TEXT, cost NUMERIC(12, 2)",
    }
    for name in columns:
        rows = pd.read_csv(files.parent / f"{name}.csv", dtype=str)
        warehouse.load(name, columns[name], rows.sample(frac=1, random_state=1))
    return warehouse


def configure(folder, warehouse, returns="SELECT * FROM returns"):
    folder.mkdir(exist_ok=True)
    config = write_config(folder, ONE_WORKER)
    text = config.read_text().replace('"shipments.csv"', warehouse.inline_table("SELECT * FROM shipments"))
    config.write_text(text.replace('"returns.csv"', warehouse.inline_table(returns)))
    return config


def assert_same_figures(first, second):
    assert first.keys() == second.keys()
    for name in first.keys() - OF_THE_SOURCE:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True, obj=name)


@pytest.mark.slow
def test_files_and_every_database_give_the_same_numbers(files, tmp_path, request):
    expected = refreshed(files)
    assert expected["reserve"].mean_cost.min() > 0
    for kind in KINDS:
        config = configure(tmp_path / kind, load(new_warehouse(kind, tmp_path, request), files))
        assert_same_figures(refreshed(config), expected)


@pytest.mark.slow
def test_identity_follows_the_rows_and_no_output_has_the_password(warranty, files, tmp_path, request, monkeypatch):
    owner, user = load(new_warehouse("postgresql", tmp_path, request), files), f"reader_{secrets.token_hex(4)}"
    owner.run(f"CREATE ROLE {user} LOGIN PASSWORD 's3cr@t one' IN ROLE pg_read_all_data")

    def url(password):
        return make_url(owner.database).set(username=user, password=password).render_as_string(hide_password=False)

    config = configure(tmp_path / "sql", Warehouse("postgresql", url("s3cr@t one")))
    output = config.parent / "output"
    runs = [warranty("refresh", config, *DIRECT)]
    published = pd.read_parquet(output / "runs")

    owner.run(f"ALTER ROLE {user} PASSWORD 's3cr@t two'")
    runs.append(warranty("refresh", config, *DIRECT))
    monkeypatch.setenv("WAREHOUSE_URL", url("s3cr@t two"))
    configure(config.parent, Warehouse("postgresql", "env:WAREHOUSE_URL"), "SELECT * FROM returns ORDER BY cost DESC")
    runs.append(warranty("refresh", config, *DIRECT))
    owner.run("UPDATE returns SET cost = cost + 0.01 WHERE cost = 50")
    runs.append(warranty("refresh", config, *DIRECT))

    assert [run.code for run in runs] == [0, 2, 0, 2]
    assert "password authentication failed" in runs[1].err
    assert "returns rows" in runs[3].err
    pd.testing.assert_frame_equal(pd.read_parquet(output / "runs"), published)
    texts = [run.out + run.err for run in runs]
    for path in filter(lambda path: path.is_file(), output.rglob("*")):
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                texts += [book.read(part).decode(errors="replace") for part in book.namelist()]
        else:
            texts.append(pd.read_parquet(path).to_csv() if path.suffix == ".parquet" else path.read_text("latin-1"))
    assert any("returns query: read from postgresql://127.0.0.1" in text for text in texts)
    assert not any("s3cr" in text or user in text for text in texts)


@pytest.fixture
def revised(files, tmp_path, request):
    """A config whose query gives the claims as they stood at the freeze: a third were withdrawn on 15 June."""
    warehouse = load(new_warehouse("sqlite", tmp_path, request), files)
    query = "SELECT * FROM returns WHERE failure_date <= :freeze_date AND (rowid % 3 OR :freeze_date < '2024-06-15')"
    return configure(tmp_path / "sql", warehouse, query), warehouse


@pytest.mark.slow
def test_each_freeze_of_a_backfill_is_the_refresh_of_that_freeze(warranty, revised, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.refresh.write_report", lambda *_: None)
    config, _ = revised
    assert warranty("backfill", config, "--from", "2024-05-31", *DIRECT).code == 0
    for freeze in ("2024-05-31", FREEZE):
        assert warranty("refresh", config, "--direct", "--freeze-date", freeze, "--output", tmp_path / "one").code == 0
    assert_same_figures(numbers(config.parent / "output"), numbers(tmp_path / "one"))
    identities = [
        pd.read_parquet(output / "runs")[["config_hash", "input_hash", "inputs"]]
        for output in (config.parent / "output", tmp_path / "one")
    ]
    pd.testing.assert_frame_equal(*identities)
    assert identities[0].input_hash.nunique() == 2


@pytest.mark.slow
def test_a_backtest_s_origins_see_what_the_query_gave_then(warranty, revised, files):
    config, warehouse = revised
    plan = ("--origins", 2, "--step", 1, "--horizon", 2, *DIRECT)
    assert warranty("backtest", config, *plan).code == warranty("backtest", files, *plan).code == 0
    queried, whole = (numbers(path.parent / "output")["backtest"] for path in (config, files))
    # The files have every claim, as the origins did. Only what then happened is of the freeze's rows.
    assert list(queried.cumulative_expected) == list(whole.cumulative_expected)
    assert queried.cumulative_actual.sum() < whole.cumulative_actual.sum()

    [inputs] = pd.read_parquet(config.parent / "output" / "runs").inputs
    assert set(json.loads(inputs)) == {"shipments", "returns", "returns at 2024-04-30", "returns at 2024-05-31"}
    warehouse.run("UPDATE returns SET cost = 1 WHERE rowid % 3 = 0")  # rows that only the origins see
    assert "returns at 2024-04-30" in warranty("backtest", config, *plan).err


def test_validate_reads_queries_and_a_bad_one_is_exit_2(warranty, revised):
    config, warehouse = revised
    assert warranty("validate", config, *DIRECT).code == 0
    done = warranty("validate", configure(config.parent, warehouse, "SELECT cots FROM returns"), *DIRECT)
    assert done.code == 2
    assert "the query under [inputs.returns] failed: no such column: cots" in done.err
