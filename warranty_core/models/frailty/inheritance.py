"""A new generation's field life, from its own lab test and its predecessor's frailty.

The predecessor's estimate of the frailty is the prior, and the new generation's own field data update it from the first
day in service. Each bootstrap refit centres the prior on one of the predecessor's own refits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.fitting.bootstrap import bootstrap
from warranty_core.fitting.estimation import estimate
from warranty_core.fitting.observations import Observations, Sample
from warranty_core.fitting.priors import NormalPrior
from warranty_core.fleet import SURVIVED
from warranty_core.models.frailty.comparison import Pair
from warranty_core.models.frailty.joint import Link, LinkedTrial
from warranty_core.models.frailty.lab import LabModel, LabTest, lab_tests
from warranty_core.models.lifetime import mode_samples
from warranty_core.models.seam import Belief, Candidate, FitOptions, Predecessor
from warranty_core.models.selection import FEWEST_FAILURES, SHAPE_SD, Trial, in_use
from warranty_core.models.young import YOUNG_FAILURES, borrowed_belief
from warranty_core.waits import Waits

_DONOR_REPLICATES = 2500


@dataclass(frozen=True)
class _RedrawnPrior(NormalPrior):
    """Its centres are given, so that those of several parameters stay paired."""

    centres: Floats = field(default_factory=lambda: np.empty(0))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.resize(self.centres, count)


def inherited_modes(options: FitOptions) -> list[str]:
    """Those with lab failures in both generations, and enough field failures in the old one."""
    if (old := options.predecessor) is None:
        return []
    old_tests = lab_tests(old.options)
    failures = dict(zip(old.fleet.modes, old.fleet.failures(), strict=True))
    return [mode for mode in lab_tests(options) if mode in old_tests and failures.get(mode, 0) >= YOUNG_FAILURES]


def inherit(mode: str, sample: Sample, options: FitOptions) -> list[Trial]:
    """A trial for each frailty that the predecessor uses, with the same weight."""
    old = options.predecessor
    assert old
    test, old_test = _at_one_stress(mode, lab_tests(options)[mode], lab_tests(old.options)[mode], old.name)
    waits = Waits.estimate(old.fleet, old.warranty, old.options.sales_lag, old.options.reporting_delay)
    index = old.fleet.modes.index(mode)
    old_sample = mode_samples(Observations.of(old.fleet, old.warranty, waits))[index]
    rng = options.rng("predecessor", mode)
    wait_draws = waits.draw(rng, min(options.replicates, _DONOR_REPLICATES))
    lab = LabModel.of(test)
    trials: list[Trial] = []
    for donor in in_use(Pair.of(old_test, old_sample, index).compare(old.options)):
        assert isinstance(donor, LinkedTrial)
        refits = bootstrap(*donor.fitted()[1:], wait_draws, rng).theta
        reason = f"few failures so far, so it takes its own lab test and the frailty of its predecessor {old.name}"
        trials.append(_with_frailty_of(donor, refits, lab, sample, mode, reason))
    return trials


def _at_one_stress(mode: str, new: LabTest, old: LabTest, predecessor: str) -> tuple[LabTest, LabTest]:
    """A frailty is relative to one lab stress, so both tests must speak of the same one."""
    fixed = [test.reference for test in (old, new) if not test.accelerated and test.reference is not None]
    given = [test.use_stress for test in (new, old) if test.use_stress is not None]
    if len(set(fixed)) > 1:
        raise FitError(
            f"Mode {mode} was tested at stress {new.reference:g}, and in {predecessor} at {old.reference:g}, so the "
            "frailty cannot be carried over. Test one of them at a second stress."
        )
    if new.accelerated != old.accelerated and not fixed + given:
        raise FitError(
            f"Of the lab tests of mode {mode} here and in {predecessor}, one has several stresses and the other names "
            "none. Set `use_stress` to the stress of that other test."
        )
    stress = [*fixed, *given, new.reference][0]
    return replace(new, use_stress=stress), replace(old, use_stress=stress)


def _with_frailty_of(
    donor: LinkedTrial, refits: Floats, lab: LabModel, sample: Sample, mode: str, reason: str
) -> LinkedTrial:
    found, parameters = donor.fitted()[2], donor.link.frailty_parameters
    nudges = 1e-6 * np.eye(len(found.theta))
    jacobian = (parameters(found.theta + nudges) - parameters(found.theta - nudges)).T / 2e-6
    frailty, root = parameters(found.theta[None, :])[0], np.linalg.cholesky(jacobian @ found.covariance @ jacobian.T)
    centres = np.linalg.solve(root, (parameters(refits) - frailty).T)
    priors: list[NormalPrior] = [_RedrawnPrior(lab.size + row, 0.0, 1.0, own) for row, own in enumerate(centres)]
    if lab.test.failures < FEWEST_FAILURES:
        priors.append(NormalPrior(1, float(found.theta[1]), SHAPE_SD))
        reason += ", whose shape also steadies the few lab failures"
    link, index = Link.around(lab, type(donor.link.field), frailty, root), sample.binned.modes.index(mode)
    problem = link.problem(sample, index, priors)
    try:
        own = estimate(problem, np.pad(lab.starts, ((0, 0), (0, len(frailty)))))
    except FitError as error:
        raise FitError(f"Mode {mode}, lab test: {error}") from None
    failures = float(sample.observations.rows.failures()[index])
    record = Candidate(
        mode, donor.record.candidate, "borrowed", reason, failures, own.log_likelihood, own.aic, donor.record.weight
    )
    return LinkedTrial(record, link.field, problem, own, link=link)


def belief_about(modes: Sequence[str], old: Predecessor, whole: Belief | None) -> Belief | None:
    """What the predecessor says of modes that have no lab test. `whole` is the belief about all modes together."""
    fleet = old.fleet
    own = np.isin(fleet.mode, [index for index, name in enumerate(fleet.modes) if name in modes])
    source = f"few failures so far and no lab test to go by, so it borrows from its predecessor {old.name}"
    age = whole.age if whole else float(fleet.age.max()) * old.unit

    def borrowed(mode: Floats) -> Belief | None:
        return borrowed_belief([(replace(fleet, mode=mode), old.warranty, old.unit)], age, source)

    if belief := borrowed(np.where(own, fleet.mode, SURVIVED)):
        return belief
    share = max(fleet.count[own].sum(), 0.5) / fleet.failures().sum()
    whole = borrowed(fleet.mode)
    return whole and replace(whole, hazard=whole.hazard * share)
