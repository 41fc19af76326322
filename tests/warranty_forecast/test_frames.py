"""What the reader makes of the columns that only a DataFrame can have."""

from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.config import Config
from schemas.config.inputs import Source
from schemas.inputs import RETURNS
from tasks.common.database import connect
from tasks.ingest import ingest, read_table
from warranty_forecast._frames import as_arrow

DAYS = [datetime(2024, 3, 5), datetime(2024, 4, 6)]
NOONS = [day.replace(hour=12) for day in DAYS]
"""What a date with no time stands for."""
MONTHS = pd.period_range("2024-03", periods=2, freq="M")
TOKYO = ZoneInfo("Asia/Tokyo")


@pytest.fixture
def read(tmp_path):
    def read(frame, **settings):
        source = Source(path=str(tmp_path / "returns"), **settings)
        pq.write_table(as_arrow("returns", frame, source.decimal or "."), source.path)
        typed = read_table(RETURNS, source, tmp_path, "Europe/Berlin")
        with connect(tmp_path) as db:
            return db.sql(f"FROM ({typed.sql}) ORDER BY _row").to_arrow_table().to_pydict()

    return read


def claims(**columns):
    return pd.DataFrame({"unit_id": ["a", "b"], "failure_date": DAYS} | columns)


def objects(*values):
    return pd.Series(values, dtype=object)


@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("unit_id", [123.0, np.nan], ["123", None]),
        ("unit_id", pd.array([123, None], "Int64"), ["123", None]),
        ("unit_id", objects(123.0, "007"), ["123", "007"]),
        ("unit_id", objects(10**24, 1), [str(10**24), "1"]),
        ("unit_id", pd.Categorical([123.0, np.nan]), ["123", None]),
        ("unit_id", pd.Categorical([7, "b"]), ["7", "b"]),
        ("failure_mode", pd.Categorical([None, None], ["Seal"]), [None, None]),
        ("failure_date", pd.Categorical(DAYS), NOONS),
        ("failure_date", MONTHS, [datetime(2024, 3, 15, 12), datetime(2024, 4, 15, 12)]),
        ("failure_date", pd.PeriodIndex(DAYS, freq="D"), NOONS),
        ("failure_date", objects(date(2024, 3, 5), "2024-04-06"), NOONS),
        ("failure_date", objects(np.datetime64("2024-03-05"), pd.Timestamp("2024-04-06")), NOONS),
        (
            "failure_date",
            pd.DatetimeIndex(["2024-03-05 23:30", "2024-04-06 12:00"], tz=UTC),
            [datetime(2024, 3, 6, 0, 30), datetime(2024, 4, 6, 14)],
        ),
        (
            "failure_date",
            objects(datetime(2024, 3, 5, 12, tzinfo=TOKYO), datetime(2024, 4, 6, 12)),
            [datetime(2024, 3, 5, 4), datetime(2024, 4, 6, 12)],
        ),
        ("report_date", [np.nan, np.nan], [None, None]),
        ("cost", objects(Decimal("12.345"), Decimal("NaN")), [12.345, None]),
        ("cost", objects(Decimal("1.234"), 5), [1.234, 5]),
        ("cost", objects(1.234, "1,200.50"), [1.234, 1200.5]),
        ("cost", pd.arrays.SparseArray([np.nan, 2.5]), [None, 2.5]),
        ("cost", np.array([1.5, 2], np.float16), [1.5, 2]),
        ("usage", pd.to_timedelta([90, 30], unit="min"), [1.5, 0.5]),
    ],
)
def test_a_column_is_read_as_meant(read, column, values, expected):
    rows = read(claims(**{column: values}), month_only="middle")
    assert (rows[column], rows["_problem"]) == (expected, [None, None])


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("unit_id", [1.2345678901234567e18, np.nan]),
        ("unit_id", objects(1.2345678901234567e18, "b")),
        ("failure_date", objects(pd.Period("2024Q1", "Q-MAR"), DAYS[0])),
        ("failure_date", objects(pd.Period("2024-03-05", "W"), DAYS[0])),
        ("failure_date", objects(True, DAYS[0])),
    ],
)
def test_a_cell_that_could_be_misread_is_rejected_alone(read, column, values):
    first, second = read(claims(**{column: values}))["_problem"]
    assert first.startswith(column)
    assert second is None


def test_numbers_among_text_take_its_decimal_mark(read):
    frame = claims(cost=objects(1.234, "1.200,50"))
    assert read(frame, decimal=",")["cost"] == [1.234, 1200.5]


def test_the_index_and_any_label_can_be_named(read):
    frame = claims().set_index(["unit_id", "failure_date"], drop=False).drop(columns="failure_date")
    frame[7], frame[("Cost", "net")] = ["Seal", "Fan"], [1.0, 2.0]
    frame["unused"], frame["bands"], frame["odd"] = [object(), [1]], pd.cut([1, 2], 2), [1j, 2j]
    rows = read(frame, columns={"failure_mode": "7", "cost": "Cost net"})
    assert [rows[name][1] for name in ("unit_id", "failure_date", "failure_mode", "cost")] == ["b", NOONS[1], "Fan", 2]
    unnamed = claims().set_index("unit_id").rename_axis(None)
    assert read(unnamed, columns={"unit_id": "index"})["unit_id"] == ["a", "b"]


def test_the_types_of_polars_and_arrow(read):
    frame = pl.DataFrame(
        {
            "unit_id": pl.Series([10**24, None], dtype=pl.Int128),
            "failure_date": pl.Series([DAYS[0], "2024-04-06"], dtype=pl.Object),
            "failure_mode": pl.Series(["Seal", None], dtype=pl.Categorical),
            "product": pl.Series(["A", "B"], dtype=pl.Enum(["A", "B"])),
            "claim_id": [1.0, float("nan")],
            "unused": [[1], [2]],
        }
    )
    rows = read(frame)
    assert [rows[name] for name in frame.columns[:-1]] == [
        [str(10**24), None],
        NOONS,
        ["Seal", None],
        ["A", "B"],
        ["1", None],
    ]
    stream = pa.Table.from_pandas(claims(failure_date=MONTHS)).to_reader()
    assert read(stream)["failure_date"] == [datetime(2024, 3, 1, 12), datetime(2024, 4, 1, 12)]


def test_a_pivoted_frame_is_a_chart(tmp_path):
    months = pd.period_range("2024-01", periods=3, freq="M")
    chart = pd.DataFrame([[1, 2, 3], [None, 4, 5], [None, None, 6]], index=months, columns=months)
    chart.insert(0, "Shipped", [100, 200, 300])
    pq.write_table(as_arrow("returns", chart), tmp_path / "returns")
    config = Config.model_validate({"inputs": {"returns": {"path": str(tmp_path / "returns"), "layout": "nevada"}}})
    tables = ingest(config, tmp_path).tables
    with connect(tmp_path) as db:
        totals = {name: db.sql(f"SELECT sum(quantity) FROM ({table.sql})").fetchall() for name, table in tables.items()}
    assert totals == {"shipments": [(600,)], "returns": [(21,)]}


@given(st.floats(-1e12, 1e12) | st.integers() | st.decimals(-1000, 1000, places=3))
def test_a_number_among_text_keeps_its_value_and_cannot_pass_for_thousands(number):
    (text, _) = as_arrow("returns", pd.DataFrame({"cost": objects(number, "n/a")}))["cost"].to_pylist()
    assert type(number)(text) == number
    assert len(text.partition(".")[2]) != 3
