"""Which distributions one failure mode is fitted with, and how much each counts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.distributions import DISTRIBUTIONS, Distribution, LocationScale, Parameter, Weibull
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.life_table import LifeLikelihood, require_failures, rough_level
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.fitting.parameters import ParameterEstimate, describe
from warranty_core.life.fitting.priors import NormalPrior, Prior
from warranty_core.life.models.beliefs import Belief, borrowed_share
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate

FEWEST_FAILURES = 5
"""Fewer say less about a shape than its prior does: a log shape's standard error is about 1 / √failures."""
_FEWEST_WITH_NO_PRIOR = 3
"""For the textbook fit: one more than a location and a scale need. Two close failures would doom the whole fleet."""
PLAIN_PARAMETERS = 2
"""A location and a scale. Any parameter past these is called extra, and has to earn its place."""

_PART_SHAPE_SD = 0.3
"""Of the priors on the log shapes of a family with two parts, whose likelihood is unbounded without them. It is a
factor of 1.6 either way, with 90% confidence: a judgement that keeps the early part and the wear-out part apart."""
_FAILURES_PER_EXTRA_PARAMETER = 15
"""A judgement: on fewer, an extra parameter is likelier to follow noise than to find a real bend in the hazard."""
_FAILURES_TO_ADMIT = 25
"""Past the fewest that it needs, a family with extra parameters gains its full weight over this many failures. They
can change a forecast severalfold, and no one failure should."""
_NOTABLY_BORROWED = 0.2
"""A fit is labelled `borrowed` if priors are this share of the failures that its level rests on."""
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
_FAILURE_DECIMALS = 6
"""Spreading over lags leaves rounding in the count of failures, which must not put 5 below a threshold of 5."""


@dataclass(frozen=True)
class Trial:
    """One distribution tried on one failure mode. One that was skipped or failed has only its record."""

    record: Candidate
    distribution: Distribution | None = None
    problem: Problem | None = None
    estimate: Estimate | None = None
    dispersion: float = 1.0
    """See `FitTask.dispersion`."""
    admitted: float = 1.0
    """The share of its Akaike weight that it gets; see `_FAILURES_TO_ADMIT`."""
    reserved: float = 0.0
    """The weight that it has before any is shared out. A belief is a Weibull, which so has the beliefs' share."""

    @property
    def penalty(self) -> float:
        """2 × parameters − 2 × log-likelihood / dispersion − 2 × log prior.

        This is QAIC (Burnham and Anderson, 2002), in which a shape far from its prior also counts against the fit.
        """
        log_prior = self.estimate.log_prior if self.estimate else 0.0
        return self.record.aic + 2 * self.record.log_likelihood * (1 - 1 / self.dispersion) - 2 * log_prior

    def life(self, theta: Floats) -> Floats:
        """The distribution's own parameters, where the problem has others too."""
        return theta

    def noting(self, **changes: Any) -> Self:
        """With these changes to its record."""
        return replace(self, record=replace(self.record, **changes))

    def at(self, distribution: Distribution, problem: Problem, maximum: Estimate) -> Self:
        """The trial, now that it has been fitted."""
        return replace(self.scored(maximum), distribution=distribution, problem=problem, estimate=maximum)

    def scored(self, maximum: Estimate | None) -> Self:
        """With the log-likelihood and AIC of this fit on its record, or with none."""
        if maximum is None:
            return self.noting(log_likelihood=np.nan, aic=np.nan)
        return self.noting(log_likelihood=maximum.log_likelihood, aic=maximum.aic)

    def dropped(self, error: FitError) -> Trial:
        return Trial(replace(self.record, status="failed", reason=str(error), weight=0.0))

    def fitted(self) -> tuple[Distribution, Problem, Estimate]:
        """The parts that only a fitted trial has."""
        assert self.distribution and self.problem and self.estimate  # noqa: PT018
        return self.distribution, self.problem, self.estimate

    def parameters(self, theta: Floats, covariance: Floats) -> list[ParameterEstimate]:
        (parameters, report), record = self.reported(), self.record
        labels = {"failure_mode": record.failure_mode, "distribution": record.candidate}
        return describe(parameters, report, theta, covariance, **labels, weight=record.weight)

    def reported(self) -> tuple[Sequence[Parameter], Callable[[Floats], Floats]]:
        """The published parameters, and their values from the problem's."""
        distribution, _, _ = self.fitted()
        return distribution.parameters, distribution.report


