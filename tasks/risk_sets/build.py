"""Runs the SQL that makes the risk sets of all products."""

import logging
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.config.tables import input_table
from schemas.config.warranty import WarrantySection
from schemas.inputs import PLANNED_SHIPMENTS, RETURNS, SHIPMENTS
from schemas.names import commonest_spellings, published_names
from schemas.outputs.quality import CLAIMS_BY_COHORT, CLAIMS_HISTORY, RECONCILIATION, RISK_SET
from tasks.common.database import PLAIN, another_connection, create_table, read_parquet, run_script, write_parquet
from tasks.common.run import Run
from tasks.common.staging import stage_rows, staged_rows
from tasks.risk_sets.bins import choose_bins
from tasks.risk_sets.campaigns import find_campaigns
from tasks.risk_sets.covariates import align_readings, find_sensors
from tasks.risk_sets.left_out import LeftOut, claims_left_out
from tasks.risk_sets.periods import define_reporting_period
from tasks.risk_sets.quality import risk_set_findings
from tasks.risk_sets.segments import SegmentFiles, split_cells
from tasks.risk_sets.terms import create_terms
from tasks.risk_sets.uncounted import uncounted_claims
from tasks.validate import Checked, Finding, worst_first
from tasks.validate.findings import stage_findings
from tasks.validate.session import session
from tasks.validate.slices import NO_TELEMETRY, ReadingSlice
from warranty_core.money.adjustments import Campaign

log = logging.getLogger(__name__)

_SLICES_AT_ONCE = 2
"""A slice's many short statements leave cores idle between them."""
_MODE_NAMES = pa.schema({"product": "string", "spelling": "string", "mode": "string"})
_USES = """CREATE TEMP TABLE uses (
    span INTEGER, rate DOUBLE, used DOUBLE, was_reset BOOLEAN, extrapolated BOOLEAN, rate_change INTEGER,
    read_age BIGINT
)"""
"""A row per span whose unit has telemetry, which use.sql fills.

`rate` is per day; `used` is at the span's end, and extrapolated from its last reading, at `read_age`.
"""
_SMALL_ROW_GROUPS = "ROW_GROUP_SIZE 16384"
"""Lets one product be read from a file sorted by product without reading the others."""


@dataclass(frozen=True)
class RiskSets:
    products: tuple[str, ...]
    """Sorted. In the files, `product_id` is an index into these."""
    failures: tuple[int, ...]
    """Of each product: its covered claims."""
    freeze: date
    cells: Path
    """Parquet of every product's Fleet."""
    covered_claims: Path
    """Parquet of the covered claims. `unit_id` is there only where a claim ended that unit's cover."""
    units_at_risk: Path
    """Parquet of (product_id, unit_id, cell), where `cell` is a row of the product's Fleet, or of its groups."""
    equal_months: bool
    """Whether every month is 30.4375 days long, as for a Nevada chart."""
    findings: tuple[Finding, ...]
    """Worst first."""
    checked: Checked
    """The accepted rows, for the inputs that models read themselves."""
    histories: Path | None
    """Parquet of the covariates' readings by product, cell and age; None if no product uses any."""
    recurrent: frozenset[str]
    """The products whose units go on after a claim."""
    left_out: dict[str, LeftOut]
    """By product."""
    campaigns: dict[str, list[Campaign]]
    """Of the products that have any."""
    claim_histories: tuple[Path, Path] | None
    """Parquet of the units of those products, and of their claims; None if there are no such products."""
    claim_ages: Path
    """Parquet of the covered claims by ship month, age and cost."""
    segments: SegmentFiles | None = None
    """Of the products that have attributes; None if there are none."""


def build_risk_sets(run: Run, checked: Checked) -> RiskSets:
    """Stages `risk_set`, the claims so far, and its part of `reconciliation` and of `data_quality`."""
    folder = run.folder("risk_sets")
    terms = {product: run.config.for_product(product).warranty for product in checked.products}
    recurrent = frozenset(product for product in terms if terms[product].recurs)
    with session(run) as db:
        _open_inputs(db, run, checked)
        db.execute(f"CREATE MACRO months_per_column() AS {checked.months_per_column}")
        define_reporting_period(db, checked.period_ends)
        for script in ("macros", "month_clock" if checked.nevada else "calendar_clock", "units"):
            run_script(db, __package__, script)
        find_sensors(db, run, checked)
        _find_fates(db, checked, list(terms.values()))
        _name_modes(db)
        for script in ("named", "repeats", "lives") if recurrent else ("named",):
            run_script(db, __package__, script)
        claim_histories = _keep_claim_histories(db, folder) if recurrent else None
        run_script(db, __package__, "claim_ages")
        claim_ages = write_parquet(db, "FROM claim_ages", folder / "claim_ages.parquet", _SMALL_ROW_GROUPS)
        binned = choose_bins(db, checked.products)
        run_script(db, __package__, "cells")
        for table in (RISK_SET, CLAIMS_HISTORY, CLAIMS_BY_COHORT):
            stage_rows(run, table, "all products", db.execute(f"FROM {table.name}").df())
        left_out = claims_left_out(db, checked.products, checked.later_returns)
        checked.reconciler.enter(db, run, "risk sets", "FROM accepted_money")
        histories, filled = align_readings(db, run, checked)
        segments, untraced = split_cells(db, run.config, checked.products, folder, _SMALL_ROW_GROUPS)
        findings = [*risk_set_findings(db, run, checked), *binned, *filled, *untraced]
        campaigns = find_campaigns(db, run, checked)
        findings += uncounted_claims(left_out, staged_rows(run, RECONCILIATION))
        cells, covered_claims, units_at_risk = (
            write_parquet(db, f"FROM {view}", folder / f"{view}.parquet", options)
            for view, options in (
                ("fleets", _SMALL_ROW_GROUPS),
                ("covered_claims", _SMALL_ROW_GROUPS),
                ("units_at_risk", PLAIN),
            )
        )
    stage_findings(run, "risk sets", findings)
    log.info("risk sets of %d products built", len(checked.products))
    ranked = worst_first(findings)
    return RiskSets(
        checked.products,
        tuple(left_out[product].used.claims for product in checked.products),
        run.freeze,
        cells,
        covered_claims,
        units_at_risk,
        checked.nevada,
        ranked,
        checked,
        histories,
        recurrent,
        left_out,
        campaigns,
        claim_histories,
        claim_ages,
        segments,
    )


