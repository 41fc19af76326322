"""What a query's rows become."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas.config import Config
from schemas.errors import UserError
from tasks.ingest import ingest
from tasks.ingest.databases import dialects, duckdb_files
from tasks.ingest.databases.snapshots import write_snapshot
from tasks.ingest.databases.spooling import Spool
from tasks.ingest.fiscal import read_fiscal_calendar
from tests.support.databases import POSTGRES_KINDS, new_warehouse


def on(*kinds):
    return pytest.mark.parametrize("warehouse", kinds, indirect=True)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(dialects, "ROWS_PER_BATCH", 2)
    monkeypatch.setattr(duckdb_files, "ROWS_PER_BATCH", 2)


@on(*POSTGRES_KINDS, "duckdb")
def test_each_type_is_read_as_what_it_means(warehouse, returns):
    warehouse.run("""
        CREATE TYPE part AS ENUM ('Fan', 'Valve');
        CREATE TABLE claims (
            unit_id NUMERIC(38, 0), claim_id UUID, failure_mode part, failure_date TIMESTAMPTZ, report_date DATE,
            cost NUMERIC(30, 3), quantity NUMERIC(9, 3), usage REAL, paid BOOLEAN, tags INTEGER[], note JSON);
        INSERT INTO claims VALUES
            (12345678901234567890123456, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'Valve', '2024-03-31 23:30:00+00',
                '2024-04-02', 1.250, 1.000, 12.34, true, ARRAY[1, 2], '{"a": 1}'),
            (2, NULL, 'Fan', '2024-03-01 10:00:00+00', NULL, 3.5, 1, NULL, false, NULL, NULL)""")
    [row] = returns(warehouse.source("SELECT * FROM claims", keep={"paid": True}), timezone="Europe/Berlin").rows
    assert row["unit_id"] == "12345678901234567890123456"
    assert row["claim_id"] == "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
    assert row["failure_date"] == datetime(2024, 4, 1, 1, 30)
    assert str(row["report_date"]).startswith("2024-04-02")
    assert (row["failure_mode"], row["cost"], row["quantity"], row["usage"]) == ("Valve", 1.25, 1, 12.34)
    assert row["_problem"] is None


@on(*POSTGRES_KINDS)
def test_postgres_own_types(warehouse, returns):
    warehouse.run("CREATE DOMAIN euros AS NUMERIC; CREATE DOMAIN price AS MONEY")
    query = f"""SELECT {"9" * 60}::numeric AS unit_id, '2024-03-01'::date AS failure_date, 12.5::money::price AS cost,
        interval '2 days 30 minutes' AS usage, point(1, 2) AS place, ROW(1, 'a') AS pair, 'NaN'::euros AS quantity,
        'Fan'::char(8) AS failure_mode, 1e-80 AS tiny, '\\x00ff'::bytea AS claim_id, NULL AS product"""
    [row] = returns(warehouse.source(query)).rows
    assert (row["unit_id"], row["cost"], row["usage"], row["failure_mode"]) == ("9" * 60, 12.5, 48.5, "Fan")
    assert (row["quantity"], row["claim_id"], row["product"], row["_problem"]) == (None, "00ff", None, None)


@on(*POSTGRES_KINDS, "duckdb")
def test_an_infinite_date_does_not_stop_the_run(warehouse, returns):
    query = """SELECT 'A' AS unit_id, day::date AS failure_date, 'infinity'::timestamptz AS valid_to
        FROM (VALUES ('-infinity'), ('2024-03-01')) AS days(day)"""
    first, second = returns(warehouse.source(query))["_problem"]
    assert "is not a date" in first
    assert second is None


@on(*POSTGRES_KINDS)
@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_infinity_is_the_usual_placeholder(warehouse, returns, kind):
    query = f"SELECT 'A' AS unit_id, DATE '2024-03-01' AS failure_date, 'infinity'::{kind} AS paid_date"
    assert returns(warehouse.source(query))["paid_date"] == [datetime(9999, 12, 31, 12)]


@on(*POSTGRES_KINDS)
@pytest.mark.parametrize("timezone", ["America/Los_Angeles", "Asia/Tokyo"])
def test_midnights_in_utc_remain_dates_beside_the_end_of_time(warehouse, returns, timezone):
    query = """SELECT 'A' AS unit_id, DATE '2024-03-01' AS failure_date, paid_date,
            TIMESTAMPTZ '9999-12-31 23:59:59+00' AS valid_to
        FROM (VALUES (TIMESTAMPTZ '2024-04-01 00:00+00'), ('infinity')) AS t(paid_date)"""
    paid = returns(warehouse.source(query), timezone=timezone)["paid_date"]
    assert paid == [datetime(2024, 4, 1, 12), datetime(9999, 12, 31, 12)]


@on(*POSTGRES_KINDS, "duckdb")
def test_the_freeze_day_of_a_query_ends_at_the_config_s_midnight(warehouse, returns):
    query = """SELECT 'A' AS unit_id, moment AS failure_date
        FROM (VALUES (TIMESTAMPTZ '2024-06-30 09:00-07'), ('2024-06-30 23:00-07'), ('2024-07-01 01:00-07')) AS t(moment)
        WHERE moment < :freeze_date + 1"""
    read = returns(warehouse.source(query), timezone="America/Los_Angeles")
    assert read["failure_date"] == [datetime(2024, 6, 30, 9), datetime(2024, 6, 30, 23)]


def test_columns_that_begin_with_nulls_keep_their_values(warehouse, returns, small_batches):
    warehouse.run("""
        CREATE TABLE claims (unit_id TEXT, failure_date DATE, cost NUMERIC(9, 3), usage FLOAT, product TEXT);
        INSERT INTO claims (unit_id, failure_date) VALUES ('A', '2024-01-01'), ('B', '2024-01-02'), ('C', '2024-01-03');
        INSERT INTO claims VALUES ('D', '2024-01-04', 2, 1, NULL), ('E', '2024-01-05', 1.125, 0.5, NULL)""")
    read = returns(warehouse.source("SELECT * FROM claims"))
    assert (read["cost"], read["usage"]) == ([None, None, None, 2, 1.125], [None, None, None, 1, 0.5])
    assert read["product"] == [None] * 5


@on("sqlite")
def test_mixed_types_are_read_cell_by_cell_and_a_bad_row_can_be_found(warehouse, returns, small_batches):
    warehouse.run("""
        CREATE TABLE claims (serial, failed, cost);
        INSERT INTO claims VALUES (1001, '2024-01-31', 10), (1002.0, '2024-02-01 08:30:00', 2.5),
            ('007', 1706918400, '1,234.50'), (x'4142', '2024-02-04', 'ask Bob'), ('Z', 'soon', NULL)""")
    read = returns(warehouse.source("SELECT * FROM claims", columns={"unit_id": "serial", "failure_date": "failed"}))
    assert read["unit_id"] == ["007", "1001", "1002", "AB", "Z"]
    assert read["cost"] == [1234.5, 10, 2.5, None, None]
    assert [str(moment)[:10] for moment in read["failure_date"][:3]] == ["2024-02-03", "2024-01-31", "2024-02-01"]
    last = read.rows[-1]
    assert (last["_file"], last["_row"], last["_raw"]) == ("returns query", 5, "Z,soon,")
    assert 'failed "soon" is not a date' in last["_problem"]


def test_a_repeated_header_matters_only_if_it_is_ours(warehouse, returns):
    query = "SELECT 'A' AS unit_id, '2024-01-31' AS failure_date, 1 AS {0}, 2 AS {0}"
    assert returns(warehouse.source(query.format("id_of_row")))["unit_id"] == ["A"]
    with pytest.raises(UserError, match=r'returns query: "cost" \(column 3\) and "cost" \(column 4\)'):
        returns(warehouse.source(query.format("cost")))


def test_no_rows_stop_the_run(warehouse, columns):
    with pytest.raises(
        UserError, match=r"the returns query gave no rows with :freeze_date = 2024-06-30.*inputs.returns"
    ):
        columns(warehouse.source("SELECT :freeze_date AS day WHERE 1 = 0"))


@on("sqlite")
def test_one_query_can_be_both_shipments_and_returns(warehouse, ingested):
    warehouse.run("""CREATE TABLE units (unit_id, ship_date, failure_date);
        INSERT INTO units VALUES ('B', '2024-01-01', NULL), ('A', '2024-01-01', '2024-02-01')""")
    tables = ingested(dict.fromkeys(("shipments", "returns"), warehouse.source("SELECT * FROM units"))).tables
    assert (tables["shipments"].rows, tables["returns"].rows) == (2, 1)


@on("sqlite")
def test_another_freeze_runs_only_the_queries_that_use_it(warehouse, tmp_path):
    warehouse.run("""CREATE TABLE units (unit_id, ship_date, failure_date);
        INSERT INTO units VALUES ('B', '2024-01-01', NULL), ('A', '2024-01-01', '2024-02-01')""")
    inputs = dict.fromkeys(("shipments", "returns"), warehouse.source("SELECT * FROM units"))
    inputs["telemetry"] = warehouse.source("SELECT unit_id, :freeze_date AS date, 5 AS usage FROM units")
    config = Config.model_validate({"inputs": inputs})
    latest = ingest(config, tmp_path / "latest", date(2024, 6, 30))
    earlier = ingest(config, tmp_path / "earlier", date(2024, 5, 31), latest)
    assert earlier.tables["returns"].rows == 1
    assert [name for name in inputs if earlier.tables[name] != latest.tables[name]] == ["telemetry"]


@on("sqlite")
@pytest.mark.parametrize("dated", ["shipments", "returns", "planned_shipments"])
def test_a_chart_keeps_its_shipments_at_another_freeze(warehouse, tmp_path, fetch, dated):
    queries = {
        "shipments": "SELECT '2024-01-05' AS ship_date, 100 AS quantity",
        "returns": """SELECT '2024-01' AS ship_month, 1 AS "2024-02", 2 AS "2024-03\"""",
        "planned_shipments": "SELECT '2025-01-05' AS ship_date, 100 AS quantity",
    }
    queries[dated] += " WHERE :freeze_date IS NOT NULL"
    inputs = {name: warehouse.source(query) for name, query in queries.items()}
    inputs["returns"]["layout"] = "nevada"
    config = Config.model_validate({"inputs": inputs})
    latest = ingest(config, tmp_path / "latest", date(2024, 3, 31))
    earlier = ingest(config, tmp_path / "earlier", date(2024, 2, 29), latest)
    assert earlier.nevada_through == date(2024, 3, 31)
    assert [fetch(earlier.tables[name]).rows for name in inputs] == [fetch(latest.tables[name]).rows for name in inputs]


