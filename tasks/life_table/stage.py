"""Fits and forecasts one life table, with no config."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from schemas.config.inputs import Source
from schemas.errors import UserError
from schemas.inputs import LIFE_TABLE
from schemas.names import ALL, BLANK, commonest_spellings, did_you_mean, published_names
from tasks.common.database import connect
from tasks.common.stress import assumed_relationship, require_stress
from tasks.ingest import read_table
from tasks.life_table.repairs import MeanClaimsAt, Repairs
from tasks.life_table.shape_and_scale import shape_and_scale
from warranty_core.arrays import Floats
from warranty_core.cover import Warranty
from warranty_core.cover.terms import AFTER_CLAIM, ENDS, REPAIRED
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.stress import ARRHENIUS, RELATIONSHIPS
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.models.choice import require_pivotal
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate
from warranty_core.life.models.stress import fit_stress_regression
from warranty_core.prediction.forecast import ForecastOptions, forecast

_POOLED = "none"
"""The relationship that leaves the stress column unread."""


@dataclass(frozen=True)
class ModeFit:
    failure_mode: str
    distribution: str
    log_likelihood: float
    aic: float
    weight: float
    parameters: tuple[ParameterEstimate, ...]
    shape_and_scale: tuple[ParameterEstimate, ...]
    """The same fit as Minitab and Weibull++ give it, where they do not use `mu` and `sigma`."""


@dataclass(frozen=True)
class SurvivorForecast:
    horizon: float
    level: float
    at_risk: float
    expected: float
    lower: float
    upper: float


@dataclass(frozen=True)
class LifeTableFit:
    fits: tuple[ModeFit, ...]
    """By mode, the heaviest first."""
    forecast: SurvivorForecast | None
    notes: tuple[str, ...]
    mean_claims: tuple[MeanClaimsAt, ...] | None = None
    """Where claims recur: as observed, of all modes."""
    unit_variance: float | None = None
    """Where claims recur: of the gamma effect per unit, whose mean is 1."""


def fit_life_table(
    path: Path,
    distribution: str,
    horizon: float | None,
    level: float = 0.9,
    method: str = "predictive",
    replicates: int = 10_000,
    seed: int = 0,
    relationship: str | None = None,
    use_stress: float | None = None,
    after_claim: str = ENDS,
    unit_variation: str = "auto",
) -> LifeTableFit:
    """Raises FitError where the data have no maximum, and never falls back on a prior."""
    _require_known("distribution", distribution, ["auto", *DISTRIBUTIONS])
    _require_known("--after-claim", after_claim, list(AFTER_CLAIM))
    _require_known("--unit-variation", unit_variation, ["auto", "gamma", "none"])
    if unit_variation == "gamma" and after_claim == ENDS:
        raise UserError("--unit-variation gamma needs repeat claims. Add --after-claim repaired, or leave it out.")
    if relationship is not None:
        _require_known("relationship", relationship, [*RELATIONSHIPS, _POOLED])
    if horizon is not None and not 0 < horizon < np.inf:
        raise UserError(f"the horizon is {horizon}; it must be a positive length in the table's own unit of time.")
    if method == "gpq":
        require_pivotal("lifetime", distribution)
    rows, assumed = _read(path)
    options = FitOptions("lifetime", distribution, replicates if horizon else 0, seed, method == "gpq", strict=True)
    repairs = None
    if after_claim == ENDS:
        fit, notes = _fit(path, rows, options, relationship, use_stress)
        notes += _notes_on_repeats(rows)
    else:
        if use_stress is not None or (relationship != _POOLED and (relationship or rows.stress.nunique() > 1)):
            raise UserError(
                f"{path}: there is no regression on `stress` for repeat claims. "
                f"Fit each stress by itself, or pool them with --relationship {_POOLED}."
            )
        repairs = Repairs.of(path, *_with_modes(rows))
        fleet = repairs.repaired() if after_claim == REPAIRED else repairs.replaced(path)
        fit = fit_fleet(fleet, Warranty(after_claim=after_claim), replace(options, unit_variation=unit_variation))
        notes = list(repairs.notes)

    used = sorted((row for row in fit.candidates if row.weight), key=lambda row: (row.failure_mode, -row.weight))
    fits = tuple(_mode_fit(row, fit.parameters) for row in used)
    notes += [
        f"{row.failure_mode}, {row.candidate}: {row.replicates_failed:,} of {row.replicates:,} refits did not converge."
        for row in used
        if row.replicates_failed
    ]
    future = None
    if horizon:
        total = forecast(fit, ForecastOptions(np.array([0.0, horizon]), level, method, detail=False)).total
        at_risk = float(repairs.units.count.sum() if repairs else rows["count"][~rows.failed].sum())
        future = SurvivorForecast(horizon, level, at_risk, *(float(values[0]) for values in total[:3]))
    if repairs:
        return LifeTableFit(fits, future, (*assumed, *notes), repairs.mean_claims(), fit.unit_effects.variance)
    return LifeTableFit(fits, future, (*assumed, *notes))


def _notes_on_repeats(rows: pd.DataFrame) -> list[str]:
    first_failure = rows.time.where(rows.failed).groupby(rows.unit_id).transform("min")
    if not (going_on := rows.unit_id[rows.time > first_failure].nunique()):
        return []
    return [
        f"{going_on:,} units have a row after their failure, yet each row was fitted as a unit of its own. "
        f"If they were repaired and went on, add --after-claim {REPAIRED}."
    ]


def _require_known(what: str, name: str, names: list[str]) -> None:
    if name not in names:
        hint = did_you_mean(name, names, f"Choose from {', '.join(names)}.")
        raise UserError(f"unknown {what} {name!r}. {hint}")


def _fit(
    path: Path, rows: pd.DataFrame, options: FitOptions, name: str | None, use_stress: float | None
) -> tuple[Fit, list[str]]:
    """A regression if the rows have several stresses. Also gives what was assumed."""
    if name == _POOLED or rows.stress.nunique() < 2:
        if name not in (None, _POOLED) or use_stress is not None:
            raise UserError(
                f"{path}: --relationship and --use-stress are for a regression, which needs two or more values in a "
                "`stress` column. Leave them out."
            )
        return fit_fleet(_cells(rows.assign(stress=np.nan))[0], options=options), []
    relationship = RELATIONSHIPS[name or ARRHENIUS.name]
    if rows.stress.isna().any():
        raise UserError(f"{path}, row {rows._row[rows.stress.isna()].iloc[0]}: `stress` is blank. Fill it in.")
    lowest = rows.loc[rows.stress.idxmin()]
    require_stress(relationship, lowest.stress, f"{path}, row {lowest._row}: `stress`")
    if use_stress is not None:
        require_stress(relationship, use_stress, "--use-stress")
    fit = fit_stress_regression(*_cells(rows), relationship, options, use_stress)
    return fit, [] if name else [assumed_relationship("--relationship")]


def _mode_fit(row: Candidate, parameters: tuple[ParameterEstimate, ...]) -> ModeFit:
    estimates = tuple(
        fitted
        for fitted in parameters
        if (fitted.failure_mode, fitted.distribution) == (row.failure_mode, row.candidate)
    )
    return ModeFit(
        row.failure_mode, row.candidate, row.log_likelihood, row.aic, row.weight, estimates, shape_and_scale(estimates)
    )


def _read(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Also gives what a reader must know of the reading. With no quarantine here, the first bad row stops the fit."""
    with tempfile.TemporaryDirectory(prefix="warranty-") as scratch:
        typed = read_table(LIFE_TABLE, Source(path=str(path.absolute())), Path(scratch))
        with connect(Path(scratch)) as database:
            rows = database.sql(f"SELECT * EXCLUDE (_raw) FROM ({typed.sql}) ORDER BY _row").df()
    rows = _without_open_ends(rows)
    problems = {"": rows._problem.notna()}
    for column in LIFE_TABLE.columns:
        if column.required:
            problems[f"`{column.name}` is blank. Fill it in."] = rows[column.name].isna()
        if column.minimum is not None:
            problems[f"`{column.name}` is negative. Correct it."] = rows[column.name] < column.minimum
    problems["`time` is infinite. Give the age at which the unit was last seen."] = rows.time == np.inf
    problems["`time_upper` is below `time`. Swap them."] = rows.time_upper < rows.time
    problems["`entry` is above `time`. A unit is watched from `entry` until `time`."] = rows.entry > rows.time
    interval = rows.time_upper > rows.time
    problems["`time_upper` is set, but `failed` is false. Clear one."] = interval & rows.failed.eq(False)
    for message, bad in problems.items():
        if bad.fillna(False).any():
            row = rows[bad.fillna(False)].iloc[0]
            raise UserError(f"{path}, row {row._row}: {message or row._problem}")
    rows = (
        rows.assign(stated_entry=rows.entry).fillna({"count": 1, "entry": 0.0}).astype({"failed": bool, "count": float})
    )
    if not rows["count"].any():
        raise UserError(f"{path}: `count` is 0 in every row, so there are no units to fit. Correct it.")
    notes = [note.message for note in typed.notes if note.warns or note.check in ("ignored_column", "durations")]
    return rows[rows["count"] > 0], notes


