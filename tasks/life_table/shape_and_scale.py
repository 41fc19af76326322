"""The Weibull's shape and scale, which Weibull++ calls beta and eta: shape = 1 / sigma and scale = exp(mu)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from warranty_core.life.fitting.parameters import ParameterEstimate

_WEIBULL_KIND = ("weibull", "exponential", "defective_weibull", "early_wearout", "burr12")
"""For the lognormal and the loglogistic, Minitab's location and scale are `mu` and `sigma` themselves."""


def shape_and_scale(parameters: Iterable[ParameterEstimate]) -> tuple[ParameterEstimate, ...]:
    """Errors are by the delta method. Both functions are monotone, so the bounds carry over."""
    shapes, scales = [], []
    for fitted in parameters:
        if fitted.distribution not in _WEIBULL_KIND:
            continue
        values = np.array([fitted.estimate, fitted.lower, fitted.upper])
        with np.errstate(all="ignore"):  # a bound that the data hardly hold may be 0 or infinite
            if fitted.parameter.endswith("sigma"):
                shape, upper, lower = 1 / values
                name = fitted.parameter.removesuffix("sigma") + "shape"
                shapes.append(_restated(fitted, name, shape, fitted.std_error * shape**2, lower, upper))
            elif fitted.parameter.endswith("mu"):
                scale, lower, upper = np.exp(values)
                name = fitted.parameter.removesuffix("mu") + "scale"
                scales.append(_restated(fitted, name, scale, fitted.std_error * scale, lower, upper))
    return (*shapes, *scales)


def _restated(source: ParameterEstimate, name: str, *values: float) -> ParameterEstimate:
    estimate, std_error, lower, upper = map(float, values)
    return replace(source, parameter=name, estimate=estimate, std_error=std_error, lower=lower, upper=upper)
