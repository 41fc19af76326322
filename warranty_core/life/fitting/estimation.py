"""Maximum likelihood: searched on binned rows, finished on the exact ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints, slices
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.fitting.newton import Newton
from warranty_core.life.fitting.observations import BY_EFFECT, Likelihood, Sample
from warranty_core.life.fitting.priors import Prior
from warranty_core.numerics.optimizer import TOLERANCE, Maxima, Objective, climb, information, maximize, safe_inverse

_CACHE_ELEMENTS = 32_000
"""Draws × rows evaluated at once: 256 kB an array, so that a likelihood's temporaries stay in the processor's cache."""
_EXACT_CURVATURE_ROWS = 20_000
"""Past this many rows the curvature comes from the binned ones, since it costs two gradients per parameter."""
_LARGEST_STD_ERROR = 50.0
"""Where the likelihood only levels off, the curvature left at convergence implies a far larger error than this."""

_SEARCH_TOLERANCE = 1e-6
"""Of the log-likelihood on binned rows. It only has to pick the best start for the exact ones."""
_LARGE_FLEET_TOLERANCE, _LARGE_FLEET_STEPS = 1e-7, 40
"""Steps on many exact rows are dear and start next to the maximum, so they are few. 1e-7 is 0.0005 standard errors."""
_STEPS_ON_BINNED_CURVATURE = 25
"""Where it is a good guide a handful do, and where it is not the exact one is worth its cost."""
_SAME_POINT = 1e-5
"""In the working parameters, mostly logarithms. The curvature changes by about this share over such a step."""

Weighting = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""(row terms, which problems) → log-likelihoods, and the row weights for their gradients."""


