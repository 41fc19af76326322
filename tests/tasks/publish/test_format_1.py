"""`format_1/` is output of format version 1, from simulated exports. Never write it again: releases must read it."""

import shutil
import tomllib
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from schemas.config import Config
from schemas.outputs import OUTPUT_TABLES
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, Identity, identify, latest_before, read_tables
from tasks.publish.collect import published_schema
from tests.support.frailty import write_generations
from tests.support.pipeline import warranty

SAMPLE = Path(__file__).with_name("format_1")
FILES = sorted(SAMPLE.glob("*/*/*.parquet"))


def test_a_stored_table_keeps_exactly_its_columns():
    """Both readers take their columns from one freeze's file: pandas hides an added one, and DuckDB can fail on it.

    So a later release puts what it adds in a table of its own, and stores a sample of that here.
    """
    assert {path.parents[1].name for path in FILES} == OUTPUT_TABLES.keys()
    for path in FILES:
        assert published_schema(OUTPUT_TABLES[path.parents[1].name]) == pq.read_schema(path), path


def test_the_same_settings_keep_their_hash():
    """Otherwise an upgrade would turn every rerun into a refusal."""
    config = Config.model_validate(tomllib.loads(SAMPLE.with_suffix(".toml").read_text()))
    for published in (
        "6ff1b52f7781ece94f401496d5bf4d8c40f2d05f892d5a155d7159c928746bb5",  # by release 1.0
        "ff3ea9013c5b78e54ce5ff8a1e41a227a3b31a224722f8197fb4b8bc96b11ebf",
    ):
        assert identify(config, {}, {}).differences(Identity(published, {}, {})) == []


@pytest.mark.parametrize(
    ("others", "by_release_1_0"),
    [
        ({}, "29cdc34385e2aebfd9f10cb6a9cd9e7730f39e6c91fff4f3e0a9806676de4afd"),
        ({"horizon": 3}, "3b7c6452f4c05ba75b74b1797259b36ab24ba69ed35120e68cc2c547ec1911f4"),
    ],
)
def test_the_default_replicates_of_release_1_0_match_its_freezes_and_not_those_of_auto(others, by_release_1_0):
    def identity(**stated):
        document = {"inputs": {"shipments": "s.csv", "returns": "r.csv"}, "forecast": others | stated}
        return identify(Config.model_validate(document), {}, {})

    old, stated, auto = Identity(by_release_1_0, {}, {}), identity(replicates=10_000), identity()
    assert stated.differences(old) == auto.differences(old) == []
    assert identity(replicates=200).differences(old) == ["settings"]
    assert stated.differences(auto) == auto.differences(stated) == ["settings"]


@pytest.mark.parametrize("owner", [REFRESH, BACKTEST, TEST_PLAN], ids=lambda owner: owner.flow)
def test_each_flows_freeze_is_complete_and_opens_whole(owner):
    published = latest_before(str(SAMPLE), owner, date(2024, 6, 30))
    assert published.freeze == date(2024, 3, 31)
    tables = read_tables(published, published.table_rows)
    assert {name: len(rows) for name, rows in tables.items()} == published.table_rows
    assert any(published.table_rows.values())


def test_a_new_freeze_builds_on_the_stored_one_and_both_readers_see_both(tmp_path):
    config = write_generations(tmp_path)
    output = shutil.copytree(SAMPLE, tmp_path / "output")
    done = warranty("refresh", config, "--freeze-date", "2024-06-30", "--direct")
    assert done.returncode == 0, done.stderr
    assert set(pd.read_parquet(output / "runs").format_version) == {1}
    assert {"report.html", "close.xlsx"} <= {path.name for path in (output / "reports/2024-06-30").iterdir()}
    changes = pd.read_parquet(output / "forecast_changes")
    assert set(changes.previous_freeze_date) == {date(2024, 3, 31)}
    for table in {path.parents[1].name for path in FILES}:
        stored = sum(pq.read_metadata(path).num_rows for path in (output / table).glob("*/*.parquet"))
        query = "SELECT count(*) FROM read_parquet(?, hive_partitioning = true)"
        assert duckdb.connect().execute(query, [f"{output}/{table}/**/*.parquet"]).fetchall() == [(stored,)]
        assert len(pd.read_parquet(output / table)) == stored
