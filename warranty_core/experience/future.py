"""The multipliers on a projection's hazards: their expected value, and draws around it.

The expected multiplier holds what is known of the rate today, and carries the estimated slope, seasons, ship months
and age curve forward. Whatever widens the bounds from there on has the mean 1. What the life fit and its bootstrap
already hold is taken off; see `steady`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import TINY, Floats, Ints
from warranty_core.experience.effects import FleetEffects
from warranty_core.experience.movement import Movement
from warranty_core.experience.processes import COMMON, EPISODE, NOISE, PER_SERIES, SEASON, SLOPE, season_terms, state_of
from warranty_core.experience.series import TRENDS

_LARGEST_LOG = 20.0
"""Keeps a multiplier within single precision."""


class FutureUnits(NamedTuple):
    """Strata × periods, and further axes as said."""

    age_terms: Floats
    """× (tilt, bend)."""
    beyond: Floats
    """How far past the ages seen."""
    band_shares: Floats
    """× bands: of the claims that are expected."""
    band_multipliers: Floats
    """By band: those already in the projection."""
    overlap: Floats
    """Future months × periods."""
    months_ahead: Ints
    """Of each future month, from the history's last. It starts at 0 where that is a stub."""


@dataclass(frozen=True)
class FutureEffects:
    """A mixture over branches, each a process and a regime. Given the branch, the log multiplier is linear in
    standard normal draws, but for the calendar's future movement."""

    weights: Floats
    expected: Floats
    """Series × strata × periods."""
    centres: Floats
    """Branches × series × strata × periods: the mean log multiplier."""
    roots: Floats
    """Branches × state × state."""
    state_terms: Floats
    """Series × (common state, then the series' own) × strata × periods."""
    further_terms: tuple[Floats, ...]
    """For each series: its v's × strata × periods."""
    beyond_sd: Floats
    """Strata × periods. One draw serves all series, since what is unseen may be a cause that they share."""
    beyond_share: float
    movement: Movement

    @classmethod
    def of(cls, effects: FleetEffects, units: FutureUnits) -> FutureEffects:
        state = effects.calendar.state.flattened()
        weights, processes, mean = state.weights[:, 0], state.processes, state.mean[:, 0]
        covariance = state.covariance[:, 0].copy()
        for series, steady in enumerate(effects.steady):
            level_and_tilt = slice(state_of(series).start, state_of(series).stop - 1)
            covariance[:, level_and_tilt, level_and_tilt] -= steady.covariance
        covariance[:, NOISE] = covariance[..., NOISE] = 0
        variances, axes = np.linalg.eigh(covariance)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]

        common = _common_terms(effects, units)
        fading = units.overlap.T @ processes.priors.episode_persistence**units.months_ahead
        # The episode's mean goes back to −variance / 2, and its future steps have the mean 1.
        of_episodes = -(processes.episode[:, None] ** 2) * (fading**2 - fading) / 2
        # A period's seasonal multiplier is the mean of its months', which is above that of their mean log.
        seasons = mean[:, SEASON] @ season_terms(units.months_ahead).T
        of_seasons = np.log(np.exp(seasons) @ units.overlap) - seasons @ units.overlap
        age = effects.priors.age
        beyond_sd = -age.beyond * np.expm1(-age.beyond_slope * units.beyond / max(age.beyond, TINY))
        log_expected, centres, state_terms, further_terms = [], [], [], []
        for series, own in enumerate(effects.by_series):
            parts = np.r_[:COMMON, state_of(series)]
            loadings = own.loadings(units.age_terms, units.band_shares)
            level_and_trends = np.insert(loadings[..., :TRENDS], 0, 1, axis=-1)
            terms = np.concatenate([np.broadcast_to(common, (*units.beyond.shape, COMMON)), level_and_trends], axis=-1)
            today = np.hstack([common, np.tile(_latest_terms(effects, series), (len(common), 1))])
            today[:, SLOPE] = 0

            log_mean = np.einsum("bp,stp->bst", mean[:, parts], terms)
            log_mean += (_variance(today, covariance[:, parts][..., parts]) / 2 + of_episodes + of_seasons)[:, None]
            steady_level, steady_tilt = effects.steady[series].mean
            log_mean += own.log_age_effect(units.age_terms) - steady_level - steady_tilt * own.tilt(units.age_terms)
            log_mean *= effects.say
            log_mean += np.log(_or_one(units.band_shares @ (own.band_multipliers / units.band_multipliers)))
            drawn = _variance(terms, roots[:, parts] @ roots[:, parts].swapaxes(1, 2))
            drawn += (loadings[..., TRENDS:] ** 2).sum(axis=-1)
            log_expected.append(np.minimum(log_mean, _LARGEST_LOG).astype(np.float32))
            centres.append(log_expected[-1] - drawn.astype(np.float32) / 2)
            state_terms.append(np.moveaxis(terms, -1, 0))
            further_terms.append(np.moveaxis(loadings[..., TRENDS:], -1, 0).astype(np.float32, order="C"))
        return cls(
            weights,
            np.array([np.tensordot(weights, np.exp(logs), 1) for logs in log_expected]),
            np.stack(centres, axis=1),
            roots,
            np.array(state_terms, dtype=np.float32),
            tuple(further_terms),
            beyond_sd.astype(np.float32),
            age.beyond_share,
            Movement(processes, state.shock_chances, state.series, units.months_ahead, units.overlap),
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Series × draws × strata × periods."""
        branch = rng.choice(len(self.weights), count, p=self.weights)
        state = (self.roots[branch] @ rng.standard_normal((count, self.roots.shape[-1], 1)))[..., 0].astype(np.float32)
        logs = self.centres[branch].swapaxes(0, 1)
        for series, further in enumerate(self.further_terms):
            logs[series] += np.tensordot(state[:, np.r_[:COMMON, state_of(series)]], self.state_terms[series], 1)
            logs[series] += np.tensordot(rng.standard_normal((count, len(further)), np.float32), further, 1)
        in_doubt = np.exp(rng.standard_normal((count, 1, 1), np.float32) * self.beyond_sd - self.beyond_sd**2 / 2)
        beyond = 1 + self.beyond_share * (in_doubt - 1)
        return np.exp(np.minimum(logs, _LARGEST_LOG)) * beyond * self.movement.draw(rng, branch)[:, :, None]


def _common_terms(effects: FleetEffects, units: FutureUnits) -> Floats:
    """Periods × the common state: what is left of it in each period."""
    priors, ahead = effects.priors.calendar, units.months_ahead
    terms = np.zeros((len(ahead), COMMON))
    terms[:, SLOPE] = (1 - priors.slope_persistence**ahead) / (1 - priors.slope_persistence)
    terms[:, EPISODE], terms[:, SEASON] = priors.episode_persistence**ahead, season_terms(ahead)
    return units.overlap.T @ terms


def _latest_terms(effects: FleetEffects, series: int) -> Floats:
    """Of the series' level and trends, in the last period in which it could have claims."""
    own = effects.by_series[series]
    watched = own.trend_terms[own.totals > 0]
    return np.append(1.0, watched[-1] if len(watched) else np.zeros(TRENDS))


def _variance(terms: Floats, covariances: Floats) -> Floats:
    """xᵀΣx for each covariance, and each x along the last axis of `terms`."""
    rows = terms.reshape(-1, COMMON + PER_SERIES)
    return ((rows @ covariances) * rows).sum(axis=-1).reshape(len(covariances), *terms.shape[:-1])


def _or_one(values: Floats) -> Floats:
    """A stratum that expects no claims has no shares."""
    return np.where(values > 0, values, 1.0)
