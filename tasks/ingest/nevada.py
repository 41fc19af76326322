"""Turns Nevada charts into a shipments row per cohort and a returns row per cell that is not zero."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import partial
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.errors import UserError
from schemas.inputs import RETURNS, SHIPMENTS
from schemas.tables import Table
from tasks.common.database import read_parquet
from tasks.ingest.chart import Chart, check_columns, read_chart
from tasks.ingest.chart_grid import score_chart_header
from tasks.ingest.chart_shipments import in_cohorts
from tasks.ingest.chart_window import ChartWindow, observed_window
from tasks.ingest.cohorts import ChartCell, ChartCohort, read_cohorts
from tasks.ingest.files import InputFile, hash_files
from tasks.ingest.formats import only_tables
from tasks.ingest.headers import check_mapping, columns_line
from tasks.ingest.periods import PERIOD_NAMES, Period, day_before, month_number
from tasks.ingest.places import find_files
from tasks.ingest.request import ReadRequest, quoted
from tasks.ingest.rows import refuse_copies
from tasks.ingest.running_totals import are_running_totals, per_period
from tasks.ingest.sql import trimmed
from tasks.ingest.typed import Ingested, TypedTable

_Row = dict[str, Any]


@dataclass(frozen=True)
class _ReadChart:
    layout: Chart
    window: ChartWindow
    cohorts: list[ChartCohort]

    @property
    def ship_periods(self) -> list[Period]:
        return [cohort.period for cohort in self.cohorts if cohort.period]


def read_nevada(
    db: duckdb.DuckDBPyConnection,
    request: ReadRequest,
    shipments: TypedTable | None,
    cover_months: Callable[[str], float],
) -> Ingested:
    """`shipments` are those of an input of their own. `cover_months` gives a product's age limit."""
    check_mapping(request)
    files = only_tables(find_files(request), partial(score_chart_header, request=request), request)
    hashes = hash_files(files)
    refuse_copies(files, hashes)
    charts = [_read(db, file, request, shipments is None, cover_months) for file in files]
    _check_alike(charts, share_shipments=shipments is not None)
    headers = {
        name: chart.layout.grid.headers[at] or name for chart in charts for name, at in chart.layout.places.items()
    }
    if shipments:
        window = replace(charts[0].window, enters_in_middle=any(chart.window.enters_in_middle for chart in charts))
        charts = [replace(chart, window=window) for chart in charts]
        shipments = in_cohorts(db, shipments, [cohort for chart in charts for cohort in chart.cohorts], window, request)
    else:
        rows = [_shipment(chart, cohort) for chart in charts for cohort in chart.cohorts]
        late = sum(row["observed_from"] is not None for row in rows)
        if late:
            request.note("late_start", late, f"{late} ship month(s) are observed only from the first return month on.")
        named = headers | {"observed_from": "return month"} if late else headers
        shipments = replace(_typed(SHIPMENTS, rows, named, request), files=hashes)
    rows = [row for chart in charts for cohort in chart.cohorts for row in _returns(chart, cohort)]
    if not rows:
        raise UserError(f"{files[0].name}: the chart has no returns, so the returns table is empty. Export it again.")
    returns = _typed(RETURNS, rows, headers | {"quantity": "returns", "failure_date": "return month"}, request)
    notes = tuple(replace(note, left_out=False) for note in request.notes())  # a chart's rows are not its returns
    by_age = [period.end for chart in charts if chart.layout.ages for period in chart.ship_periods]
    return Ingested(
        {"shipments": shipments, "returns": replace(returns, files=hashes, notes=notes)},
        nevada_through=day_before(charts[0].window.end),
        months_per_column=charts[0].layout.months_per_column,
        by_age_shipped_through=day_before(max(by_age)) if by_age else None,
    )


