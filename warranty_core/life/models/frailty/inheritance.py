"""A new generation's field life, from its own lab test and its predecessor's frailty.

The two together are the prior, which the new generation's field data update from its first day in service. Each
bootstrap refit centres that prior on one draw of the lab's parameters and one of the predecessor's own refits.
That the frailty carries over to a new generation is the assumption of the paper's section 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from warranty_core.arrays import Floats
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.fleet import Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.fitting.bootstrap import bootstrap
from warranty_core.life.fitting.estimation import Problem, estimate
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.fitting.observations import Likelihood, Pullback, Sample
from warranty_core.life.fitting.priors import NormalPrior
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import SHAPE_SD
from warranty_core.life.models.frailty.comparison import FrailtySettings, Pair
from warranty_core.life.models.frailty.families import Constant, Family, Gamma
from warranty_core.life.models.frailty.field_task import field_task, sample_of
from warranty_core.life.models.frailty.joint import Link, LinkedTrial
from warranty_core.life.models.frailty.lab import LOG_SHAPE, LabModel, with_failures
from warranty_core.life.models.frailty.lab_errors import MOST_SIMULATED_FAILURES, pivotal_draws
from warranty_core.life.models.seam import Candidate, FitTask
from warranty_core.life.models.selection import FEWEST_FAILURES
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import in_use, leading
from warranty_core.numerics.differences import central_differences

_DONOR_REPLICATES = 2500
"""The most refits of the predecessor, which bounds the time. The new generation's refits take them in turn."""
_FEWEST_LAB_RUNS = 100
"""Some simulated lab tests have no maximum, so a handful of runs might leave no draw at all."""
_LOG_K_SD = 0.4
"""A judgement: a k that comes from repeat claims in all modes holds for one mode's first failures to a factor of 2."""
_FEWEST_DONOR_FAILURES = 10
"""In the predecessor's field. A judgement: fewer say next to nothing of a frailty's spread."""


@dataclass(frozen=True)
class _RedrawnPrior(NormalPrior):
    """Its centres are given, so that those of several parameters stay paired."""

    centres: Floats = field(default_factory=lambda: np.empty(0))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.resize(self.centres, count)


class _Knowledge(NamedTuple):
    """Of the lab's parameters, or of the frailty's."""

    estimate: Floats
    covariance: Floats
    draws: Floats

    def of_first_parameter(self) -> "_Knowledge":
        return _Knowledge(self.estimate[:1], self.covariance[:1, :1], self.draws[:, :1])


@dataclass(frozen=True, kw_only=True)
class InheritedTrial(LinkedTrial):
    """Its problem is posed in u, whose elements have independent standard normal priors.

    The link's parameters are centre + root u, so their prior is N(centre, root rootᵀ).
    """

    centre: Floats
    root: Floats
    donor_k: float
    """The shape of a gamma frailty with the predecessor's spread; infinite if it showed none."""

    def linked(self, theta: Floats) -> Floats:
        return self.centre + theta @ self.root.T


def inherited_modes(background: Background) -> list[str]:
    """Those with lab failures in both generations, and enough field failures in the old one."""
    if (predecessor := background.predecessor) is None:
        return []
    tests, old_tests = with_failures(background.lab_tests), with_failures(predecessor.lab_tests)
    old_failures = dict(zip(predecessor.fleet.modes, predecessor.fleet.failures(), strict=True))
    return [mode for mode in tests if mode in old_tests and old_failures.get(mode, 0) >= _FEWEST_DONOR_FAILURES]


def inherit(mode: str, sample: Sample, task: FitTask) -> Sequence[Trial]:
    """A trial for each frailty that the predecessor uses, with the same weight.

    If this product's claims recur, its hazard needs only the mean frailty, which the leading one gives. If only the
    predecessor's do, the spread is the gamma effect of its units.
    """
    options, predecessor = task.options, task.background.predecessor
    assert predecessor
    test, old_test = _at_one_stress(
        mode, task.background.lab_tests[mode], predecessor.lab_tests[mode], predecessor.name
    )
    old_task = field_task(predecessor.fleet, predecessor.warranty, predecessor.options, mode)
    old_pair = Pair.of(old_test, sample_of(old_task, mode), old_task.fleet.modes.index(mode))
    rng, replicates = options.rng("predecessor", mode), min(options.replicates, _DONOR_REPLICATES)
    wait_draws = np.hstack([old_task.waits.draw(rng, replicates), old_task.unit_effects.draw(rng, replicates)])

    reason = f"few failures so far, so it takes its own lab test and the frailty of its predecessor {predecessor.name}"
    if test.failures < FEWEST_FAILURES:
        reason += ", whose shape also steadies the few lab failures"
    failures = float(sample.binned.failures()[sample.binned.modes.index(mode)])
    donors = in_use(old_pair.compare(predecessor.options.settings_of(FrailtySettings)))
    if task.fleet.recurrent:
        donors = [leading(donors).noting(weight=1.0)]
    lab, trials = LabModel.of(test), []
    for donor in donors:
        assert isinstance(donor, LinkedTrial)
        family: type[Family] = type(donor.link.field)
        k = old_task.unit_variation if old_task.fleet.recurrent else donor.frailty.matching_k
        prior = [_of_lab(lab, donor, replicates, rng), _of_frailty(donor, wait_draws, rng)]
        if task.fleet.recurrent:
            family, prior[-1] = Constant, prior[-1].of_first_parameter()
        elif old_task.fleet.recurrent and np.isfinite(k):
            family, draws = Gamma, rng.normal(np.log(k), _LOG_K_SD, (replicates, 1))
            prior.append(_Knowledge(np.log([k]), np.array([[_LOG_K_SD**2]]), draws))
        record = Candidate(mode, family.name, "borrowed", reason, failures, weight=donor.record.weight)
        trials.append(_updated(Link.through_frailty(lab, family), prior, sample, record, k))
    return trials


