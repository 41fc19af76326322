"""Fits the frailty model: modes with a lab test are linked to it, and the others get the plain life model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.cover import Warranty
from warranty_core.cover.terms import REPLACED
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import fading
from warranty_core.life.models.frailty.comparison import FrailtySettings, Pair
from warranty_core.life.models.frailty.distribution import Frailty
from warranty_core.life.models.frailty.evidence import Evidence
from warranty_core.life.models.frailty.families import Gamma
from warranty_core.life.models.frailty.field import Maximum
from warranty_core.life.models.frailty.field_task import field_task, sample_of
from warranty_core.life.models.frailty.inheritance import InheritedTrial, inherit, inherited_modes
from warranty_core.life.models.frailty.joint import LinkedTrial
from warranty_core.life.models.frailty.lab import with_failures
from warranty_core.life.models.lifetime import average_trials, by_age, mode_samples
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import FitTask, Fitted, Prepared, Resampler
from warranty_core.life.models.selection import compare
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import SMALLEST_WEIGHT

_ANY_FAILURE = 1e-9
"""Counts may be fractions, so this stands for more than none."""


def prepare(fleet: Fleet, background: Background) -> Prepared:
    """Names the modes that lab tests inform. A new generation also gets those whose frailty it inherits."""
    failing, tests = _modes_with(fleet, _ANY_FAILURE), with_failures(background.lab_tests)
    linked, inherited = [mode for mode in tests if mode in failing], inherited_modes(background)
    if inherited:
        modes = tuple(sorted({*failing, *inherited, *background.beliefs}))
        renumbered = np.array([modes.index(mode) if mode in modes else SURVIVED for mode in fleet.modes])
        fleet = replace(fleet, modes=modes, mode=np.where(fleet.failed, renumbered[fleet.mode], SURVIVED))
        # Lab test and frailty together say more of a mode than any other belief does.
        beliefs = {mode: of_mode for mode, of_mode in background.beliefs.items() if mode not in inherited}
        background = replace(background, beliefs=beliefs)
    return Prepared(fleet, background, tuple(sorted({*linked, *inherited})))


def takes_levels(task: FitTask) -> list[str]:
    """The plain modes."""
    return [mode for mode in task.fleet.modes if mode not in task.informed]


def _modes_with(fleet: Fleet, fewest_failures: float) -> list[str]:
    return [mode for mode, failures in zip(fleet.modes, fleet.failures(), strict=True) if failures >= fewest_failures]


def reason_to_choose(task: FitTask) -> str | None:
    linked = [mode for mode in with_failures(task.background.lab_tests) if mode in task.informed]
    return f"there are lab tests of {', '.join(linked)}" if linked else None


def fit_frailty(task: FitTask) -> Resampler:
    options, modes = task.options, task.fleet.modes
    compared, evidence, notes = [], [], list(_unused_tests(task))
    for sample, mode in zip(mode_samples(task.observations), modes, strict=True):
        if linked := _link(sample, mode, task):
            trials, pair = linked
            leading = _leading(trials)
            if pair:
                of_pair = _leading([trial for trial in trials if not isinstance(trial, InheritedTrial)])
                evidence.append(Evidence.of_pair(pair, of_pair, options.rng("pivotal", mode)))
            else:
                lab = leading.link.lab
                evidence.append(Evidence.of_lab(mode, lab, Maximum.of(lab.problem, lab.starts)))
            notes += [f"Mode {mode}: {note}" for note in _notes(leading, evidence[-1], task)]
        else:
            trials = compare(sample, modes.index(mode), options, task.beliefs_about(modes.index(mode)), task.dispersion)
        compared.append(trials)
    tables = {
        "lab_field_tests": [row for of_mode in evidence for row in of_mode.tests],
        "lab_field_fits": [row for of_mode in evidence for row in of_mode.fits],
        "lab_field_bands": [row for of_mode in evidence for row in of_mode.bands],
    }

    def resampled(wait_draws: Floats) -> Fitted:
        fitted = average_trials(compared, by_age, options, wait_draws)
        candidates = (*fitted.candidates, *(row for of_mode in evidence for row in of_mode.candidates))
        return replace(fitted, candidates=candidates, notes=tuple(notes), tables=tables)

    return resampled


class FieldLink(NamedTuple):
    shape: float
    frailty: Frailty
    stress: float | None
    """The lab stress to which the frailty refers."""


def link_mode(fleet: Fleet, warranty: Warranty, options: FitOptions, background: Background, mode: str) -> FieldLink:
    """From the leading joint fit of one mode, without the bootstrap or the tests. It is what a test plan needs.

    Where claims recur, that fit gives the frailty's mean, and the units' gamma effect its spread.
    """
    fleet, background, _ = prepare(fleet, replace(background, beliefs={}))
    task, linked = None, None
    if mode in fleet.modes:
        task = field_task(fleet, warranty, replace(options, replicates=0), mode, background)
        linked = _link(sample_of(task, mode), mode, task)
    if not task or not linked:
        lacking = "field" if mode in with_failures(background.lab_tests) else "lab"
        raise FitError(f"Mode {mode} has no {lacking} failures yet, so its frailty is unknown.")
    leading = _leading(linked[0])
    frailty, (_, shape) = leading.frailty, leading.scale_and_shape
    k = leading.donor_k if isinstance(leading, InheritedTrial) else task.unit_variation
    if fleet.recurrent and np.isfinite(k):
        frailty = Frailty.gamma(k, k / frailty.mean)
    return FieldLink(shape, frailty, leading.link.lab.test.reference)


def _link(sample: Sample, mode: str, task: FitTask) -> tuple[Sequence[Trial], Pair | None] | None:
    """The joint fits, and the pair that they come from unless the frailty is all inherited. None for a plain mode.

    An inherited frailty fades as any prior does, and the fits of the product's own lab and field take its weight.
    """
    index, tests = sample.binned.modes.index(mode), with_failures(task.background.lab_tests)
    failures, settings = float(sample.binned.failures()[index]), task.options.settings_of(FrailtySettings)
    inherited = fading(failures) if mode in inherited_modes(task.background) else 0.0
    if inherited > 1 - SMALLEST_WEIGHT:
        return inherit(mode, sample, task), None
    if mode not in tests or not failures:
        return None
    pair = Pair.of(tests[mode], sample, index)
    of_pair = pair.compare(settings, task.dispersion)
    if inherited < SMALLEST_WEIGHT:
        return of_pair, pair
    from_predecessor = [
        trial.noting(candidate=f"inherited {trial.record.candidate}", weight=inherited * trial.record.weight)
        for trial in inherit(mode, sample, task)
    ]
    return [*(trial.noting(weight=(1 - inherited) * trial.record.weight) for trial in of_pair), *from_predecessor], pair


def _leading(trials: Sequence[Trial]) -> LinkedTrial:
    return max((trial for trial in trials if isinstance(trial, LinkedTrial)), key=lambda trial: trial.record.weight)


def _unused_tests(task: FitTask) -> Iterator[str]:
    tests = task.background.lab_tests
    if not tests:
        yield "There are no lab tests of this product, so every mode gets the plain life model."
    for mode, test in tests.items():
        if not test.failures:
            yield f"Nothing failed in the lab test of {mode}, so it cannot be linked to the field."
        elif mode not in task.informed:
            yield f"The lab test of {mode} is not used: the field's modes are {', '.join(task.fleet.modes)}."


def _notes(leading: LinkedTrial, evidence: Evidence, task: FitTask) -> Iterator[str]:
    test = leading.link.lab.test
    if leading.record.status != "used":
        yield f"{leading.record.reason}."
    yield from (
        f"warning (p = {row['p_value']:.2g}). {row['conclusion']}" for row in evidence.tests if row["is_warning"]
    )
    if task.fleet.recurrent:
        yield from _notes_of_recurrence(leading, task)
    else:
        yield _note_of_hazard_shape(leading)
    if test.accelerated:
        yield f"`alpha` and the frailty refer to stress {test.reference:g} ({test.relationship.name} relationship)."
    elif len(np.unique(test.stress)) > 1:
        yield f"only stress {test.reference:g} has lab failures, so the units at other stresses are left out."
    if (named := task.options.distribution_for(evidence.mode)) != "auto":
        yield f"its field distribution follows from the frailty, so `{named}` does not apply to it."
    yield from test.notes


def _note_of_hazard_shape(leading: LinkedTrial) -> str:
    alpha, beta = leading.scale_and_shape
    shape, turns = leading.frailty.hazard_shape(beta)
    named_turns = zip((", with a peak", " and a trough"), turns, strict=False)
    turning = "".join(f"{name} at age {alpha * turn:.3g}" for name, turn in named_turns)
    return f"the field hazard's shape is {shape}{turning}; the lab's is {'increasing' if beta > 1 else 'decreasing'}."


def _notes_of_recurrence(leading: LinkedTrial, task: FitTask) -> Iterator[str]:
    yield (
        f"claims recur and a unit keeps its frailty, so the average unit has {leading.frailty.mean:.3g} times the "
        "lab's hazard. The spread of the frailty is the gamma effect per unit, which all modes share."
    )
    if isinstance(leading, InheritedTrial) and np.isfinite(leading.donor_k):
        until_then = "its bounds are too narrow"
        if task.warranty.after_claim == REPLACED:
            until_then = "its bounds are too narrow, and its forecast runs high if the hazard rises with age"
        yield (
            f"the predecessor's units differ (k = {leading.donor_k:.2g}), but only their mean frailty is carried over. "
            f"Until this product's own repeat claims show that spread, {until_then}."
        )
    settings = task.options.settings_of(FrailtySettings)
    if settings.frailty_threshold:
        yield "that effect has no threshold, so `frailty_threshold` does not apply."
    elif settings.frailty not in ("auto", Gamma.name):
        yield f"that effect is always gamma, so the frailty `{settings.frailty}` does not apply."