@dataclass(frozen=True)
class Problem:
    """What is maximised: a log-likelihood, on exact or binned rows, plus the log density of any priors."""

    sample: Sample
    exact: Likelihood
    """Of `sample.observations.rows`."""
    binned: Likelihood
    """Of `sample.binned`."""
    priors: Sequence[Prior] = ()

    def newton(self, likelihood: Likelihood) -> Newton | None:
        """`exact` or `binned` in the form that Newton's method takes, if the problem is that plain."""
        return likelihood.newton() if isinstance(likelihood, LifeLikelihood) and not self.priors else None

    def score_per(self, count_changes: Floats, theta: Floats) -> Floats:
        """Changes × parameters: how the score at `theta` moves with the binned rows' counts (rows × changes)."""
        if not count_changes.shape[1]:
            return np.zeros((0, len(theta)))
        with np.errstate(all="ignore"):
            return self.binned(theta[None, :])[1](count_changes.T)

    def sampling_covariance(self, fitted: Estimate) -> Floats:
        """V, plus V Sᵀ S V where units differ, with S the score per draw of `UnitEffects`: for standard errors."""
        if BY_EFFECT not in self.sample.binned.further:
            return fitted.covariance
        shifts = self.score_per(self.sample.binned[BY_EFFECT], fitted.theta) @ fitted.covariance
        return fitted.covariance + shifts.T @ shifts

    def exact_objective(self) -> Objective:
        observations = self.sample.observations
        return self._objective(self.exact, len(observations.rows), lambda terms, _: observations.total(terms), None)

    def binned_objective(self, weights: Floats, drawn_priors: Floats | None = None) -> Objective:
        """Σᵣ weightᵣ ℓᵣ(θ) over the binned rows, plus the log priors.

        `weights` is one vector for all problems, or a row for each. `drawn_priors` is problems × priors.
        """

        def weighting(terms: Floats, which: Ints) -> tuple[Floats, Floats]:
            if weights.ndim == 1:
                return terms @ weights, weights[None, :]
            row_weights = weights[which]
            return np.einsum("br,br->b", terms, row_weights), row_weights

        return self._objective(self.binned, len(self.sample.binned), weighting, drawn_priors)

    def _objective(
        self, likelihood: Likelihood, rows: int, weighting: Weighting, drawn_priors: Floats | None
    ) -> Objective:
        def objective(theta: Floats, which: Ints) -> tuple[Floats, Floats]:
            value, gradient = np.empty(len(theta)), np.empty(theta.shape)
            for batch in slices(len(theta), _CACHE_ELEMENTS // max(rows, 1)):
                terms, pullback = likelihood(theta[batch])
                value[batch], weights = weighting(terms, which[batch])
                gradient[batch] = pullback(weights)
            for number, prior in enumerate(self.priors):
                centre = np.array(prior.typical) if drawn_priors is None else drawn_priors[which, number]
                log_density, slope = prior.terms(theta[:, prior.index :], centre)
                value += log_density
                gradient[:, prior.index : prior.index + slope.shape[1]] += slope
            return value, gradient

        return objective


@dataclass(frozen=True)
class Estimate:
    theta: Floats
    """The working parameters at the maximum."""
    covariance: Floats
    """The inverse of the observed information."""
    log_likelihood: float
    """Without the priors."""
    log_prior: float = 0.0

    @property
    def aic(self) -> float:
        """Akaike's criterion: 2 × parameters − 2 × log-likelihood."""
        return 2 * len(self.theta) - 2 * self.log_likelihood


def newton_estimate(newton: Newton) -> Estimate | None:
    """None unless Newton's method reaches a clear maximum."""
    peak = newton.peak()
    if peak is None or _is_flat(peak.curvature) or newton.at_edge(peak.theta):
        return None
    return Estimate(peak.theta, np.linalg.inv(peak.curvature), peak.log_likelihood)


def _is_flat(curvature: Floats) -> bool:
    """Whether the standard error in the flattest direction, 1 / √(smallest eigenvalue), is beyond belief."""
    return bool(np.linalg.eigvalsh(curvature)[0] < _LARGEST_STD_ERROR**-2)


def _finish(problem: Problem, start: Floats, covariance: Floats) -> tuple[Maxima, Floats]:
    """On the exact rows: the maximum near `start`, and the curvature there."""
    observations, exact = problem.sample.observations, problem.exact_objective()
    if observations.mixture is None and len(observations.rows) > _EXACT_CURVATURE_ROWS:
        maximum = maximize(exact, start, covariance, _LARGE_FLEET_TOLERANCE, limit=_LARGE_FLEET_STEPS)
        return maximum, information(problem.binned_objective(problem.sample.binned.count), maximum.theta)[0]
    # A second run with fresh curvature catches one that stopped early.
    first = maximize(exact, start, covariance, TOLERANCE, limit=_STEPS_ON_BINNED_CURVATURE)
    curvature = information(exact, first.theta)
    maximum = maximize(exact, first.theta, safe_inverse(curvature), TOLERANCE)
    if np.abs(maximum.theta - first.theta).max() > _SAME_POINT:
        curvature = information(exact, maximum.theta)
    return maximum, curvature[0]


def estimate(problem: Problem, starts: Floats) -> Estimate:
    """By Newton's method where that applies and converges, and else by a search.

    Under priors, that starts where Newton's method ends without them. Failing that, it tries each of `starts`.
    """
    observations = problem.sample.observations
    newton = problem.newton(problem.exact)
    if newton and observations.mixture is None and (by_newton := newton_estimate(newton)):
        return by_newton

    binned, maximum = problem.binned_objective(problem.sample.binned.count), None
    plain = problem.binned.newton() if problem.priors and isinstance(problem.binned, LifeLikelihood) else None
    if plain and (without_priors := newton_estimate(plain)):
        maximum, curvature = _finish(problem, without_priors.theta[None, :], without_priors.covariance)
    if maximum is None or not maximum.converged[0] or _is_flat(curvature):
        binned_maxima = climb(binned, starts, _SEARCH_TOLERANCE)
        best_start = binned_maxima.theta[[np.argmax(binned_maxima.value)]]
        maximum, curvature = _finish(problem, best_start, safe_inverse(information(binned, best_start)))

    if _is_flat(curvature) or (newton and newton.at_edge(maximum.theta[0])):
        raise NoFiniteMaximumError("the data do not pin down every parameter")
    if not maximum.converged[0]:
        raise FitError("The search for the maximum did not converge. Try a simpler distribution.")
    with np.errstate(all="ignore"):
        terms, _ = problem.exact(maximum.theta)
        log_likelihood = observations.total(terms)[0][0]
    log_prior = maximum.value[0] - log_likelihood
    return Estimate(maximum.theta[0], np.linalg.inv(curvature), float(log_likelihood), float(log_prior))
