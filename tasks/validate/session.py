"""What the stages that are written in SQL share."""

import glob
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.tables import Table
from tasks.database import connect, literal
from tasks.run import Run


@contextmanager
def session(run: Run) -> Iterator[DuckDBPyConnection]:
    """A database where `freeze_end()` is the midnight that ends the freeze day: the first instant not yet known."""
    midnight = datetime.combine(run.freeze + timedelta(days=1), time())
    with connect(run.work) as db:
        db.execute(f"CREATE MACRO freeze_end() AS TIMESTAMP {literal(midnight)}")
        yield db


def run_script(db: DuckDBPyConnection, package: str, name: str) -> None:
    db.execute(files(package).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8"))


def create_table(db: DuckDBPyConnection, name: str, rows: pa.Table) -> None:
    db.from_arrow(rows).create(name)


def create_names(db: DuckDBPyConnection, name: str, columns: list[str], rows: Iterable[tuple[Any, ...]]) -> None:
    """A small table of text."""
    schema = pa.schema([(column, pa.string()) for column in columns])
    create_table(db, name, pa.Table.from_pylist([dict(zip(columns, row, strict=True)) for row in rows], schema))


def create_empty(db: DuckDBPyConnection, name: str, table: Table) -> None:
    """Stands in for an optional input that was not supplied."""
    create_table(db, name, table.arrow_schema().empty_table())


def write_parquet(db: DuckDBPyConnection, query: str, path: Path, options: str = "") -> Path:
    db.execute(f"COPY ({query}) TO {literal(path)} (FORMAT parquet{options and ', '}{options})")
    return path


def read_parquet(*paths: Path) -> str:
    """The FROM item for exactly these files, whatever wildcards or `key=value` folders their paths hold."""
    return f"read_parquet([{', '.join(literal(glob.escape(str(path))) for path in paths)}], hive_partitioning = false)"
