"""Estimates as users read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions import Parameter
from warranty_core.numerics.differences import central_differences

CONFIDENCE = 0.95
"""Of the bounds on parameters. It is the level that papers and other software print, whatever the forecast's is."""


class _InverseLink(NamedTuple):
    """From the scale on which a parameter has no limits to the one on which users read it."""

    function: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    """The function's derivative, given its result."""


_INVERSE_LINKS = {
    "linear": _InverseLink(lambda value: value, np.ones_like),
    "log": _InverseLink(np.exp, lambda value: value),
    "logit": _InverseLink(special.expit, lambda value: value * (1 - value)),
}


@dataclass(frozen=True)
class ParameterEstimate:
    """One parameter of one distribution, with bounds at `CONFIDENCE`."""

    failure_mode: str
    distribution: str
    parameter: str
    estimate: float
    std_error: float
    lower: float
    upper: float
    weight: float
    """The distribution's weight in its mode's average."""


def published(parameters: Sequence[Parameter], reported: Floats) -> dict[str, Floats]:
    """Draws × parameters, each on its own scale → the values that users read, by name."""
    return {
        name: _INVERSE_LINKS[scale].function(values)
        for (name, scale), values in zip(parameters, reported.T, strict=True)
    }


def describe(
    parameters: Sequence[Parameter],
    report: Callable[[Floats], Floats],
    theta: Floats,
    covariance: Floats,
    *,
    failure_mode: str,
    distribution: str,
    weight: float = 1.0,
) -> list[ParameterEstimate]:
    """Delta-method standard errors and Wald bounds (Meeker and Escobar, 1998).

    `report` maps working values to each parameter's own scale (linear, log or logit). With J its Jacobian, the
    covariance there is J `covariance` Jᵀ. The bounds are value ± z × error on that scale, mapped back, so that they
    stay within the parameter's limits.
    """
    jacobian = central_differences(report, theta).T
    errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian))
    z_scores = special.ndtri((1 + CONFIDENCE) / 2) * np.array([0, -1, 1])
    rows = []
    for (name, scale), value, error in zip(parameters, report(theta[None, :])[0], errors, strict=True):
        inverse_link = _INVERSE_LINKS[scale]
        estimate_and_bounds = inverse_link.function(value + z_scores * error)
        estimate, lower, upper = map(float, estimate_and_bounds)
        std_error = float(error * inverse_link.slope(estimate_and_bounds)[0])
        rows.append(ParameterEstimate(failure_mode, distribution, name, estimate, std_error, lower, upper, weight))
    return rows
