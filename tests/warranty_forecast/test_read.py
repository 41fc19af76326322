"""`read`, on the stored sample of format 1, whose refresh is a real one of release 1.0."""

import json
import shutil
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import warranty_forecast as wf
from schemas.outputs import OUTPUT_TABLES
from tests.support.pages import ROOT
from tests.support.s3_mock import mock_s3

SAMPLE = ROOT / "tests/tasks/publish/format_1"
MARCH, APRIL, MAY = date(2024, 3, 31), date(2024, 4, 30), date(2024, 5, 31)


@pytest.fixture
def output(tmp_path):
    """March and April are complete. May's publishing was cut off before its mark."""
    output = shutil.copytree(SAMPLE, tmp_path / "output")
    for march in list(output.glob(f"*/freeze_date={MARCH}")):
        shutil.copytree(march, march.with_name(f"freeze_date={APRIL}"))
        if march.parent.name != "runs":
            shutil.copytree(march, march.with_name(f"freeze_date={MAY}"))
    return output


@pytest.mark.parametrize("table", ["reserve", "backtest", "alt_plan", "runs"])
def test_only_complete_freezes_are_read(output, table):
    stored = pd.read_parquet(SAMPLE / table / f"freeze_date={MARCH}")
    assert len(stored)
    for wanted, freezes in [(None, [APRIL]), ("2024-03-31", [MARCH]), (APRIL, [APRIL]), ("all", [MARCH, APRIL])]:
        rows = wf.read(output, table, freeze_date=wanted)
        assert list(rows.freeze_date) == [freeze for freeze in freezes for _ in range(len(stored))]
    if table != "runs":
        pd.testing.assert_frame_equal(wf.read(output, table).drop(columns="freeze_date"), stored.drop(columns="run_id"))
    with pytest.raises(wf.UserError, match=r"for 2024-05-31. Its freezes are 2024-03-31, 2024-04-30"):
        wf.read(output, table, MAY)


def test_a_table_that_the_publishing_release_lacked_is_empty_and_says_so():
    with pytest.warns(wf.ForecastWarning, match="`roll_forward` has no rows for 2024-03-31"):
        rows = wf.read(f"file://{SAMPLE}", "roll_forward")
    assert rows.empty
    assert list(rows) == [*OUTPUT_TABLES["roll_forward"].names, "freeze_date"]


def test_a_freeze_with_a_failed_product_says_so(output):
    mark = output / f"runs/freeze_date={APRIL}/refresh.parquet"
    row = pq.ParquetFile(mark).read()
    pq.write_table(
        pa.Table.from_pylist([row.to_pylist()[0] | {"failed_products": json.dumps(["B"])}], row.schema), mark
    )
    with pytest.warns(wf.ForecastWarning, match="The refresh of 2024-04-30 leaves out B"):
        wf.read(output, "reserve")


def test_with_no_table_it_reads_the_whole_freeze_even_after_its_units_were_deleted(output):
    assert {"reserve", "unit_risk", "alt_plan"} <= wf.read(output).keys()
    shutil.rmtree(output / "unit_risk")
    tables = wf.read(output)
    assert tables["reserve"].equals(wf.read(output, "reserve"))
    with pytest.raises(KeyError, match="Did you mean `reserve`"):
        tables["reserves"]


def test_mistakes_and_damage_are_named(output):
    with pytest.raises(wf.UserError, match="Did you mean `reserve`"):
        wf.read(output, "reserves")
    with pytest.raises(wf.UserError, match=r"holds no complete refresh. Check the path"):
        wf.read(output / "elsewhere", "reserve")
    with pytest.raises(wf.UserError, match=r"^output s3://bucket: put credentials in the environment"):
        wf.read("s3://key:secret@bucket", "reserve")
    (output / f"reserve/freeze_date={APRIL}/data.parquet").write_bytes(b"PAR1")
    with pytest.raises(wf.DamagedOutputError, match="is damaged"):
        wf.read(output, "reserve")


@pytest.mark.slow
def test_an_output_in_a_bucket():
    with mock_s3() as new_bucket:
        import s3fs

        bucket = new_bucket()
        for table in ("runs", "reserve"):
            s3fs.S3FileSystem().put(str(SAMPLE / table), f"{bucket}/{table}", recursive=True)
        assert wf.read(bucket, "reserve", "all").equals(wf.read(SAMPLE, "reserve"))
