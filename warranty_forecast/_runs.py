"""A refresh or a backtest of DataFrames. They go to scratch as Parquet, and the flow's own stages do the rest."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import flows.backtest
import flows.refresh
from flows.callers import reworded, worded_for
from flows.config_places import located
from flows.publishing import run_of
from flows.request import Request
from flows.runner import Runner
from schemas.config import Config
from schemas.errors import UserError
from schemas.outputs.quality import DATA_QUALITY, QUARANTINE
from tasks.common.run import Run
from tasks.common.staging import staged_parts
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, Owner
from warranty_forecast._arguments import Place, config_of, count_of, day_of, with_paths
from warranty_forecast._caveats import HOW_ROWS_COUNT, caveats_in, logged_warnings, warn_of
from warranty_forecast._errors import DataError
from warranty_forecast._frames import as_arrow
from warranty_forecast._reading import whole_freeze
from warranty_forecast._tables import Library, Tables, require_library, tables_of, with_freeze

Input = Any
"""A pandas or Polars DataFrame, a LazyFrame, an Arrow table or stream, or a path."""


def forecast(
    *,
    shipments: Input = None,
    returns: Input = None,
    telemetry: Input = None,
    covariates: Input = None,
    planned_shipments: Input = None,
    lab_tests: Input = None,
    period_ends: Input = None,
    freeze_date: date | str | None = None,
    config: Mapping[str, Any] | Place | None = None,
    library: Library = "pandas",
) -> Tables:
    """The tables that a refresh would publish, as DataFrames. Nothing is published.

    Each input is a pandas, Polars or Arrow table, or a path. `config` is a dict laid out as the TOML file is, or that
    file's path; an input that is passed takes the place of the one it names. `freeze_date` is by default the last
    month end. Raises DataError if the inputs stop the run, and gives a ForecastWarning for what the figures leave out.
    """
    inputs = {
        "shipments": shipments,
        "returns": returns,
        "telemetry": telemetry,
        "covariates": covariates,
        "planned_shipments": planned_shipments,
        "lab_tests": lab_tests,
        "period_ends": period_ends,
    }
    return _draft(flows.refresh.refresh, REFRESH, inputs, freeze_date, config, library)


def backtest(
    *,
    shipments: Input = None,
    returns: Input = None,
    telemetry: Input = None,
    covariates: Input = None,
    planned_shipments: Input = None,
    lab_tests: Input = None,
    period_ends: Input = None,
    freeze_date: date | str | None = None,
    config: Mapping[str, Any] | Place | None = None,
    library: Library = "pandas",
    origins: int | None = None,
    step: int | None = None,
    horizon: int | None = None,
    months: int | None = None,
) -> Tables:
    """The tables that a backtest would publish, and the checks of its inputs. The first arguments are `forecast`'s.

    It forecasts `horizon` periods ahead from `origins` earlier dates, `step` periods apart. `months` ahead sets those
    of the three that are not given.
    """
    inputs = {
        "shipments": shipments,
        "returns": returns,
        "telemetry": telemetry,
        "covariates": covariates,
        "planned_shipments": planned_shipments,
        "lab_tests": lab_tests,
        "period_ends": period_ends,
    }
    counts: dict[str, Any] = {"origins": origins, "step": step, "horizon": horizon, "months": months}
    counts = {name: count_of(name, value) for name, value in counts.items()}
    return _draft(partial(flows.backtest.backtest, **counts), BACKTEST, inputs, freeze_date, config, library)


def _draft(
    stages: Callable[[Runner, Request], object],
    owner: Owner,
    inputs: dict[str, Input],
    freeze_date: date | str | None,
    config: Mapping[str, Any] | Place | None,
    library: Library,
) -> Tables:
    require_library(library)
    freeze = None if freeze_date is None else day_of(freeze_date)
    inputs = {name: rows for name, rows in inputs.items() if rows is not None}
    with worded_for("python"), logged_warnings() as logged:
        settings = config_of(config, inputs)
        is_file = isinstance(config, str | os.PathLike)
        with Runner(settings) as runner:
            draft = str(runner.work / "draft")
            settings = with_paths(settings, _as_files(inputs, settings, runner.work / "frames"))
            # A dict's default output would be whatever happens to lie in the current folder.
            earlier_freezes = None if is_file or "output" in settings.model_fields_set else draft
            request = replace(Request.of(settings, "config", freeze, earlier_freezes), draft=draft)
            run = run_of(runner, request, owner)
            try:
                stages(runner, request)
            except UserError as error:
                raise _stopped(error, _checks(run), library) from None
            tables = whole_freeze(draft, owner, request.freeze)
            if owner is BACKTEST:
                tables |= _checks(run)
            elif settings.wants_plans:
                tables |= whole_freeze(draft, TEST_PLAN, request.freeze)
        caveats = caveats_in(tables, logged)
    warn_of(caveats, stacklevel=3)
    return tables_of(tables, library)


def _as_files(inputs: dict[str, Input], config: Config, folder: Path) -> dict[str, str]:
    """A frame's file has the argument's name, so that is what messages and `quarantine` call it."""
    folder.mkdir()
    sources = config.inputs.sources() | {"period_ends": config.forecast.period_ends}
    paths: dict[str, str] = {}
    for name, rows in inputs.items():
        if isinstance(rows, str | os.PathLike):
            paths[name] = located(rows)
        elif first := next((other for other in paths if inputs[other] is rows), None):
            paths[name] = paths[first]  # the reader knows a table of both shipments and returns by its file
        else:
            paths[name] = str(folder / name)
            pq.write_table(as_arrow(name, rows, getattr(sources[name], "decimal", None) or "."), paths[name])
    return paths


def _checks(run: Run) -> dict[str, pa.Table]:
    """As far as they have been staged."""
    checks = {}
    for table in (DATA_QUALITY, QUARANTINE):
        schema = table.arrow_schema()
        parts = [pq.read_table(part).cast(schema) for part in staged_parts(run, table)]
        rows = pa.concat_tables([schema.empty_table(), *parts]).sort_by([(name, "ascending") for name in table.names])
        checks[table.name] = with_freeze(rows, run.freeze)
    return checks


def _stopped(error: UserError, checks: dict[str, pa.Table], library: Library) -> DataError:
    lines = [reworded(str(error))]
    if len(checks[QUARANTINE.name]):
        lines.append(f'This error\'s `tables["quarantine"]` has each rejected row. {HOW_ROWS_COUNT}')
    return DataError("\n".join(lines), tables_of(checks, library))
