"""The random-weight bootstrap, on binned rows and for all replicates at once."""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, slices
from warranty_core.binning import summing_matrix
from warranty_core.errors import FitError
from warranty_core.fitting.estimation import Estimate, Problem
from warranty_core.fitting.optimizer import information, maximize, safe_inverse

_BATCH = 2500
_TOLERANCE = 1e-3  # of log-likelihood; the step that is then taken leaves about 0.01 standard errors


class Replicates(NamedTuple):
    theta: Floats
    failed: int
    """Refits that did not converge. Their places in `theta` are filled from those that did."""


def bootstrap(problem: Problem, fitted: Estimate, wait_draws: Floats, rng: np.random.Generator) -> Replicates:
    """One refit per row of `wait_draws`, the matching draws of lag and delay (see `Waits.draw`)."""
    count, at = len(wait_draws), fitted.theta[None, :]
    with np.errstate(all="ignore"):
        terms, pullback = problem.exact(at)
    sizes, spread = problem.sample.resampling(terms[0])

    # Binning moves the maximum a little. Only each refit's distance from the binned maximum is kept.
    unweighted = problem.binned_objective(sizes if spread is None else sizes @ spread)
    centre = maximize(unweighted, at, fitted.covariance, 1e-8).theta
    curvature = information(unweighted, centre)[0]
    covariance = safe_inverse(curvature)

    shifts, converged = np.empty((count, at.size)), np.empty(count, dtype=bool)
    for batch in slices(count, _BATCH):
        size = batch.stop - batch.start
        weights = rng.standard_gamma(sizes, (size, len(sizes)))  # the sum of m Exp(1) weights is Gamma(m)
        priors = np.array([prior.draw(rng, size) for prior in problem.priors]).T
        objective = problem.binned_objective(weights if spread is None else weights @ spread, priors)
        found = maximize(objective, np.repeat(centre, size, axis=0), covariance, _TOLERANCE)
        shifts[batch], converged[batch] = found.theta - centre, found.converged
    if 2 * converged.sum() < count:
        raise FitError("Most bootstrap refits did not converge. Try a simpler distribution.")
    shifts[~converged] = rng.choice(shifts[converged], int((~converged).sum()))

    mixture = problem.sample.observations.mixture
    if mixture is not None:
        # The refits held each unknown age at its estimated split. Letting the split move widens them by the
        # ratio of complete to observed information; lag and delay draws then enter through the score.
        if mixture.cells.failed.any():
            shifts = shifts @ curvature @ fitted.covariance
        rows = summing_matrix(mixture.row, size=terms.shape[1])
        scores = pullback(mixture.spread.sensitivity(terms[0, mixture.row], rows))
        shifts += wait_draws @ scores @ fitted.covariance
    return Replicates(fitted.theta + shifts, int((~converged).sum()))
