"""Reliability fits and warranty forecasts: arrays in, frozen results out.

The names here are the public API; docs/python.md lists them. Everything else may change.
"""

from warranty_core.drift import Dynamics, History, Months
from warranty_core.drift.tempering import fit_drifting_fleet
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.fleet import SURVIVED, Fleet, Warranty
from warranty_core.models.fit import Fit, fit_fleet
from warranty_core.models.seam import FitOptions
from warranty_core.models.use_rate.variance_ratio import variance_ratio
from warranty_core.prediction.counts import poisson_binomial_pmf, poisson_cdf, volkova_cdf
from warranty_core.prediction.forecast import Forecast, ForecastOptions, forecast
from warranty_core.prediction.reliability import reliability

__all__ = [
    "SURVIVED",
    "Dynamics",
    "Fit",
    "FitError",
    "FitOptions",
    "Fleet",
    "Forecast",
    "ForecastOptions",
    "History",
    "Months",
    "NoFiniteMaximumError",
    "Warranty",
    "fit_drifting_fleet",
    "fit_fleet",
    "forecast",
    "poisson_binomial_pmf",
    "poisson_cdf",
    "reliability",
    "variance_ratio",
    "volkova_cdf",
]
