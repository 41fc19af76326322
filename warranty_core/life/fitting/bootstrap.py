"""The random-weight bootstrap, on binned rows and for all replicates at once.

A replicate maximises Σᵢ Zᵢ ℓᵢ(θ), with an independent weight Zᵢ ~ Exp(1) for each unit i. This is the weighted
likelihood bootstrap of Newton and Raftery (1994), as in Procedure P2 of Hong and Meeker (2010). Unlike drawing
units with replacement, it never leaves a replicate without failures.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, slices
from warranty_core.errors import FitError
from warranty_core.fleet.binning import summing_matrix
from warranty_core.life.fitting.estimation import Estimate, Problem
from warranty_core.life.fitting.observations import AT_RISK, BY_EFFECT, BY_WAIT
from warranty_core.numerics.optimizer import information, maximize, safe_inverse

_BATCH = 2500
"""Replicates refitted at once. It bounds the memory of their weights, and is enough to hide Python's overhead."""
_TOLERANCE = 1e-3
"""Of a refit's log-likelihood. The step that is then taken leaves about 0.01 standard errors."""
_CENTRE_TOLERANCE = 1e-8
"""Far tighter, because every replicate is measured from this one maximum and would share its error."""


class Replicates(NamedTuple):
    theta: Floats
    """Replicates × parameters."""
    failed: int
    """Refits that did not converge. Their places in `theta` are filled from those that did."""


class Refitter:
    """Refits the binned rows under other weights.

    Binning moves the maximum a little. Only each refit's distance from the binned maximum is kept.
    """

    def __init__(self, problem: Problem, fitted: Estimate, counts: Floats) -> None:
        unweighted = problem.binned_objective(counts)
        self._problem, self._newton = problem, problem.newton(problem.binned)
        self._centre = maximize(unweighted, fitted.theta[None, :], fitted.covariance, _CENTRE_TOLERANCE).theta
        self.curvature = information(unweighted, self._centre)[0]

    def shifts(self, weights: Floats, drawn_priors: Floats | None = None) -> tuple[Floats, Flags]:
        """How far each row of `weights` moves the maximum, and whether its search converged."""
        theta, converged = np.repeat(self._centre, len(weights), axis=0), np.zeros(len(weights), dtype=bool)
        if self._newton:
            reached, converged = self._newton.refits(self._centre[0], weights, _TOLERANCE)
            theta[converged] = reached[converged]
        if len(unfinished := np.flatnonzero(~converged)):
            objective = self._problem.binned_objective(weights, drawn_priors)
            theta[unfinished], _, converged[unfinished] = maximize(
                lambda points, which: objective(points, unfinished[which]),
                theta[unfinished],
                safe_inverse(self.curvature),
                _TOLERANCE,
            )
        return theta - self._centre, converged


def bootstrap(problem: Problem, fitted: Estimate, wait_draws: Floats, rng: np.random.Generator) -> Replicates:
    """One refit per row of `wait_draws`, the matching draws of lag and delay (see `Waits.draw`).

    Where ages are unknown, a refit holds each cell's units at their estimated split over ages. Two first-order
    corrections follow, with V the covariance of the estimate:

    - Letting the split move turns a shift Δ into V I Δ, where I is the information that the refits had: that of
      complete data (Louis, 1982). It is applied if some failure's age is unknown.
    - A wait draw w changes the split, and so the score by S w. That moves the maximum by V S w.

    Where claims recur, only they get random weights, since their time at risk is given. That resamples claims, and the
    draws of `UnitEffects`, which follow those of the waits in `wait_draws`, add what makes it a resampling of whole
    units. Both kinds of draw enter through the score, and are the same for every mode.
    """
    replicates, mixture = len(wait_draws), problem.sample.observations.mixture
    if not replicates:
        return Replicates(np.empty((0, len(fitted.theta))), 0)
    cell_sizes, cells_to_rows = problem.sample.binned.count, None
    if mixture is not None:
        with np.errstate(all="ignore"):
            terms, pullback = problem.exact(fitted.theta[None, :])
        cell_sizes, cells_to_rows = problem.sample.resampling(mixture, terms[0])

    binned = problem.sample.binned
    is_at_risk = binned[AT_RISK] if AT_RISK in binned.further else np.zeros(len(binned))
    given = (is_at_risk if cells_to_rows is None else cells_to_rows @ is_at_risk) > 0.5

    def on_binned_rows(cell_weights: Floats) -> Floats:
        return cell_weights if cells_to_rows is None else cell_weights @ cells_to_rows

    refitter = Refitter(problem, fitted, on_binned_rows(cell_sizes))
    shifts, converged = np.empty((replicates, len(fitted.theta))), np.empty(replicates, dtype=bool)
    for batch in slices(replicates, _BATCH):
        size = batch.stop - batch.start
        weights = rng.standard_gamma(cell_sizes, (size, len(cell_sizes)))  # the sum of m Exp(1) weights is Gamma(m)
        weights[:, given] = cell_sizes[given]
        drawn_priors = np.array([prior.draw(rng, size) for prior in problem.priors]).T
        shifts[batch], converged[batch] = refitter.shifts(on_binned_rows(weights), drawn_priors)
    failed = int((~converged).sum())
    if failed > replicates / 2:
        raise FitError("Most bootstrap refits did not converge. Try a simpler distribution.")
    shifts[~converged] = rng.choice(shifts[converged], failed)

    if mixture is not None:
        if mixture.cells.failed.any():
            shifts = shifts @ refitter.curvature @ fitted.covariance
        entries_to_rows = summing_matrix(mixture.row, size=terms.shape[1])
        score_per_wait = pullback(mixture.spread.sensitivity(terms[0, mixture.row], entries_to_rows))
        shifts += wait_draws[:, : len(score_per_wait)] @ score_per_wait @ fitted.covariance
    if AT_RISK in binned.further:
        score_per_draw = problem.score_per(np.hstack([binned[BY_WAIT], binned[BY_EFFECT]]), fitted.theta)
        shifts += wait_draws[:, : len(score_per_draw)] @ score_per_draw @ fitted.covariance
    return Replicates(fitted.theta + shifts, failed)
