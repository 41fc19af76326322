"""Fits the use-rate model: mode by mode on connected units alone, jointly with tau when there are others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.binning import combine
from warranty_core.distributions import Parameter
from warranty_core.errors import FitError
from warranty_core.fitting.bootstrap import bootstrap
from warranty_core.fitting.estimation import Estimate, Problem, estimate
from warranty_core.fitting.life_table import life_bins, with_early_failures
from warranty_core.fitting.observations import Observations, Sample
from warranty_core.fitting.parameters import describe
from warranty_core.fitting.priors import NormalPrior, Prior
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.models.lifetime import Lifetime, compare_modes, fit_modes
from warranty_core.models.seam import FitOptions, FitTask, Fitted, Member
from warranty_core.models.selection import FEWEST_FAILURES, Trial, combinations, in_use, weigh
from warranty_core.models.use_rate.likelihood import JointLikelihood
from warranty_core.models.use_rate.model import RateLattice, UseRate

_FEWEST_CONNECTED = 30
_BINS = 32


def reason_to_choose(task: FitTask) -> str | None:
    """Usage should explain the connected units' failures about as well as age does, or better."""
    rows = task.observations.rows
    rows = rows.take(rows.use_rate > 0)
    if rows.count.sum() < _FEWEST_CONNECTED or rows.failures().sum() < FEWEST_FAILURES:
        return None
    rows = replace(rows, modes=("all",), mode=np.where(rows.failed, 0, SURVIVED), usage=np.full(len(rows), np.nan))
    options = FitOptions(distribution="weibull", strict=True)
    try:
        by_age, by_usage = (
            compare_modes(Observations(own, own.count, None), options)[0][0].record.log_likelihood
            for own in (rows, _in_cycles(rows, np.inf, 1.0))
        )
    except FitError:
        return None
    exact = rows.failed & np.isnan(rows.age_upper)
    gain = by_usage + rows.count[exact] @ np.log(rows.use_rate[exact]) - by_age
    if gain < -2:
        return None
    return (
        f"telemetry gives use rates, and usage explains those units' failures (log-likelihood {gain:+.1f} against age)"
    )


def _in_cycles(rows: Fleet, usage_limit: float, other_rate: float) -> Fleet:
    """Ages times use rates; rows that are not connected get `other_rate`."""
    rate = np.where(rows.connected, rows.use_rate, other_rate)
    known = rows.connected & rows.failed & ~np.isnan(rows.usage)
    limit = np.where(rows.connected & ~rows.failed, usage_limit, np.inf)
    cycles = np.minimum(np.where(known, rows.usage, rows.age * rate), limit)
    upper = np.where(known | (rate == 0), np.nan, rows.age_upper * rate)
    scaled = replace(rows, age=cycles, age_upper=upper, entry=np.minimum(rows.entry * rate, cycles))
    # Each population's failures at zero end at its own first failure, since the two may be on different scales.
    for own in (rows.connected, ~rows.connected):
        upper[own] = with_early_failures(scaled.take(own)).age_upper
    return scaled


def fit_use_rate(task: FitTask) -> Fitted:
    fleet, limit = task.fleet, task.warranty.usage_limit
    used = fleet.use_rate > 0
    if not used.any():
        raise FitError("The use_rate model needs use rates, and no unit has any. Supply telemetry, or use `lifetime`.")
    typical = float(np.average(fleet.use_rate[used], weights=fleet.count[used]))
    separately = task.observations.rescaled(lambda rows: _in_cycles(rows, limit, typical))
    if task.observations.rows.connected.all():
        # Planned units have no rate yet, so they are given the connected units' distribution of rates.
        fine, rough = (RateLattice.of(fleet, step) for step in (0.02, 0.2))
        return fit_modes(task, separately, lambda cycles: (UseRate(cycles, fine), UseRate(cycles, rough)))
    return _JointFit(task, compare_modes(separately, task.options)).run()


def _bins(rows: Fleet) -> Ints:
    return life_bins(rows, combine(rows.connected, rows.mode), _BINS)


