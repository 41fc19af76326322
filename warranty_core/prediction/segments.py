"""Shares a forecast among the levels of each attribute, and a cell's risk among its groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from warranty_core.arrays import Floats, divide, slices
from warranty_core.claims import future_claims
from warranty_core.claims.projection.by_segment import by_series, series_matrix
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.experience.attributes import ExplainedSegments
from warranty_core.experience.attributes.design import Term
from warranty_core.fleet.binning import summing_matrix
from warranty_core.fleet.segments import MULTIPLIERS, Attribute
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.forecast import Forecast, ForecastOptions

_ELEMENTS = 1_000_000
"""Of one array of claims."""
_RAKINGS = 3
"""Rounds of scaling to the forecast by ship month and then by series. The two hardly disagree."""
_FLOOR = 1e-12
"""Of a window's claims, so that whatever the forecast has in a period finds some units to go to."""


@dataclass(frozen=True)
class FutureExposure:
    """A forecast, as the claims of a unit whose multipliers are 1."""

    fit: Fit
    segments: ExplainedSegments
    windows: sparse.csr_array
    """Cells × windows."""
    per_unit: Floats
    """Series × windows × periods."""

    @classmethod
    def of(cls, fit: Fit, options: ForecastOptions, forecast: Forecast) -> FutureExposure | None:
        """The leading model ranks the units, and is scaled to agree with the forecast. None without attributes."""
        segments, edges = fit.segments, options.edges
        if not isinstance(segments, ExplainedSegments):
            return None
        windows, (bundled, summing) = ExposureWindows.at_risk(fit), by_series(fit, segments.effects.series)
        windows = windows if len(windows.units) else ExposureWindows.of_nobody(fit)
        units, modes = windows.units, len(bundled.fleet.modes)
        process = future_claims(bundled)
        claims = np.empty((summing.shape[0], len(units), len(edges) - 1))
        for rows in slices(len(units), _ELEMENTS // (modes * len(edges))):
            part = units.take(rows)
            by_mode = process.at_estimate(
                bundled.leading, part, edges, windows.ages(edges, rows), np.ones(len(part))
            ).claims
            claims[:, rows] = (summing @ by_mode.reshape(modes, -1)).reshape(len(claims), len(part), -1)
        claims = np.maximum(claims, 0) + _FLOOR * claims.max(initial=0)

        cohort = np.searchsorted(forecast.cohorts, units.cohort)
        into_cohorts = summing_matrix(cohort, units.count, len(forecast.cohorts))
        totals = (
            series_matrix(segments.effects.series, len(fit.fleet.modes)) @ forecast.returns.period.expected[-1, :-1]
        )
        for _ in range(_RAKINGS):
            claims *= divide(forecast.by_cohort, into_cohorts @ claims.sum(axis=0))[cohort] + _FLOOR
            claims *= divide(totals, units.count @ claims)[:, None]
        return cls(fit, segments, windows.origins.shares(), claims / units[MULTIPLIERS].T[..., None])

    def by_level(self, attribute: Attribute, weights: Floats | float = 1.0) -> Floats:
        """Series × levels × periods: the expected claims, each times its group's weight."""
        groups, shape = self.segments.groups, (len(attribute.levels), self.windows.shape[0])
        return np.array(
            [
                sparse.coo_array((groups.count * multipliers * weights, (attribute.level, groups.cell)), shape=shape)
                @ (self.windows @ per_unit)
                for multipliers, per_unit in zip(self.segments.effects.multipliers.T, self.per_unit, strict=True)
            ]
        )

    def of_groups(self) -> Floats:
        """Groups × series: a unit's expected claims within the horizon."""
        return self.segments.effects.multipliers * self._of_cells()[self.segments.groups.cell]

    def relative_risks(self) -> Floats:
        """By group: its units' hazard over the mean of its cell's.

        A unit's claims so far are that much less remarkable, which takes back the share w of it, its credibility.
        """
        effects, fleet, cell = self.segments.effects, self.fit.fleet, self.segments.groups.cell
        weights = self._of_cells()
        weights = np.where(weights.any(axis=1, keepdims=True), weights, effects.series_shares)
        mean = (weights * fleet[MULTIPLIERS]).sum(axis=1)
        ratio = divide(np.einsum("gs,gs->g", effects.multipliers, weights[cell]), mean[cell], 1.0)
        return ratio / (1 + self.fit.unit_effects.credibility(fleet)[cell] * (ratio - 1))

    def _of_cells(self) -> Floats:
        return self.windows @ self.per_unit.sum(axis=-1).T

    def share_errors(self, attribute: Attribute, rng: np.random.Generator) -> Floats:
        """Levels × draws: factors on the levels' expected claims, from errors in the effects and from gamma effects.

        To first order, a level's log rate moves as that of its mean unit does, weighted by the claims to come.
        """
        effects, groups, size = self.segments.effects, self.segments.groups, len(attribute.levels)
        per_unit = self.of_groups()
        crossed = effects.design.crossed(Term.of_levels(attribute.level, size), per_unit * groups.count[:, None])
        claims = crossed[..., -1].sum(axis=0)
        moves = sum(rows.astype(np.float32) @ drawn for rows, drawn in zip(crossed, effects.deviations, strict=True))
        factors = np.exp(divide(np.asarray(moves), claims[:, None]))
        if self.fit.unit_effects.variance:
            unit_variance = self.fit.unit_effects.relative_variance(self.fit.fleet)[groups.cell]
            variance = np.bincount(attribute.level, groups.count * unit_variance * per_unit.sum(axis=1) ** 2, size)
            shape = divide(claims**2, variance, 1.0)[:, None]
            factors *= rng.standard_gamma(shape, factors.shape) / shape
        return factors


def level_bounds(
    expected: Floats, errors: Floats, total: tuple[Floats, Floats], level: float, rng: np.random.Generator
) -> Floats:
    """2 × levels × periods: prediction bounds for cumulative counts with these means, which add up to the product's.

    The product's count is drawn from the split lognormal that has its bounds, `total`. Each of its claims then falls
    to a level by that level's share, times the draw's `errors`. A level that has all units gets the product's bounds.
    """
    draws, tails = errors.shape[1], np.array([1 - level, 1 + level]) / 2
    scores = rng.permutation(special.ndtri((np.arange(draws) + 0.5) / draws)) / special.ndtri(tails[1])
    bounds = np.empty((2, *expected.shape))
    for period, (means, lower, upper) in enumerate(zip(expected.T, *np.log1p(total), strict=True)):
        middle = np.clip(np.log1p(means.sum()), lower, upper)
        counts = np.expm1(middle + scores * np.where(scores < 0, middle - lower, upper - middle))
        weights = means[:, None] * errors
        shares = np.minimum(divide(weights, weights.sum(axis=0)), 1)
        drawn = rng.binomial(np.maximum(counts, 0).round().astype(np.int64), shares)
        bounds[..., period] = np.quantile(drawn, tails, axis=1, method="inverted_cdf")
    # No level has more than the product, and a cumulative count does not fall.
    return np.maximum.accumulate(np.minimum(bounds, np.array(total)[:, None]), axis=-1)
