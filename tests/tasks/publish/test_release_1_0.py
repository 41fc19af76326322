"""An upgrade: this checkout publishes the next freeze into the output folder that release 1.0 left."""

import shutil
import warnings
from datetime import date

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import warranty_forecast as wf
from schemas.outputs import OUTPUT_TABLES
from tests.support.pipeline import PROGRAM
from tests.support.samples import STORED, publish

pytestmark = pytest.mark.slow

SAMPLE = STORED / "release_1_0"
OLD, NEW = date(2024, 3, 31), date(2024, 4, 30)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return publish(PROGRAM, shutil.copytree(SAMPLE, tmp_path_factory.mktemp("upgrade") / "maker"), [str(NEW)])


def rows_in(output, table, freeze):
    """File by file, so that no reader's choice of columns or types plays a part."""
    files = sorted(output.glob(f"{table}/freeze_date={freeze}/*.parquet"))
    return [pq.ParquetFile(path).read().to_pandas().assign(freeze_date=str(freeze)) for path in files]


def comparable(rows):
    """Without the readers' own order and types: each has its way with dates, nulls and the partition."""
    rows = rows.assign(freeze_date=rows.freeze_date.astype(str))
    columns = {name: [plain(value) for value in rows[name]] for name in sorted(rows)}
    return list(columns), sorted(zip(*columns.values(), strict=True))


def plain(value):
    if pd.isna(value):
        return ""
    return str(pd.Timestamp(value) if isinstance(value, date) else value if isinstance(value, str) else float(value))


def test_what_release_1_0_published_is_left_as_it_was(output):
    stored = [path for path in (SAMPLE / "output").rglob("*") if path.is_file() and "_publishing" not in path.parts]
    assert {"report.html", "refresh.parquet", "backtest.parquet", "alt_plan.parquet"} <= {path.name for path in stored}
    for path in stored:
        assert (output / path.relative_to(SAMPLE / "output")).read_bytes() == path.read_bytes(), path
    assert f"{OLD}/report.html" in (output / "reports/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", OUTPUT_TABLES)
def test_every_reader_gives_every_value_of_both_freezes(output, table):
    old, new = rows_in(SAMPLE / "output", table, OLD), rows_in(output, table, NEW)
    assert new
    expected = pd.concat([*old, *new])
    assert comparable(pd.read_parquet(output / table)) == comparable(expected)
    with duckdb.connect() as database:
        query = "FROM read_parquet(?, hive_partitioning = true)"
        assert comparable(database.execute(query, [f"{output}/{table}/**/*.parquet"]).df()) == comparable(expected)
    with warnings.catch_warnings(record=True, action="always", category=wf.ForecastWarning) as said:
        ours = wf.read(output, table, "all")
    assert comparable(ours) == comparable(expected if table == "runs" else expected.drop(columns="run_id"))
    assert any("did not have that table" in str(warning.message) for warning in said) == (not old)


def test_the_roll_forward_opens_with_the_reserve_of_release_1_0(output):
    before, after = (rows_in(output, "reserve", freeze)[0].set_index("product").mean_cost for freeze in (OLD, NEW))
    lines = wf.read(output, "roll_forward").set_index("product")
    assert (before > 0).sum() == 3  # two products and their total
    assert set(lines.previous_freeze_date) == {OLD}
    assert lines.opening.to_dict() == pytest.approx(before.to_dict())
    changes = lines.new_units - lines.claims + lines.change_in_frequency + lines.change_in_cost + lines.adjustments
    assert (lines.opening + changes).to_dict() == pytest.approx(after.to_dict())

    claims = pd.read_csv(SAMPLE / "returns.csv").merge(pd.read_csv(SAMPLE / "shipments.csv"))
    in_april = claims[claims.failure_date > str(OLD)].groupby("product").cost.sum()
    assert lines.claims[~lines.is_total].to_dict() == pytest.approx(in_april.to_dict())