@on("duckdb")
def test_a_chart_and_a_fiscal_calendar_can_be_queries(warehouse, ingested, fetch):
    chart = """FROM (VALUES (DATE '2024-02-01', 90.0, NULL, 3), (DATE '2024-01-01', 100.0, 1, 2))
        AS chart(ship_month, shipped, "2024-02", "2024-03")"""
    tables = ingested({"returns": warehouse.source(chart, layout="nevada")}).tables
    assert (fetch(tables["shipments"])["quantity"], fetch(tables["returns"])["quantity"]) == ([100, 90], [1, 2, 3])

    def calendar(query):
        settings = {"inputs": {"shipments": "a", "returns": "b"}, "forecast": {"period_ends": warehouse.source(query)}}
        return read_fiscal_calendar(Config.model_validate(settings))

    ends = "FROM (VALUES ('Feb', DATE '2024-02-24'), ('Jan', DATE '2024-01-27')) AS ends(name, period_end)"
    assert calendar(ends).ends == (date(2024, 1, 27), date(2024, 2, 24))
    with pytest.raises(UserError, match=r"\[forecast.period_ends\] is run before the freeze is set"):
        calendar(f"{ends} WHERE period_end < :freeze_date")


def test_both_ways_to_read_postgres_give_one_digest(request, tmp_path, snapshots):
    query = """SELECT n, n / 7.0 AS exact, n / 7.0::float8 AS float, (n / 10.0)::real AS single, n % 2 = 0 AS even,
        DATE '2024-01-01' + n AS day, TIMESTAMPTZ '2024-01-01 10:00+05' + n * interval '1.5 s' AS instant,
        nullif(n % 3, 0)::text AS text FROM generate_series(1, 9) AS n"""
    sources = {kind: new_warehouse(kind, tmp_path, request).source(query) for kind in POSTGRES_KINDS}
    assert len({file.digest for file in snapshots(**sources).values()}) == 1


