"""Safeguarded quasi-Newton ascent on many problems at once.

The method is BFGS with a backtracking line search (Nocedal and Wright, 2006). SciPy's takes one problem at a time,
and a bootstrap has thousands.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.numerics.differences import central_differences

Objective = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""(parameters, which problems they belong to) → values and gradients."""

TOLERANCE = 1e-9
"""Of an estimate's log-likelihood. A gain of g is a distance of √(2g) standard errors: here under 0.0001."""

_LONGEST_STEP = 2.0
"""In any one parameter. Most are logarithms, so this is a factor of 7: far enough, and short of overflow."""
_SUFFICIENT_GAIN = 1e-4
"""A step must gain this share of what the gradient promises. It is Armijo's condition, at its customary value."""
_BACKTRACK = 4
"""A step that does not is cut by this factor. Cutting harder than by half wastes fewer passes after a wild step."""
_SHORTEST_STRIDE = 1e-9
"""A problem whose step has been cut to this share, by 15 cuts in a row, has stalled and is given up."""
_LONGEST_UNCHECKED_STEP = 0.1
"""The last step needs no check, unless it is longer than this: then it runs along a plateau, and is not taken."""
_ROUNDING = 1e-14
"""The share of an objective's value that may be rounding: some dozens of times that of one float."""
_LEAST_CURVATURE = 1e-14
"""Along a step. An update divides by it, so anything less counts as none."""
_SMALLEST_EIGENVALUE = 1e-6
"""In `safe_inverse`. A flat direction gets a standard error of 1,000, not an infinite one."""
_ROUGH_TOLERANCE = 1e-4
"""Of the first run in `climb`: near enough for the curvature there to be that at the maximum."""
_CURVATURE_STEP = 1e-5
"""Longer than the usual step, because a gradient summed over many rows carries more rounding than one value."""


class Maxima(NamedTuple):
    """A row or value per problem."""

    theta: Floats
    value: Floats
    converged: Flags


def maximize(objective: Objective, starts: Floats, covariance: Floats, tolerance: float, limit: int = 200) -> Maxima:
    """BFGS from each start, with `covariance` as the first inverse curvature, so the first step is Newton's.

    A problem has converged when its next step promises to gain less than `tolerance`. Each pass evaluates only
    the problems still running, and a step that does not gain is shortened for that problem alone.
    """
    problems, size = starts.shape
    theta = starts.astype(float)
    inverse_curvature = np.broadcast_to(covariance, (problems, size, size)).copy()
    stride = np.ones(problems)  # the share of its full step that each problem tries next
    converged = np.zeros(problems, dtype=bool)
    with np.errstate(all="ignore"):
        value, gradient = objective(theta, np.arange(problems))
        running = np.flatnonzero(np.isfinite(value) & np.isfinite(gradient).all(axis=1))
        for _ in range(limit):
            direction = np.einsum("bij,bj->bi", inverse_curvature[running], gradient[running])
            slope = np.einsum("bi,bi->b", direction, gradient[running])
            length = np.abs(direction).max(axis=1)
            rounding = _ROUNDING * np.abs(value[running])

            done = slope / 2 < tolerance + rounding  # on a quadratic, the full step gains half its slope
            converged[running[done]] = True
            takes_last_step = done & (length < _LONGEST_UNCHECKED_STEP)
            theta[running[takes_last_step]] += direction[takes_last_step]
            going_on = ~done & (stride[running] > _SHORTEST_STRIDE)
            running = running[going_on]
            if not len(running):
                break

            scale = stride[running] * np.minimum(1, _LONGEST_STEP / length[going_on])
            step = direction[going_on] * scale[:, None]
            new_value, new_gradient = objective(theta[running] + step, running)
            gained = new_value >= value[running] + _SUFFICIENT_GAIN * scale * slope[going_on] - rounding[going_on]
            gained &= np.isfinite(new_value) & np.isfinite(new_gradient).all(axis=1)
            stride[running] = np.where(gained, 1.0, stride[running] / _BACKTRACK)

            moved = running[gained]
            gradient_fall = gradient[moved] - new_gradient[gained]
            inverse_curvature[moved] = _bfgs_update(inverse_curvature[moved], step[gained], gradient_fall)
            theta[moved] += step[gained]
            value[moved], gradient[moved] = new_value[gained], new_gradient[gained]
    return Maxima(theta, np.where(np.isfinite(value), value, -np.inf), converged)


def _bfgs_update(inverse_curvature: Floats, step: Floats, gradient_fall: Floats) -> Floats:
    """With B the inverse curvature, s the step, y the fall in the gradient and ρ = 1 / sᵀy, the new B is

    (I − ρ s yᵀ) B (I − ρ y sᵀ) + ρ s sᵀ  =  B + s uᵀ + u sᵀ,   where u = ρ (s (1 + ρ yᵀB y) / 2 − B y).
    """
    curvature = np.einsum("bi,bi->b", step, gradient_fall)
    concave = curvature > _LEAST_CURVATURE
    rho = np.where(concave, 1 / curvature, 0.0)[:, None]
    b_y = np.einsum("bij,bj->bi", inverse_curvature, gradient_fall)
    u = rho * (step * (1 + rho * np.einsum("bi,bi->b", gradient_fall, b_y)[:, None]) / 2 - b_y)
    s_u = step[:, :, None] * u[:, None, :]
    # Where the surface curves upwards there is nothing to learn, so the next step is simply twice as long.
    return (inverse_curvature + s_u + s_u.transpose(0, 2, 1)) * np.where(concave, 1.0, 2.0)[:, None, None]


def information(objective: Objective, theta: Floats) -> Floats:
    """Minus the Hessian at each row of `theta`, by central differences of the analytic gradient."""
    problems, size = theta.shape

    def gradient(points: Floats) -> Floats:
        """Shifts × problems × parameters. Each problem's points are evaluated side by side."""
        which = np.repeat(np.arange(problems), len(points))
        _, gradients = objective(points.swapaxes(0, 1).reshape(-1, size), which)
        return gradients.reshape(problems, len(points), size).swapaxes(0, 1)

    with np.errstate(all="ignore"):
        unsymmetric = -central_differences(gradient, theta, _CURVATURE_STEP).swapaxes(0, 1)
        return np.nan_to_num((unsymmetric + unsymmetric.transpose(0, 2, 1)) / 2, nan=0.0, posinf=0.0, neginf=0.0)


def safe_inverse(matrices: Floats) -> Floats:
    """The inverse with every eigenvalue made positive, so that it always points uphill."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    positive = np.maximum(np.abs(eigenvalues), _SMALLEST_EIGENVALUE)
    return (eigenvectors / positive[..., None, :]) @ np.swapaxes(eigenvectors, -1, -2)


def climb(objective: Objective, starts: Floats, tolerance: float = TOLERANCE) -> Maxima:
    """`maximize` from rough starts. A second run with fresh curvature catches one that stopped early."""
    rough = maximize(objective, starts, safe_inverse(information(objective, starts)), _ROUGH_TOLERANCE)
    return maximize(objective, rough.theta, safe_inverse(information(objective, rough.theta)), tolerance)
