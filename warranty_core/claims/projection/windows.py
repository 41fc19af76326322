"""Exposure windows: which units can be returned between which ages, in the future and in the past."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warranty_core.arrays import Flags, Floats, Ints, divide, slices
from warranty_core.cover.waits import Spread
from warranty_core.fleet import Fleet, Units
from warranty_core.fleet.binning import (
    averaging_matrix,
    binned_coordinates,
    combine,
    concatenate,
    cut,
    merge,
    summing_matrix,
)
from warranty_core.life.models.bundles import Bundles
from warranty_core.life.models.fit import Fit

_MOST_WINDOWS = 6000
"""Enough for a window per day of a ten-year-old fleet, and few enough to evaluate every model on in a moment."""
_ROUGH_WINDOWS = 1500
"""For a `Fit.rough`. Where units differ in both age and use, so few take about 0.2% off the expected claims."""
_MOST_LAGGED_CELLS = 1000
"""Fewer, because each of these is then spread over some thirty sales lags."""
_ELAPSED_BINS, _WINDOW_BINS, _UNIT_BINS = 600, 200, 64
"""At the finest: of time in service, which moves the hazard most; of a window's ends; of each binned column."""
_FEWEST_UNIT_BINS = 8
"""With fewer, the mean hazard of a bin of use rates is no longer close to the hazard at its mean."""
_FINENESS = 1.4 ** -np.arange(9.0)
"""Shares of the finest bins, tried in turn. Each about halves the number of joint bins of two coordinates."""
_ROWS_AT_ONCE = 50_000
"""Keeps a model's temporary arrays to some megabytes."""


class WindowOrigins(NamedTuple):
    """How a fit's cells became windows: merged, spread over their waits into entries, and merged again."""

    merged_cell: Ints
    """Of each of the fit's cells; −1 for one that was left out."""
    entry_cell: Ints
    """The merged cell of each entry."""
    entry_units: Floats
    entry_window: Ints
    """−1 for an entry that is in none."""

    def shares(self) -> sparse.csr_array:
        """Cells × windows: the share of each cell's units that is in each window."""
        totals, kept = np.bincount(self.entry_cell, self.entry_units), self.entry_window >= 0
        shares = divide(self.entry_units, totals[self.entry_cell])[kept]
        shape = len(totals) + 1, self.entry_window.max(initial=-1) + 1  # the last row, of zeros, is for −1
        of_merged = sparse.csr_array((shares, (self.entry_cell[kept], self.entry_window[kept])), shape=shape)
        return of_merged[self.merged_cell]


@dataclass(frozen=True)
class ExposureWindows:
    """Groups of like units, each of which can be returned between two ages."""

    units: Units
    start: Floats
    """The age at which the window opens."""
    end: Floats
    """The age at which it closes."""
    sensitivity: Floats
    """Columns of `Fit.wait_draws` × windows: how draws of lag and delay move units between the windows."""
    usage_limits: Floats
    """The most that any mode's cover allows."""
    origins: WindowOrigins
    run_over: float = 0.0
    """How long after the windows close the claims of replacements may still come."""

    @classmethod
    def at_risk(cls, fit: Fit) -> ExposureWindows:
        """The units that can still be returned, each until its cover ends."""
        entries = _spread_over_waits(fit, ~fit.fleet.failed & ~fit.fleet.replaced)
        spread, rows = entries.spread, entries.spread.rows
        used_up = rows.elapsed * rows.use_rate >= fit.warranty.longest_usage_limits(rows)
        # A unit may have been removed before it was sold, and then its cover ends before age 0.
        covered = (np.maximum(rows.elapsed, 0) < spread.until) & ~used_up
        return cls._condensed(entries, covered, np.zeros(len(rows)), spread.until, fit)

    @classmethod
    def exposed(cls, fit: Fit) -> ExposureWindows:
        """All units shipped, each over the ages at which it was watched."""
        fleet = fit.fleet
        shipped = ~fleet.planned | fleet.planned.all()
        entries = _spread_over_waits(fit, shipped & ~fleet.is_recurring_claim)
        rows = entries.spread.rows
        watched = (rows.exit_age > rows.entry) | rows.planned  # before launch, a history of zeros
        return cls._condensed(entries, watched, rows.entry, rows.exit_age, fit)

    @classmethod
    def of_nobody(cls, fit: Fit) -> ExposureWindows:
        """One window with no units in it, which keeps every array in shape when none is at risk."""
        nobody = replace(fit.fleet.units().take(slice(1)), count=np.zeros(1))
        origins = WindowOrigins(np.full(len(fit.fleet), -1), np.zeros(1, np.intp), np.zeros(1), np.zeros(1, np.intp))
        sensitivity = np.zeros((fit.wait_draws.shape[1], 1))
        return cls(nobody, np.zeros(1), np.zeros(1), sensitivity, np.full(1, np.inf), origins)

    @classmethod
    def _condensed(cls, entries: _Entries, keep: Flags, start: Floats, end: Floats, fit: Fit) -> ExposureWindows:
        spread, log_likelihood, merged_cell = entries
        kept, counts = np.flatnonzero(keep), spread.units(log_likelihood)
        units = replace(spread.rows.units(), count=counts).take(kept)
        start, end, removed = start[kept], end[kept], (spread.rows.removed | spread.rows.replaced)[kept]
        merged, labels = merge(
            units, _bins(units, [removed], start, end, removed, _ROUGH_WINDOWS if fit.rough else _MOST_WINDOWS)
        )
        averaging = averaging_matrix(labels, units.count)
        summing = summing_matrix(labels) @ sparse.eye_array(len(keep), format="csr")[kept]
        sensitivity = spread.sensitivity(log_likelihood, summing)
        window = np.full(len(keep), -1)
        window[kept] = labels
        origins = WindowOrigins(merged_cell, spread.cell, counts, window)
        limits = fit.warranty.longest_usage_limits(merged)
        return cls(merged, averaging @ start, averaging @ end, sensitivity, limits, origins)

    @property
    def first_opening(self) -> float:
        """When the first window opened, counted from the freeze; 0 if none has yet."""
        return float((self.start - self.units.elapsed).min(initial=0))

    @property
    def last_return(self) -> float:
        """When the last of the units shipped can be returned, counted from the freeze."""
        shipped = ~self.units.planned & (self.units.count > 0)
        return float((self.end - self.units.elapsed + self.run_over)[shipped].max(initial=0))

    def ages(self, times: Floats, windows: slice = slice(None)) -> Floats:
        """Windows × times: the age at each time counted from the freeze, held within the window."""
        return np.clip(self.units.elapsed[windows, None] + times, self.start[windows, None], self.end[windows, None])

    def open_in(self, edges: Floats) -> Flags:
        """Windows × periods: whether the units are covered in the period, or have shipped and are waiting to be."""
        ages, units = self.ages(edges), self.units
        waiting = (units.elapsed[:, None] + edges[:-1] <= 0) & ~units.planned[:, None]
        used_up = ages[:, :-1] * units.use_rate[:, None] >= self.usage_limits[:, None]
        return ((np.diff(ages) > 0) | waiting) & ~used_up


