"""A query's text, and where its database is."""

import sys

import pytest

from schemas.config import load_config
from schemas.errors import UserError
from tasks.ingest.databases import stage
from tasks.ingest.databases.queries import parse_query
from tasks.init import propose_config
from tests.support.databases import POSTGRES_KINDS


def on(*kinds):
    return pytest.mark.parametrize("warehouse", kinds, indirect=True)


def test_only_the_parameter_is_bound(warehouse, columns):
    warehouse.run("CREATE TABLE days (day DATE); INSERT INTO days VALUES ('2024-06-30'), ('2024-07-01')")
    query = r"""-- what's due by :freeze_date; 100% of :it
        SELECT '50% :of; :freeze_date \:x %s ? $1' AS "a :b; %", 'it''s :late' AS quote, 7 % 4 AS rest /* :c; ' */
        FROM days WHERE day <= :freeze_date AND :freeze_date >= day AND '10:30' LIKE '%:30'; -- done
    """
    assert columns(warehouse.source(query)) == {
        "a :b; %": [r"50% :of; :freeze_date \:x %s ? $1"],
        "quote": ["it's :late"],
        "rest": [3],
    }


@on(*POSTGRES_KINDS, "duckdb")
def test_casts_and_postgres_quoting(warehouse, columns):
    query = r"""SELECT (:freeze_date::date + 1)::text AS next, $x$ :freeze_date'; $x$ AS dollars, E'\' :a' AS escaped,
        (ARRAY[:freeze_date])[1]::text AS listed, '5%' AS plain /* a /* nested; */ :freeze_date' */"""
    [row] = zip(*columns(warehouse.source(query)).values(), strict=True)
    assert row == ("2024-07-01", " :freeze_date'; ", "' :a", "2024-06-30", "5%")


@pytest.mark.parametrize(
    ("dialect", "text", "bound"),
    [
        ("mysql", r"SELECT 'a\' :freeze_date', :freeze_date # :freeze_date;", r"SELECT 'a\' :freeze_date', ?"),
        ("postgresql", r"SELECT 'a\', :freeze_date, x::freeze_date", r"SELECT 'a\', ?, x::freeze_date"),
        ("mssql", "SELECT [it's; :freeze_date] WHERE d<:FREEZE_DATE;;", "SELECT [it's; :freeze_date] WHERE d<?"),
        ("snowflake", "(SELECT v:freeze_date, :freeze_dates)", "(SELECT v:freeze_date, :freeze_dates)"),
    ],
)
def test_each_dialect_quotes_in_its_own_way(dialect, text, bound):
    assert parse_query(text, dialect, "query").text("?") == bound


def test_a_query_that_writes_is_refused_and_changes_nothing(warehouse, columns):
    warehouse.run("CREATE TABLE sales (id INTEGER); INSERT INTO sales VALUES (1)")
    writes = [
        "DELETE FROM sales RETURNING *",
        "DROP TABLE sales",
        "SELECT 1; COMMIT; DELETE FROM sales",
        "WITH one AS (SELECT 1) DELETE FROM sales RETURNING *",
        "WITH gone AS (DELETE FROM sales RETURNING *) SELECT * FROM gone",
        "SELECT * INTO copied FROM sales",
    ]
    if warehouse.kind in POSTGRES_KINDS:
        warehouse.run(
            "CREATE SEQUENCE ids; CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM sales; SELECT 1' LANGUAGE sql"
        )
        writes += ["SELECT wipe()", "SELECT nextval('ids')"]
    for query in writes:
        with pytest.raises(UserError, match=r"only read|several statements"):
            columns(warehouse.source(query))
    assert warehouse.rows("SELECT * FROM sales") == [(1,)]


@on("sqlite", "duckdb")
@pytest.mark.parametrize("written", ["{name}", "{kind}:///{name}", "env:WAREHOUSE"])
def test_files_are_found_from_the_config_and_never_made(warehouse, written, tmp_path, columns, monkeypatch):
    (tmp_path / "select all.sql").write_text("SELECT 'Gerät' AS name;\r\n", encoding="utf-16")
    path = next(tmp_path.glob("*.db")).rename(tmp_path / "it's #1 [new].db")
    monkeypatch.setenv("WAREHOUSE", path.name)
    source = {"database": written.format(kind=warehouse.kind, name=path.name), "query": "select all.sql"}
    before = path.read_bytes()
    assert columns(source) == {"name": ["Gerät"]}
    assert path.read_bytes() == before
    path.unlink()
    with pytest.raises(UserError, match=r"no such file, .*new"):
        columns(source)
    assert not path.exists()


@on("duckdb")
def test_a_duckdb_view_may_name_its_own_database(warehouse, columns):
    name = warehouse.database.rpartition("/")[2].removesuffix(".db")
    warehouse.run(f"CREATE TABLE sales AS SELECT 1 AS id; CREATE VIEW sold AS FROM {name}.main.sales")
    assert columns(warehouse.source("FROM sold")) == {"id": [1]}


@pytest.mark.parametrize(
    ("database", "missing", "advice"),
    [
        ("env:NOT_SET", "", "the environment variable NOT_SET is not set"),
        ("claims.csv", "", "neither a DuckDB nor a SQLite database.*write `path`"),
        ("postgresql:///sales", "psycopg", r"Run: pip install 'warranty-forecast\[postgres\]'$"),
        ("postgres:///sales", "psycopg", r"Run: pip install 'warranty-forecast\[postgres\]'$"),
        ("postgresql+psycopg2:///sales", "psycopg2", r"pip install 'psycopg2-binary'.*take \+psycopg2 out"),
        ("postgresql+asyncpg:///sales", "", "a driver for asyncio. Begin the URL with postgresql://"),
        ("snowflake:///sales", "snowflake", "pip install 'snowflake-sqlalchemy'"),
        ("postgress:///sales", "", "Check its spelling"),
    ],
)
def test_what_is_missing_is_named(database, missing, advice, columns, save, monkeypatch):
    save("claims.csv", "unit_id\n")
    monkeypatch.setattr(stage, "find_spec", lambda name: None)
    if missing:
        monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(UserError, match=advice):
        columns({"database": database, "query": "SELECT 1"})


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ('database = "Server=a;PWD=hunter2"', "`database` needs a `query`"),
        ('query = "SELECT 1"', "`query` needs a `database`"),
        ('path = "a.csv", database = "a.db", query = "SELECT 1"', "but not both"),
        ('database = "a.db", query = "SELECT 1", sheet = 1', "`sheet` is for files"),
        ('path = "postgresql://bob:hunter2@place/sales"', "write it as `database`"),
        ("claim_lines = true", "`path` is required, or `database` and `query`"),
    ],
)
def test_an_input_is_files_or_a_query(keys, advice, save):
    with pytest.raises(UserError, match=rf"\[inputs.returns\]: .*{advice}") as refusal:
        load_config(save("warranty.toml", f'[inputs]\nshipments = "a.csv"\nreturns = {{ {keys} }}'))
    assert "hunter2" not in str(refusal.value)


@on("sqlite", "duckdb")
def test_a_database_given_as_a_file_gets_the_remedy(warehouse, read_path, tmp_path):
    with pytest.raises(UserError, match=r"it is a database.*`database` in place of `path`"):
        read_path(warehouse.database)
    assert ".db: if it is a database, give it as `database`" in propose_config(tmp_path).summary