def _without_open_ends(rows: pd.DataFrame) -> pd.DataFrame:
    """A failure in (-inf, t] is one in (0, t], and a failure in (t, inf) is a unit still working at t."""
    endless = rows.time_upper == np.inf
    return rows.assign(
        time=rows.time.mask((rows.time == -np.inf) & rows.time_upper.notna(), rows.entry.clip(lower=0).fillna(0)),
        entry=rows.entry.replace(-np.inf, 0.0),
        time_upper=rows.time_upper.mask(endless),
        failed=rows.failed.mask(endless, False),
    )


def _with_modes(rows: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Adds `mode`, a position in the modes' names, and keeps `time_upper` only where it makes an interval."""
    spellings = rows.failure_mode[rows.failed].astype(object).fillna(BLANK)
    units = rows["count"].groupby(spellings).sum().to_dict()
    names = spellings.map(published_names(units, commonest_spellings(units)))
    modes = tuple(sorted(names.unique())) or (ALL,)
    time_upper = rows.time_upper.where(rows.time_upper > rows.time)
    return rows.assign(mode=names.map(modes.index), time_upper=time_upper), modes


def _cells(rows: pd.DataFrame) -> tuple[Fleet, Floats]:
    """The cells and their stresses. Like rows are one cell, so a count of 36 and 36 rows give the same numbers."""
    cells, modes = _with_modes(rows)
    cells = cells.groupby(["mode", "time", "time_upper", "entry", "stress"], dropna=False)["count"].sum().reset_index()
    mode = cells["mode"].fillna(SURVIVED)
    fleet = Fleet.of(cells.time, mode, modes, count=cells["count"], age_upper=cells.time_upper, entry=cells.entry)
    return fleet, cells.stress.to_numpy(float)