class _Entries(NamedTuple):
    spread: Spread
    log_likelihood: Floats
    merged_cell: Ints
    """See `WindowOrigins.merged_cell`."""


def _spread_over_waits(fit: Fit, chosen: Flags) -> _Entries:
    """The chosen cells spread over lag and delay, and the log-likelihood of what was seen of each entry.

    That is −(H(age) − H(entry)) over all modes, plus log(1 − exp(−ΔH)) of its own mode for a failure in an interval.
    Where claims recur it is that of the unit's number of claims.
    """
    blurred, merged_cell = chosen & fit.waits.blurs(fit.fleet), np.full(len(chosen), -1)
    fleet = fit.fleet.take(chosen & ~blurred)
    merged_cell[chosen & ~blurred] = np.arange(len(fleet))
    if blurred.any():
        lagged = blurred & (~fit.fleet.dated | fit.fleet.planned)
        for cells, budget in ((lagged, _MOST_LAGGED_CELLS), (blurred & ~lagged, _MOST_WINDOWS)):
            fewer, labels = _fewer(fit.fleet.take(cells), budget)
            merged_cell[cells] = len(fleet) + labels
            fleet = concatenate([fleet, fewer])
    spread, member = fit.waits.spread(fleet, fit.warranty), fit.leading
    if fleet.recurrent:
        rows, log_likelihood = fit.unit_effects.at_true_ages(spread.rows)
        return _Entries(replace(spread, rows=rows), log_likelihood, merged_cell)
    log_likelihood, bundles = np.zeros(len(spread.rows)), Bundles.of([member], fit.cover)
    # A mode's share of its bundle is the same at every shift, and so weighs none above another.
    cover, model = bundles.cover(fit.cover), bundles.member(member).model
    mixed = np.flatnonzero(np.bincount(spread.cell)[spread.cell] > 1)
    for part in slices(len(mixed), _ROWS_AT_ONCE):
        rows = spread.rows.take(mixed[part])
        ages = np.column_stack([rows.entry, rows.age, np.fmax(rows.age, rows.age_upper)])
        hazards = cover.hazard(model, member.estimate[None, :], rows, ages)[:, 0]
        in_interval = (hazards[..., 2] - hazards[..., 1])[bundles.bundle[rows.mode], np.arange(len(rows))]
        failing = np.log(np.maximum(-np.expm1(-in_interval), 1e-200))
        surviving = (hazards[..., 0] - hazards[..., 1]).sum(axis=0)
        log_likelihood[mixed[part]] = surviving + np.where(rows.failed, failing, 0)
    return _Entries(spread, log_likelihood, merged_cell)


def _fewer(cells: Fleet, budget: int) -> tuple[Fleet, Ints]:
    fates = [cells.mode, cells.dated, cells.removed, cells.replaced, np.isnan(cells.age_upper)]
    return merge(cells, _bins(cells, fates, cells.entry, cells.age, cells.removed, budget), across=["unit"])


def _bins(units: Units, kinds: list[Ints], start: Floats, end: Floats, removed: Flags, budget: int) -> Ints:
    """Within each kind, bins by when units begin service, enter and leave, as finely as the budget allows."""
    if len(units) <= budget:
        return np.arange(len(units))
    kind = combine(units.cohort, units.population, *kinds, np.isnan(units.claims))
    ends_early = removed | (end < units.elapsed * (1 - 1e-9))
    window_times = [
        np.where(ends_early, end - units.elapsed, np.nan),
        np.where(start > 0, start - units.elapsed, np.nan),
    ]
    labels = kind
    for fineness in _FINENESS:
        unit_bins = max(int(_UNIT_BINS * fineness), _FEWEST_UNIT_BINS)
        labels = combine(
            kind,
            cut(units.elapsed, int(_ELAPSED_BINS * fineness), units.count),
            *(cut(times, int(_WINDOW_BINS * fineness), units.count) for times in window_times),
            *(cut(values, unit_bins, units.count) for values in binned_coordinates(units)),
        )
        if labels.max() < budget:
            break
    return labels
