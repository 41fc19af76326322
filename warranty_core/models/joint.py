"""Weighs and resamples candidates for modes that share one likelihood, and so cannot be fitted one by one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.fitting.parameters import ParameterEstimate
from warranty_core.fitting.priors import Prior
from warranty_core.models.seam import Fitted, Member
from warranty_core.models.selection import Trial, combinations, in_use, weigh, without


class Refit(NamedTuple):
    """The joint fit of one candidate per mode, with its replicates."""

    member: Member
    failed: int
    by_mode: Sequence[Sequence[ParameterEstimate]]
    shared: Sequence[ParameterEstimate] = ()
    notes: Sequence[str] = ()


def plainest(trials: Sequence[Trial]) -> Trial:
    """The best fit with two parameters, if there is one: what a mode is held at while the others are judged."""
    fitted = (trial for trial in trials if trial.estimate)
    return min(fitted, key=lambda trial: (len(trial.fitted()[2].theta) != 2, trial.penalty))


def joined_priors(by_mode: Iterable[Iterable[Prior]], columns: Sequence[slice]) -> list[Prior]:
    pairs = zip(by_mode, columns, strict=True)
    return [replace(prior, index=prior.index + own.start) for priors, own in pairs for prior in priors]  # type: ignore[type-var]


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
            record = [trial.record for trial in trials if trial.record.status == "failed"][-1]
            raise FitError(f"The joint fit failed for mode {record.failure_mode}. {record.reason}")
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
    members = tuple(own.member for _, own in refits)
    refits.sort(key=lambda pair: -pair[1].member.weight)
    parameters, records = [], []
    for mode, trials in enumerate(modes):
        for trial in trials:
            within = [own for chosen, own in refits if chosen[mode] is trial]
            parameters += [row for own in within[:1] for row in own.by_mode[mode]]
            tried, failed = sum(len(own.member.draws) for own in within), sum(own.failed for own in within)
            records.append(replace(trial.record, replicates=tried, replicates_failed=failed))
    heaviest = refits[0][1]
    return Fitted(members, (*parameters, *heaviest.shared), tuple(records), tuple(heaviest.notes))


def _without_least_plain(
    modes: Sequence[Sequence[Trial]], chosen: Sequence[Trial], error: FitError
) -> list[Sequence[Trial]]:
    spare = [mode for mode, trials in enumerate(modes) if sum(bool(trial.estimate) for trial in trials) > 1]
    if not spare:
        raise error
    worst = max(spare, key=lambda mode: (len(chosen[mode].fitted()[0].parameters), -chosen[mode].record.weight))
    return [without(trials, chosen[mode], error) if mode == worst else trials for mode, trials in enumerate(modes)]
