"""The ways in which claim rates may move with the calendar, as a linear Gaussian state with shocks.

The log rate of series m in month t, against the life model and the effects of age and ship month, is

    levelₘ + episode + season(t) + noise + noiseₘ + trendsₘ · termsₘ(t).

From month to month every level takes the common slope, a common step, and a step of its own. The slope and the episode
fade. In a month with a shock, the noise (an outlier) or the step (a jump) is far larger. Each random part is shifted
down by half its variance, so that its multiplier has the mean 1.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.experience.priors import CalendarPriors
from warranty_core.experience.series import TRENDS

SLOPE, EPISODE, NOISE = range(3)
SEASON = slice(3, 7)
COMMON = SEASON.stop
"""The state is these common parts, and then a level and the trends of each series."""
PER_SERIES = 1 + TRENDS
LEVELS = slice(COMMON, None, PER_SERIES)

ORDINARY, OUTLIER, JUMP = REGIMES = range(3)
_IS_OUTLIER, _IS_JUMP = np.eye(len(REGIMES))[[OUTLIER, JUMP]]
_SHOCK_PER_WALK = 2.0
"""A shock grows with the ordinary movement, so that it stays out of the ordinary on a restless fleet."""


class PeriodRegimes(NamedTuple):
    """Processes × regimes. All but the chance are variances."""

    chance: Floats
    noise: Floats
    step: Floats
    series_noise: Floats
    """With a last axis of series."""
    series_step: Floats


@dataclass(frozen=True)
class CalendarProcesses:
    """Hypotheses about how much a fleet moves. Each array has a value for each; see `CalendarPriors`."""

    priors: CalendarPriors
    log_prior: Floats
    steady: Floats
    noise: Floats
    walk: Floats
    season: Floats
    apart: Floats

    @classmethod
    def of(cls, priors: CalendarPriors, series: int) -> CalendarProcesses:
        sizes = (priors.noise, priors.walk, priors.season, priors.apart if series > 1 else {0.0: 1.0})
        steady = [(priors.steady * chance, 1.0, 0.0, 0.0, season, 0.0) for season, chance in priors.season.items()]
        moving = [
            ((1 - priors.steady) * np.prod([chance for _, chance in chosen]), 0.0, *(size for size, _ in chosen))
            for chosen in product(*(chances.items() for chances in sizes))
        ]
        chances, *columns = np.array([row for row in (*steady, *moving) if row[0] > 0]).T
        return cls(priors, np.log(chances), *columns)

    def __len__(self) -> int:
        return len(self.log_prior)

    def take(self, rows: Ints) -> CalendarProcesses:
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)[1:]})

    @property
    def slope(self) -> Floats:
        return self.priors.slope_per_walk * self.walk

    @property
    def episode(self) -> Floats:
        return self.priors.episode_per_noise * self.noise

    @property
    def shock_chances(self) -> Floats:
        """Processes × regimes, before any record."""
        return self._chances(np.where(self.steady, self.priors.rare_shocks, 1.0))

    @property
    def mode_shock_chances(self) -> Floats:
        return self._chances(np.full(len(self), self.priors.rare_shocks))

    def _chances(self, factor: Floats) -> Floats:
        shocks = factor[:, None] * [self.priors.outlier_chance, self.priors.jump_chance]
        return np.column_stack([1 - shocks.sum(axis=1), shocks])

    def common_variances(self) -> tuple[Floats, Floats]:
        """Processes × regimes: of the noise, and of the levels' step."""
        noise, walk, shock = self.noise[:, None] ** 2, self.walk[:, None] ** 2, self.priors.shock**2
        return noise + _IS_OUTLIER * (shock + noise), walk + _IS_JUMP * (shock + _SHOCK_PER_WALK**2 * walk)

    def mode_variances(self) -> tuple[Floats, Floats]:
        """The same for one series alone."""
        noise, shock = self.apart[:, None] ** 2, self.priors.mode_shock**2
        return noise + _IS_OUTLIER * shock, self.priors.walk_per_apart**2 * noise + _IS_JUMP * shock

    def regimes(self, shock_chances: Floats, series: int, suspects: Ints, span: float) -> PeriodRegimes:
        """The three common ones, and then an outlier and a jump of each suspect series alone.

        A period of many months has as many steps and odds of a shock, and its noise averages out.
        """
        common = np.concatenate([REGIMES, np.full(2 * len(suspects), ORDINARY)])
        of_series = np.full((len(common), series), ORDINARY)
        of_series[np.arange(len(REGIMES), len(common)), np.repeat(suspects, 2)] = np.tile(
            [OUTLIER, JUMP], len(suspects)
        )
        odds = np.hstack([shock_chances, np.tile(self.mode_shock_chances[:, 1:], len(suspects))])
        odds[:, 1:] *= span
        (noise, step), (series_noise, series_step) = (
            (noise[:, regime] / span, (step + step[:, [ORDINARY]] * (span - 1))[:, regime])
            for (noise, step), regime in ((self.common_variances(), common), (self.mode_variances(), of_series))
        )
        return PeriodRegimes(odds / odds.sum(axis=1, keepdims=True), noise, step, series_noise, series_step)

    def common_start(self) -> Floats:
        """Processes × the common parts: their variances before any record."""
        first = self.priors.first_harmonic
        seasons = self.season[:, None] ** 2 * [first, first, 1 - first, 1 - first]
        return np.column_stack([self.slope**2, self.episode**2, np.zeros(len(self)), seasons])


def state_of(series: int) -> slice:
    """Where its level and trends lie."""
    return slice(COMMON + PER_SERIES * series, COMMON + PER_SERIES * (series + 1))


def season_terms(months: Ints) -> Floats:
    """Along a new last axis: the yearly and the half-yearly wave."""
    turn = 2 * np.pi * months / 12
    return np.stack([np.cos(turn), np.sin(turn), np.cos(2 * turn), np.sin(2 * turn)], axis=-1)