def _at_one_stress(mode: str, new: LabTest, old: LabTest, predecessor: str) -> tuple[LabTest, LabTest]:
    """A frailty is relative to one lab stress, so both tests must speak of the same one."""
    only_stresses = [test.reference for test in (old, new) if not test.accelerated and test.reference is not None]
    use_stresses = [test.use_stress for test in (new, old) if test.use_stress is not None]
    if len(set(only_stresses)) > 1:
        raise FitError(
            f"Mode {mode} was tested at stress {new.reference:g}, and in {predecessor} at {old.reference:g}, so the "
            "frailty cannot be carried over. Test one of them at a second stress."
        )
    if new.accelerated != old.accelerated and not only_stresses + use_stresses:
        raise FitError(
            f"Of the lab tests of mode {mode} here and in {predecessor}, one has several stresses and the other names "
            "none. Set `use_stress` to the stress of that other test."
        )
    stress = [*only_stresses, *use_stresses, new.reference][0]
    return replace(new, use_stress=stress), replace(old, use_stress=stress)


def _of_lab(lab: LabModel, donor: LinkedTrial, draw_count: int, rng: np.random.Generator) -> _Knowledge:
    problem = lab.problem
    if lab.test.failures < FEWEST_FAILURES:
        _, _, of_donor = donor.fitted()
        problem = replace(problem, priors=[NormalPrior(LOG_SHAPE, float(of_donor.theta[LOG_SHAPE]), SHAPE_SD)])
    try:
        fit = estimate(problem, lab.starts)
    except FitError:
        raise NoFiniteMaximumError(
            f"the lab test of mode {donor.record.failure_mode} cannot fix a Weibull's shape",
            "Check that its failure times differ.",
        ) from None
    if draw_count and not problem.priors and lab.test.failures <= MOST_SIMULATED_FAILURES:
        draws = pivotal_draws(lab, fit.theta, max(draw_count, _FEWEST_LAB_RUNS), rng)
    else:
        draws = bootstrap(problem, fit, np.empty((draw_count, 0)), rng).theta
    return _Knowledge(fit.theta, fit.covariance, draws)


def _of_frailty(donor: LinkedTrial, wait_draws: Floats, rng: np.random.Generator) -> _Knowledge:
    """The covariance is by the delta method."""
    _, problem, fit = donor.fitted()
    frailty_of = donor.link.frailty_parameters
    jacobian = central_differences(frailty_of, fit.theta).T
    draws = frailty_of(bootstrap(problem, fit, wait_draws, rng).theta)
    return _Knowledge(frailty_of(fit.theta[None, :])[0], jacobian @ fit.covariance @ jacobian.T, draws)


def _updated(link: Link, prior: Sequence[_Knowledge], sample: Sample, record: Candidate, donor_k: float) -> LinkedTrial:
    """The posterior mode, given the new generation's field data. The parts of `prior` are independent."""
    centre = np.concatenate([part.estimate for part in prior])
    root = linalg.block_diag(*(np.linalg.cholesky(part.covariance) for part in prior))
    draw_count = min(len(part.draws) for part in prior)
    draws = np.hstack([part.draws[:draw_count] for part in prior])
    draws_of_u = np.linalg.solve(root, (draws - centre).T)
    priors = [_RedrawnPrior(index, 0.0, 1.0, centres) for index, centres in enumerate(draws_of_u)]

    def likelihood_of(rows: Fleet) -> Likelihood:
        in_field = LifeLikelihood(link.field, rows, rows.modes.index(record.failure_mode))

        def likelihood(u: Floats) -> tuple[Floats, Pullback]:
            terms, pullback = in_field(link.in_field(centre + u @ root.T))
            return terms, lambda weights: pullback(weights) @ link.matrix.T @ root

        return likelihood

    problem = Problem(sample, likelihood_of(sample.observations.rows), likelihood_of(sample.binned), priors)
    posterior = estimate(problem, np.zeros((1, len(centre))))
    return InheritedTrial(record, link=link, centre=centre, root=root, donor_k=donor_k).at(
        link.field, problem, posterior
    )
