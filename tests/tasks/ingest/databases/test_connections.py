"""One state of the database, lost connections, and credentials."""

import secrets
import signal
import threading
import traceback
from urllib.parse import quote, quote_plus

import pyarrow.parquet as pq
import pytest
from sqlalchemy import make_url

from schemas.config import Config
from schemas.errors import UserError
from tasks.ingest.databases.addresses import find_database
from tasks.ingest.databases.spooling import Spool
from tests.support.databases import POSTGRES_KINDS, cutting_relay
from tests.support.pipeline import eventually

MANY_ROWS = "SELECT n, repeat('x', 400) AS text FROM generate_series(1, 60000) AS n"
"""25 MB: more than one batch of either driver."""


def on(*kinds):
    return pytest.mark.parametrize("warehouse", kinds, indirect=True)


def as_shown(error):
    """With any error that it came from, but without this file's own lines."""
    return "".join(traceback.format_exception(error, limit=0)) + repr(error)


@on(*POSTGRES_KINDS, "sqlite")
def test_a_load_between_two_queries_shows_in_neither(warehouse, snapshots, monkeypatch):
    warehouse.run("CREATE TABLE sales (id INTEGER); INSERT INTO sales VALUES (1)")
    if warehouse.kind == "sqlite":
        warehouse.run("PRAGMA journal_mode = WAL")  # otherwise the load would wait
    close = Spool.close
    monkeypatch.setattr(Spool, "close", lambda spool: (close(spool), warehouse.run("INSERT INTO sales VALUES (2)")))
    files = snapshots(
        shipments=warehouse.source("SELECT * FROM sales"), returns=warehouse.source("SELECT id FROM sales")
    )
    assert [pq.read_metadata(file.path).num_rows for file in files.values()] == [1, 1]
    assert len(warehouse.rows("SELECT * FROM sales")) == 3


@on(*POSTGRES_KINDS)
def test_a_lost_connection_is_retried_without_doubling_or_losing_rows(warehouse, columns, caplog):
    # ADBC opens a short connection before the one that it reads through.
    with cutting_relay(warehouse.database, [0, 24_000_000, 24_000_000]) as (url, _):
        assert columns({"database": url, "query": MANY_ROWS})["n"] == list(range(1, 60001))
    assert "cannot connect" in caplog.messages[0]
    assert "the query under [inputs.returns] was cut off" in caplog.messages[1]


@on(*POSTGRES_KINDS)
def test_a_server_that_keeps_ending_the_session_is_a_fault_of_the_machine(warehouse, columns, caplog):
    with pytest.raises(ConnectionError, match=r"(?s)terminating connection.*Tried 4 times"):
        columns(warehouse.source("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(1)"))
    assert len(caplog.messages) == 3


