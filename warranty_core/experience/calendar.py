"""The calendar's effect on each series, filtered month by month from actual against expected claims.

This is a multi-process dynamic model with Poisson counts (see `processes`). A month splits each process's Gaussian
state by whether the month is ordinary, an outlier or a jump. Each branch is updated by the counts, and weighed by how
well it foresaw them. Branches are merged, by their mean and covariance, once the next month has had its say on them;
with several series, for speed, just before. The last month's are always kept apart, since nothing has yet told whether
an odd month will pass or last.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, log_or_floor
from warranty_core.experience.counts import NO_EXPOSURE
from warranty_core.experience.poisson import update_by_count
from warranty_core.experience.priors import CalendarPriors
from warranty_core.experience.processes import (
    COMMON,
    EPISODE,
    LEVELS,
    NOISE,
    PER_SERIES,
    REGIMES,
    SEASON,
    SLOPE,
    CalendarProcesses,
    season_terms,
    state_of,
)

_HOPELESS = np.log(1e-6)
"""A process that falls this far behind the best is dropped, for speed. If the fleet then changes, shocks follow it."""
_OVER_A_MONTH = 1.5


class MonthlyClaims(NamedTuple):
    """Series × periods."""

    actual: Floats
    expected: Floats
    trend_terms: Floats
    """With a last axis of trends."""
    trend_variances: Floats
    """Series × trends."""
    spans: Floats
    """Of the periods, in months."""


@dataclass(frozen=True)
class CalendarState:
    """A mixture of Gaussians. The first two axes are processes and the last period's regimes."""

    processes: CalendarProcesses
    log_weight: Floats
    mean: Floats
    covariance: Floats
    shock_record: Floats
    """Processes × regimes: the months of each kind so far, the prior's included. Its shares are the next month's
    chances, as under a Dirichlet prior."""

    @classmethod
    def before_any_record(cls, trend_variances: Floats, priors: CalendarPriors) -> CalendarState:
        processes = CalendarProcesses.of(priors, len(trend_variances))
        of_series = np.insert(trend_variances, 0, priors.level**2, axis=1).ravel()
        variances = np.hstack([processes.common_start(), np.tile(of_series, (len(processes), 1))])[:, None]
        mean = np.zeros(variances.shape)
        mean[..., EPISODE] = -variances[..., EPISODE] / 2
        mean[..., LEVELS] = -(priors.level**2 + processes.season[:, None, None] ** 2) / 2
        covariance = variances[..., None] * np.eye(variances.shape[-1])
        record = priors.shock_months * processes.shock_chances
        return cls(processes, processes.log_prior[:, None], mean, covariance, record)

    @property
    def weights(self) -> Floats:
        return special.softmax(self.log_weight)

    @property
    def series(self) -> int:
        return (self.mean.shape[-1] - COMMON) // PER_SERIES

    @property
    def shock_chances(self) -> Floats:
        return self.shock_record / self.shock_record.sum(axis=1, keepdims=True)

    def expected_multiplier(self, terms: Floats) -> Floats:
        """E[exp(terms · state)], for each row of `terms`."""
        variances = ((self.covariance @ terms.T) * terms.T).sum(axis=-2)
        return np.tensordot(self.weights, np.exp(self.mean @ terms.T + variances / 2), 2)

    def merged(self, regimes: int = 1) -> CalendarState:
        """The processes that are still in the running, with one Gaussian each, or one for each of the last regimes."""
        by_process = self.log_weight.max(axis=1)
        kept: Ints = np.flatnonzero(by_process > by_process.max() + _HOPELESS)
        log_weights, means, covariances = (
            values[kept].reshape(len(kept), regimes, -1, *values.shape[2:])
            for values in (self.log_weight, self.mean, self.covariance)
        )
        log_weight = np.logaddexp.reduce(log_weights, axis=2)
        shares = np.exp(log_weights - log_weight[..., None])[:, :, None]
        mean = shares @ means
        within = (shares @ covariances.reshape(*means.shape[:3], -1)).reshape(*log_weight.shape, *covariances.shape[3:])
        between = ((means - mean).swapaxes(2, 3) * shares) @ (means - mean)
        processes, record = self.processes.take(kept), self.shock_record[kept]
        return CalendarState(processes, log_weight, mean[:, :, 0], within + between, record)

    def advanced(self, span: float) -> CalendarState:
        """One period on, with each branch split by regime; the new regime varies slowest.

        A period of many months has as many steps and chances of a jump, and its noise and episodes average out.
        """
        processes, priors = self.processes, self.processes.priors
        transition = np.eye(self.mean.shape[-1])
        transition[LEVELS, SLOPE] = 1
        persistence = np.array([priors.slope_persistence, priors.episode_persistence]) ** span
        transition[[SLOPE, EPISODE], [SLOPE, EPISODE]], transition[NOISE, NOISE] = persistence, 0
        mean, covariance = self.mean @ transition.T, transition @ self.covariance @ transition.T
        covariance[..., SLOPE, SLOPE] += (processes.slope**2 * (1 - persistence[0] ** 2))[:, None]
        covariance[..., EPISODE, EPISODE] += (processes.episode**2 * (1 - persistence[1] ** 2))[:, None]
        mean[..., EPISODE] -= (processes.episode**2 * (1 - persistence[1]) / 2)[:, None]

        noise, step, chances = _over_span(*processes.common_variances(), self.shock_chances, span)
        noise, step, chances = (np.repeat(values, mean.shape[1], axis=1) for values in (noise, step, chances))
        log_weight, mean, covariance = (
            np.concatenate([values] * len(REGIMES), axis=1) for values in (self.log_weight, mean, covariance)
        )
        mean[..., NOISE], covariance[..., NOISE, NOISE] = -noise / 2, noise
        mean[..., LEVELS] -= step[..., None] / 2
        covariance[..., LEVELS, LEVELS] += step[..., None, None]
        return replace(self, log_weight=log_weight + log_or_floor(chances), mean=mean, covariance=covariance)

    def updated(self, series: int, count: float, expected: float, terms: Floats, span: float) -> CalendarState:
        """By one series' claims, after its own step. That too may be a shock, and those branches are merged at once.

        With c the state's covariance with the log rate and q the variance of the step, a branch moves along
        a = c + q e, where e marks the series' level. So all of them move in the plane of c and e.
        """
        level, processes = state_of(series).start, self.processes
        own = (*processes.mode_variances(), processes.mode_shock_chances)
        alone = (np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))  # the only series has no movement of its own
        noise, step, chances = (part.T[..., None] for part in (_over_span(*own, span) if self.series > 1 else alone))
        with_rate = self.covariance @ terms
        mean, variance = self.mean @ terms - (noise + step) / 2, with_rate @ terms + noise + step
        if expected > NO_EXPOSURE:
            log_evidence, pull, precision = update_by_count(count, expected, mean, variance)
        else:
            log_evidence = pull = precision = np.zeros(variance.shape)
        log_branches = log_or_floor(chances) + log_evidence
        log_evidence = np.logaddexp.reduce(log_branches, axis=0)
        shares = np.exp(log_branches - log_evidence)

        plane = np.stack([with_rate, np.zeros_like(with_rate)], axis=-2)
        plane[..., 1, level] = 1
        along = np.stack(np.broadcast_arrays(np.ones_like(pull), step), axis=-1)
        moves = np.stack([pull, step * (pull - 0.5)], axis=-1)
        move = (shares[..., None] * moves).sum(axis=0)
        change = np.einsum("b...,b...i,b...j->...ij", shares, moves - move, moves - move)
        change -= np.einsum("b...,b...i,b...j->...ij", shares * precision, along, along)
        change[..., 1, 1] += (shares * step).sum(axis=0)
        return replace(
            self,
            log_weight=self.log_weight + log_evidence,
            mean=self.mean + (move[..., None] * plane).sum(axis=-2),
            covariance=self.covariance + plane.swapaxes(-1, -2) @ (change @ plane),
        )

    def with_month_on_record(self) -> CalendarState:
        return replace(self, shock_record=self.shock_record + special.softmax(self.log_weight, axis=1))


