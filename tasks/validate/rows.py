"""The row checks: every row of every input, as of the freeze."""

import logging
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.config.tables import input_table
from schemas.errors import UserError
from schemas.inputs import INPUT_TABLES, RETURNS
from tasks.common.database import PLAIN, create_table, read_parquet, run_script, write_parquet
from tasks.common.run import Run
from tasks.ingest.typed import Ingested
from tasks.validate.attributes import check_attributes
from tasks.validate.campaigns import set_aside_campaign_work
from tasks.validate.chart_calendar import check_chart_calendar
from tasks.validate.checked import Checked, CheckedTable
from tasks.validate.checks import KNOWN_FROM, screening_sql, shown_cell
from tasks.validate.claim_lines import book_claims, settle_rows
from tasks.validate.completeness import Completeness, hold_back_incomplete
from tasks.validate.covariates import check_covariate_settings
from tasks.validate.findings import Finding, TooManyRejected, rows_named, stage_findings, worst_first
from tasks.validate.fiscal_calendar import check_fiscal_calendar
from tasks.validate.freshness import staleness
from tasks.validate.ledger import Ledger
from tasks.validate.naming import name_products
from tasks.validate.placeholders import Placeholders, find_placeholders, too_early_before
from tasks.validate.readings import slice_readings
from tasks.validate.session import session

log = logging.getLogger(__name__)

_AMENDMENTS = {
    "product_differs": "The return names another product than its unit's shipment, whose product is used.",
    "matched_by_month": "The shipments are monthly counts, so the return is matched to its ship month.",
    "quantity_of_one_unit": "The quantity is above 1 for a single unit. It is one failure, with the whole cost.",
    "implausible_usage": "The usage is over 100 times what is usual at that age. The return is kept without it.",
}
"""Flags that the scripts set on rows that it accepts."""


def check_rows(run: Run, ingested: Ingested) -> Checked:
    """Stages `quarantine` and `data_quality`, also when it raises TooManyRejected."""
    nevada = ingested.nevada_through is not None
    of_calendars = check_fiscal_calendar(run, ingested) + check_chart_calendar(run, ingested)
    folder = run.folder("checked")
    with session(run) as db:
        placeholders = _screen(db, run, ingested)
        run_script(db, __package__, "shipments")
        products, findings = name_products(db, run)
        _create_cover(db, run, products)
        booked = book_claims(db, run, ingested.tables["returns"])
        chart_months = ingested.months_per_column if nevada else None
        accepted, completeness, campaign_claims = _match_to_shipments(db, run, products, chart_months)
        reconciler = settle_rows(db, run, booked, accepted["returns"])
        findings += [*of_calendars, *booked.findings, *completeness.findings]
        findings += check_covariate_settings(run.config, products, ingested)
        findings += check_attributes(db, run.config, products, ingested)
        slices, verdicts = {}, {}
        for name in ("telemetry", "covariates"):
            if typed := ingested.tables.get(name):
                table = input_table(name, run.config)
                sliced = slice_readings(db, folder / name, table, typed, accepted["shipments"])
                accepted[name], slices[name], verdicts[name] = sliced.accepted, sliced.slices, sliced.verdicts
        placements = write_parquet(db, "FROM placements", folder / "placements.parquet")
        later_returns = write_parquet(db, "FROM later_returns", folder / "later_returns.parquet")
        tables = {}
        for name, typed in ingested.tables.items():
            ledger = Ledger(db, input_table(name, run.config), typed, verdicts.get(name))
            log.info("%s: %d of %d rows accepted", name, ledger.accepted, ledger.known)
            findings += ledger.settle(run) + placeholders[name].findings(db, ledger.known)
            if name in KNOWN_FROM and name != "returns" and not nevada:
                findings += staleness(name, ledger.days, run.freeze, ledger.known)
            tables[name] = CheckedTable(accepted[name], ledger.accepted, ledger.known, typed.present)
        findings += _amendments(db, tables["returns"].rows) + _absurd_costs(db, ingested, tables["returns"].rows)

    stage_findings(run, "row checks", findings)
    ranked = worst_first(findings)
    if failed := [finding for finding in ranked if finding.outcome == "failed"]:
        raise TooManyRejected("\n".join(map(str, failed)), ranked)
    if not tables["shipments"].rows:
        raise UserError(
            f"{', '.join(ingested.tables['shipments'].files)}: no unit is known by the freeze, {run.freeze}. "
            "Check the ship dates, or give a later --freeze-date."
        )
    return Checked(
        tables,
        placements,
        later_returns,
        reconciler,
        slices,
        products,
        nevada,
        ranked,
        completeness.through,
        ingested.months_per_column,
        campaign_claims,
        ingested.fiscal.ends if ingested.fiscal else (),
    )


