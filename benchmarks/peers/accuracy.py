"""How far the binned bootstrap lies from exact refits.

Both get the same Exp(1) weight for each unit, so what separates them is approximation and not chance.
"""

import numpy as np
from scipy import stats

from benchmarks.peers.cases import Case
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.bootstrap import Refitter
from warranty_core.life.fitting.estimation import estimate
from warranty_core.life.fitting.life_fit import fit_life, life_problem
from warranty_core.life.fitting.parameters import published

LEVEL = 0.95
HEADER = ("refits", "one refit (rms)", "worst end", "spread", "chance")
_ENDS = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]


def distances(case: Case, refits: int, rng: np.random.Generator) -> list[str]:
    """A value for each of `HEADER`: the worse of mu's and sigma's, in standard errors."""
    rows = Fleet.of(case.time, np.where(case.failed, 0, SURVIVED))
    distribution, problem, starts = life_problem(rows, DISTRIBUTIONS[case.distribution])
    found, sample = estimate(problem, starts), problem.sample
    exact, cell_weights = [], []
    for _ in range(refits):
        weights = rng.standard_exponential(len(rows))
        exact.append(list(fit_life(case.time, case.failed, case.distribution, count=weights).estimates.values()))
        cell_weights.append(np.bincount(sample.labels, weights))
    shifts, converged = Refitter(problem, found, sample.binned.count).shifts(np.array(cell_weights))
    assert converged.all()
    binned = list(published(distribution.parameters, distribution.report(found.theta + shifts)).values())

    errors = np.array(list(fit_life(case.time, case.failed, case.distribution).std_errors.values()))
    ours, theirs = np.transpose(binned) / errors, np.array(exact) / errors
    of_one_refit = np.sqrt(np.mean((ours - theirs) ** 2, axis=0)).max()
    ends = np.abs(np.quantile(ours, _ENDS, axis=0) - np.quantile(theirs, _ENDS, axis=0)).max()
    spread = max(ours.std(axis=0) / theirs.std(axis=0) - 1, key=abs)
    return [f"{refits:,}", f"{of_one_refit:.3f}", f"{ends:.3f}", f"{spread:+.2%}", f"{chance_error(refits):.3f}"]


def chance_error(refits: int) -> float:
    """The standard deviation of an interval's end from one set of weights to another, for a normal estimate."""
    return float(np.sqrt(_ENDS[0] * _ENDS[1] / refits) / stats.norm.pdf(stats.norm.ppf(_ENDS[0])))