def _over_span(noise: Floats, step: Floats, chances: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """From a month's variances and chances by regime, of which the first is the ordinary one."""
    shocks = chances[:, 1:] * span / (1 + (1 - chances[:, :1]) * (span - 1))  # their odds grow with the span
    return noise / span, step + step[:, :1] * (span - 1), np.column_stack([1 - shocks.sum(axis=1), shocks])


class CalendarEffect(NamedTuple):
    state: CalendarState
    """At the freeze."""
    foreseen: Floats
    """Series × periods: the multiplier expected before the period's claims were seen."""
    filtered: Floats
    """The same once they were."""


def filter_calendar(claims: MonthlyClaims, priors: CalendarPriors) -> CalendarEffect:
    """Seasons are counted from the last period, which is month 0."""
    state = CalendarState.before_any_record(claims.trend_variances, priors)
    foreseen, filtered = np.ones((2, *claims.actual.shape))
    started = np.cumsum(claims.expected.sum(axis=0)) > NO_EXPOSURE
    for period in np.flatnonzero(started):
        span = float(claims.spans[period]) if claims.spans[period] > _OVER_A_MONTH else 1.0
        terms = np.zeros((state.series, state.mean.shape[-1]))
        terms[:, NOISE] = terms[:, EPISODE] = 1
        terms[:, SEASON] = season_terms(np.array(period + 1 - len(started))) * (span == 1)
        for series, row in enumerate(terms):
            row[state_of(series)] = 1, *claims.trend_terms[series, period]
        state = (state.merged() if state.series > 1 else state).advanced(span)
        foreseen[:, period] = state.expected_multiplier(terms)
        for series, row in enumerate(terms):
            state = state.updated(series, claims.actual[series, period], claims.expected[series, period], row, span)
        state = state.merged(len(REGIMES)) if state.series == 1 else state
        state = state.with_month_on_record() if span == 1 else state
        filtered[:, period] = state.expected_multiplier(terms)
    return CalendarEffect(state, foreseen, filtered)
