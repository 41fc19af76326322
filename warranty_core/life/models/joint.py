"""Weighs and resamples candidates for modes that share one likelihood, and so cannot be fitted one by one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.fitting.priors import Prior
from warranty_core.life.models.seam import Fitted, Member
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import PLAIN_PARAMETERS, combinations, in_use, weigh, without


class Refit(NamedTuple):
    """The joint fit of one candidate per mode, with its replicates."""

    member: Member
    failed: int
    """Replicates that did not converge."""
    by_mode: Sequence[Sequence[ParameterEstimate]]
    shared: Sequence[ParameterEstimate] = ()
    """The parameters that belong to no one mode."""
    notes: Sequence[str] = ()


def plainest(trials: Sequence[Trial]) -> Trial:
    """The best fit with two parameters, if there is one: what a mode is held at while the others are judged."""

    def rank(trial: Trial) -> tuple[bool, float]:
        _, _, estimate = trial.fitted()
        return len(estimate.theta) != PLAIN_PARAMETERS, trial.penalty

    return min((trial for trial in trials if trial.estimate), key=rank)


def joined_priors(by_mode: Iterable[Iterable[Prior]], columns: Sequence[slice]) -> list[Prior]:
    """Each mode's priors, pointed at the `columns` that its parameters have in the joint problem."""
    return [
        replace(prior, index=prior.index + mode_columns.start)  # type: ignore[type-var]
        for priors, mode_columns in zip(by_mode, columns, strict=True)
        for prior in priors
    ]


def weigh_jointly(separate: Sequence[Sequence[Trial]], judge: Callable[[int, Trial], Trial]) -> list[list[Trial]]:
    """`judge` scores a mode's fitted candidate by the joint likelihood, or raises FitError."""

    def judged(mode: int, trial: Trial) -> Trial:
        try:
            return judge(mode, trial) if trial.estimate else trial
        except FitError as error:
            return trial.dropped(error).scored(None)

    modes = [weigh([judged(mode, trial) for trial in trials]) for mode, trials in enumerate(separate)]
    for trials in modes:
        if not in_use(trials):
            last_failed = [trial.record for trial in trials if trial.record.status == "failed"][-1]
            raise FitError(f"The joint fit failed for mode {last_failed.failure_mode}. {last_failed.reason}")
    return modes


def average_jointly(
    modes: Sequence[Sequence[Trial]], refit: Callable[[Sequence[Trial], float, Floats], Refit], wait_draws: Floats
) -> Fitted:
    """`refit` is given a candidate per mode, their weight together, and their share of the wait draws.

    If it fails, a candidate is dropped, as long as another remains. Each is reported from its heaviest combination.
    """
    refits = []
    for weight, replicates, chosen in combinations(modes, len(wait_draws)):
        try:
            refits.append((chosen, refit(chosen, weight, wait_draws[replicates])))
        except FitError as error:
            return average_jointly(_without_least_plain(modes, chosen, error), refit, wait_draws)
    members = tuple(joint_fit.member for _, joint_fit in refits)
    heaviest_first = sorted(refits, key=lambda pair: -pair[1].member.weight)
    parameters: list[ParameterEstimate] = []
    records = []
    for mode, trials in enumerate(modes):
        for trial in trials:
            fits_with_trial = [joint_fit for chosen, joint_fit in heaviest_first if chosen[mode] is trial]
            if fits_with_trial:
                parameters += fits_with_trial[0].by_mode[mode]
            tried = sum(len(joint_fit.member.draws) for joint_fit in fits_with_trial)
            failed = sum(joint_fit.failed for joint_fit in fits_with_trial)
            records.append(replace(trial.record, replicates=tried, replicates_failed=failed))
    _, heaviest = heaviest_first[0]
    return Fitted(members, (*parameters, *heaviest.shared), tuple(records), tuple(heaviest.notes))


def _without_least_plain(
    modes: Sequence[Sequence[Trial]], chosen: Sequence[Trial], error: FitError
) -> list[Sequence[Trial]]:
    """Drops the likeliest cause of a failed joint fit: the chosen trial with most parameters, then least weight."""
    with_alternative = [mode for mode, trials in enumerate(modes) if sum(bool(trial.estimate) for trial in trials) > 1]
    if not with_alternative:
        raise error

    def suspicion(mode: int) -> tuple[int, float]:
        distribution, _, _ = chosen[mode].fitted()
        return len(distribution.parameters), -chosen[mode].record.weight

    suspect = max(with_alternative, key=suspicion)
    return [without(trials, chosen[mode], error) if mode == suspect else trials for mode, trials in enumerate(modes)]
