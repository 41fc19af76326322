"""The multipliers on a projection's hazards: their expected value, and draws around it.

The expected multiplier holds what is known of the rate today, and carries the estimated slope, seasons, ship months
and age curve forward. Whatever widens the bounds from there on has the mean 1. What the life fit and its bootstrap
already hold is taken off; see `steady`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.claims.projection.pools import Pools
from warranty_core.experience.effects import FleetEffects
from warranty_core.experience.movement import Movement
from warranty_core.experience.processes import COMMON, EPISODE, SEASON, SLOPE, season_terms, state_of
from warranty_core.experience.series import TRENDS, SeriesEffects

_LARGEST_LOG = 20.0
"""Keeps a multiplier within single precision."""


class FutureUnits(NamedTuple):
    """Strata or pools × periods × as said."""

    age_terms: Floats
    """(Tilt, bend)."""
    beyond_sd: Floats
    """One: of the log hazard, for lying past the ages seen."""
    band_shares: Floats
    """Bands: of the claims that are expected."""

    def pooled(self, pools: Pools, claims: Floats) -> FutureUnits:
        return FutureUnits(*(np.moveaxis(pools.averaged(np.moveaxis(part, -1, 0), claims), 0, -1) for part in self))


class FutureMonths(NamedTuple):
    overlap: Floats
    """Future months × periods."""
    ahead: Ints
    """Of each future month, from the history's last. It starts at 0 where that is a stub."""


class _RandomParts(NamedTuple):
    """How one series' log multiplier moves with each random part, as parts × pools × periods."""

    of_state: Floats
    """The common state, then the series' own."""
    further: Floats
    """Its v's, which are standard normal."""


