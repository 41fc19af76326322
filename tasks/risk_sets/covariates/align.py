"""Runs the SQL that puts each unit's readings on its own clock. It shares the risk sets' database."""

import math
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.config import Config
from schemas.config.tables import covariate_transforms
from tasks.common.database import create_table, identifier, literal, read_parquet, run_script, write_parquet
from tasks.common.run import Run
from tasks.risk_sets.covariates.quality import covariate_findings
from tasks.validate import Checked, Finding
from tasks.validate.covariates import covariates_in_use
from tasks.validate.slices import NO_TELEMETRY

_VALUES_IN_SLICE = 2_000_000
"""Readings are sorted a slice of the units at a time, so that the sort fits in memory."""
_NO_VALUES = "SELECT 0 AS lot, NULL::TIMESTAMP AS date, '' AS covariate, 0::DOUBLE AS value LIMIT 0"


def stored_columns(config: Config) -> dict[str, str]:
    """The name under which each covariate is kept, so that no user's name stands in the SQL."""
    return {name: f"x{index}" for index, name in enumerate(covariate_transforms(config))}


def find_sensors(db: DuckDBPyConnection, run: Run, checked: Checked) -> None:
    """Creates `sensors`, which is empty if no product uses covariates, and the views of the readings."""
    columns = stored_columns(run.config)
    in_file = checked.tables["covariates"].present if "covariates" in checked.tables else frozenset()
    wanted = [
        (index, columns[name], name, transform, name not in in_file)
        for index, product in enumerate(checked.products)
        for name, transform in covariates_in_use(run.config.for_product(product).model).items()
    ]
    kinds = {"product_id": "int32", "covariate": "string", "name": "string", "transform": "string"}
    schema = pa.schema(kinds | {"from_telemetry": "bool"})
    create_table(
        db, "wanted", pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in wanted], schema)
    )

    paths = {table: [part.path for part in slices] for table, slices in checked.reading_slices.items()}
    values = [
        f"SELECT lot, date, {literal(column)} AS covariate, {identifier(name)} AS value "
        f"FROM {read_parquet(*paths['covariates'])}"
        for name, column in columns.items()
        if name in in_file
    ]
    telemetry = [f"FROM {read_parquet(*paths['telemetry'])}"] if any(row[-1] for row in wanted) else []
    for view, selects in (
        ("covariate_values", [_NO_VALUES, *values]),
        ("telemetry_readings", [NO_TELEMETRY, *telemetry]),
    ):
        db.execute(f"CREATE VIEW {view} AS {' UNION ALL BY NAME '.join(f'({select})' for select in selects)}")
    run_script(db, __package__, "sensors")


def align_readings(db: DuckDBPyConnection, run: Run, checked: Checked) -> tuple[Path | None, list[Finding]]:
    """Gives the Parquet of all histories, and what was filled in or left out. Needs the risk sets' `cells`."""
    if not db.execute("FROM wanted LIMIT 1").fetchall():
        return None, []
    folder, columns = run.folder("covariates"), stored_columns(run.config)
    db.execute(f"CREATE TYPE covariate_column AS ENUM ({', '.join(map(literal, columns.values()))})")
    db.execute("ALTER TABLE wanted ALTER covariate TYPE covariate_column")
    run_script(db, __package__, "lives")

    ((values,),) = db.execute(
        "SELECT (SELECT count(*) FROM covariate_values) + count(*) FROM telemetry_readings"
    ).fetchall()
    lots = max(checked.tables["shipments"].rows, 1)
    width = lots // (math.ceil(values / _VALUES_IN_SLICE) or 1) + 1
    instants = []
    for first in range(0, lots, width):
        for view, source in (("lives", "lives"), ("values", "covariate_values"), ("telemetry", "telemetry_readings")):
            db.execute(
                f"CREATE OR REPLACE VIEW some_{view} AS FROM {source} WHERE lot >= {first} AND lot < {first + width}"
            )
        run_script(db, __package__, "instants")
        instants.append(write_parquet(db, "FROM instants", folder / f"instants {first}.parquet"))
    run_script(db, __package__, "spacing")

    aligned = []
    for number, path in enumerate(instants):
        stored = f"SELECT * REPLACE (covariate::covariate_column AS covariate) FROM {read_parquet(path)}"
        db.execute(f"CREATE OR REPLACE VIEW stored_instants AS {stored}")
        run_script(db, __package__, "aligned")
        aligned.append(write_parquet(db, "FROM aligned", folder / f"aligned {number}.parquet"))
    db.execute("DROP TABLE instants; DROP TABLE held; DROP TABLE side_by_side")
    ordered = f"FROM {read_parquet(*aligned)} ORDER BY product_id, cell, age"
    histories = write_parquet(db, ordered, folder / "histories.parquet")
    for path in (*instants, *aligned):
        path.unlink()
    return histories, covariate_findings(db)
