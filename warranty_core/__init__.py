"""Reliability fits and warranty forecasts: arrays in, frozen results out.

The names here are the public API; docs/python.md says what is promised of each. Everything else may change.
"""

from importlib import import_module
from typing import Any

# Each name is imported on first use. Otherwise importing any one module would load every model and most of SciPy.
_HOMES = {
    "BivariateWeibull": "models.bivariate_weibull",
    "Dynamics": "drift",
    "Fit": "models.fit",
    "FitError": "errors",
    "FitOptions": "models.seam",
    "Fleet": "fleet",
    "Forecast": "prediction.forecast",
    "ForecastOptions": "prediction.forecast",
    "History": "drift",
    "Months": "drift",
    "NoFiniteMaximumError": "errors",
    "SURVIVED": "fleet",
    "Warranty": "fleet",
    "fit_drifting_fleet": "drift.tempering",
    "fit_fleet": "models.fit",
    "forecast": "prediction.forecast",
    "reliability": "prediction.reliability",
    "variance_ratio": "models.use_rate.variance_ratio",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
