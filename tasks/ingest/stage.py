"""Reads each configured input into a typed table."""

import logging
import math
import tempfile
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from schemas.config import DAYS_IN, Config
from schemas.config.inputs import Source
from schemas.config.tables import attribute_columns, input_table
from schemas.errors import UserError
from schemas.tables import Table
from tasks.common.database import connect
from tasks.ingest.chart_grid import CHART
from tasks.ingest.databases import take_snapshots
from tasks.ingest.fiscal import read_fiscal_calendar
from tasks.ingest.nevada import read_nevada
from tasks.ingest.one_table import without_survivors
from tasks.ingest.request import ReadRequest
from tasks.ingest.rows import read_rows
from tasks.ingest.stamps import Stamp, changed_files, unchanged_files
from tasks.ingest.typed import Ingested, TypedTable

log = logging.getLogger(__name__)


def ingest(config: Config, work: Path, freeze: date | None = None, other: Ingested | None = None) -> Ingested:
    """Raises UserError for what the user must fix, and OSError for what another try may cure.

    `freeze` is for the queries that use it. What is the same at every freeze is taken from `other`, if that is given.
    """
    tables = _same_at_every_freeze(other, config) if other else {}
    ingested = replace(other, origins={}) if other else Ingested({})
    fiscal = other.fiscal if other else read_fiscal_calendar(config)
    sources = {name: source for name, source in config.inputs.sources().items() if name not in tables}
    snapshots = take_snapshots(sources, config, freeze, work)
    with unchanged_files() as stamps:
        for name, source in sources.items():  # the shipments come first
            located = source.model_copy(update={"path": config.locate(source.path)})
            table = CHART if source.layout == "nevada" else input_table(name, config)
            with connect(work) as db:
                request = _request(table, located, work, config.timezone, stamps)
                request.snapshot = snapshots.get(name)
                request.is_for_chart = name == "shipments" and config.inputs.returns.layout == "nevada"
                if table is CHART:
                    _require_shipments_for_attributes(config, "shipments" in tables)
                    ingested = read_nevada(db, request, tables.get("shipments"), partial(_cover_months, config))
                    tables |= ingested.tables
                elif name == "returns":
                    tables[name] = without_survivors(db, read_rows(db, request), tables["shipments"], request)
                else:
                    tables[name] = read_rows(db, request)
            origin = "a query" if request.snapshot else f"{len(tables[name].files)} file(s)"
            log.info("Read %s rows of %s from %s", f"{tables[name].rows:,}", name, origin)
    dated = frozenset(name for name, snapshot in snapshots.items() if snapshot.depends_on_freeze)
    tables = {name: tables[name] for name in (other.tables if other else tables)}
    return replace(ingested, tables=tables, stamps=stamps | (other.stamps if other else {}), fiscal=fiscal, dated=dated)


def read_table(table: Table, source: Source, work: Path, timezone: str = "UTC") -> TypedTable:
    """One table, with no config. The result may refer to files in `work`."""
    with unchanged_files() as stamps, connect(work) as db:
        return read_rows(db, _request(table, source, work, timezone, stamps))


def warn_of_replaced_inputs(ingested: Ingested) -> None:
    """The run has its own copies, so its figures and hashes agree. But they are no longer the latest."""
    for path in changed_files(ingested.stamps):
        log.warning(
            "%s was replaced or changed during the run. The figures are of the file as it was read at the start. "
            "To use the new one, run again with --replace.",
            path,
        )


def _same_at_every_freeze(ingested: Ingested, config: Config) -> dict[str, TypedTable]:
    """A chart reshapes its shipments, so if either of the two changes, both are read again."""
    read_together = {"shipments", "returns"} if config.inputs.returns.layout == "nevada" else set()
    changing = ingested.dated | read_together if ingested.dated & read_together else ingested.dated
    return {name: table for name, table in ingested.tables.items() if name not in changing}


def _request(table: Table, source: Source, work: Path, timezone: str, stamps: dict[Path, Stamp]) -> ReadRequest:
    """A new folder each time, so that a retry never meets the files of the try before."""
    folder = Path(tempfile.mkdtemp(prefix=f"{table.name}-", dir=work.absolute()))
    return ReadRequest(table, source, timezone, folder, stamps)


def _require_shipments_for_attributes(config: Config, has_shipments: bool) -> None:
    if (columns := attribute_columns(config)) and not has_shipments:
        raise UserError(
            f"[model] attributes names `{columns[0].title}`, a column of the shipments, but a chart has only their "
            "counts. Remove the attributes, or give the shipments as an input of their own under [inputs]."
        )


def _cover_months(config: Config, product: str) -> float:
    """Whole months: 365 days are not thirteen."""
    days = config.for_product(product).warranty.age_limit
    return math.inf if days is None else round(days / DAYS_IN["month"])