class _JointFit:
    """Starts from separate fits in which every unit that is not connected is given the typical rate."""

    def __init__(self, task: FitTask, modes: list[list[Trial]]) -> None:
        self._task, self._modes = task, modes
        self._sample = Sample.of(task.observations.rescaled(lambda rows: _in_cycles(rows, self._limit, 1.0)), _bins)
        steepest = max(np.exp(trial.fitted()[2].theta[1:2]).max(initial=1.0) for own in modes for trial in in_use(own))
        step = float(np.clip(0.25 / steepest, 0.04, 0.25))
        self._fine, self._rough = (RateLattice.of(task.fleet, size) for size in (step / 10, step))
        rows = self._sample.binned
        self._tau_is_vague = rows.count[rows.failed & ~rows.connected].sum() < FEWEST_FAILURES
        self._found: dict[tuple[str, ...], tuple[Lifetime, Problem, Estimate]] = {}

    @property
    def _limit(self) -> float:
        return self._task.warranty.usage_limit

    def _fit(self, trials: Sequence[Trial]) -> tuple[Lifetime, Problem, Estimate]:
        key = tuple(trial.record.candidate for trial in trials)
        if key not in self._found:
            distributions, problems, estimates = zip(*(trial.fitted() for trial in trials), strict=True)
            cycles = Lifetime(distributions)
            start = np.concatenate([*(own.theta for own in estimates), [0.0]])
            priors: list[Prior] = [NormalPrior(len(start) - 1, 0.0, 0.7)] if self._tau_is_vague else []
            for problem, columns in zip(problems, cycles.columns, strict=True):
                priors += [replace(prior, index=prior.index + columns.start) for prior in problem.priors]
            problem = Problem(
                self._sample,
                JointLikelihood(cycles, self._fine, self._sample.observations.rows, self._limit),
                JointLikelihood(cycles, self._rough, self._sample.binned, self._limit),
                priors,
            )
            self._found[key] = cycles, problem, estimate(problem, start[None, :])
        return self._found[key]

    def _reweighed(self) -> list[list[Trial]]:
        """Judges each mode's candidates by the joint likelihood, with the other modes at their plainest good fit."""
        plain = [min((trial for trial in own if trial.estimate), key=_plainness) for own in self._modes]
        modes = []
        for mode, trials in enumerate(self._modes):
            judged = []
            for trial in trials:
                if trial.estimate and (trial.record.weight > 0 or len(trial.estimate.theta) <= 2):
                    try:
                        found = self._fit([*plain[:mode], trial, *plain[mode + 1 :]])[2]
                        trial = trial.noting(log_likelihood=found.log_likelihood, aic=found.aic)
                    except FitError as error:
                        trial = trial.dropped(error)
                elif trial.estimate:
                    trial = Trial(replace(trial.record, log_likelihood=np.nan, aic=np.nan))
                judged.append(trial)
            modes.append(weigh(judged))
            if not in_use(modes[-1]):
                reasons = [trial.record.reason for trial in judged if trial.record.status == "failed"]
                raise FitError(f"The joint fit failed for mode {judged[0].record.failure_mode}. {reasons[-1]}")
        return modes

    def _rate_response(self, cycles: Lifetime, found: Estimate) -> Floats:
        """How the estimate moves per unit of each rate weight."""
        rows, rates = self._sample.binned, self._rough

        def score(counts: Floats) -> Floats:
            likelihood = JointLikelihood(cycles, replace(rates, counts=counts), rows, self._limit)
            return likelihood(found.theta[None, :])[1](rows.count[None, :])[0]

        nudges = 1e-6 * rates.units * np.eye(len(rates.counts))
        return (
            (np.array([score(rates.counts + nudge) for nudge in nudges]) - score(rates.counts))
            / 1e-6
            @ found.covariance
        )

    def _member(self, weight: float, replicates: slice, trials: Sequence[Trial]) -> tuple[Member, int]:
        cycles, problem, found = self._fit(trials)
        rng = self._task.options.rng("bootstrap", *(trial.record.candidate for trial in trials))
        theta, failed = bootstrap(problem, found, self._task.wait_draws[replicates], rng)
        # Procedure P4 also reweights the use rates. Their effect on the fit is small and taken to first order.
        weights = self._rough.draw(rng, len(theta))
        theta = theta + (weights - self._rough.weights) @ self._rate_response(cycles, found)
        fine, rough = UseRate(cycles, self._fine), UseRate(cycles, self._rough, drawn_rates=True)
        return Member(
            weight, fine, np.append(found.theta, self._rough.weights), np.hstack([theta, weights]), rough
        ), failed

    def run(self) -> Fitted:
        modes = self._reweighed()
        chosen = combinations(modes, len(self._task.wait_draws))
        members, failures = zip(*(self._member(*combination) for combination in chosen), strict=True)
        by_weight = sorted(range(len(chosen)), key=lambda index: -chosen[index][0])
        parameters, records = [], []
        for mode, trials in enumerate(modes):
            for trial in trials:
                within = [index for index in by_weight if chosen[index][2][mode] is trial]
                if within:
                    cycles, _, found = self._fit(chosen[within[0]][2])
                    own = cycles.columns[mode]
                    parameters += trial.parameters(found.theta[own], found.covariance[own, own])
                tried = sum(len(members[index].draws) for index in within)
                failed = sum(failures[index] for index in within)
                records.append(replace(trial.record, replicates=tried, replicates_failed=failed))
        found = self._fit(chosen[by_weight[0]][2])[2]
        tau, log_tau, variance = [Parameter("tau", "log")], found.theta[-1:], found.covariance[-1:, -1:]
        parameters += describe(tau, lambda theta: theta, log_tau, variance, failure_mode="all", distribution="all")
        notes = ("Few units that are not connected have failed, so a prior holds tau near 1.",) * int(
            self._tau_is_vague
        )
        return Fitted(members, tuple(parameters), tuple(records), notes)


def _plainness(trial: Trial) -> tuple[bool, float]:
    return len(trial.fitted()[2].theta) != 2, trial.record.aic
