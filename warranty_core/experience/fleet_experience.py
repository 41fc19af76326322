"""All that a fleet's own record says about how it departs from its life model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import TINY, Floats, Ints, divide
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.pools import Pools
from warranty_core.experience.age import AgeBasis
from warranty_core.experience.counts import ClaimCounts, series_of_modes
from warranty_core.experience.effects import FleetEffects
from warranty_core.experience.future import FutureEffects, FutureMonths, FutureUnits
from warranty_core.experience.history import History, Months
from warranty_core.experience.priors import ExperiencePriors
from warranty_core.experience.ship_months import DesignChange, ShipBands
from warranty_core.fleet.binning import summing_matrix

_RECENT_MONTHS = 12
"""The modes' shares in these weigh their ship-month effects, where one number stands for all of them."""


@dataclass(frozen=True)
class Experience:
    months: Months
    series_of_mode: Ints
    ages: AgeBasis
    bands: ShipBands
    counts: ClaimCounts
    """By series and band."""
    effects: FleetEffects

    @classmethod
    def estimate(
        cls, history: History, planned: Ints, priors: ExperiencePriors, changes: Sequence[DesignChange] = ()
    ) -> Experience:
        """`planned` are the ship months of units not shipped yet."""
        series_of_mode = series_of_modes(history.counts, [change.modes for change in changes])
        bands = ShipBands.of(history.cohorts, planned, changes)
        counts = history.counts.by_series(series_of_mode).by_band(bands.band_of(history.cohorts), len(bands))
        ages = AgeBasis.of(counts.expected.sum(axis=0), counts.log_age)
        announced = [
            [change for change in changes if series in series_of_mode[list(change.modes)]]
            for series in range(len(counts.actual))
        ]
        effects = FleetEffects.estimate(counts, ages, bands, priors, announced)
        return cls(history.months, series_of_mode, ages, bands, counts, effects)

    @property
    def band_multipliers(self) -> Floats:
        """Of all modes together."""
        weights = self.counts.expected[..., -_RECENT_MONTHS:].sum(axis=(1, 2))
        multipliers = [series.band_multipliers for series in self.effects.by_series]
        return np.average(multipliers, axis=0, weights=weights if weights.any() else None)

    @property
    def past_multipliers(self) -> Floats:
        """By period, of all modes together: all the effects, as estimated once its claims were in."""
        fitted = np.array([series.totals for series in self.effects.by_series]) * self.effects.calendar.filtered
        return divide(fitted.sum(axis=0), self.counts.expected.sum(axis=(0, 1)), 1.0)

    def of_ship_months_alone(self) -> Experience:
        return replace(self, effects=self.effects.of_ship_months_alone(self.counts, self.ages))

    def without_latest(self, periods: int) -> Experience:
        return replace(self, effects=self.effects.without_latest(periods))

    def over(self, future: Projection, pools: Pools) -> FutureEffects:
        """For a projection whose windows were scaled by `band_multipliers`."""
        expected = future.by_cohort.sum(axis=1)
        log_age = np.where(expected > 0, divide(future.log_age.sum(axis=1), expected), self.ages.centre)
        into_bands = summing_matrix(self.bands.band_of(future.cohorts), size=len(self.bands)).toarray()
        band_shares = divide(future.by_cohort.swapaxes(1, 2) @ into_bands.T, expected[..., None])
        age, past_those_seen = self.effects.priors.age, self.ages.beyond(log_age)
        beyond_sd = -age.beyond * np.expm1(-age.beyond_slope * past_those_seen / max(age.beyond, TINY))
        of_strata = FutureUnits(self.ages(log_age), beyond_sd[..., None], band_shares)
        # Each series weighs the strata by its own claims, since early failures and wear-out fall on different ones.
        by_series = np.tensordot(summing_matrix(self.series_of_mode).toarray(), future.expected.sum(axis=0), 1)
        units = [of_strata.pooled(pools, claims) for claims in by_series]
        overlap = self.months.overlap(future.edges)
        months = FutureMonths(overlap, np.arange(len(overlap)) + (not self.months.ends_in_stub))
        return FutureEffects(self.effects, units, months, self.band_multipliers)
