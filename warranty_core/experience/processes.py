"""The ways in which the log hazard may move with the calendar, and how likely each is before seeing the data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, Ints

STEP_SD = 0.7
_STEP_MONTHS = 36
_SEASON_MONTHS = 18


@dataclass(frozen=True)
class CalendarProcess:
    """A Gaussian process over months: the sum of the parts that are not zero."""

    prior: float
    noise: float = 0.0
    """Standard deviation of independent months."""
    wander: float = 0.0
    """Standard deviation of an AR(1) process."""
    persistence: float = 0.0
    trend: float = 0.0
    """Standard deviation of a smooth (Matérn 3/2) process, which carries a slope forward for a while."""
    trend_months: float = 1.0
    step_at: int | None = None
    """The month from which the level is another."""
    season: float = 0.0

    @property
    def moves(self) -> bool:
        return bool(self.noise or self.wander or self.trend or self.season or self.step_at is not None)

    @property
    def passing_variance(self) -> float:
        """Of the parts that come and go within the history, and so raise its average rate above its median."""
        return self.noise**2 + self.wander**2 * (self.persistence <= 0.8)

    def covariance(self, months: Ints) -> Floats:
        gap = np.abs(months[:, None] - months)
        lags = np.arange(gap.max() + 1)  # each is worked out once
        smooth, turn = np.sqrt(3) * lags / self.trend_months, 2 * np.pi * lags / 12
        by_lag = (
            self.noise**2 * (lags == 0)
            + self.wander**2 * self.persistence**lags
            + self.trend**2 * (1 + smooth) * np.exp(-smooth)
            + self.season**2 * (0.8 * np.cos(turn) + 0.2 * np.cos(2 * turn))
        )
        after = months >= (np.inf if self.step_at is None else self.step_at)
        return by_lag[gap] + STEP_SD**2 * np.outer(after, after)


def _family(prior: float, members: list[CalendarProcess]) -> list[CalendarProcess]:
    total = sum(member.prior for member in members)
    return [replace(member, prior=prior * member.prior / total) for member in members]


def processes(past_months: int) -> list[CalendarProcess]:
    """The first one does not move at all."""
    sizes, noises = ((0.07, 0.3), (0.15, 0.8), (0.3, 1.0), (0.6, 0.8), (1.2, 0.2)), (0.0, 0.15, 0.4)
    wandering = [
        CalendarProcess(odds * further_odds, noise, sd, persistence)
        for sd, odds in sizes
        for persistence, further_odds in ((0.0, 0.4), (0.5, 1.0), (0.8, 1.0), (0.95, 0.9))
        for noise in noises
    ]
    trending = [
        CalendarProcess(odds, noise, trend=sd, trend_months=months)
        for sd, odds in sizes[2:]
        for months in (6, 18)
        for noise in noises
    ]
    stepping = [
        CalendarProcess(1.0, wander=sd, persistence=0.5, step_at=month)
        for month in range(max(past_months - _STEP_MONTHS, 1), past_months)
        for sd in (0.0, 0.1, 0.25)
    ]
    seasonal = [
        replace(process, season=sd)
        for process in [CalendarProcess(3.0), *(own for own in wandering if own.noise == 0 and own.wander <= 0.3)]
        for sd in (0.12, 0.35)
        if past_months >= _SEASON_MONTHS
    ]
    families = ((0.43, wandering), (0.05, trending), (0.1, stepping), (0.05, seasonal))
    return [CalendarProcess(0.37), *(process for prior, members in families for process in _family(prior, members))]
