"""The calendar's effect on each series, filtered month by month from actual against expected claims.

This is a multi-process dynamic model with Poisson counts (see `processes`). A month splits each process's Gaussian
state by whether the month is ordinary or has a shock. Each branch is updated by the counts, and weighed by how well it
foresaw them. Branches are merged once the next month has had its say on them; with several series, for speed, just
before. The last month's are never merged, since nothing has yet told whether an odd month will pass or last.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, divide, log_or_floor
from warranty_core.experience.counts import NO_EXPOSURE
from warranty_core.experience.poisson import root_residuals, update_by_count
from warranty_core.experience.priors import CalendarPriors
from warranty_core.experience.processes import (
    COMMON,
    EPISODE,
    JUMP,
    LEVELS,
    NOISE,
    OUTLIER,
    PER_SERIES,
    SEASON,
    SLOPE,
    CalendarProcesses,
    PeriodRegimes,
    season_terms,
    state_of,
)

_OVER_A_MONTH = 1.5
"""In months. A longer period is one of the long early ones, which show no seasons."""
_SUSPECTS = 2
"""In each month, shocks of their own are tried for this many series: those furthest from what was foreseen."""
_MOST_BRANCHES = 250
"""More would only cost time and memory: each stands for under 0.4% of the weight."""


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

    def gathered(self, months: int) -> MonthlyClaims:
        """For a record that comes so many months at a time: each lot is one observation, in its last month."""
        monthly, period = self.spans < _OVER_A_MONTH, np.arange(len(self.spans))
        summing = np.eye(len(period))[period + monthly * (period[::-1] % months)]
        expected = self.expected @ summing
        terms = divide(summing.T @ (self.expected[..., None] * self.trend_terms), expected[..., None])
        return self._replace(actual=self.actual @ summing, expected=expected, trend_terms=terms)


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
        mean[..., LEVELS] = -(priors.level**2) / 2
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
        branches, squares = self.log_weight.size, (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        variances = self.covariance.reshape(branches, -1) @ squares.T
        return self.weights.ravel() @ np.exp(self.mean.reshape(branches, -1) @ terms.T + variances / 2)

    def merged(self, regimes: int = 1) -> CalendarState:
        """The processes that are still in the running, with one Gaussian each, or one for each of the last regimes."""
        by_process = self.log_weight.max(axis=1)
        kept: Ints = np.flatnonzero(by_process > by_process.max() + np.log(self.processes.priors.hopeless))
        log_weights, means, covariances = (
            values[kept].reshape(len(kept), regimes, -1, *values.shape[2:])
            for values in (self.log_weight, self.mean, self.covariance)
        )
        log_weight = np.logaddexp.reduce(log_weights, axis=2)
        shares = np.exp(log_weights - log_weight[..., None])[:, :, None]
        mean = shares @ means
        within = (shares @ covariances.reshape(*means.shape[:3], -1)).reshape(*log_weight.shape, *covariances.shape[3:])
        between = ((means - mean).swapaxes(2, 3) * shares) @ (means - mean)
        mean, covariance = mean[:, :, 0], within + between
        # Between "as before" and "gone", one Gaussian is so wide that its mean rate would lie far above both.
        log_rates, merged_log_rate = (
            _log_mean_levels(*moments) for moments in ((means, covariances), (mean, covariance))
        )
        top = log_rates.max(axis=2)
        rate = (shares @ np.exp(log_rates - top[:, :, None]))[:, :, 0]
        mean[..., LEVELS] += top + log_or_floor(rate) - merged_log_rate
        return CalendarState(self.processes.take(kept), log_weight, mean, covariance, self.shock_record[kept])

    def flattened(self) -> CalendarState:
        """With each branch as a process of its own. The light ones are thinned by systematic resampling."""
        weights, least = self.weights.ravel(), 1 / _MOST_BRANCHES
        light = np.cumsum(weights * (weights < least))
        weights = np.where(weights < least, least * np.diff(np.round(light / least), prepend=0), weights)
        process, regime = np.divmod(kept := np.flatnonzero(weights), self.log_weight.shape[1])
        log_weight = np.log(weights[kept]) + special.logsumexp(self.log_weight)
        mean, covariance = (values[process, regime][:, None] for values in (self.mean, self.covariance))
        processes, record = self.processes.take(process), self.shock_record[process]
        return CalendarState(processes, log_weight[:, None], mean, covariance, record)

    def with_seasons_begun(self) -> CalendarState:
        """Long periods show the year's mean rate. The level lies below it by half the seasons' variance, which the
        prior gives only to within about itself."""
        below = self.processes.season[:, None, None] ** 2 / 2
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[..., LEVELS] -= below + below**2 / 2
        covariance[..., LEVELS, LEVELS] += below[..., None] ** 2
        return replace(self, mean=mean, covariance=covariance)

    def advanced(self, span: float) -> CalendarState:
        """One period on, before its noise and steps. Of a long period's slope, only a month's worth is counted."""
        processes, priors = self.processes, self.processes.priors
        transition = np.eye(self.mean.shape[-1])
        transition[LEVELS, SLOPE] = 1
        persistence = np.array([priors.slope_persistence, priors.episode_persistence]) ** span
        transition[[SLOPE, EPISODE], [SLOPE, EPISODE]], transition[NOISE, NOISE] = persistence, 0
        mean, covariance = self.mean @ transition.T, transition @ self.covariance @ transition.T
        covariance[..., SLOPE, SLOPE] += (processes.slope**2 * (1 - persistence[0] ** 2))[:, None]
        covariance[..., EPISODE, EPISODE] += (processes.episode**2 * (1 - persistence[1] ** 2))[:, None]
        mean[..., EPISODE] -= (processes.episode**2 * (1 - persistence[1]) / 2)[:, None]
        return replace(self, mean=mean, covariance=covariance)

    def split(self, regimes: PeriodRegimes) -> CalendarState:
        """Each branch under each regime, which varies slowest."""
        count, branches = regimes.chance.shape[1], self.log_weight.shape[1]
        chance, noise, step, series_step = (
            np.repeat(values, branches, axis=1)
            for values in (regimes.chance, regimes.noise, regimes.step, regimes.series_step)
        )
        log_weight, mean, covariance = (
            np.concatenate([values] * count, axis=1) for values in (self.log_weight, self.mean, self.covariance)
        )
        mean[..., NOISE], covariance[..., NOISE, NOISE] = -noise / 2, noise
        mean[..., LEVELS] -= (step[..., None] + series_step) / 2
        covariance[..., LEVELS, LEVELS] += step[..., None, None] + series_step[..., None] * np.eye(self.series)
        return replace(self, log_weight=log_weight + log_or_floor(chance), mean=mean, covariance=covariance)

    def updated(self, counts: Floats, expected: Floats, terms: Floats, series_noise: Floats) -> CalendarState:
        """By each series' claims in turn. Its log rate is its row of `terms` · state, and a noise whose variance is in
        `series_noise` (processes × regimes × series).

        With c the state's covariance with that log rate, the mean gains c × pull and the covariance loses
        c cᵀ × precision. The losses are taken all at once, which is most of the work.
        """
        noise = np.repeat(series_noise, self.log_weight.shape[1] // series_noise.shape[1], axis=1)
        with_rates, precisions = self._with_rates(terms), np.zeros((len(terms), *self.log_weight.shape, 1))
        log_weight, mean = self.log_weight.copy(), self.mean.copy()
        for series, (with_rate, row) in enumerate(zip(with_rates, terms, strict=True)):
            variance = with_rate @ row + noise[..., series]
            update = update_by_count(counts[series], expected[series], mean @ row - noise[..., series] / 2, variance)
            log_weight += update.log_evidence
            mean += with_rate * update.pull[..., None]
            precisions[series] = update.precision[..., None]
            for later in range(series + 1, len(terms)):
                with_rates[later] -= with_rate * (update.precision * (with_rate @ terms[later]))[..., None]
        columns, rows = np.moveaxis(with_rates * precisions, 0, -1), np.moveaxis(with_rates, 0, -2)
        lost = np.ascontiguousarray(columns) @ np.ascontiguousarray(rows)
        return replace(self, log_weight=log_weight, mean=mean, covariance=np.subtract(self.covariance, lost, out=lost))

    def _with_rates(self, terms: Floats) -> Floats:
        """Rows of `terms` × processes × regimes × state: the state's covariance with each terms · state."""
        return (terms @ self.covariance.reshape(-1, terms.shape[-1]).T).reshape(len(terms), *self.mean.shape)

    def with_month_on_record(self, regimes: int) -> CalendarState:
        """A month with a shock to one mode counts as an ordinary one."""
        shares = special.softmax(self.log_weight, axis=1).reshape(len(self.processes), regimes, -1).sum(axis=2)
        shocks = shares[:, [OUTLIER, JUMP]]
        return replace(self, shock_record=self.shock_record + np.column_stack([1 - shocks.sum(axis=1), shocks]))


