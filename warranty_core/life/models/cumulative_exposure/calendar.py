"""The features f(t) of the covariates' mean m(t) = B f(t), in Hong and Meeker's (4). Times count from the freeze."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from warranty_core.arrays import Flags, Floats
from warranty_core.life.models.cumulative_exposure.expansion import bounded_exp

MEAN, TREND, AGE_TREND = 0, 1, 2
"""The columns of f that hold 1, the date in years, and the unit's age in years."""
SEASON, HALF_YEARLY = slice(3, 5), slice(5, 7)
"""The columns of a sine and a cosine with a period of a year, and of half a year."""
WAVES, FEATURES = slice(SEASON.start, HALF_YEARLY.stop), HALF_YEARLY.stop

YEARS_FOR_A_SEASON = 0.5
"""In less than half a period, a yearly wave may only rise or only fall, and cannot be told from a line."""
YEARS_FOR_A_TREND = 1.0
"""Only a date that comes round again tells a trend from a season. The half-yearly wave waits for that too."""
INSTANT = 1e-9
"""In years: far shorter than the time between any two readings, and far longer than an age's rounding error."""

_STEPS_IN_YEAR = 48
"""Of the midpoint rule for exposure. That is 24 in a period of the faster wave."""
_YEARS_WITH_SEASONS = 10
"""Past the end of the trend. Later exposure is added at the yearly mean rate, which bounds the work for long lives."""


@dataclass(frozen=True)
class CovariateCalendar:
    year: float
    span: float
    """How far before the freeze the readings begin. A trend is followed as far back and as far ahead, and then held."""

    def features(self, time: Floats, age_at_freeze: Floats | float = 0.0) -> Floats:
        """Times × FEATURES."""
        features = np.ones((len(time), FEATURES))
        features[:, TREND] = np.clip(time, -self.span, self.span) / self.year
        features[:, AGE_TREND] = features[:, TREND] + np.maximum(age_at_freeze, -self.span) / self.year
        sine, cosine = np.sin(2 * np.pi * time / self.year), np.cos(2 * np.pi * time / self.year)
        features[:, WAVES] = np.array([sine, cosine, 2 * sine * cosine, cosine**2 - sine**2]).T
        return features

    def feature_sets(self) -> list[Flags]:
        """The sets of features that readings of this span can tell apart, from the smallest to the largest."""
        with_trends = [False, True] if self.span >= YEARS_FOR_A_TREND * self.year else [False]
        with_season = [False, True] if self.span >= YEARS_FOR_A_SEASON * self.year else [False]
        return [
            np.array([True, by_date, by_age, yearly, yearly, half_yearly, half_yearly])
            for by_date, by_age, yearly, half_yearly in product(with_trends, with_trends, with_season, with_trends)
            if yearly or not half_yearly
        ]

    def exposure(self, coefficients: Floats, time: Floats) -> Floats:
        """Draws × the shape of `time`: ∫ exp(c·f(s)) ds from the freeze to each time, for c as draws × FEATURES."""
        steps, features = self._grid(time)
        return self._integral(bounded_exp(coefficients @ features.T), steps, time)

    def exposure_slopes(self, coefficients: Floats, directions: Floats, time: Floats) -> Floats:
        """Directions × the shape of `time`: ∫ v·f(s) exp(c·f(s)) ds, the derivative of `exposure` at one c along v."""
        steps, features = self._grid(time)
        return self._integral(directions @ features.T * bounded_exp(features @ coefficients), steps, time)

    @property
    def _step(self) -> float:
        return self.year / _STEPS_IN_YEAR

    @property
    def _farthest_step(self) -> int:
        return int(self.span / self._step) + _STEPS_IN_YEAR * _YEARS_WITH_SEASONS

    def _grid(self, time: Floats) -> tuple[range, Floats]:
        """The steps that cover these times and the freeze, where step 0 starts; and the features at their middles."""
        ends = np.floor(np.array([time.min(initial=0), time.max(initial=0)]) / self._step)
        first, last = map(int, np.clip(ends, -self._farthest_step, self._farthest_step))
        return range(first, last + 1), self.features(self._step * (np.arange(first, last + 1) + 0.5))

    def _integral(self, rates: Floats, steps: range, time: Floats) -> Floats:
        first, last = steps[0], steps[-1]
        if last == self._farthest_step:
            rates[:, -1] = rates[:, -_STEPS_IN_YEAR:].mean(axis=1)
        if first == -self._farthest_step:
            rates[:, 0] = rates[:, :_STEPS_IN_YEAR].mean(axis=1)
        to_step_start = np.cumsum(rates, axis=1) - rates
        to_step_start -= to_step_start[:, [steps.index(0)]]
        step = np.clip(np.floor(time / self._step), first, last).astype(np.intp)
        return self._step * (to_step_start[:, step - first] + rates[:, step - first] * (time / self._step - step))
