"""What one Poisson count says about its rate."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats

_NODES, _WEIGHTS = special.roots_hermitenorm(5)
"""Laid around the posterior's mode, five nodes give its mean and standard deviation to about 1%."""
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_AT_MODE = len(_NODES) // 2
_LEAST_VARIANCE = 1e-10
"""Stands for a rate that is known, which would otherwise be divided by."""


class CountUpdate(NamedTuple):
    """Anything Gaussian that has the covariance c with the log rate moves by c × `pull`, and loses c² × `precision`."""

    log_evidence: Floats
    """Without the factor 1 / count!, which all hypotheses share."""
    pull: Floats
    precision: Floats


def root_residuals(count: Floats, mean: Floats) -> Floats:
    """2 (√count − √mean), which for a Poisson count is near standard normal."""
    return 2 * (np.sqrt(count) - np.sqrt(mean))


def posterior_mode(
    variance: Floats, pull: Floats | float, log_curvature: Floats, skew: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Of x ~ N(0, v) under the log-likelihood `pull` x − c exp(κ x) / κ², with log c and the `skew` κ as given.

    The mode solves x = v (pull − c exp(κ x) / κ). That is v pull − ω / κ, where ω is Wright's omega function of
    log(v c) + κ v pull. The curvature there is (1 + ω) / v. Gives the mode and ω.
    """
    omega = special.wrightomega(np.log(variance) + log_curvature + skew * variance * pull)
    return variance * pull - omega / skew, omega


def update_by_count(count: float, expected: float, mean: Floats, variance: Floats) -> CountUpdate:
    """For count ~ Poisson(expected × eˣ) and x ~ N(mean, variance), by adaptive Gauss-Hermite quadrature."""
    variance = np.maximum(variance, _LEAST_VARIANCE)
    shift_to_mode, omega = posterior_mode(variance, count, np.log(expected) + mean)
    along_nodes = (-1, *(1,) * variance.ndim)
    shifts = shift_to_mode + np.sqrt(variance / (1 + omega)) * _NODES.reshape(along_nodes)
    log_means = np.log(expected) + mean + shifts
    log_terms = count * log_means - np.exp(log_means) - shifts**2 / (2 * variance) + _LOG_WEIGHTS.reshape(along_nodes)
    terms = np.exp(log_terms - log_terms[_AT_MODE])
    total = terms.sum(axis=0)
    shift = (terms * shifts).sum(axis=0) / total
    posterior_variance = (terms * (shifts - shift) ** 2).sum(axis=0) / total
    log_evidence = log_terms[_AT_MODE] + np.log(total / np.sqrt(2 * np.pi * (1 + omega)))
    return CountUpdate(log_evidence, shift / variance, (variance - posterior_variance) / variance**2)