def compare(
    sample: Sample,
    mode: int,
    options: FitOptions,
    beliefs: Sequence[Belief] = (),
    dispersion: float = 1.0,
    earlier: dict[tuple[str, int], Trial] | None = None,
) -> list[Trial]:
    """Every distribution tried on a mode, each under the same beliefs. Those in use have weights that sum to 1.

    That is every family (`auto`) or the named one. Where nothing fits, the last resort is a plain family with a prior
    on its shape, unless the options are strict. `earlier` keeps the fits, for a call that differs only in dispersion.
    """
    rows = sample.observations.rows
    mode_name, failures = rows.modes[mode], float(np.round(rows.failures()[mode], _FAILURE_DECIMALS))
    wanted, attempts = options.distribution_for(mode_name), {} if earlier is None else earlier

    def attempt(family_name: str, beliefs: Sequence[Belief] = beliefs) -> Trial:
        if (key := (family_name, len(beliefs))) not in attempts:
            trial = Trial(Candidate(mode_name, family_name, "used", failures=failures))
            try:
                attempts[key] = _fit(trial, sample, mode, beliefs)
            except FitError as error:
                if options.strict and wanted != "auto":
                    raise
                attempts[key] = trial.dropped(error)
        return replace(attempts[key], dispersion=dispersion)

    trials: list[Trial] = []
    if wanted == "auto":
        for family in DISTRIBUTIONS.values():
            if reason := _reason_to_skip(family, failures, len(rows.modes), options.pivotal):
                trials.append(Trial(Candidate(mode_name, family.name, "skipped", reason, failures)))
            else:
                admitted = 1.0 if options.strict else _admitted(family, failures)
                reserved = borrowed_share(beliefs, failures) if family is Weibull else 0.0
                trials.append(replace(attempt(family.name), admitted=admitted, reserved=reserved))
    elif beliefs or failures >= _FEWEST_WITH_NO_PRIOR or options.strict or wanted == "exponential":
        trials = [attempt(wanted)]
        if not trials[0].estimate and (simpler := DISTRIBUTIONS[wanted].reduces_to):
            reason = f"{wanted} has no maximum of its own on these data and reduces to {simpler}"
            trials.append(_simplified(attempt(simpler), reason))
    if in_use(trials := weigh(trials)) or options.strict:
        return [_labelled(trial, beliefs) for trial in required(trials)]
    last_resort = wanted if issubclass(DISTRIBUTIONS.get(wanted, object), LocationScale) else "weibull"
    reason = f"{failures:g} failures cannot fix the shape, so a prior holds it near a constant hazard"
    return required([*trials, _simplified(attempt(last_resort, [*beliefs, Belief()]), reason)])


def _labelled(trial: Trial, beliefs: Sequence[Belief]) -> Trial:
    """With a status that says so, where the priors decide much of the fit."""
    failures = trial.record.failures
    sources = " and ".join(belief.source for belief in beliefs if belief.source)
    if trial.record.status == "unused" and borrowed_share(beliefs, failures) > _NOTABLY_BORROWED:
        return trial.noting(reason=f"the fit rests on {sources}, stated as a Weibull")
    if trial.record.status != "used" or not beliefs:
        return trial
    if borrowed_share(beliefs, failures) > _NOTABLY_BORROWED:
        return trial.noting(status="borrowed", reason=f"few failures so far, so it leans on {sources}")
    if not failures:
        reason = "no failures yet and nothing to borrow from, so the forecast is a bound from the time in service"
        return trial.noting(status="borrowed", reason=reason)
    if failures < FEWEST_FAILURES:
        near = f"that of {sources}" if sources else "a constant hazard"
        return _simplified(trial, f"{failures:g} failures cannot fix the shape, so a prior holds it near {near}")
    return trial


def _simplified(trial: Trial, reason: str) -> Trial:
    return trial.noting(status="simplified", reason=reason) if trial.estimate else trial


def required(trials: list[Trial]) -> list[Trial]:
    """Raises FitError, with the last reason, unless one of them was fitted."""
    if not any(trial.estimate for trial in trials):
        raise FitError(f"Mode {trials[-1].record.failure_mode}: {trials[-1].record.reason}")
    return trials if in_use(trials) else weigh(trials)


def _reason_to_skip(family: type[Distribution], failures: float, modes: int, pivotal: bool) -> str:
    """Why `auto` does not try this family; empty if it does."""
    extra = len(family.parameters) - PLAIN_PARAMETERS
    if pivotal and extra > 0:
        return "gpq intervals exist only for log-location-scale families"
    if not _admitted(family, failures):
        return f"{failures:g} failures are too few for {len(family.parameters)} parameters"
    if family.shape_priors and modes > 1:
        return "early failures and wear-out are already separate failure modes"
    return ""


def _admitted(family: type[Distribution], failures: float) -> float:
    extra = len(family.parameters) - PLAIN_PARAMETERS
    too_few = extra * _FAILURES_PER_EXTRA_PARAMETER + FEWEST_FAILURES - 1
    return float(np.clip((failures - too_few) / _FAILURES_TO_ADMIT, 0, 1)) if extra > 0 else 1.0


def _fit(trial: Trial, sample: Sample, mode: int, beliefs: Sequence[Belief]) -> Trial:
    """Fits the trial's distribution, under the priors that its family and the beliefs call for."""
    family, rows, failures = DISTRIBUTIONS[trial.record.candidate], sample.observations.rows, trial.record.failures
    if not failures and (level := next((belief for belief in beliefs if belief.failures), None)):
        assert level.age
        centre, hazard = float(np.log(level.age)), level.failures / level.units
    else:
        require_failures(rows, mode, free_shape=len(family.parameters) > 1 and not beliefs)
        centre, hazard = rough_level(sample.binned, mode)
    distribution = family(centre)
    priors: list[Prior] = [
        *(NormalPrior(index, typical, _PART_SHAPE_SD) for index, typical in family.shape_priors.items()),
        *(prior for belief in beliefs for prior in belief.priors(distribution, failures)),
    ]
    exact, binned = LifeLikelihood(distribution, rows, mode), LifeLikelihood(distribution, sample.binned, mode)
    problem = Problem(sample, exact, binned, priors)
    try:
        maximum = estimate(problem, distribution.starts(hazard))
    except NoFiniteMaximumError:
        if family.reduces_to:
            cause = f"{family.name} runs to the edge of its range"
            raise NoFiniteMaximumError(cause, f"Use `{family.reduces_to}`.") from None
        raise
    return trial.at(distribution, problem, maximum)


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