def _keep_claim_histories(db: DuckDBPyConnection, folder: Path) -> tuple[Path, Path]:
    run_script(db, __package__, "claim_histories")
    units, claims = (
        write_parquet(db, f"FROM {view}", folder / f"{view}.parquet", PLAIN)
        for view in ("watched_units", "watched_claims")
    )
    db.execute("DROP TABLE watched")
    return units, claims


def _open_inputs(db: DuckDBPyConnection, run: Run, checked: Checked) -> None:
    db.execute(f"CREATE VIEW placements AS FROM {read_parquet(checked.placements)}")
    db.execute(f"CREATE VIEW accepted_rows AS {checked.reconciler.accepted_rows}")
    for table in (SHIPMENTS, RETURNS, PLANNED_SHIPMENTS):
        if table.name in checked.tables:
            db.execute(f"CREATE VIEW {table.name} AS {checked.tables[table.name].sql}")
        else:
            create_table(db, table.name, input_table(table.name, run.config).arrow_schema().empty_table())
    create_terms(db, run.config, checked.products)


def _find_fates(db: DuckDBPyConnection, checked: Checked, terms: list[WarrantySection]) -> None:
    """A slice of the units at a time, so that every join and grouping fits in memory."""

    def settle(lots: range, telemetry: ReadingSlice | None = None) -> None:
        with another_connection(db) as connection:
            _open_slice(connection, lots, telemetry)
            needed = {
                "restarts": any(term.replaces for term in terms),
                "use": telemetry is not None,
                "measured": True,
                "renewals": any(term.renews for term in terms),
                "outcomes": True,
            }
            for script in filter(needed.get, needed):
                run_script(connection, __package__, script)

    run_script(db, __package__, "restarting")
    if slices := checked.reading_slices.get("telemetry"):
        settle(range(0))  # creates the tables that the slices add to
        with ThreadPoolExecutor(_SLICES_AT_ONCE) as threads:
            list(threads.map(lambda part: settle(part.lots, part), slices))
    else:
        settle(range(checked.tables["shipments"].rows))
    db.execute("DROP TABLE claims")
    run_script(db, __package__, "fates")


def _open_slice(db: DuckDBPyConnection, lots: range, telemetry: ReadingSlice | None) -> None:
    within = f"lot >= {lots.start} AND lot < {lots.stop}"
    if telemetry:
        db.register("slice", telemetry.read())
    views = {
        "some_lots": f"FROM lots WHERE {within}",
        "some_sensors": f"SELECT lot, sensor FROM sensors WHERE {within}",
        "claims_as_read": f"FROM claims WHERE {within}",
        "telemetry_as_read": f"FROM slice UNION ALL BY NAME ({NO_TELEMETRY})" if telemetry else NO_TELEMETRY,
        "some_claims": "FROM claims_as_read",
        "telemetry": "FROM telemetry_as_read",
    }
    db.execute(";".join([_USES, *(f"CREATE TEMP VIEW {name} AS {select}" for name, select in views.items())]))


def _name_modes(db: DuckDBPyConnection) -> None:
    """Creates `mode_names`. A mode is spelled alike in every product, and only failures have a say."""
    query = "SELECT product, coalesce(failure_mode, ''), sum(units) FROM failures JOIN products USING (product_id)"
    units: Counter[str] = Counter()
    spellings = defaultdict(list)
    for product, spelling, count in db.execute(f"{query} GROUP BY ALL").fetchall():
        units[spelling] += count
        spellings[product].append(spelling)
    shown = commonest_spellings(units)
    names = [
        {"product": product, "spelling": spelling, "mode": mode}
        for product, of_product in spellings.items()
        for spelling, mode in published_names(of_product, shown).items()
    ]
    create_table(db, "mode_names", pa.Table.from_pylist(names, _MODE_NAMES))
