"""Which distributions one failure mode is fitted with, under which priors, and what it falls back on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.distributions import DISTRIBUTIONS, Distribution, LocationScale, Weibull
from warranty_core.life.fitting.estimation import Problem, estimate
from warranty_core.life.fitting.life_table import LifeLikelihood, require_failures, rough_level
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.fitting.priors import NormalPrior, Prior
from warranty_core.life.models.beliefs import Belief, borrowed_share
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import PLAIN_PARAMETERS, in_use, required, weigh

FEWEST_FAILURES = 5
"""Fewer say less about a shape than its prior does: a log shape's standard error is about 1 / √failures."""
_FEWEST_WITH_NO_PRIOR = 3
"""For the textbook fit: one more than a location and a scale need. Two close failures would doom the whole fleet."""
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
    mode_name, failures = rows.modes[mode], sample.failures(mode)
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
