"""What the calendar may do from the freeze on, as multipliers with the mean 1. See `processes` for the model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.experience.processes import JUMP, ORDINARY, OUTLIER, CalendarProcesses

_MONTHS_OF_WANDERING = 48.0
"""The variance of future steps falls off as exp(−months ahead / this). No backtest reaches much further, and a walk
without end would put all of a lifetime warranty's expected cost into futures too rare to be drawn."""


@dataclass(frozen=True)
class Movement:
    processes: CalendarProcesses
    """One for each branch."""
    shock_chances: Floats
    """Branches × regimes."""
    series: int
    months_ahead: Ints
    overlap: Floats
    """Future months × periods."""

    @cached_property
    def _step_scale(self) -> Floats:
        """By month, on a step's standard deviation. The rest of a stub takes no new step."""
        return (np.exp(-self.months_ahead / _MONTHS_OF_WANDERING / 2) * (self.months_ahead > 0)).astype(np.float32)

    @cached_property
    def _lasting(self) -> Floats:
        """Months of a step × months of its effect. A product with it is several times as fast as a running sum."""
        return np.tri(len(self.months_ahead), dtype=np.float32).T

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """Months of a draw × months of its effect: for a slope and an episode whose standard deviation is 1.

        An AR(1) process with persistence φ takes steps of √(1 − φ²), of which φᵏ is left k months on. The level has by
        then gained (1 − φᵏ) / (1 − φ) of a slope's step.
        """
        slope, episode = self.processes.priors.slope_persistence, self.processes.priors.episode_persistence
        since = self.months_ahead - self.months_ahead[:, None]
        later = np.maximum(since, 0)
        of_slope = np.sqrt(1 - slope**2) * (1 - slope**later) / (1 - slope) * self._step_scale[:, None]
        of_episode = np.sqrt(1 - episode**2) * episode**later * (since >= 0) * (self.months_ahead > 0)[:, None]
        return of_slope.astype(np.float32), of_episode.astype(np.float32)

    def draw(self, rng: np.random.Generator, branch: Ints) -> Floats:
        """Series × draws × periods, with a draw for each of these branches."""
        processes = self.processes.take(branch)
        logs = self._noise_and_steps(rng, *processes.common_variances(), self.shock_chances[branch], 1)
        for sizes, response in zip((processes.slope, processes.episode), self._responses, strict=True):
            size = sizes.astype(np.float32)[:, None]
            path = rng.standard_normal(logs.shape[1:], np.float32) @ response
            logs += size * path - size**2 * ((response**2).sum(axis=0) / 2)
        if self.series > 1:
            chances = processes.mode_shock_chances
            logs = logs + self._noise_and_steps(rng, *processes.mode_variances(), chances, self.series)
        return np.exp(logs) @ self.overlap.astype(np.float32)

    def _noise_and_steps(
        self, rng: np.random.Generator, noise: Floats, step: Floats, chances: Floats, series: int
    ) -> Floats:
        """Series × draws × months, from variances and chances as draws × regimes."""
        shape = (series, len(chances), len(self.months_ahead))
        noise, step, chances = (values.astype(np.float32)[..., None] for values in (noise, step, chances))
        uniform = rng.random(shape, np.float32)
        outlier, jump = uniform < chances[:, OUTLIER], uniform >= 1 - chances[:, JUMP]

        def with_mean_one(variances: Floats) -> Floats:
            return np.sqrt(variances) * rng.standard_normal(shape, np.float32) - variances / 2

        steps = with_mean_one(np.where(jump, step[:, JUMP], step[:, ORDINARY]) * self._step_scale**2)
        return with_mean_one(np.where(outlier, noise[:, OUTLIER], noise[:, ORDINARY])) + steps @ self._lasting
