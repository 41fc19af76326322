"""DuckDB connections, and the quoting that keeps users' text as text in SQL."""

import glob
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path

import duckdb
import pyarrow as pa

from tasks.common.faults import is_out_of_memory
from tasks.common.shares import current_share

PLAIN = "COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 1000"
"""For scratch files with a row per unit, whose ids take longer to encode than to write."""

_connections: weakref.WeakSet[duckdb.DuckDBPyConnection] = weakref.WeakSet()
_connections_lock = threading.Lock()


@contextmanager
def connect(work: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """An in-memory database that spills to `work` and never fetches an extension."""
    work.mkdir(parents=True, exist_ok=True)
    share = current_share()
    with tempfile.TemporaryDirectory(prefix="spill-", dir=work) as spill:
        settings: dict[str, str | bool | int | float | list[str]] = {
            "autoinstall_known_extensions": False,
            "memory_limit": f"{share.memory}B",
            "threads": share.threads,
            "temp_directory": spill,
        }
        with duckdb.connect(config=settings) as connection:
            try:
                yield _begin_session(connection)
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                raise duckdb.OutOfMemoryException(
                    f"DuckDB ran out of memory, with {share.memory / 1e6:,.0f} MB and {share.threads} thread(s). "
                    "Under [cluster], raise `duckdb_memory` if the machine has more, or lower `duckdb_threads` "
                    "or `workers`."
                ) from error


def another_connection(db: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """To the same database, for another thread. Its TEMP tables are its own."""
    return _begin_session(db.cursor())


def _begin_session(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    with _connections_lock:
        _connections.add(connection)
    # Asked first, since in a notebook without ipywidgets the bar is off, and setting it so is an error.
    if connection.execute("SELECT current_setting('enable_progress_bar')").fetchall() == [(True,)]:
        connection.execute("SET enable_progress_bar = false")
    return connection.execute("SET TimeZone = 'UTC'")


def interrupt_queries() -> None:
    """Ends every query that is running in this process. Any thread may call it."""
    with _connections_lock:
        connections = list(_connections)
    for connection in connections:
        with suppress(duckdb.ConnectionException):  # it is closed
            connection.interrupt()


@contextmanager
def streaming_joins(db: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Holds the right side of each join in memory and streams the left, in any order.

    DuckDB guesses the size of a scan from its first file, so by itself it may choose to hold the far larger side.
    """
    settings = {
        "disabled_optimizers": "join_order,build_side_probe_side",
        "preserve_insertion_order": "false",
        "max_streaming_buffer_size": "64MB",  # so that it works on while the reader does
    }
    db.execute(";".join(f"SET {name} = {literal(value)}" for name, value in settings.items()))
    yield
    db.execute(";".join(f"RESET {name}" for name in settings))


def literal(value: object) -> str:
    """For the places where DuckDB takes no bound parameter."""
    return "'" + str(value).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def path_literal(path: Path) -> str:
    """DuckDB reads a path as a glob."""
    return literal(glob.escape(str(path)))


def read_parquet(*paths: Path) -> str:
    """The FROM item for exactly these files, whatever wildcards or `key=value` folders their paths hold."""
    return f"read_parquet([{', '.join(map(path_literal, paths))}], hive_partitioning = false)"


def write_parquet(db: duckdb.DuckDBPyConnection, query: str, path: Path, *options: str) -> Path:
    db.execute(f"COPY ({query}) TO {literal(path)} ({', '.join(['FORMAT parquet', *options])})")
    return path


def run_script(db: duckdb.DuckDBPyConnection, package: str, name: str) -> None:
    db.execute(files(package).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8"))


def create_table(db: duckdb.DuckDBPyConnection, name: str, rows: pa.Table) -> None:
    db.from_arrow(rows).create(name)
