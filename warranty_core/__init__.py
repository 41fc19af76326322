"""Reliability fits and warranty forecasts: arrays in, frozen results out.

The names here are the public API; docs/reference/python.md says what is promised of each. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# ruff: noqa: F401
if TYPE_CHECKING:
    from warranty_core.cover import Warranty
    from warranty_core.errors import FitError, NoFiniteMaximumError
    from warranty_core.experience import estimate_drift
    from warranty_core.fleet import SURVIVED, Fleet
    from warranty_core.life.fitting.life_fit import LifeFit, fit_life
    from warranty_core.life.models.bivariate_weibull import BivariateWeibull
    from warranty_core.life.models.fit import Fit
    from warranty_core.life.models.fleet_fit import fit_fleet
    from warranty_core.life.models.options import FitOptions
    from warranty_core.life.models.use_rate.variance_ratio import variance_ratio
    from warranty_core.prediction.forecast import Forecast, ForecastOptions, forecast
    from warranty_core.prediction.reliability import Reliability, reliability

# Each name is imported on first use. Otherwise importing any one module would load every model and most of SciPy.
_HOMES = {
    "SURVIVED": "fleet",
    "BivariateWeibull": "life.models.bivariate_weibull",
    "Fit": "life.models.fit",
    "FitError": "errors",
    "FitOptions": "life.models.options",
    "Fleet": "fleet",
    "Forecast": "prediction.forecast",
    "ForecastOptions": "prediction.forecast",
    "LifeFit": "life.fitting.life_fit",
    "NoFiniteMaximumError": "errors",
    "Reliability": "prediction.reliability",
    "Warranty": "cover",
    "estimate_drift": "experience",
    "fit_fleet": "life.models.fleet_fit",
    "fit_life": "life.fitting.life_fit",
    "forecast": "prediction.forecast",
    "reliability": "prediction.reliability",
    "variance_ratio": "life.models.use_rate.variance_ratio",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