class FutureEffects:
    """A mixture over branches, each a process and a regime. Given the branch, the log multiplier is linear in
    standard normal draws, but for the calendar's future movement."""

    def __init__(
        self, effects: FleetEffects, units: Sequence[FutureUnits], months: FutureMonths, band_multipliers: Floats
    ) -> None:
        """`units` are by series, and `band_multipliers` are those already in the projection."""
        state, self._common = effects.at_freeze, _common_terms(effects, months)
        self._effects, self._units, self._months, self._state = effects, units, months, state
        self._terms = list(map(self._terms_of, effects.by_series, units))
        self._log_expected = [self._log_expected_of(series, band_multipliers) for series in range(len(units))]
        self._movement = Movement(state.processes, state.shock_chances, state.series, months.ahead, months.overlap)

    @property
    def expected(self) -> Floats:
        """Series × pools × periods."""
        return np.array([np.tensordot(self._state.weights[:, 0], np.exp(logs), 1) for logs in self._log_expected])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Series × draws × pools × periods."""
        roots, age = self._effects.roots_at_freeze, self._effects.priors.age
        branch = rng.choice(len(roots), count, p=self._state.weights[:, 0])
        state = np.matvec(roots[branch], rng.standard_normal((count, roots.shape[-1]), np.float32))
        logs = self._centres[:, branch]
        for series, terms in enumerate(self._terms):
            logs[series] += np.tensordot(state[:, _parts_of(series)], terms.of_state, 1)
            logs[series] += np.tensordot(rng.standard_normal((count, len(terms.further)), np.float32), terms.further, 1)
        # One draw serves all series, since what is unseen may be a cause that they share.
        beyond_sd = np.array([units.beyond_sd[None, ..., 0] for units in self._units], dtype=np.float32)
        in_doubt = np.exp(rng.standard_normal((count, 1, 1), np.float32) * beyond_sd - beyond_sd**2 / 2)
        multipliers = np.exp(np.minimum(logs, _LARGEST_LOG, out=logs), out=logs)
        multipliers *= 1 + age.beyond_share * (in_doubt - 1)
        multipliers *= self._movement.draw(rng, branch)[:, :, None]
        return multipliers

    def _terms_of(self, series: SeriesEffects, units: FutureUnits) -> _RandomParts:
        loadings = np.moveaxis(series.loadings(units.age_terms, units.band_shares), -1, 0)
        common = np.broadcast_to(self._common.T[:, None], (COMMON, *loadings.shape[1:]))
        of_state = np.concatenate([common, np.ones((1, *loadings.shape[1:])), loadings[:TRENDS]])
        return _RandomParts(of_state.astype(np.float32), loadings[TRENDS:].astype(np.float32, order="C"))

    def _log_expected_of(self, series: int, band_multipliers: Floats) -> Floats:
        """Branches × pools × periods."""
        effects, units = self._effects, self._units[series]
        of_series = effects.by_series[series]
        if effects.in_place_of_drift is None:
            log_mean = self._log_drift_of(series)
        else:
            level, slope = effects.in_place_of_drift[series]
            log_mean = np.tile(level + slope * of_series.tilt(units.age_terms), (len(self._state.mean), 1, 1))
        log_mean += np.log(_or_one(units.band_shares @ (of_series.band_multipliers / band_multipliers)))
        return np.minimum(log_mean, _LARGEST_LOG).astype(np.float32)

    def _log_drift_of(self, series: int) -> Floats:
        """The part of that which is the calendar's and the age curve's."""
        effects, units, parts = self._effects, self._units[series], _parts_of(series)
        of_series, (steady_level, steady_tilt) = effects.by_series[series], effects.steady[series].mean
        today = np.hstack([self._common, np.tile(_latest_terms(of_series), (len(self._common), 1))])
        today[:, SLOPE] = 0
        doubt_today = _variance(today.T, self._state.covariance[:, 0][:, parts][..., parts])

        log_mean = np.tensordot(self._state.mean[:, 0, parts], self._terms[series].of_state, 1)
        log_mean += (doubt_today / 2 + self._of_episodes_and_seasons)[:, None]
        log_mean += of_series.log_age_effect(units.age_terms) - steady_level
        log_mean -= steady_tilt * of_series.tilt(units.age_terms)
        return log_mean * effects.say

    @cached_property
    def _of_episodes_and_seasons(self) -> Floats:
        """Branches × periods: what the log of the mean multiplier has beside the mean of its log."""
        processes, months = self._state.processes, self._months
        # The episode's mean goes back to −variance / 2, and its future steps have the mean 1.
        fading = months.overlap.T @ processes.priors.episode_persistence**months.ahead
        of_episodes = -(processes.episode[:, None] ** 2) * (fading**2 - fading) / 2
        # A period's seasonal multiplier is the mean of its months', which is above that of their mean log.
        seasons = self._state.mean[:, 0, SEASON] @ season_terms(months.ahead).T
        return of_episodes + np.log(np.exp(seasons) @ months.overlap) - seasons @ months.overlap

    @cached_property
    def _centres(self) -> Floats:
        """Series × branches × pools × periods: the mean log multiplier, half the draws' variance below the expected."""
        centres = []
        for series, (terms, log_expected) in enumerate(zip(self._terms, self._log_expected, strict=True)):
            roots = self._effects.roots_at_freeze[:, _parts_of(series)]
            drawn = _variance(terms.of_state, roots @ roots.swapaxes(1, 2)) + (terms.further**2).sum(axis=0)
            centres.append(log_expected - drawn / 2)
        return np.array(centres, dtype=np.float32)


def _parts_of(series: int) -> Ints:
    """Of the state: the common ones, then the series' own."""
    return np.r_[:COMMON, state_of(series)]


def _common_terms(effects: FleetEffects, months: FutureMonths) -> Floats:
    """Periods × the common state: what is left of it in each period."""
    priors, ahead = effects.priors.calendar, months.ahead
    terms = np.zeros((len(ahead), COMMON))
    terms[:, SLOPE] = (1 - priors.slope_persistence**ahead) / (1 - priors.slope_persistence)
    terms[:, EPISODE], terms[:, SEASON] = priors.episode_persistence**ahead, season_terms(ahead)
    return months.overlap.T @ terms


def _latest_terms(series: SeriesEffects) -> Floats:
    """Of its level and trends, in the last period in which it could have claims."""
    watched = series.trend_terms[series.totals > 0]
    return np.append(1.0, watched[-1] if len(watched) else np.zeros(TRENDS))


def _variance(terms: Floats, covariances: Floats) -> Floats:
    """xᵀΣx for each covariance, and each x along the first axis of `terms`."""
    return np.tensordot(covariances, terms[:, None] * terms[None], 2)


def _or_one(values: Floats) -> Floats:
    """A pool that expects no claims has no shares."""
    return np.where(values > 0, values, 1.0)