@on(*POSTGRES_KINDS)
def test_a_stop_signal_ends_the_query_on_the_server(warehouse, columns):
    name = secrets.token_hex(4)
    sleeping = f"SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND application_name = '{name}'"

    def stop():
        eventually(lambda: warehouse.rows(sleeping))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        threading.Thread(target=stop, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            columns({"database": f"{warehouse.database}&application_name={name}", "query": "SELECT pg_sleep(600)"})
    finally:
        signal.signal(signal.SIGTERM, before)
    eventually(lambda: not warehouse.rows(sleeping))


@on("duckdb")
def test_a_duckdb_file_that_the_caller_has_open_says_so(warehouse, columns):
    with warehouse.connect(), pytest.raises(UserError, match="Close that connection first"):
        columns(warehouse.source("SELECT 1 AS one"))
    assert columns(warehouse.source("SELECT 1 AS one")) == {"one": [1]}


def test_a_bad_query_gives_the_database_s_message_at_once(warehouse, columns, caplog):
    with pytest.raises(UserError, match=r"(?s)the query under \[inputs.returns\] failed: .*salez"):
        columns(warehouse.source("SELECT * FROM salez"))
    assert not caplog.messages


@on(*POSTGRES_KINDS, "duckdb")
def test_an_error_after_the_first_rows_is_not_taken_for_their_end(warehouse, columns, caplog):
    query = f"SELECT text, (CASE WHEN n < 59999 THEN '1' ELSE n || 'x' END)::int FROM ({MANY_ROWS}) AS rows"
    with pytest.raises(UserError, match="59999x"):
        columns(warehouse.source(query.replace("AS n)", "AS numbers(n))")))
    assert not caplog.messages


@on(*POSTGRES_KINDS)
def test_any_password_works_and_a_wrong_one_is_neither_retried_nor_shown(warehouse, columns):
    user, password = f"reader_{secrets.token_hex(4)}", "s3cr@t/ ?a=#%41:'ü&\\"
    warehouse.run(f"CREATE ROLE {user} LOGIN PASSWORD $${password}$$")
    with cutting_relay(warehouse.database, []) as (url, connections):
        place = f"127.0.0.1:{make_url(url).port}/postgres"
        for form in ("{kind}://{user}:{password}@{place}", "{kind}://{place}?user={user}&password={password}"):
            right, wrong = (
                form.format(kind=warehouse.kind, user=user, password=quote(word, safe=""), place=place)
                for word in (password, f"{password}!")
            )
            assert columns({"database": right, "query": "SELECT 1 AS one"}) == {"one": [1]}
            before = len(connections)
            with pytest.raises(UserError, match=r"(?s)password authentication failed.*Check the user") as refusal:
                columns({"database": wrong, "query": "SELECT 1"})
            assert "s3cr" not in as_shown(refusal.value)
            assert user not in as_shown(refusal.value)
            assert len(connections) == before + 1


def address_of(written):
    config = Config.model_validate({"inputs": {"shipments": "a", "returns": {"database": written, "query": "q"}}})
    assert "s3cr" not in repr(config)
    return find_database(written, "[inputs.returns]", config)


@pytest.mark.parametrize(
    "written",
    [
        "postgresql://bob:a@s3cr@127.0.0.1/sales",
        "postgresql://bob:a@b/s3cr@127.0.0.1/sales",
        "postgresql://127.0.0.1:5432/sales?password=a@s3cr",
        "postgresql://127.0.0.1?password=a@s3cr",
        "postgresql://bob:s3cr/sales",
        "postgresql:/bob:s3cr@127.0.0.1/sales",
        "jdbc:postgresql://127.0.0.1/sales?password=s3cr",
        "sqlserver://127.0.0.1;databaseName=sales;user=bob;password=s3cr",
        "db2://127.0.0.1:50000/sales:user=bob;password=s3cr;",
        "postgresql://127.0.0.1/sales&password=s3cr",
        "sqlite:///sales.db;Password=s3cr",
        "host=127.0.0.1 password=s3cr",
        "env:postgresql://bob:s3cr@127.0.0.1/sales",
        "env:HOLDS_A_PASSWORD",
    ],
)
def test_an_address_that_cannot_be_read_is_not_quoted(written, monkeypatch):
    monkeypatch.setenv("HOLDS_A_PASSWORD", "s3cr")
    with pytest.raises(UserError, match=r"user:password@ before the host") as refusal:
        address_of(written)
    assert "s3cr" not in as_shown(refusal.value)


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("mssql+pyodbc:///?odbc_connect=" + quote_plus("Server=a;PWD={s3cr;}}t};UID=b"), "bad value 's3cr;}t'"),
        ("mssql+pyodbc:///?odbc_connect=" + quote_plus("Server=a;PWD=s3cr t"), "in PWD=s3cr t;Driver=x"),
        ("databricks://place?access_token=s3cr%2Ft", "GET /?token=s3cr%2Ft and s3cr/t"),
        ("mysql://bob@corp:s3cr/#t@place/sales", "denied for s3cr/#t"),
    ],
)
def test_a_driver_that_quotes_a_secret_is_censored(written, said):
    address = address_of(written)
    assert "s3cr" not in f"{address.without_secrets(said)} {address.shown} {address!r}"
    assert address.without_secrets("no table sales") == "no table sales"


def test_a_user_s_name_is_blanked_only_as_the_user():
    said = 'role "sales" may not read sales.claims'
    assert address_of("postgresql://sales:pw@place/db").without_secrets(said) == 'role "***" may not read sales.claims'