def _log_mean_levels(mean: Floats, covariance: Floats) -> Floats:
    """log E[exp(level)], by series."""
    return (mean + np.diagonal(covariance, axis1=-2, axis2=-1) / 2)[..., LEVELS]


class CalendarEffect(NamedTuple):
    state: CalendarState
    """At the freeze."""
    foreseen: Floats
    """Series × periods: the multiplier expected before the period's claims were seen."""
    filtered: Floats
    """The same once they were."""


def filter_calendar(claims: MonthlyClaims, priors: CalendarPriors) -> CalendarEffect:
    state = CalendarState.before_any_record(claims.trend_variances, priors)
    foreseen, filtered = np.ones((2, *claims.actual.shape))
    last, in_months = len(claims.spans) - 1, claims.spans < _OVER_A_MONTH
    periods = np.flatnonzero(np.cumsum(claims.expected.sum(axis=0)) > NO_EXPOSURE)
    for period in periods.tolist():
        span = 1.0 if in_months[period] else float(claims.spans[period])
        if in_months[period] and (period == periods[0] or not in_months[period - 1]):
            state = state.with_seasons_begun()
        if claims.spans[period] < 1 and period == last:  # a stub says too little about the month before it
            state = state.flattened()
        elif state.series > 1:
            state = state.merged()
        state, terms = state.advanced(span), _terms(claims, period, state.mean.shape[-1], in_months[period])
        foreseen[:, period] = state.expected_multiplier(terms)
        actual, expected = claims.actual[:, period], claims.expected[:, period]
        surprise = np.abs(root_residuals(actual, expected * foreseen[:, period]))
        suspects = np.argsort(-surprise, kind="stable")[: _SUSPECTS * (state.series > 1)]
        regimes = state.processes.regimes(state.shock_chances, state.series, suspects, span)
        state = state.split(regimes)
        if (watched := expected > NO_EXPOSURE).any():
            state = state.updated(
                actual[watched], expected[watched], terms[watched], regimes.series_noise[..., watched]
            )
        state = state.with_month_on_record(regimes.chance.shape[1]) if in_months[period] else state
        state = state.merged(regimes.chance.shape[1]) if state.series == 1 and period < last else state
        filtered[:, period] = state.expected_multiplier(terms)
    return CalendarEffect(state if len(periods) else state.with_seasons_begun(), foreseen, filtered)


def _terms(claims: MonthlyClaims, period: int, size: int, is_month: bool) -> Floats:
    """Series × state: what each log rate is the sum of. Seasons are counted from the last period, which is month 0."""
    terms = np.zeros((len(claims.actual), size))
    terms[:, NOISE] = terms[:, EPISODE] = 1
    terms[:, SEASON] = season_terms(np.array(period + 1 - len(claims.spans))) * is_month
    for series, row in enumerate(terms):
        row[state_of(series)] = 1, *claims.trend_terms[series, period]
    return terms
