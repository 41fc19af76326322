"""What the SQL stages assume of DuckDB."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tasks.common.database import another_connection, connect, read_parquet, streaming_joins, write_parquet
from tasks.common.machine import Machine


@pytest.mark.parametrize(("cores", "threads"), [(2, 2), (64, 8)])
def test_a_large_server_gets_no_more_threads_than_the_memory_can_carry(tmp_path, monkeypatch, cores, threads):
    monkeypatch.setattr("tasks.common.shares.this_machine", lambda: Machine(cores, memory=500e9))
    with connect(tmp_path) as db:
        assert db.execute("SELECT current_setting('threads')").fetchall() == [(threads,)]


def test_a_small_first_file_does_not_make_the_large_side_of_a_join_the_one_held(tmp_path):
    paths = [tmp_path / "first.parquet", tmp_path / "second.parquet"]
    for path, rows in zip(paths, (1, 100_000), strict=True):
        pq.write_table(pa.table({"id": range(rows)}), path)
    plan = f"EXPLAIN FROM {read_parquet(*paths)} LEFT JOIN range(1000) AS units(id) USING (id)"
    with connect(tmp_path) as db, streaming_joins(db):
        assert "Join Type: LEFT" in db.execute(plan).fetchall()[0][1]


def test_another_connection_shares_tables_but_not_temporary_ones(tmp_path):
    with connect(tmp_path) as db, another_connection(db) as second:
        second.execute("CREATE TABLE shared AS SELECT 1; CREATE TEMP TABLE private AS SELECT 2")
        assert db.execute("SHOW TABLES").fetchall() == [("shared",)]
        assert second.execute("SELECT current_setting('TimeZone')").fetchall() == [("UTC",)]


def test_a_path_is_never_a_pattern_or_a_partition(tmp_path):
    folder = tmp_path / "n=9" / "it's [a]*"
    for place in (folder, folder.with_name("it's a")):
        place.mkdir(parents=True)
    with connect(folder) as db:
        write_parquet(db, "SELECT 2 AS n", folder.with_name("it's a") / "x.parquet")
        path = write_parquet(db, "SELECT 1 AS n", folder / "x.parquet")
        assert db.execute(f"FROM {read_parquet(path)}").fetchall() == [(1,)]


def test_a_notebook_needs_no_widgets(tmp_path):
    """DuckDB knows a notebook by these signs, and there refuses even to switch its progress bar off without them."""
    notebook = """
import pathlib, sys, types
kernel = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules |= {"IPython": types.ModuleType("IPython"), "ipywidgets": None}
sys.modules["IPython"].get_ipython = lambda: kernel
import duckdb
from tasks.common.database import connect
assert duckdb.__jupyter__
with connect(pathlib.Path()) as db:
    assert db.sql("SELECT current_setting('enable_progress_bar')").fetchall() == [(False,)]
"""
    subprocess.run([sys.executable, "-c", notebook], cwd=tmp_path, check=True)
