"""Any database that SQLAlchemy has a dialect for, and SQLite files."""

import sqlite3
from datetime import date
from functools import partial
from pathlib import Path

import sqlalchemy
from sqlalchemy.exc import NoSuchModuleError, SQLAlchemyError

from schemas.errors import UserError
from tasks.ingest.databases.addresses import DatabaseAddress
from tasks.ingest.databases.queries import PARAMETER, Query
from tasks.ingest.databases.sessions import LIBPQ_DEFAULTS, ONE_STATE_READ_ONLY, ROWS_PER_BATCH, postgres_time_zone
from tasks.ingest.databases.spooling import Spool

_READ_ONLY_STATEMENTS = {
    **dict.fromkeys(("postgresql", "mysql", "mariadb"), ONE_STATE_READ_ONLY),
    "oracle": "SET TRANSACTION READ ONLY",
    "sqlite": "BEGIN",  # its file is opened read-only
}
"""Each makes the transaction read-only, and shows all its queries one state."""
_PACKAGES = {
    "psycopg": "psycopg[binary]",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "mysql": "mysql-connector-python",
    "snowflake": "snowflake-sqlalchemy",
    "bigquery": "sqlalchemy-bigquery",
    "databricks": "databricks-sqlalchemy",
    "redshift": "sqlalchemy-redshift",
    "trino": "trino[sqlalchemy]",
    **{name: name for name in ("pg8000", "pymysql", "pymssql", "pyodbc", "oracledb")},
}
"""By the module or dialect that is missing."""
_STEPS_BETWEEN_SIGNALS = 1_000_000
"""Of SQLite's virtual machine. Python sees Ctrl-C only when it is called."""


class DialectSession:
    def __init__(self, address: DatabaseAddress, timezone: str) -> None:
        self._connection = _engine(address).connect()
        self.sees_one_state = address.dialect in _READ_ONLY_STATEMENTS
        self._first_statements = [_READ_ONLY_STATEMENTS[address.dialect]] if self.sees_one_state else []
        if address.dialect == "postgresql":
            self._first_statements.append(postgres_time_zone(timezone))
        if self._connection.dialect.driver == "psycopg":
            from tasks.ingest.databases.psycopg_dates import keep_dates_within_years  # late: the user installs psycopg

            keep_dates_within_years(self._connection.connection.driver_connection)

    def fetch(self, query: Query, freeze: date | None, spool: Spool) -> None:
        if not self._connection.in_transaction():
            for first_statement in self._first_statements:
                self._connection.exec_driver_sql(first_statement)
        # SQLAlchemy would take any other :word for a parameter, even in a string.
        escaped = Query(tuple(piece.replace(":", r"\:") for piece in query.pieces))
        statement = sqlalchemy.text(escaped.text(f":{PARAMETER}"))
        if query.uses_freeze:
            statement = statement.bindparams(sqlalchemy.bindparam(PARAMETER, freeze, sqlalchemy.Date))
        with self._connection.execute(statement, execution_options={"yield_per": ROWS_PER_BATCH}) as result:
            spool.begin(list(result.keys()))
            for rows in result.partitions(ROWS_PER_BATCH):
                spool.add_rows(rows)

    def is_lost(self) -> bool:
        if self._connection.invalidated:
            return True
        try:
            self._connection.rollback()
        except SQLAlchemyError:
            return True
        return False

    def close(self) -> None:
        self._connection.close()


def _engine(address: DatabaseAddress) -> sqlalchemy.Engine:
    new_engine = partial(sqlalchemy.create_engine, poolclass=sqlalchemy.NullPool)
    if address.file:
        return new_engine("sqlite://", creator=partial(_open_sqlite, address.file))
    url = address.url
    assert url
    try:
        if url.get_dialect().is_async:
            raise UserError(
                f"{address.shown}: {url.get_driver_name()} is a driver for asyncio. "
                f"Begin the URL with {address.dialect}:// or name another driver."
            )
        if address.dialect == "postgresql" and url.get_driver_name().startswith("psycopg"):
            url = url.set(query=LIBPQ_DEFAULTS | dict(url.query))
        return new_engine(url)
    except (ImportError, NoSuchModuleError) as error:
        missing = getattr(error, "name", None) or address.dialect
        raise UserError(f"{address.shown}: {url.drivername} needs an extra package. {_advice(url, missing)}") from None


def _advice(url: sqlalchemy.URL, missing: str) -> str:
    extra = "pip install 'warranty-forecast[postgres]'"
    if url.drivername == "postgresql":
        return f"Run: {extra}"
    package = _PACKAGES.get(missing.partition(".")[0])
    advice = (
        f"Run: pip install '{package}'" if package else "Check its spelling, and pip install its SQLAlchemy dialect."
    )
    if url.get_backend_name() == "postgresql":
        return (
            f"{advice} Or, for faster reading, take +{url.drivername.partition('+')[2]} out of the URL and run: {extra}"
        )
    return advice


def _open_sqlite(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
    connection.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)
    return connection
