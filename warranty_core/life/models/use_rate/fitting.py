"""Fits the use-rate model: mode by mode on connected units alone, jointly with τ when there are others."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine
from warranty_core.life.distributions import Parameter
from warranty_core.life.fitting.bootstrap import bootstrap
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.life_table import life_bins
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.fitting.parameters import describe
from warranty_core.life.fitting.priors import NormalPrior, Prior
from warranty_core.life.models.joint import Refit, average_jointly, joined_priors, plainest, weigh_jointly
from warranty_core.life.models.lifetime import Lifetime, compare_modes, fit_modes
from warranty_core.life.models.repeats import notes_on_unknown_wear, stands_for_units
from warranty_core.life.models.seam import FitTask, Member, Resampler
from warranty_core.life.models.selection import FEWEST_FAILURES
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.use_rate.cycles import in_cycles
from warranty_core.life.models.use_rate.lattice import RateLattice
from warranty_core.life.models.use_rate.likelihood import Populations, PopulationsLikelihood, score_by_rate
from warranty_core.life.models.use_rate.model import UseRate
from warranty_core.life.models.weights import PLAIN_PARAMETERS, in_use

_BINS = 32
"""For each mode in each population. It is half of a plain fit's, since here all modes' bins are in one problem."""
_STEP_IN_SIGMAS = 0.25
"""The rough lattice's step, as a share of the smallest σ of log life, which is the scale on which the curves bend."""
_STEP_BOUNDS = (0.04, 0.25)
"""The lower bounds the lattice's length, and so the time. The upper keeps the shape of the distribution of rates."""
_PLANNED_STEP = 0.2
"""The rough step where all units are connected, so that the lattice serves the planned ones alone."""
_FINE_STEPS_IN_ROUGH = 10
"""Errors go with the step squared. Estimates get a hundredth of those of the refits, of which only shifts are kept."""
_LOG_TAU_SD = 0.7
"""Of the prior on log τ, a judgement: one population's use is probably within a factor of two of the other's."""
_VAGUE_TAU = "Few units that are not connected have failed, so a prior holds tau near 1."


def fit_use_rate(task: FitTask) -> Resampler:
    fleet = task.fleet
    used = (fleet.use_rate > 0) & stands_for_units(fleet)
    if not used.any():
        raise FitError("The use_rate model needs use rates, and no unit has any. Supply telemetry, or use `lifetime`.")
    mean_rate = float(np.average(fleet.use_rate[used], weights=fleet.count[used]))
    observations = task.observations.rescaled(lambda rows: in_cycles(rows, task.warranty.usage_limit, mean_rate))
    if task.observations.rows.connected.all():
        # Planned units have no rate yet, so they are given the connected units' distribution of rates.
        fine, rough = _fine_and_rough(fleet, _PLANNED_STEP)
        model = partial(UseRate, recurrent=fleet.recurrent)
        return fit_modes(task, observations, lambda cycles: (model(cycles, fine), model(cycles, rough)))
    return _PopulationsFit(task, compare_modes(task, observations)).resampler()


def _fine_and_rough(fleet: Fleet, rough_step: float) -> tuple[RateLattice, RateLattice]:
    return RateLattice.of(fleet, rough_step / _FINE_STEPS_IN_ROUGH), RateLattice.of(fleet, rough_step)


def _rough_step(by_mode: Sequence[Sequence[Trial]]) -> float:
    steepest = 1.0
    for trial in (trial for trials in by_mode for trial in in_use(trials)):
        _, _, separate = trial.fitted()
        log_inverse_sigma = separate.theta[1:2]  # see `Distribution.d_log_age`; the exponential has none
        steepest = np.exp(log_inverse_sigma).max(initial=steepest)
    return float(np.clip(_STEP_IN_SIGMAS / steepest, *_STEP_BOUNDS))


def _bins(rows: Fleet) -> Ints:
    return life_bins(rows, combine(rows.connected, rows.mode), _BINS)


class _PopulationsEstimate(NamedTuple):
    cycles: Lifetime
    problem: Problem
    estimate: Estimate


