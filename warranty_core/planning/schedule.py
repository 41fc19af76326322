"""A design as a lab would run it: whole units, and a rule for stopping each level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints
from warranty_core.life.models.frailty.simulated_tests import Batch, simulate_tests
from warranty_core.planning.design import StressAllocation, sd_at
from warranty_core.planning.information import type_2_log_hazard, variance
from warranty_core.planning.values import PlanningValues, Target

ENOUGH_FAILURES = 5.0
"""Per level. With fewer, a level may well have none, and large-sample deviations are too hopeful."""

_POWER, _SIGNIFICANCE = 0.8, 0.05
"""The customary ones, for the test of curvature."""
_DURATION_QUANTILE = 0.95
"""Of a Type II test's random length: long enough to book the lab by."""
_LARGEST_LOG_HAZARD = 50
"""Every unit has failed long before, and exp does not overflow."""
_CURVATURE = np.array([-0.5, 1, -0.5, 0])
"""The middle level's log scale less the mean of the other two, as a contrast of the three and σ."""


@dataclass(frozen=True)
class Schedule:
    """Arrays run from the low level to the high one."""

    values: PlanningValues
    stresses: Floats
    units: Ints
    duration: float
    stop_at: Ints | None
    """Type II censoring: the failure at which each level stops. Otherwise all stop at `duration`."""

    @classmethod
    def of(
        cls, design: StressAllocation, values: PlanningValues, units: int, duration: float, type_2: bool = False
    ) -> Schedule:
        """Under Type II censoring each level waits for the failures that are expected within `duration`."""
        timed = cls(values, design.stresses, _whole(design.shares, units), duration, None)
        stop_at = np.maximum(np.round(timed.failures_in_time), 1).astype(int) if type_2 else None
        return cls(values, timed.stresses, timed.units, duration, stop_at)

    @property
    def _hazards_in_time(self) -> Floats:
        return np.exp(np.minimum(self.values.log_hazard(self.stresses, self.duration), _LARGEST_LOG_HAZARD))

    @property
    def failures_in_time(self) -> Floats:
        """Expected within `duration`."""
        return self.units * -np.expm1(-self._hazards_in_time)

    @property
    def expected_failures(self) -> Floats:
        return self.failures_in_time if self.stop_at is None else self.stop_at.astype(float)

    @property
    def chance_of_none(self) -> Floats:
        """That a level has no failure. Under Type II censoring it always has some."""
        return np.exp(-self.units * self._hazards_in_time) * (self.stop_at is None)

    @property
    def long_enough(self) -> bool:
        """A level with few units is only asked for half of them."""
        return bool(np.all(self.failures_in_time >= np.minimum(ENOUGH_FAILURES, self.units / 2)))

    @property
    def longest_duration(self) -> float:
        """Under Type II censoring, the time by which each level has stopped with 95% probability.

        At the r-th failure of n, the distribution function of life has a Beta(r, n − r + 1) distribution.
        """
        if self.stop_at is None:
            return self.duration
        failing = special.betaincinv(self.stop_at, self.units - self.stop_at + 1, _DURATION_QUANTILE)
        return float(self.values.age_at(self.stresses, np.log(-np.log1p(-failing))).max())

    @property
    def _log_hazards(self) -> Floats:
        """At which each level stops."""
        if self.stop_at is None:
            return self.values.log_hazard(self.stresses, self.duration)
        return type_2_log_hazard(self.stop_at, self.units)

    def sd(self, target: Target) -> float:
        return float(sd_at(self.stresses, self.units, self._log_hazards, self.values, target))

    def detectable_curvature(self) -> float:
        """How far the middle level's log life must lie off the line for a 5% test to show it four times in five."""
        if len(self.units) < 3:
            return np.nan
        error_over_sigma = np.sqrt(variance(np.eye(3), self.units, self._log_hazards, _CURVATURE))
        errors_needed = special.ndtri(1 - _SIGNIFICANCE / 2) + special.ndtri(_POWER)
        return float(errors_needed * error_over_sigma / self.values.shape)

    def simulate(self, target: Target, runs: int, rng: np.random.Generator) -> Floats:
        """The target's estimate, or its logarithm, in each run of this test that has a maximum."""
        stops = [None] * len(self.units) if self.stop_at is None else self.stop_at.tolist()
        batches = [Batch(*level) for level in zip(self.units, self.stresses, self._log_hazards, stops, strict=True)]
        fits, values = simulate_tests(batches, runs, rng), self.values
        error_at_use = fits.intercept + fits.slope  # of the log scale, over σ
        if target.logarithmic:
            return values.intercept + values.slope + (error_at_use + fits.sigma * target.log_hazard) / values.shape
        field_hazard, _ = values.frailty.field_hazard((target.log_hazard - error_at_use) / fits.sigma)
        return -np.expm1(-field_hazard)


def _whole(shares: Floats, units: int) -> Ints:
    """The nearest whole numbers that add up to `units`, with at least one at each level."""
    whole = np.maximum(np.floor(shares * units), 1).astype(int)
    while (spare := units - whole.sum()) != 0:
        shortfall = shares * units - whole
        if spare > 0:
            whole[np.argmax(shortfall)] += 1
        else:
            whole[np.argmin(np.where(whole > 1, shortfall, np.inf))] -= 1
    return whole
