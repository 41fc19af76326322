"""What-ifs: covariates that are multiplied, and then added to, from the freeze on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.days import DAYS_IN_YEAR
from warranty_core.errors import FitError
from warranty_core.fleet.histories import USE_RATE
from warranty_core.life.models.cumulative_exposure.process import CovariateProcess
from warranty_core.life.models.cumulative_exposure.scale import CovariateScale

_MONTHS_IN_YEAR = 12


@dataclass(frozen=True)
class CovariateChange:
    """On the standard scale a change is not linear. A unit with the mean level L, and so x = L + swing, is given

    x′ = L + shift(L) + swing_factor × swing,

    which moves its level exactly, and stretches its swings as the change does the typical unit's.
    """

    scale: CovariateScale
    year: float
    multiply: Floats
    add: Floats
    coming_features: Floats
    """The calendar's mean features over the coming year, at which a unit's level is taken."""
    swing_factor: Floats
    """The slope of x′ in x, over one standard deviation around the typical unit's level."""

    @classmethod
    def of(
        cls, scale: CovariateScale, process: CovariateProcess, multiply: Mapping[str, float], add: Mapping[str, float]
    ) -> CovariateChange:
        names, year = list(scale.transforms), process.calendar.year
        if unknown := sorted({*multiply, *add} - set(names)):
            raise FitError(f"A scenario changes {unknown[0]}, which is not among the covariates: {', '.join(names)}.")
        factors = np.array([multiply.get(name, 1.0) for name in names])
        terms = np.array([add.get(name, 0.0) for name in names])
        mid_months = year * (np.arange(_MONTHS_IN_YEAR) + 0.5) / _MONTHS_IN_YEAR
        coming_features = process.calendar.features(mid_months).mean(axis=0)
        change = cls(scale, year, factors, terms, coming_features, np.ones(len(names)))
        typical_level = process.coefficients @ coming_features
        return replace(change, swing_factor=1 + change.shift(typical_level + 0.5) - change.shift(typical_level - 0.5))

    def shift(self, levels: Floats) -> Floats:
        """How far the change moves these standard values."""
        is_changed = (self.multiply != 1) | (self.add != 0)
        if not is_changed.any():
            return np.zeros_like(levels)
        moved = self.scale.standard(self.scale.as_read(levels) * self.multiply + self.add)
        return np.where(is_changed, moved - levels, 0)

    def age_at_usage(self, usage: float, rate: Floats, elapsed: Floats) -> Floats:
        """When units reach this usage, if they go on at their average rate so far as changed; never with no rate."""
        future_rate, age = rate, np.maximum(elapsed, 0)
        if USE_RATE in self.scale.transforms:
            covariate = list(self.scale.transforms).index(USE_RATE)
            # The covariate is per day, whatever the fleet's unit of time.
            future_rate = rate * self.multiply[covariate] + self.add[covariate] * DAYS_IN_YEAR / self.year
        usage_left = usage - rate * age
        return np.where(usage_left < 0, divide(np.array(usage), rate), age + divide(usage_left, future_rate, np.inf))
