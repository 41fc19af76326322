"""How much each of a mode's trials counts, and how the modes' trials share the bootstrap replicates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from warranty_core.errors import FitError
from warranty_core.life.distributions import Weibull
from warranty_core.life.models.trial import Trial

PLAIN_PARAMETERS = 2
"""A location and a scale. Any parameter past these is called extra, and has to earn its place."""
_ODDS_PER_EXTRA_PARAMETER = 0.25
"""Prior odds, on top of Akaike's penalty. A judgement: a forecast extrapolates, where a needless parameter costs
more than it does within the data."""
_ODDS_OF_BENDING_DOWN = {"loglogistic": 0.3} | dict.fromkeys(
    ("lognormal", "burr12", "defective_weibull", "defective_lognormal"), 0.1
)
"""Prior odds against the Weibull. A young fleet cannot tell them from it, and their hazards then bend down, where real
fleets' more often turn up. At even odds, a year-old Weibull fleet's reserve is over a tenth too low."""
SMALLEST_WEIGHT = 0.02
"""A distribution with less is dropped: it would cost a bootstrap and a forecast, and hardly move a 90% interval."""


def weigh(trials: Sequence[Trial], odds: float = _ODDS_PER_EXTRA_PARAMETER) -> list[Trial]:
    """Akaike weights (Burnham and Anderson, 2002) with prior odds: weight ∝ odds × exp(−penalty / 2).

    The exponential is a Weibull that is sure of its shape. It would add no shape to the average, only confidence, so
    it counts only where nothing else fits. What a family is not yet admitted to goes to the plain ones.
    """
    parameter_counts = np.array([len(trial.distribution.parameters) if trial.distribution else 0 for trial in trials])
    if not parameter_counts.any():
        return list(trials)
    eligible = parameter_counts >= min(parameter_counts.max(), PLAIN_PARAMETERS)
    extra_parameters = np.maximum(parameter_counts - PLAIN_PARAMETERS, 0)
    penalties = np.array([trial.penalty for trial in trials])
    of_families = np.log([_ODDS_OF_BENDING_DOWN.get(trial.record.candidate, 1.0) for trial in trials])
    log_odds = extra_parameters * np.log(odds) + of_families
    log_weights = np.where(eligible, log_odds - penalties / 2, -np.inf)
    weights = special.softmax(log_weights)
    if (plain := eligible & (extra_parameters == 0)).any():
        held_back = weights * [1 - trial.admitted for trial in trials]
        weights += held_back.sum() * special.softmax(np.where(plain, log_weights, -np.inf)) - held_back
    reserved = np.array([trial.reserved for trial in trials])
    weights = reserved + (1 - reserved.sum()) * weights
    weights[weights < SMALLEST_WEIGHT * weights.sum()] = 0
    weighed = []
    for trial, weight, is_eligible in zip(trials, weights / weights.sum(), eligible, strict=True):
        if weight == 0 and trial.estimate:
            reason = "fits much worse than the best" if is_eligible else f"a special case of the {Weibull.name}"
            trial = trial.noting(status="unused", reason=reason)
        elif trial.record.status == "unused":
            trial = trial.noting(status="used", reason="")
        weighed.append(trial.noting(weight=float(weight)))
    return weighed


def required(trials: list[Trial]) -> list[Trial]:
    """Raises FitError, with the last reason, unless one of them was fitted."""
    if not any(trial.estimate for trial in trials):
        raise FitError(f"Mode {trials[-1].record.failure_mode}: {trials[-1].record.reason}")
    return trials if in_use(trials) else weigh(trials)


def without(trials: Sequence[Trial], failed: Trial, error: FitError) -> list[Trial]:
    """Weighed again, after one of them has let its final fit or its bootstrap down."""
    return weigh([trial.dropped(error) if trial is failed else trial for trial in trials])


def leading(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.record.weight)


def in_use(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.record.weight > 0]


def shares(trials: Sequence[Trial], replicates: int) -> list[slice]:
    """The replicates that each trial in use gets."""
    cumulative_weights = np.cumsum([0, *(trial.record.weight for trial in in_use(trials))])
    ends = np.round(cumulative_weights * replicates).astype(int)
    return [slice(start, stop) for start, stop in pairwise(ends)]


def combinations(modes: Sequence[Sequence[Trial]], replicates: int) -> list[tuple[float, slice, list[Trial]]]:
    """(weight, replicates, a trial per mode), such that each trial's combinations add up to its own weight.

    Each mode lays its trials' weights end to end from 0 to 1, and every stretch in which no mode changes its trial
    is a combination. Modes run through the families in the same order, so errors of family add up rather than cancel.
    That takes a handful of combinations instead of all of them.
    """
    used_by_mode = [in_use(trials) for trials in modes]
    changes_by_mode = [np.cumsum([trial.record.weight for trial in trials])[:-1] for trials in used_by_mode]
    stretches = []
    for low, high in pairwise(np.unique(np.concatenate([[0.0, 1.0], *changes_by_mode]))):
        chosen = [
            trials[int(np.searchsorted(changes, (low + high) / 2))]
            for trials, changes in zip(used_by_mode, changes_by_mode, strict=True)
        ]
        stretches.append((float(high - low), slice(round(low * replicates), round(high * replicates)), chosen))
    return stretches
