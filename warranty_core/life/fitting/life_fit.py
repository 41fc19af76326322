"""One distribution fitted to one life table, straight from its columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arguments import as_numbers, require_same_rows
from warranty_core.arrays import Flags, Floats
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.distributions import DISTRIBUTIONS, Distribution, Exponential, LocationScale
from warranty_core.life.fitting.bootstrap import bootstrap
from warranty_core.life.fitting.estimation import Problem, estimate, newton_estimate
from warranty_core.life.fitting.life_table import (
    LifeLikelihood,
    life_bins,
    require_failures,
    rough_level,
    with_early_failures,
)
from warranty_core.life.fitting.newton import Newton
from warranty_core.life.fitting.observations import Observations, Sample
from warranty_core.life.fitting.parameters import describe, published

_FAMILIES = {name: family for name, family in DISTRIBUTIONS.items() if issubclass(family, LocationScale | Exponential)}
"""Those that Newton's method fits. The others need the priors and fallbacks of `fit_fleet`."""


@dataclass(frozen=True, eq=False)
class LifeFit:
    """The mappings are by parameter: `mu` and `sigma`, the location and scale of log life."""

    distribution: str
    estimates: Mapping[str, float]
    std_errors: Mapping[str, float]
    log_likelihood: float
    refits: Mapping[str, Floats]
    """A value per replicate of the random-weight bootstrap."""


def fit_life(
    time: ArrayLike,
    failed: ArrayLike,
    distribution: str = "weibull",
    *,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    time_upper: ArrayLike | None = None,
    replicates: int = 0,
    seed: int = 0,
) -> LifeFit:
    """The maximum-likelihood fit of a `weibull`, `lognormal`, `loglogistic` or `exponential` life.

    Each row stands for `count` units that were watched from age `entry` and failed at `time`, or were still working
    then. A failure with a `time_upper` (NaN for the others) lies somewhere in (time, time_upper].

    Raises ValueError for columns that are no life table, and NoFiniteMaximumError where the data cannot fix the fit.
    """
    if distribution not in _FAMILIES:
        raise ValueError(f"distribution is {distribution!r}; choose from {', '.join(_FAMILIES)}, or use fit_fleet")
    if replicates < 0:
        raise ValueError(f"replicates is {replicates}; it cannot be negative")
    family, table = _FAMILIES[distribution], _LifeColumns.of(time, failed, count, entry, time_upper)
    if table.entry is not None:  # truncation can leave a local maximum where there is no global one
        require_failures(table.fleet(), 0, free_shape=len(family.parameters) > 1)
    log_mean_time = float(np.log(table.time.sum() / len(table.time) or 1.0))
    centred_on_mean = family(log_mean_time)
    life: Distribution = centred_on_mean
    maximum = newton_estimate(Newton.of(centred_on_mean, *table))
    refits = np.empty((0, len(life.parameters)))
    if replicates or not maximum:
        # Only refits and hard data are worth the time that it takes to set up the general problem.
        life, problem, starts = life_problem(table.fleet(), family)
        maximum = estimate(problem, starts)
        no_wait_draws = np.empty((replicates, 0))
        refits = bootstrap(problem, maximum, no_wait_draws, np.random.default_rng(seed)).theta
    parameters = describe(
        life.parameters, life.report, maximum.theta, maximum.covariance, failure_mode="", distribution=life.name
    )
    return LifeFit(
        distribution,
        {row.parameter: row.estimate for row in parameters},
        {row.parameter: row.std_error for row in parameters},
        maximum.log_likelihood,
        published(life.parameters, life.report(refits)),
    )


def life_problem(rows: Fleet, family: type[Distribution]) -> tuple[Distribution, Problem, Floats]:
    """The distribution, problem and starting values for rows with one failure mode."""
    require_failures(rows, 0, free_shape=len(family.parameters) > 1)
    observations = Observations(rows, rows.count, None)
    sample = Sample.of(observations, lambda cells: life_bins(cells, cells.failed.astype(np.intp)))
    centre, hazard = rough_level(sample.binned, 0)
    distribution = family(centre)
    exact, binned = LifeLikelihood(distribution, rows, 0), LifeLikelihood(distribution, sample.binned, 0)
    return distribution, Problem(sample, exact, binned), distribution.starts(hazard)


class _LifeColumns(NamedTuple):
    """The arguments of `fit_life`, checked, in the order that `Newton.of` takes. A `Fleet` is slower to build."""

    time: Floats
    failed: Flags
    counts: Floats
    entry: Floats | None
    time_upper: Floats | None

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        time_upper: ArrayLike | None,
    ) -> _LifeColumns:
        require_same_rows({"time": time, "failed": failed, "count": count, "entry": entry, "time_upper": time_upper})
        times = _column("time", time)
        flags = np.asarray(failed)
        if flags.dtype != bool or flags.shape != times.shape:
            flags = _column("failed", flags, len(times))
            _refuse("failed", flags, (flags != 0) & (flags != 1), "it must be true or false, 1 or 0")
            flags = flags == 1
        counts = np.ones(len(times)) if count is None else _column("count", count, len(times))
        entries = uppers = None
        if entry is not None:
            entries = _column("entry", entry, len(times))
            _refuse("entry", entries, entries > times, "a unit is watched from `entry` until `time`")
        if time_upper is not None:
            uppers = _column("time_upper", time_upper, len(times), blanks=True)
            _refuse("time_upper", uppers, uppers < times, "it cannot be below `time`")
            _refuse("time_upper", uppers, (uppers > times) & ~flags, "it must be NaN for a unit that has not failed")
            uppers = np.where(uppers > times, uppers, np.nan)
        table = cls(times, flags, counts, entries, uppers)
        if count is not None and not counts.all():
            table = cls(*(None if column is None else column[counts > 0] for column in table))  # type: ignore[arg-type]
            if not len(table.time):
                raise ValueError("every count is 0")
        if times.all():
            return table
        return table._replace(time_upper=with_early_failures(table.fleet()).age_upper)

    def fleet(self) -> Fleet:
        columns = {"count": self.counts, "entry": self.entry, "age_upper": self.time_upper}
        given = {name: column for name, column in columns.items() if column is not None}
        return Fleet.of(self.time, np.where(self.failed, 0, SURVIVED), ("all",), recurrent=False, **given)


def _column(name: str, values: ArrayLike, rows: int | None = None, blanks: bool = False) -> Floats:
    """One column of `rows` finite numbers, none negative. With `blanks`, NaN is allowed too."""
    column = as_numbers(name, values)
    if column.ndim != 1 or not len(column) or rows not in (None, len(column)):
        wanted = "one or more values" if rows is None else f"as many values as time has ({rows})"
        raise ValueError(f"{name} has shape {column.shape}; it must be one column of {wanted}")
    if not 0 <= column.min() <= column.max() < np.inf:  # a quick test, which a NaN fails too
        bad = (column < 0) | (np.isinf(column) if blanks else ~np.isfinite(column))
        _refuse(name, column, bad, "it must be a finite number, 0 or more")
    return column


def _refuse(name: str, column: Floats, bad: Flags, rule: str) -> None:
    """Raises ValueError for the first bad row, if there is one."""
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(f"{name}[{row}] is {column[row]:g}; {rule}")
