"""The `lifetime` model: independent failure modes, each with a life distribution in age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, log_or_floor
from warranty_core.distributions import Distribution, Exponential, LocationScale
from warranty_core.errors import FitError
from warranty_core.fitting.bootstrap import bootstrap
from warranty_core.fitting.life_table import life_bins, with_early_failures
from warranty_core.fitting.observations import Observations, Sample
from warranty_core.fleet import Fleet
from warranty_core.models.seam import FitOptions, FitTask, Fitted, Member, Model, ModelKind
from warranty_core.models.selection import Trial, combinations, compare, in_use, shares, weigh


@dataclass(frozen=True)
class Lifetime:
    """Its parameters are those of each mode's distribution, end to end."""

    distributions: tuple[Distribution, ...]

    @property
    def columns(self) -> list[slice]:
        ends = np.cumsum([len(distribution.parameters) for distribution in self.distributions])
        return [slice(end - len(own.parameters), end) for own, end in zip(self.distributions, ends, strict=True)]

    def at_log_ages(self, theta: Floats, log_ages: Floats) -> Floats:
        """Modes × draws × ages."""
        pairs = zip(self.distributions, self.columns, strict=True)
        return np.stack([distribution.cumulative_hazard(theta[:, own], log_ages) for distribution, own in pairs])

    def cumulative_hazard(self, theta: Floats, units: Fleet, ages: Floats, usage_limit: float) -> Floats:
        hazards = self.at_log_ages(theta, log_or_floor(ages.ravel()))
        return hazards.reshape(len(self.distributions), len(theta), *ages.shape)


Builder = Callable[[Lifetime], tuple[Model, Model | None]]
"""Turns the modes' distributions into the model and its rough stand-in."""


def mode_samples(observations: Observations) -> list[Sample]:
    observations = observations.rescaled(with_early_failures)

    def sample(mode: int) -> Sample:
        return Sample.of(observations, lambda rows: life_bins(rows, (rows.mode == mode).astype(np.intp)))

    return [sample(mode) for mode in range(len(observations.rows.modes))]


def compare_modes(observations: Observations, options: FitOptions) -> list[list[Trial]]:
    return [compare(sample, mode, options) for mode, sample in enumerate(mode_samples(observations))]


def fit_modes(task: FitTask, observations: Observations, build: Builder) -> Fitted:
    return average_trials(task, compare_modes(observations, task.options), build)


def average_trials(task: FitTask, compared: Sequence[Sequence[Trial]], build: Builder) -> Fitted:
    """Resamples each mode on its own: their likelihoods separate and their scores are uncorrelated."""
    modes, draws = zip(*(resample(trials, task) for trials in compared), strict=True)
    members = []
    for weight, replicates, trials in combinations(modes, len(task.wait_draws)):
        own = [
            trial.life(drawn[trial.record.candidate][replicates]) for drawn, trial in zip(draws, trials, strict=True)
        ]
        estimate = np.concatenate([trial.life(trial.fitted()[2].theta) for trial in trials])
        model, rough = build(Lifetime(tuple(trial.fitted()[0] for trial in trials)))
        members.append(Member(weight, model, estimate, np.hstack(own), rough))
    trials = [trial for own in modes for trial in own]
    found = [(trial, trial.fitted()[2]) for trial in in_use(trials)]
    parameters = [row for trial, own in found for row in trial.parameters(own.theta, own.covariance)]
    return Fitted(tuple(members), tuple(parameters), tuple(trial.record for trial in trials))


def resample(trials: Sequence[Trial], task: FitTask) -> tuple[list[Trial], dict[str, Floats]]:
    """Each candidate's draws sit at its own rows of an array as long as all the replicates."""
    outcomes = {id(trial): trial for trial in trials}
    draws = {}
    for trial, replicates in zip(in_use(trials), shares(trials, len(task.wait_draws)), strict=True):
        (distribution, problem, found), record = trial.fitted(), trial.record
        rng = task.options.rng("bootstrap", record.failure_mode, record.candidate)
        try:
            theta, failed = bootstrap(problem, found, task.wait_draws[replicates], rng)
        except FitError as error:
            remaining = weigh([other.dropped(error) if other is trial else other for other in trials])
            if not in_use(remaining):
                raise FitError(f"Mode {record.failure_mode}, {record.candidate}: {error}") from None
            return resample(remaining, task)
        if task.options.pivotal and not problem.priors:
            assert isinstance(distribution, LocationScale | Exponential)
            theta = distribution.pivotal(found.theta, theta)
        draws[record.candidate] = np.zeros((len(task.wait_draws), len(found.theta)))
        draws[record.candidate][replicates] = theta
        outcomes[id(trial)] = trial.noting(replicates=len(theta), replicates_failed=failed)
    return list(outcomes.values()), draws


def fit_lifetime(task: FitTask) -> Fitted:
    return fit_modes(task, task.observations, lambda life: (life, None))


LIFETIME = ModelKind("lifetime", fit_lifetime, lambda _: "the data support no model beyond age", pivotal=True)