def _read(
    db: duckdb.DuckDBPyConnection,
    file: InputFile,
    request: ReadRequest,
    needs_shipped: bool,
    cover_months: Callable[[str], float],
) -> _ReadChart:
    chart = read_chart(file, request, needs_shipped)
    check_columns(chart)
    if not chart.cohorts:
        raise UserError(f"{chart.name}: the chart is empty, with no rows under its header. Export it again.")
    if not needs_shipped and "quantity" in chart.places:
        raise UserError(
            f"{chart.name}: the chart holds its own shipments, under "
            f"{quoted(chart.grid.headers[chart.places['quantity']])}. Remove [inputs.shipments]; or to use that, set "
            f"{columns_line(request.source.columns | {'quantity': ''})} under [inputs.returns]."
        )
    window, cohorts = observed_window(chart, read_cohorts(db, chart, request), cover_months, request)
    if are_running_totals(chart.name, cohorts, request):
        window, cohorts = per_period(chart.name, cohorts, window, request)
    if (step := chart.months_per_column) > 1:
        last = Period(window.end - step, step)
        request.note("chart_period", 0, f"{chart.name}: returns are by {PERIOD_NAMES[step]}, the last being {last}.")
    return _ReadChart(chart, window, cohorts)


def _check_alike(charts: list[_ReadChart], share_shipments: bool) -> None:
    def require(what: str, facts: list[str], remedy: str) -> None:
        if len(names := dict(zip(facts, (chart.layout.name for chart in charts), strict=True))) > 1:
            found = " and ".join(f"{name} {fact}" for fact, name in names.items())
            raise UserError(f"Nevada charts that are read together must {what}, not {found}. {remedy}.")

    steps = [f"by {PERIOD_NAMES[chart.layout.months_per_column]}" for chart in charts]
    require("run by the same period", steps, "Give each a config of its own")
    require("end in the same month", [f"in {Period(chart.window.end - 1)}" for chart in charts], "Keep the latest")
    if share_shipments and any(
        chart.window.observed_from(period) != charts[0].window.observed_from(period)
        or period.months != charts[0].ship_periods[0].months
        for chart in charts
        if charts[0].ship_periods
        for period in chart.ship_periods
    ):
        raise UserError(
            "Nevada charts that share a shipments input must have ship periods of one length, and start in the same "
            "month. Put the shipped counts in the charts, and remove [inputs.shipments]."
        )


def _row(chart: _ReadChart, cohort: ChartCohort, cell: ChartCell) -> _Row:
    return {
        "product": cohort.product,
        "ship_date": cohort.period and chart.window.entry(cohort.period),
        "quantity": cell.value,
        "_file": chart.layout.name,
        "_row": cell.source.row,
        "_raw": cell.source.raw,
        "_problem": cell.problem or cohort.shipped.problem,
    }


def _shipment(chart: _ReadChart, cohort: ChartCohort) -> _Row:
    observed_from = cohort.period and chart.window.observed_from(cohort.period)
    return _row(chart, cohort, cohort.shipped) | {"observed_from": observed_from}


def _returns(chart: _ReadChart, cohort: ChartCohort) -> list[_Row]:
    """A return is dated on the last day of its period."""
    rows, possible = [], cohort.since_shipment()
    for period, cell in cohort.cells.items():
        if cell.value or cell.problem:
            row, end = _row(chart, cohort, cell), period.end
            if period in possible:  # a ship quarter's first month of returns is before the quarter's units enter
                end = max(end, month_number(row["ship_date"]) + 1)
            rows.append(row | {"failure_date": datetime.combine(day_before(end), time(12))})
    return rows


def _typed(table: Table, rows: list[_Row], headers: dict[str, str], request: ReadRequest) -> TypedTable:
    provenance = [("_file", pa.string()), ("_row", pa.int64()), ("_raw", pa.string()), ("_problem", pa.string())]
    path = request.scratch(".parquet")
    pq.write_table(pa.Table.from_pylist(rows, pa.schema([*table.arrow_schema(), *provenance])), path)
    sql = f"SELECT * REPLACE ({trimmed('product')} AS product) FROM {read_parquet(path)}"
    return TypedTable(sql, len(rows), frozenset(headers), headers, {})
