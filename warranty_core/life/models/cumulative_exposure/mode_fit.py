"""Fits one failure mode's baseline and coefficients, given the histories (Hong and Meeker, §3.1)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.distributions import Distribution
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.fitting.priors import NormalPrior
from warranty_core.life.models.cumulative_exposure.exposed_fleet import ExposedFleet
from warranty_core.life.models.cumulative_exposure.likelihood import ExposureLikelihood, ModeParameters
from warranty_core.life.models.cumulative_exposure.reporting import ExposureTrial
from warranty_core.life.models.selection import FEWEST_FAILURES, compare
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import in_use, required, weigh
from warranty_core.numerics.optimizer import information, safe_inverse

_BASELINES = ("weibull", "loglogistic", "lognormal")
"""What `auto` weighs: log-location-scale families, as in the paper's (3). Each costs several passes over readings."""
_MOST_ROUNDS = 16
"""Near a maximum each round doubles the digits, so a fit that takes more is running away."""
_LONGEST_STEP = 2.0
"""In one coefficient in one round. It is a judgement of how far the quadratic expansion can be trusted."""
_SETTLED = 2e-3
"""An expansion this close to the maximum is wrong by about the square of it."""
_PRIOR_SDS = (1.0, 0.15)
"""For thin data, on the change in log life per standard deviation of a covariate. They are judgements: the first
allows strong effects, and the second, tried if that fails, leaves little more than the fit by age."""
_POWER_SPAN = 0.5
"""In log exposure, around the middle of the data: the span over which `hazard_power` is measured."""
_POWER_BOUNDS = (0.2, 10)
"""Accelerations are raised to that power and its inverse, and must stay within floating point."""


def compare_baselines(exposed: ExposedFleet, mode: int, by_age: Sample) -> list[Trial]:
    """Every baseline tried on a mode, each started from its fit by age alone. Priors on β are the last resort."""
    fleet, task, covariates = exposed.fleet, exposed.task, len(exposed.scale)
    options, in_mode = task.options, fleet.mode == mode
    asked = [options]
    if options.distribution_for(fleet.modes[mode]) == "auto" and fleet.count[in_mode].sum() >= FEWEST_FAILURES:
        asked = [replace(options, distribution=name) for name in _BASELINES]
    fits_by_age = {
        trial.record.candidate: trial
        for choice in asked
        for trial in in_use(compare(by_age, mode, choice, task.beliefs_about(mode), task.dispersion))
    }

    failures_read = fleet.count[in_mode] @ exposed.states.was_read[in_mode]
    prior_sds: tuple[float | None, ...] = (None, *_PRIOR_SDS)
    if options.strict:
        prior_sds = (None,)
    elif failures_read.min() < FEWEST_FAILURES * covariates:
        prior_sds = _PRIOR_SDS
    for prior_sd in prior_sds:
        trials, beta = [], np.zeros(covariates)
        for fit_by_age in fits_by_age.values():
            try:
                trials.append(_with_covariates(exposed, mode, fit_by_age, beta, prior_sd))
                beta = estimated(trials[-1]).beta
            except FitError as error:
                trials.append(fit_by_age.dropped(error))
        if in_use(trials := weigh(trials)):
            break
    return required(trials)


def estimated(trial: Trial) -> ModeParameters:
    distribution, _, maximum = trial.fitted()
    return ModeParameters.of(maximum.theta, distribution)


def hazard_power(distribution: Distribution, baseline: Floats) -> float:
    """The slope of log H in log exposure, in the middle of the data. For a Weibull it is the shape."""
    ends = distribution.centre + _POWER_SPAN * np.array([-0.5, 0.5])
    log_hazards = np.log(distribution.cumulative_hazard(baseline[None, :], ends))
    return float(np.clip(np.diff(log_hazards).item() / _POWER_SPAN, *_POWER_BOUNDS))


def _with_covariates(exposed: ExposedFleet, mode: int, by_age: Trial, beta: Floats, prior_sd: float | None) -> Trial:
    """Extends a fit by age alone. Each round expands the exposures anew, around the last round's coefficients."""
    distribution, problem_by_age, maximum = by_age.fitted()
    baseline = maximum.theta
    on_beta = [NormalPrior(len(baseline) + covariate, 0.0, prior_sd) for covariate in range(len(beta)) if prior_sd]
    for _ in range(_MOST_ROUNDS):
        sample, power, origin = exposed.sample(mode, beta), hazard_power(distribution, baseline), beta
        exact = ExposureLikelihood(distribution, sample.observations.rows, mode, origin, power)
        binned = ExposureLikelihood(distribution, sample.binned, mode, origin, power)
        problem = Problem(sample, exact, binned, [*problem_by_age.priors, *on_beta])
        maximum, was_held_back = _maximum_near(problem, ModeParameters(baseline, origin), by_age.record.failures)
        baseline, beta = ModeParameters.of(maximum.theta, distribution)
        if np.abs(beta - origin).max() < _SETTLED and not was_held_back:
            break
    else:
        raise NoFiniteMaximumError("the covariates' coefficients do not settle", "Try fewer covariates.")
    covariance = safe_inverse(information(problem.exact_objective(), maximum.theta[None, :]))[0]
    trial = ExposureTrial(**vars(by_age), scale=exposed.scale)
    trial = trial.at(distribution, problem, replace(maximum, covariance=covariance))
    if not prior_sd:
        return trial
    reason = "the failures of units with readings cannot fix the coefficients, so a prior holds them near 0"
    return trial.noting(status="simplified", reason="; ".join(filter(None, [by_age.record.reason, reason])))


def _maximum_near(problem: Problem, start: ModeParameters, failures: float) -> tuple[Estimate, bool]:
    """An expansion can rise without end far from its origin. Then this round is held near it, and says so.

    The tether has the variance 1 / failures, which makes it about as strong as the data.
    """
    theta, first_beta = np.concatenate(start), len(start.baseline)
    with suppress(FitError):
        maximum = estimate(problem, theta[None, :])
        if np.abs(maximum.theta[first_beta:] - start.beta).max() < _LONGEST_STEP:
            return maximum, False
    tethers = [NormalPrior(index, theta[index], max(failures, 1) ** -0.5) for index in range(first_beta, len(theta))]
    return estimate(replace(problem, priors=[*problem.priors, *tethers]), theta[None, :]), True
