"""The past claims that a fit expects of any set of its units, such as those of one supplier and ship month."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, slices
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.fleet.columns import FurtherColumn, Role
from warranty_core.fleet.segments import MULTIPLIERS, Attribute, Segments
from warranty_core.life.models.bundles import Bundles, first_modes
from warranty_core.life.models.fit import Fit

_ELEMENTS = 1_000_000
"""Of one array of hazards."""


@dataclass(frozen=True)
class PastExposure:
    """What the life model expects of the time that units have been at risk, with lag and delay allowed for.

    It knows nothing of the effects of attributes, ship months, the calendar or a unit's own claims.
    """

    segments: Segments
    cohorts: Ints
    """The ship months, rising."""
    cohort: Ints
    """Of each group, as an index into those."""
    windows: sparse.csr_array
    """Cells × windows: the share of each cell's units in each exposure window."""
    per_unit: Floats
    """Series × windows × periods: the claims expected of one unit."""

    @classmethod
    def of(cls, fit: Fit, edges: Floats, series: Sequence[Sequence[int]] | None = None) -> PastExposure:
        """For a fit that has `segments`, in the periods between `edges`, such as `History.months.past_edges`.

        A series is a list of modes, as indices, whose claims are added up. By default each mode is one.
        """
        assert fit.segments is not None
        windows = ExposureWindows.exposed(fit)
        if MULTIPLIERS in windows.units.further:
            ones = FurtherColumn(np.ones_like(windows.units[MULTIPLIERS]), Role.AVERAGED)
            windows = replace(windows, units=windows.units.with_columns({MULTIPLIERS: ones}))
        per_unit = np.maximum(np.diff(hazards_by_series(fit, windows, edges, series)), 0)
        cohorts, of_cell = np.unique(fit.fleet.cohort, return_inverse=True)
        return cls(fit.segments, cohorts, of_cell[fit.segments.groups.cell], windows.origins.shares(), per_unit)

    def by_level(self, attribute: Attribute, weights: Floats | None = None) -> sparse.csr_array:
        """(Levels × cohorts) × windows: the units whose claims can be traced, each times its group's weight.

        `expected` takes it. It is the slow part, and serves for every series.
        """
        groups = self.segments.groups
        units = groups.count * groups.traced * (1 if weights is None else weights)
        rows = attribute.level.astype(np.intp) * len(self.cohorts) + self.cohort
        shape = len(attribute.levels) * len(self.cohorts), self.windows.shape[0]
        return sparse.csr_array((units, (rows, groups.cell)), shape=shape) @ self.windows

    def expected(self, by_level: sparse.csr_array, series: int) -> Floats:
        """Levels × cohorts × periods: the claims expected of one series."""
        return (by_level @ self.per_unit[series]).reshape(-1, len(self.cohorts), self.per_unit.shape[-1])


def hazards_by_series(
    fit: Fit, windows: ExposureWindows, times: Floats, series: Sequence[Sequence[int]] | None = None
) -> Floats:
    """Series × windows × times: the cumulative hazard, averaged over the fit's members."""
    fit, summing = by_series(fit, series or [[mode] for mode in range(len(fit.fleet.modes))])
    modes = len(fit.fleet.modes)
    precision = np.float64 if series else np.float32  # hundreds of modes would take too much memory
    hazards: Floats = np.zeros((summing.shape[0], len(windows.units), len(times)), precision)
    for rows in slices(len(windows.units), _ELEMENTS // (modes * len(times))):
        units, ages = windows.units.take(rows), windows.ages(times, rows)
        for member in fit.members:
            by_mode = fit.cover.hazard(member.model, member.estimate[None, :], units, ages)
            hazards[:, rows] += member.weight * (summing @ by_mode.reshape(modes, -1)).reshape(-1, *ages.shape)
    return hazards


def by_series(fit: Fit, series: Sequence[Sequence[int]]) -> tuple[Fit, sparse.csr_array]:
    """The fit with its modes bundled as far as the series allow, and series × those bundles."""
    summing = series_matrix(series, len(fit.fleet.modes))
    bundles = Bundles.of(fit.members, fit.cover, *summing.toarray().astype(bool))
    return fit.bundled(bundles), summing[:, first_modes(bundles.bundle)]


def series_matrix(series: Sequence[Sequence[int]], modes: int) -> sparse.csr_array:
    """Series × modes: adds up the modes of each series."""
    return sparse.csr_array(np.array([np.isin(np.arange(modes), members) for members in series], dtype=float))
