"""The multipliers on a projection's hazards: their expected value, and draws around it.

The life model and its bootstrap already are the posterior on a steady fleet, with whatever its family and priors say.
So only the difference is applied: the posterior of the effects, less their posterior under `STEADY`, in mean and in
covariance. Where nothing moves that leaves nothing, and neither level nor shape is made uncertain twice.

The expected multiplier holds what is known of the rate today, and carries the estimated slope, seasons, ship months
and age curve forward. Whatever widens the bounds from there on has the mean 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.experience.effects import FleetEffects
from warranty_core.experience.movement import Movement
from warranty_core.experience.processes import COMMON, EPISODE, NOISE, PER_SERIES, SEASON, SLOPE, season_terms, state_of
from warranty_core.experience.series import TRENDS

_NEGLIGIBLE = 1e-4
"""Of the heaviest branch's weight."""
_LARGEST_LOG = 20.0
"""Keeps a multiplier within single precision."""
_PRIOR_AT_WORK = 9.0
"""A prior holds a life fit about this far, in χ², from what the claims alone say. Much further is misfit."""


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
    beyond_terms: Floats
    """Strata × periods. One draw serves all series, since what is unseen may be a cause that they share."""
    movement: Movement

    @classmethod
    def of(cls, effects: FleetEffects, steady: FleetEffects, units: FutureUnits) -> FutureEffects:
        state, weights = effects.calendar.state, effects.calendar.state.weights
        process, regime = np.nonzero(weights > _NEGLIGIBLE * weights.max())
        weights, processes = weights[process, regime] / weights[process, regime].sum(), state.processes.take(process)
        reference = steady.calendar.state.merged()
        covariance = state.covariance[process, regime] - reference.covariance[0, 0]
        covariance[:, NOISE] = covariance[..., NOISE] = 0
        variances, axes = np.linalg.eigh(covariance)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]

        common = _common_terms(effects, units)
        fading = units.overlap.T @ processes.priors.episode_persistence**units.months_ahead
        # The episode's mean goes back to −variance / 2, and its future steps have the mean 1.
        of_episodes = -(processes.episode[:, None] ** 2) * (fading**2 - fading) / 2
        beyond_terms = effects.priors.age.beyond * units.beyond
        log_expected, centres, state_terms, further_terms = [], [], [], []
        for series, own in enumerate(effects.by_series):
            parts = np.r_[:COMMON, state_of(series)]
            loadings = own.loadings(units.age_terms, units.band_shares)
            level_and_trends = np.insert(loadings[..., :TRENDS], 0, 1, axis=-1)
            terms = np.concatenate([np.broadcast_to(common, (*units.beyond.shape, COMMON)), level_and_trends], axis=-1)
            today = np.hstack([common, np.tile(_latest_terms(effects, series), (len(common), 1))])
            today[:, SLOPE] = 0

            log_mean = np.einsum("bp,stp->bst", state.mean[process, regime][:, parts], terms)
            log_mean += (_variance(today, covariance[:, parts][..., parts]) / 2 + of_episodes)[:, None]
            log_mean += own.log_age_effect(units.age_terms) - _steady_log_effect(steady, series, units)
            log_mean += np.log(_or_one(units.band_shares @ (own.band_multipliers / units.band_multipliers)))
            drawn = _variance(terms, roots[:, parts] @ roots[:, parts].swapaxes(1, 2))
            drawn += (loadings[..., TRENDS:] ** 2).sum(axis=-1) + beyond_terms**2
            log_expected.append(np.minimum(log_mean, _LARGEST_LOG))
            centres.append(log_expected[-1] - drawn / 2)
            state_terms.append(np.moveaxis(terms, -1, 0))
            further_terms.append(np.moveaxis(loadings[..., TRENDS:], -1, 0).astype(np.float32, order="C"))
        return cls(
            weights,
            np.tensordot(np.exp(log_expected), weights, (1, 0)),
            np.stack(centres, axis=1).astype(np.float32),
            roots,
            np.array(state_terms, dtype=np.float32),
            tuple(further_terms),
            beyond_terms.astype(np.float32),
            Movement(processes, state.shock_chances[process], state.series, units.months_ahead, units.overlap),
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Series × draws × strata × periods."""
        branch = rng.choice(len(self.weights), count, p=self.weights)
        state = (self.roots[branch] @ rng.standard_normal((count, self.roots.shape[-1], 1)))[..., 0].astype(np.float32)
        logs = self.centres[branch].swapaxes(0, 1) + rng.standard_normal((count, 1, 1), np.float32) * self.beyond_terms
        for series, further in enumerate(self.further_terms):
            logs[series] += np.tensordot(state[:, np.r_[:COMMON, state_of(series)]], self.state_terms[series], 1)
            logs[series] += np.tensordot(rng.standard_normal((count, len(further)), np.float32), further, 1)
        return np.exp(np.minimum(logs, _LARGEST_LOG)) * self.movement.draw(rng, branch)[:, :, None]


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


def _steady_log_effect(steady: FleetEffects, series: int, units: FutureUnits) -> Floats:
    """Strata × periods: where the claims alone would move the life fit, on a steady fleet.

    A little is the work of its priors, which must not be undone. A lot means that the fit could not follow its claims,
    as with a forced exponential or a mode that is pooled with others, and then the effects are left to correct it.
    """
    own, reference, place = steady.by_series[series], steady.calendar.state.merged(), state_of(series)
    mean, covariance = reference.mean[0, 0, place], reference.covariance[0, 0, place, place]
    tilt = own.loadings(units.age_terms, units.band_shares)[..., 0]
    departure = np.array([mean[0] + covariance[0, 0] / 2, mean[1] + own.coefficients[0]])
    chi_square = departure @ np.linalg.solve(covariance[: len(departure), : len(departure)], departure)
    return (mean[0] + departure[1] * tilt) / (1 + (chi_square / _PRIOR_AT_WORK) ** 4)


def _variance(terms: Floats, covariances: Floats) -> Floats:
    """xᵀΣx for each covariance, and each x along the last axis of `terms`."""
    rows = terms.reshape(-1, COMMON + PER_SERIES)
    return ((rows @ covariances) * rows).sum(axis=-1).reshape(len(covariances), *terms.shape[:-1])


def _or_one(values: Floats) -> Floats:
    """A stratum that expects no claims has no shares."""
    return np.where(values > 0, values, 1.0)
