"""A large fleet in Parquet files, in a DuckDB file, and in a PostgreSQL server that is started for it."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from adbc_driver_postgresql import dbapi

from benchmarks.scale.exports import FREEZE
from benchmarks.scale.measure import COST_COLUMNS, direct
from benchmarks.tables import print_table
from tests.support import postgres

_TABLES = ("shipments", "returns")
_SHIPPING_DAYS = 1095
_SHAPE, _SCALE_DAYS = 1.5, 6000
"""Of the Weibull life, by which about 3% of the units have failed."""


def databases(scale: float) -> None:
    """The same shipments and returns from Parquet and from each kind of query"""
    units = round(10**7 * scale)

    def rows(folder: Path, url: str) -> Iterator[list[str]]:
        queried = {
            "PostgreSQL, Arrow": url,
            "PostgreSQL, SQLAlchemy": url.replace("postgresql", "postgresql+psycopg", 1),
            "DuckDB file": "fleet.duckdb",
        }
        sources = {"Parquet": 'path = "{table}.parquet"'} | {
            label: f'database = {json.dumps(place)}\nquery = "SELECT * FROM {{table}}"'
            for label, place in queried.items()
        }
        for label, source in sources.items():
            inputs = "".join(f"[inputs.{table}]\n{source.format(table=table)}\n" for table in _TABLES)
            (folder / "warranty.toml").write_text(f'{inputs}[warranty]\nage_limit = "36 months"\n')
            cost, stages = direct("refresh", folder / "warranty.toml", FREEZE)
            yield [f"{units:,}", label, *cost.cells(), f"{cost.scratch / 1e9:.1f}", f"{stages['ingest']:.1f}"]

    with tempfile.TemporaryDirectory() as folder, postgres.server() as server:
        _write(Path(folder), units)
        _load(Path(folder), f"{server}/postgres")
        columns = ["shipments", "from", *COST_COLUMNS, "scratch GB", "of which `ingest`, seconds"]
        print_table(columns, rows(Path(folder), f"{server}/postgres"))


def _write(folder: Path, units: int) -> None:
    """In no order, and with two columns that the run does not use, as `SELECT *` would have."""
    rng = np.random.default_rng(0)
    ids = pc.binary_join_element_wise("SN", pa.array(10**9 + rng.permutation(units)).cast(pa.string()), "")
    age, life = rng.integers(1, _SHIPPING_DAYS, units), np.ceil(_SCALE_DAYS * rng.weibull(_SHAPE, units)).astype(int)
    failed = np.flatnonzero(life < age)
    shipments = {
        "unit_id": ids,
        "product": pa.repeat("Model 1", units),
        "ship_date": FREEZE - age,
        "customer": rng.integers(10**6, size=units),
        "price": _money(rng.gamma(20, 50, units)),
    }
    returns = {
        "unit_id": ids.take(failed),
        "failure_date": FREEZE - age[failed] + life[failed],
        "cost": _money(rng.gamma(6, 40, len(failed))),
    }
    for table, columns in zip(_TABLES, (shipments, returns), strict=True):
        pq.write_table(pa.table(columns), folder / f"{table}.parquet", row_group_size=2**17)


def _money(amounts: np.ndarray) -> pa.Array:
    return pa.array(amounts).cast(pa.decimal128(12, 2))


def _load(folder: Path, url: str) -> None:
    with duckdb.connect(folder / "fleet.duckdb") as file, dbapi.connect(url) as server, server.cursor() as cursor:
        for table in _TABLES:
            file.read_parquet(str(folder / f"{table}.parquet")).create(table)
            cursor.adbc_ingest(table, file.table(table).to_arrow_reader(2**17), mode="replace")
        server.commit()