def _screen(db: DuckDBPyConnection, run: Run, ingested: Ingested) -> dict[str, Placeholders]:
    """Creates the view `screened_<table>` for every input, supplied or not."""
    too_early, placeholders = too_early_before(db, ingested.tables["shipments"], run.freeze), {}
    for name in INPUT_TABLES:
        table = input_table(name, run.config)
        if name in ingested.tables:
            placeholders[name] = find_placeholders(db, table, ingested.tables[name], too_early)
            source = placeholders[name].sql
        else:
            create_table(db, f"no_{name}", table.arrow_schema().empty_table())
            source = f"SELECT *, '' AS _file, 0 AS _row, '' AS _raw, '' AS _problem, '' AS _placeholder FROM no_{name}"
        db.execute(f"CREATE VIEW screened_{name} AS {screening_sql(table, source)}")
    return placeholders


def _create_cover(db: DuckDBPyConnection, run: Run, products: tuple[str, ...]) -> None:
    """Creates `cover`: whether each product's units go on after a claim, and whether its modes' terms differ."""
    terms = [run.config.for_product(product).warranty for product in products]
    columns = [products, [term.recurs for term in terms], [bool(term.by_mode) for term in terms]]
    create_table(db, "cover", pa.table(columns, pa.schema({"product": "string", "recurs": "bool", "by_mode": "bool"})))


def _match_to_shipments(
    db: DuckDBPyConnection, run: Run, products: tuple[str, ...], chart_months: int | None
) -> tuple[dict[str, str], Completeness, Path | None]:
    """Judges returns and plans against the shipments, and gives a SELECT of each table's accepted rows.

    Last comes `Checked.campaign_claims`.
    """

    def keep(name: str, columns: str) -> str:
        path = write_parquet(db, f"FROM accepted_{name}", run.folder("checked") / f"{name}.parquet", PLAIN)
        return f"SELECT {columns} FROM {read_parquet(path)}"

    run_script(db, __package__, "products")
    accepted = {"shipments": keep("shipments", "*, file_row_number::INTEGER AS lot")}
    db.execute(f"CREATE VIEW shipments AS {accepted['shipments']}")
    run_script(db, __package__, "returns")
    campaign_claims = set_aside_campaign_work(db, run, products)
    completeness = hold_back_incomplete(db, run, chart_months)
    run_script(db, __package__, "placements")
    accepted |= {name: keep(name, "*") for name in ("returns", "planned_shipments", "lab_tests")}
    return accepted, completeness, campaign_claims


def _amendments(db: DuckDBPyConnection, accepted: int) -> list[Finding]:
    counts = ", ".join(f"count(*) FILTER ({flag})" for flag in _AMENDMENTS)
    (caught,) = db.execute(f"SELECT {counts} FROM claims WHERE verdict IS NULL").fetchall()
    return [
        Finding("returns", check, accepted, rows, "counted", message)
        for (check, message), rows in zip(_AMENDMENTS.items(), caught, strict=True)
        if rows
    ]


def _absurd_costs(db: DuckDBPyConnection, ingested: Ingested, accepted: int) -> list[Finding]:
    cost = shown_cell(RETURNS, ingested.tables["returns"].headers, "cost")
    rows, places = rows_named(db, "FROM open_claims WHERE implausible_cost", cost)
    message = (
        "The cost is over 100 times that of any ordinary claim of its product, so the claim counts without it: "
        f"{places}. Correct it; if it is true, the reserve allows for no other like it."
    )
    return [Finding("returns", "implausible_cost", accepted, rows, "warning", message)] if rows else []
