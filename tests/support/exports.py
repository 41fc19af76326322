"""Small typed inputs made in memory, and the stages run on them."""

import tempfile
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.config import Config
from schemas.config.tables import input_table
from schemas.outputs.quality import DATA_QUALITY, QUARANTINE, RISK_SET
from tasks.common.database import literal
from tasks.common.run import Run
from tasks.common.staging import staged_rows
from tasks.ingest.typed import Ingested, TypedTable
from tasks.risk_sets import build_risk_sets, later_claims, load_costs, load_product
from tasks.validate import check_rows

FREEZE = date(2024, 6, 30)


def instant(value):
    """As ingest gives it: a date without a time is noon."""
    if pd.isna(value):
        return None
    moment = pd.Timestamp(value)
    return (moment + pd.Timedelta(hours=12) if moment == moment.normalize() else moment).to_pydatetime(warn=False)


def typed_table(folder, name, rows, config=None):
    """`rows` is a list of dicts or a frame. The first is row 2 of `<name>.csv`."""
    table = input_table(name, config)
    rows = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    present = frozenset(key for row in rows for key in row) & set(table.names)
    present |= {column.name for column in table.columns if column.required and not rows}  # as under a header
    columns = {
        column.name: [(instant if column.kind == "timestamp" else lambda x: x)(row.get(column.name)) for row in rows]
        for column in table.columns
    }
    extras = {
        "_file": pa.array([f"{name}.csv"] * len(rows), pa.string()),
        "_row": pa.array(range(2, len(rows) + 2), pa.int64()),
        "_raw": pa.array([",".join(map(str, row.values())) for row in rows], pa.string()),
        "_problem": pa.array([row.get("_problem") for row in rows], pa.string()),
    }
    declared = pa.table(columns, schema=table.arrow_schema())
    path = folder / f"{name}.parquet"
    pq.write_table(pa.table(dict(zip(table.names, declared.columns, strict=True)) | extras), path)
    sql = f"SELECT * FROM read_parquet({literal(path)})"
    return TypedTable(sql, len(rows), present, {key: key for key in present}, {f"{name}.csv": ""})


@dataclass
class Stages:
    """Runs each stage when its result is first asked for."""

    run: Run
    ingested: Ingested

    @cached_property
    def checked(self):
        return check_rows(self.run, self.ingested)

    @cached_property
    def risk_sets(self):
        return build_risk_sets(self.run, self.checked)

    def product(self, name="all"):
        return load_product(self.run, self.risk_sets, name)

    def costs(self, name="all"):
        return load_costs(self.risk_sets, name)

    def notes(self, name="all"):
        return [str(finding) for finding in self.risk_sets.findings if finding.product == name]

    def cells(self, name="all"):
        return pd.DataFrame(columns_of(self.product(name).fleet))

    def risk_set(self):
        assert self.risk_sets
        return staged_rows(self.run, RISK_SET)

    def quarantine(self):
        assert self.checked
        return staged_rows(self.run, QUARANTINE)

    def data_quality(self):
        assert self.checked
        return staged_rows(self.run, DATA_QUALITY)

    def caught(self, table):
        """Rows by check, for the checks of the stages run so far that caught any."""
        quality = self.data_quality()
        totals = quality.check.isin(["rows_accepted", "quarantined_share"])
        rows = quality[(quality.table == table) & (quality.rows_failed > 0) & ~totals]
        return rows.groupby("check").rows_failed.sum().to_dict()


def stages(parent, shipments, returns=(), *, freeze=FREEZE, config=None, nevada_through=None, **optional):
    """Unless `config` says otherwise, times are in days and any share of rows may be quarantined."""
    folder = Path(tempfile.mkdtemp(dir=parent))
    rows = {"shipments": shipments, "returns": returns, **optional}
    document = {"inputs": {name: f"{name}.csv" for name in rows}, **(config or {})}
    document["model"] = {"time_unit": "day", **document.get("model", {})}
    document["validation"] = {"max_quarantined": 1.0, **document.get("validation", {})}
    settings = Config.model_validate(document)
    tables = {name: typed_table(folder, name, table, settings) for name, table in rows.items()}
    return Stages(Run(settings, freeze, folder / "work"), Ingested(tables, nevada_through))


def later_returns(origin, final, product):
    """The rising report dates of the claims that a backtest scores, and the returns on each."""
    counts = later_claims(origin, final, product).groupby("report_date").units.sum()
    return np.array(counts.index, "datetime64[D]"), counts.to_numpy()


def assert_same_fleet(one, other):
    """Bit for bit."""
    assert one.modes == other.modes
    for name, column in columns_of(one).items():
        np.testing.assert_array_equal(column, other[name], err_msg=name, strict=True)


def columns_of(fleet):
    return {name: fleet[name] for name in fleet.rules()}
