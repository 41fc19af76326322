"""Published tables, of complete freezes only."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, Literal, overload

import pyarrow as pa

from flows.callers import worded_for
from flows.config_places import located, require_no_credentials
from schemas.errors import UserError
from schemas.outputs.runs import RUNS
from schemas.outputs.units import UNIT_RISK
from tasks.publish import REFRESH, TEST_PLAN, DamagedOutputError, Owner, WholeRun, read_runs
from tasks.publish.collect import published_schema
from tasks.publish.damage import open_published
from tasks.publish.layout import OWNERS, mark_path
from tasks.publish.reading import NothingPublishedError
from tasks.publish.store import open_store
from tasks.validate.notices import listed
from warranty_forecast._arguments import Place, day_of
from warranty_forecast._errors import ForecastWarning
from warranty_forecast._tables import Library, Tables, frame_of, require_library, tables_of, with_freeze

Freezes = date | Literal["latest", "all"]


@overload
def read(output: Place, table: str, freeze_date: date | str | None = None, *, library: Library = "pandas") -> Any: ...
@overload
def read(
    output: Place, table: None = None, freeze_date: date | str | None = None, *, library: Library = "pandas"
) -> Tables: ...
def read(
    output: Place, table: str | None = None, freeze_date: date | str | None = None, *, library: Library = "pandas"
) -> Any:
    """A published table, from a folder or URL: of the latest complete freeze, of `freeze_date`, or of "all".

    With no `table`, it gives every table of that one refresh, as `forecast` does.
    """
    require_library(library)
    place, freezes = located(output), _freezes_of(freeze_date)
    require_no_credentials(place)
    with worded_for("python"):
        if table == RUNS.name:
            return frame_of(_marks(place, freezes), library)
        runs = _refresh_and_plans(place, freezes) if table is None else read_runs(place, [table], freezes, arrow=True)
    for caveat in _caveats(runs, table):
        warnings.warn(caveat, ForecastWarning, stacklevel=2)
    if table is None:
        return tables_of({name: rows for run in runs for name, rows in _dated(run).items()}, library)
    return frame_of(pa.concat_tables(_dated(run)[table] for run in runs), library)


def whole_freeze(output: str, owner: Owner, freeze: date) -> dict[str, pa.Table]:
    return _dated(*read_runs(output, owner.tables, freeze, arrow=True))


def _freezes_of(freeze_date: date | str | None) -> Freezes:
    if freeze_date is None or freeze_date == "latest":
        return "latest"
    return "all" if freeze_date == "all" else day_of(freeze_date)


def _dated(run: WholeRun) -> dict[str, pa.Table]:
    return {name: with_freeze(rows, run.published.freeze) for name, rows in run.tables.items()}


def _refresh_and_plans(output: str, freezes: Freezes) -> list[WholeRun]:
    if freezes == "all":
        raise UserError('`freeze_date="all"` reads one table at a time. Name the `table`.')
    try:
        runs = read_runs(output, REFRESH.tables, freezes, arrow=True)
    except DamagedOutputError as error:
        if not error.is_deleted_unit_risk:
            raise
        runs = read_runs(output, [name for name in REFRESH.tables if name != UNIT_RISK.name], freezes, arrow=True)
    with suppress(NothingPublishedError):
        runs += read_runs(output, TEST_PLAN.tables, runs[0].published.freeze, arrow=True)
    return runs


def _marks(output: str, freezes: Freezes) -> pa.Table:
    """`runs`, which every flow adds to. It alone keeps its `run_id`."""
    runs = []
    for owner in OWNERS:
        with suppress(NothingPublishedError):
            runs += [run.published for run in read_runs(output, [], freezes, owner=owner)]
    if not runs:
        read_runs(output, [], freezes)  # for its error, which lists the freezes
    latest, marks = max(run.freeze for run in runs), []
    with open_store(output) as store:
        for run in sorted(runs, key=lambda run: run.freeze):
            if freezes == "all" or run.freeze == latest:
                with open_published(store, output, mark_path(run.owner, run.freeze), run.owner, run.freeze) as file:
                    marks.append(with_freeze(file.read(use_threads=False).cast(published_schema(RUNS)), run.freeze))
    return pa.concat_tables(marks)


def _caveats(runs: Sequence[WholeRun], table: str | None) -> Iterator[str]:
    for run in runs:
        if failed := run.published.failed_products:
            what = f"The {run.published.owner.flow} of {run.published.freeze}"
            yield f"{what} leaves out {listed(failed)}, which could not be fitted. The table `model_fits` says why."
    older = [str(run.published.freeze) for run in runs if table and table not in run.published.table_rows]
    if older:
        yield f"`{table}` has no rows for {listed(older)}: the release that published there did not have that table."
