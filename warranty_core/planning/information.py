"""The Fisher information of a censored Weibull life test."""

import numpy as np

from warranty_core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_LOWEST, _HIGHEST = -200.0, 3.7  # of log cumulative hazard; beyond them no unit fails, or every unit does
_TAIL = 30.0


def type_2_log_hazard(failures: Floats, units: Floats) -> Floats:
    """Stopping at a share of failures is, in large samples, stopping when that share is expected."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-failures / units))


def unit_information(design: Floats, log_hazard: Floats) -> Floats:
    """σ² times one unit's information about (coefficients, σ), where mean log life is `design` @ coefficients.

    The unit is stopped at this log cumulative hazard, ζ. With z the standard extreme value, the information is
    the expectation, over z < ζ, of the outer product of (design, 1 + z). Leading axes broadcast.
    """
    upper = np.clip(log_hazard, _LOWEST, _HIGHEST)[..., None]
    half = (upper - np.minimum(upper, 0) + _TAIL) / 2
    z = upper + half * (_NODES - 1)
    mass = half * _WEIGHTS * np.exp(z - np.exp(z))
    failing, first, second = (np.sum(mass * (1 + z) ** power, axis=-1) for power in range(3))
    size = design.shape[-1]
    matrix = np.empty((*np.broadcast_shapes(design.shape[:-1], failing.shape), size + 1, size + 1))
    matrix[..., :size, :size] = failing[..., None, None] * design[..., :, None] * design[..., None, :]
    matrix[..., :size, size] = matrix[..., size, :size] = first[..., None] * design
    matrix[..., size, size] = second
    return matrix


def variance(design: Floats, shares: Floats, log_hazard: Floats, gradient: Floats) -> Floats:
    """Of gradient @ (coefficients, σ), over σ², for one unit split between the levels on the last axis."""
    matrix = np.sum(shares[..., None, None] * unit_information(design, log_hazard), axis=-3)
    # Levels may differ by many powers of ten in their failures, so each parameter is put on its own scale.
    scale = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
    matrix = matrix / (scale[..., :, None] * scale[..., None, :]) + 1e-13 * np.eye(len(gradient))
    scaled = gradient / scale
    return np.vecdot(scaled, np.linalg.solve(matrix, scaled[..., None])[..., 0])