class _PopulationsFit:
    """Maximises equation (4) of Hong and Meeker (2010), for each combination of the modes' distributions.

    It starts from separate fits `by_mode`, in which every unit that is not connected is given the mean rate.
    """

    def __init__(self, task: FitTask, by_mode: list[list[Trial]]) -> None:
        self._options, self._by_mode, self._usage_limit = task.options, by_mode, task.warranty.usage_limit
        observations = task.observations.rescaled(lambda rows: in_cycles(rows, self._usage_limit, 1.0))
        self._sample = Sample.of(observations, _bins)
        self._fine, self._rough = _fine_and_rough(task.fleet, _rough_step(by_mode))
        self._binned_rows = Populations(self._rough, self._sample.binned, self._usage_limit)
        self._unconnected = self._binned_rows.unconnected
        self._tau_is_vague = self._unconnected.failures().sum() < FEWEST_FAILURES
        self._notes = [_VAGUE_TAU] * bool(self._tau_is_vague) + notes_on_unknown_wear(task, "use rate")
        self._estimates: dict[tuple[str, ...], _PopulationsEstimate] = task.estimates("jointly", self._rough.step)

    @cached_property
    def _exact_rows(self) -> Populations:
        return Populations(self._fine, self._sample.observations.rows, self._usage_limit)

    def resampler(self) -> Resampler:
        return partial(average_jointly, weigh_jointly(self._by_mode, self._judged), self._refit)

    def _fit(self, trials: Sequence[Trial]) -> _PopulationsEstimate:
        """`trials` has one distribution for each mode."""
        names = tuple(trial.record.candidate for trial in trials)
        if names not in self._estimates:
            distributions, problems, estimates = zip(*(trial.fitted() for trial in trials), strict=True)
            cycles = Lifetime(distributions)
            life = np.concatenate([separate.theta for separate in estimates])
            priors: list[Prior] = [NormalPrior(len(life), 0.0, _LOG_TAU_SD)] if self._tau_is_vague else []
            priors += joined_priors((separate.priors for separate in problems), cycles.columns)
            exact = PopulationsLikelihood(cycles, self._exact_rows)
            binned = PopulationsLikelihood(cycles, self._binned_rows)
            problem = Problem(self._sample, exact, binned, priors)
            start = np.append(life, np.log(1.0))  # at τ = 1
            self._estimates[names] = _PopulationsEstimate(cycles, problem, estimate(problem, start[None, :]))
        return self._estimates[names]

    def _judged(self, mode: int, trial: Trial) -> Trial:
        """A further parameter that the separate fit had no use for is not worth a joint one."""
        distribution, _, _ = trial.fitted()
        if not trial.record.weight and len(distribution.parameters) > PLAIN_PARAMETERS:
            return Trial(trial.record).scored(None)
        trials = [trial if other == mode else plainest(tried) for other, tried in enumerate(self._by_mode)]
        return trial.scored(self._fit(trials).estimate)

    def _refit(self, trials: Sequence[Trial], weight: float, wait_draws: Floats) -> Refit:
        """Procedure P4 of the paper, which reweights both the failure data and the use rates.

        The rates' effect on a refit is small, and is taken to first order: Δθ = covariance × ∂²ℓ/∂θ∂w × Δw.
        """
        cycles, problem, joint = self._fit(trials)
        rng = self._options.rng("bootstrap", *(trial.record.candidate for trial in trials))
        refits, failed = bootstrap(problem, joint, wait_draws, rng)
        rate_weights = self._rough.draw(rng, len(refits))
        if len(refits):
            response = score_by_rate(cycles, self._binned_rows, joint.theta)
            refits = refits + (rate_weights - self._rough.weights) @ response @ joint.covariance
        fine = UseRate(cycles, self._fine, recurrent=self._unconnected.recurrent)
        rough = replace(fine, rates=self._rough, drawn_rates=True)
        member = Member(weight, fine, joint.theta, refits, rough).extended(self._rough.weights, rate_weights)

        covariance = problem.sampling_covariance(joint)
        life_rows = [
            trial.parameters(joint.theta[columns], covariance[columns, columns])
            for trial, columns in zip(trials, cycles.columns, strict=True)
        ]
        log_tau = slice(cycles.columns[-1].stop, None)
        tau_rows = describe(
            [Parameter("tau", "log")],
            lambda theta: theta,
            joint.theta[log_tau],
            covariance[log_tau, log_tau],
            failure_mode="all",
            distribution="all",
        )
        return Refit(member, failed, life_rows, tau_rows, self._notes)
