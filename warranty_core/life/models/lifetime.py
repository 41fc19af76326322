"""The `lifetime` model: independent failure modes, each with a life distribution in age.

A unit is returned at the first of its modes' failures, so its survival is S(t) = exp(−Σₖ Hₖ(t)), with Hₖ the cumulative
hazard of mode k. The likelihood is then a product over modes, each censored by the others (Hong and Meeker, 2010).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

import numpy as np

from warranty_core.arrays import Floats, end_to_end, log_or_floor
from warranty_core.cover.covered import Model
from warranty_core.errors import FitError
from warranty_core.fleet import Units
from warranty_core.life.distributions import Distribution, Exponential, LocationScale
from warranty_core.life.fitting.bootstrap import bootstrap
from warranty_core.life.fitting.life_table import life_bins, with_early_failures
from warranty_core.life.fitting.observations import Observations, Sample
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import FitTask, Fitted, Member, ModelKind, Resampler
from warranty_core.life.models.selection import compare
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import combinations, in_use, shares, without


@dataclass(frozen=True)
class Lifetime:
    """Its parameters are those of each mode's distribution, end to end."""

    distributions: tuple[Distribution, ...]

    @property
    def columns(self) -> list[slice]:
        """Where each mode's parameters lie."""
        return end_to_end(len(distribution.parameters) for distribution in self.distributions)

    def at_log_ages(self, theta: Floats, log_ages: Floats) -> Floats:
        """Modes × draws × ages: the cumulative hazards."""
        return np.stack(
            [
                distribution.cumulative_hazard(theta[:, columns], log_ages)
                for distribution, columns in zip(self.distributions, self.columns, strict=True)
            ]
        )

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        hazards = self.at_log_ages(theta, log_or_floor(ages.ravel()))
        return hazards.reshape(len(self.distributions), len(theta), *ages.shape)


Builder = Callable[[Lifetime], tuple[Model, Model | None]]
"""Turns the modes' distributions into the model and its rough stand-in."""


def by_age(life: Lifetime) -> tuple[Model, None]:
    """The builder for a model in which nothing but age matters."""
    return life, None


def mode_samples(observations: Observations) -> list[Sample]:
    """For each mode, the observations binned as its failures and everything else."""
    observations = observations.rescaled(with_early_failures)

    def sample(mode: int) -> Sample:
        return Sample.of(observations, lambda rows: life_bins(rows, (rows.mode == mode).astype(np.intp)))

    return [sample(mode) for mode in range(len(observations.rows.modes))]


def compare_modes(task: FitTask, observations: Observations) -> list[list[Trial]]:
    """For each mode, every distribution tried on it."""
    rows = _digest(observations)  # a model may compare on several scales, such as age and cycles
    return [
        compare(sample, mode, task.options, task.beliefs_about(mode), task.dispersion, task.estimates(rows, mode))
        for mode, sample in enumerate(mode_samples(observations))
    ]


def _digest(observations: Observations) -> bytes:
    """Of all that a life distribution's likelihood reads of the rows, and the same in every process."""
    rows, digest = observations.rows, sha256()
    for column in (rows.age, rows.age_upper, rows.entry, rows.mode, rows.count, observations.plain):
        digest.update(np.ascontiguousarray(column).data)
    return digest.digest()


def one_weibull(observations: Observations) -> Trial:
    """The plain fit of rows that have one mode. Raises FitError if there is none."""
    return compare(mode_samples(observations)[0], 0, FitOptions(distribution="weibull", strict=True))[0]


def fit_modes(task: FitTask, observations: Observations, build: Builder) -> Resampler:
    """Estimates each mode's distributions now, and leaves their bootstrap to the resampler."""
    return partial(average_trials, compare_modes(task, observations), build, task.options)


def average_trials(
    compared: Sequence[Sequence[Trial]], build: Builder, options: FitOptions, wait_draws: Floats
) -> Fitted:
    """Resamples each mode on its own: their likelihoods separate and their scores are uncorrelated."""
    resampled = [_resample_mode(trials, options, wait_draws) for trials in compared]
    trials_by_mode, draws_by_mode = zip(*resampled, strict=True)
    members = []
    for weight, replicates, chosen in combinations(trials_by_mode, len(wait_draws)):
        distributions, estimates, draws = [], [], []
        for trial, draws_by_candidate in zip(chosen, draws_by_mode, strict=True):
            distribution, _, estimate = trial.fitted()
            distributions.append(distribution)
            estimates.append(trial.life(estimate.theta))
            draws.append(trial.life(draws_by_candidate[trial.record.candidate][replicates]))
        model, rough = build(Lifetime(tuple(distributions)))
        members.append(Member(weight, model, np.concatenate(estimates), np.hstack(draws), rough))

    all_trials = [trial for trials in trials_by_mode for trial in trials]
    parameters = []
    for trial in in_use(all_trials):
        _, _, estimate = trial.fitted()
        parameters += trial.parameters(estimate.theta, trial.fitted()[1].sampling_covariance(estimate))
    return Fitted(tuple(members), tuple(parameters), tuple(trial.record for trial in all_trials))


def _resample_mode(
    trials: Sequence[Trial], options: FitOptions, wait_draws: Floats
) -> tuple[list[Trial], dict[str, Floats]]:
    """The trials with their replicates on record, and the draws by candidate.

    Each candidate's draws sit at its own rows of an array as long as all the replicates. If one's bootstrap fails,
    the others are weighed and resampled again without it.
    """
    recorded = {id(trial): trial for trial in trials}
    draws = {}
    for trial, replicates in zip(in_use(trials), shares(trials, len(wait_draws)), strict=True):
        (distribution, problem, estimate), record = trial.fitted(), trial.record
        rng = options.rng("bootstrap", record.failure_mode, record.candidate)
        try:
            theta, failed = bootstrap(problem, estimate, wait_draws[replicates], rng)
        except FitError as error:
            remaining = without(trials, trial, error)
            if not in_use(remaining):
                raise FitError(f"Mode {record.failure_mode}, {record.candidate}: {error}") from None
            return _resample_mode(remaining, options, wait_draws)
        if options.pivotal and record.status == "used":  # where priors decide much, the draws are a posterior already
            assert isinstance(distribution, LocationScale | Exponential)
            theta = distribution.pivotal(estimate.theta, theta)
        draws[record.candidate] = np.zeros((len(wait_draws), len(estimate.theta)))
        draws[record.candidate][replicates] = theta
        recorded[id(trial)] = trial.noting(replicates=len(theta), replicates_failed=failed)
    return list(recorded.values()), draws


def fit_lifetime(task: FitTask) -> Resampler:
    return fit_modes(task, task.observations, by_age)


LIFETIME = ModelKind(
    "lifetime",
    fit_lifetime,
    lambda _: "the data support no model beyond age",
    pivotal=True,
    takes_levels=lambda task: task.fleet.modes,
)
