"""Runs the SQL that makes the risk sets of all products."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.config import DAYS_IN
from schemas.inputs import PLANNED_SHIPMENTS, RETURNS, SHIPMENTS
from schemas.outputs.quality import RISK_SET
from tasks.covariates import align_readings, find_sensors
from tasks.risk_sets.quality import risk_set_findings
from tasks.run import Run
from tasks.staging import stage_rows
from tasks.validate import Checked, Finding, worst_first
from tasks.validate.findings import stage_findings
from tasks.validate.naming import commonest_spellings, published_names
from tasks.validate.session import (
    create_empty,
    create_names,
    create_table,
    read_parquet,
    run_script,
    session,
    write_parquet,
)

log = logging.getLogger(__name__)

MAX_CELLS = 100_000
"""Survivor cells of one product; above this many they are binned."""

_TICKS_IN_DAY = 86_400_000_000
_COARSEST = 1024
_SMALL_ROW_GROUPS = "ROW_GROUP_SIZE 16384"
"""Lets one product be read from a file sorted by product without reading the others."""


@dataclass(frozen=True)
class RiskSets:
    products: tuple[str, ...]
    """Sorted. In `cells` and `first_returns`, `product_id` is an index into these."""
    freeze: date
    cells: Path
    """Parquet of every product's Fleet."""
    first_returns: Path
    """Parquet of the first returns inside the warranty."""
    units_at_risk: Path
    """Parquet of (unit_id, product, cell), where `cell` is a row of the product's Fleet."""
    equal_months: bool
    findings: tuple[Finding, ...]
    """Worst first."""
    checked: Checked
    """The accepted rows, for the inputs that models read themselves."""
    histories: Path | None
    """Parquet of the covariates' readings by product, cell and age; None if no product uses any."""


def build_risk_sets(run: Run, checked: Checked) -> RiskSets:
    """Stages `risk_set`, and what was counted or assumed on the way in `data_quality`."""
    folder = run.folder("risk_sets")
    with session(run) as db:
        _open_inputs(db, run, checked)
        for script in ("macros", "month_clock" if checked.nevada else "calendar_clock", "units"):
            run_script(db, __package__, script)
        _measure_use(db, checked)
        find_sensors(db, run, checked)
        run_script(db, __package__, "outcomes")
        _name_modes(db)
        binned = _choose_bins(db, checked.products)
        run_script(db, __package__, "cells")
        stage_rows(run, RISK_SET, "all products", db.execute("FROM risk_set").df())
        histories, filled = align_readings(db, run, checked)
        findings = [*risk_set_findings(db, run, checked), *binned, *filled]
        cells, first_returns, units_at_risk = (
            write_parquet(db, f"FROM {view}", folder / f"{view}.parquet", options)
            for view, options in (
                ("fleets", _SMALL_ROW_GROUPS),
                ("first_returns", _SMALL_ROW_GROUPS),
                ("units_at_risk", ""),
            )
        )
    stage_findings(run, "risk sets", findings)
    log.info("risk sets of %d products built", len(checked.products))
    ranked = worst_first(findings)
    return RiskSets(
        checked.products, run.freeze, cells, first_returns, units_at_risk, checked.nevada, ranked, checked, histories
    )


def _open_inputs(db: DuckDBPyConnection, run: Run, checked: Checked) -> None:
    db.execute(f"CREATE VIEW placements AS FROM {read_parquet(checked.placements)}")
    for table in (SHIPMENTS, RETURNS, PLANNED_SHIPMENTS):
        if table.name in checked.tables:
            db.execute(f"CREATE VIEW {table.name} AS {checked.tables[table.name].sql}")
        else:
            create_empty(db, table.name, table)
    settings = [run.config.for_product(product) for product in checked.products]
    age_limits = [each.warranty.age_limit and round(each.warranty.age_limit * _TICKS_IN_DAY) for each in settings]
    columns = {
        "product_id": pa.array(range(len(settings)), pa.int32()),
        "product": checked.products,
        "age_limit": pa.array(age_limits, pa.int64()),
        "usage_limit": pa.array([each.warranty.usage_limit for each in settings], pa.float64()),
        "time_unit": [round(DAYS_IN[each.model.time_unit] * _TICKS_IN_DAY) for each in settings],
        "lag_configured": [each.model.sales_lag is not None for each in settings],
        "at_period_end": [each.model.return_age == "period_end" for each in settings],
    }
    create_table(db, "settings", pa.table(columns))


def _measure_use(db: DuckDBPyConnection, checked: Checked) -> None:
    for part in checked.reading_slices.get("telemetry", ()):
        lots = f"lot >= {part.lots.start} AND lot < {part.lots.stop}"
        db.execute(f"CREATE OR REPLACE TABLE spans AS FROM all_spans WHERE {lots}")
        db.execute(f"CREATE OR REPLACE VIEW telemetry AS {part.sql}")
        run_script(db, __package__, "use")


def _name_modes(db: DuckDBPyConnection) -> None:
    """Creates `mode_names`. A mode is spelled alike in every product, and only failures have a say."""
    query = "SELECT product, coalesce(failure_mode, ''), sum(units) FROM failures JOIN products USING (product_id)"
    units: Counter[str] = Counter()
    spellings = defaultdict(list)
    for product, spelling, count in db.execute(f"{query} GROUP BY ALL").fetchall():
        units[spelling] += count
        spellings[product].append(spelling)
    shown = commonest_spellings(units)
    names = [(product, *pair) for product, own in spellings.items() for pair in published_names(own, shown).items()]
    create_names(db, "mode_names", ["product", "spelling", "mode"], names)


def _choose_bins(db: DuckDBPyConnection, products: tuple[str, ...]) -> list[Finding]:
    """Widens the bins of each product until it has at most MAX_CELLS survivor cells."""
    run_script(db, __package__, "bins")
    rows = dict(db.execute("SELECT product_id, count(*) FROM survivors WHERE sensor IS NULL GROUP BY ALL").fetchall())
    crowded = [product for product, count in rows.items() if count > MAX_CELLS]
    chosen: dict[int, int] = {}
    coarseness = 1
    while crowded and coarseness <= _COARSEST:
        counts = db.execute("FROM cell_counts(?)", [crowded]).fetchall()
        crowded = [product for product, cells in counts if cells > MAX_CELLS]
        db.execute("UPDATE binning SET coarseness = ? WHERE list_contains(?, product_id)", [coarseness, crowded])
        chosen |= dict.fromkeys(crowded, coarseness)
        coarseness *= 2
    message = "Units that have not failed are grouped in bins about {}% wide in age, each placed at its mean."
    return [
        Finding("shipments", "binned", rows[index], rows[index], "counted", message.format(width), products[index])
        for index, width in sorted(chosen.items())
    ]