def snapshot_of(rows, folder, batch=100, names=("a", "b")):
    spool = Spool(folder / "spool")
    spool.begin(names)
    for start in range(0, len(rows), batch):
        spool.add_rows(rows[start : start + batch])
    spool.close()
    return write_snapshot(spool, folder / "snapshot"), (folder / "snapshot").read_bytes()


NUMBERS = st.none() | st.integers() | st.floats(allow_nan=False) | st.decimals(-(10**40), 10**40)
CELLS = NUMBERS | st.text(max_size=2) | st.dates() | st.binary(max_size=2)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rows=st.lists(st.tuples(CELLS, NUMBERS), min_size=2, max_size=6), batch=st.integers(1, 3), data=st.data())
def test_neither_order_nor_batches_change_a_snapshot(tmp_path, rows, batch, data):
    assert snapshot_of(data.draw(st.permutations(rows)), tmp_path, batch) == snapshot_of(rows, tmp_path)


def test_every_value_name_and_repeat_changes_the_digest(tmp_path):
    first, second = ("a", "b"), ("c", "d")
    results = [
        [first, second],
        [("a", "d"), ("c", "b")],
        [first, second, second, second],
        [first, first, first, second],
        [("ab", "")],
        [("ab", None)],
        [(None, "ab")],
        [first],
        [("a", Decimal("0.1"))],
        [("a", Decimal("0.1000000000000000000000000000001"))],
    ]
    digests = [snapshot_of(rows, tmp_path)[0] for rows in results] + [snapshot_of([first], tmp_path, names="ac")[0]]
    assert len(set(digests)) == len(digests)
