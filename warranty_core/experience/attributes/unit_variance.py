"""The gamma effects of units whose claims recur, once their attributes explain part of how they differ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.fleet.binning import combine, log_scale
from warranty_core.fleet.cells import NO_UNIT
from warranty_core.fleet.segments import UnitGroups
from warranty_core.life.fitting.unit_effects import claim_record
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.unit_variation import gamma_variance

_BIN = 0.02
"""Units whose expected claims agree this closely are one term of the likelihood."""


@dataclass(frozen=True)
class GammaEffects:
    """The arrays have a value per group."""

    variance: float
    claims: Floats
    """Of each unit; NaN where units cannot be told apart."""
    expected: Floats
    """Of each unit, over all its lives."""

    @classmethod
    def of(cls, fit: Fit, groups: UnitGroups, plain: Floats, explained: Floats) -> GammaEffects:
        """From the claims expected of a unit of each group, by the life model alone and with its multipliers."""
        fleet, cell = fit.fleet, groups.cell
        if not fit.unit_effects.variance:
            return cls(0.0, np.zeros(1), np.zeros(1))
        unit = combine(np.where(fleet.unit[cell] == NO_UNIT, -1 - np.arange(len(cell)), fleet.unit[cell]))
        ratio = divide(np.bincount(unit, explained), np.bincount(unit, plain), 1.0)[unit]
        claims, expected = fleet.claims[cell], claim_record(fleet).expected[cell] * ratio
        counted = np.flatnonzero(~np.isnan(claims) & ~fleet.replaced[cell] & (expected > 0))
        if not len(counted):
            return cls(fit.unit_effects.variance, claims, expected)
        alike: Ints = combine(claims[counted], np.floor(log_scale(expected[counted]) / _BIN).astype(np.int64))
        units = np.bincount(alike, groups.count[counted])
        means = (np.bincount(alike, (groups.count * values)[counted]) / units for values in (claims, expected))
        return cls(gamma_variance(next(means), next(means), units), claims, expected)

    @property
    def mean(self) -> Floats:
        """Of each unit's effect, given its claims."""
        return np.nan_to_num((1 + self.variance * self.claims) / (1 + self.variance * self.expected), nan=1.0)

    @property
    def weight(self) -> Floats:
        """1 / (1 + v μ): what a unit's claims count for as evidence, since they vary that much more than Poisson's."""
        return 1 / (1 + self.variance * self.expected)
