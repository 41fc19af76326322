"""Small fleets, and slow plain references that share no code with the product."""

from dataclasses import fields

import numpy as np
from scipy import stats

from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.background import Background
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.simulation import Design, simulate


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def simulated(seed=0, units=3000, shipping=(-24, 0), lives=None, **design):
    design = Design(units, shipping, lives or {"all": weibull(1.5, 80)}, **design)
    return simulate(design, np.random.default_rng(seed))


def table(failures=(), survivors=(), **columns):
    modes = [0] * len(failures) + [SURVIVED] * len(survivors)
    return Fleet.of([*failures, *survivors], modes, **columns)


def fitted(fleet, distribution="weibull", warranty=None, replicates=200, **more):
    """`more` holds further fields of FitOptions, and those of Background."""
    background = Background(**{field.name: more.pop(field.name) for field in fields(Background) if field.name in more})
    options = FitOptions(distribution=distribution, replicates=replicates, **more)
    return fit_fleet(fleet, warranty, options, background=background)


def estimates(fit, mode=None):
    return {row.parameter: row.estimate for row in fit.fitted.parameters if mode in (None, row.failure_mode)}


def errors(fit, mode=None):
    return {row.parameter: row.std_error for row in fit.fitted.parameters if mode in (None, row.failure_mode)}


def forecast_of(fit, periods=12, length=1.0, **options):
    return forecast(fit, ForecastOptions(length * np.arange(periods + 1.0), **options))


def plain_survival(name, t, p):
    """From the textbook formulas, in the published parameters."""
    with np.errstate(divide="ignore"):
        z = (np.log(t) - p["mu"]) / p.get("sigma", 1.0)
        base = name.removeprefix("defective_")
        if base == "burr12":
            return (1 + np.exp(z)) ** -p["k"]
        if base == "early_wearout":
            return np.exp(-np.exp(z) - np.exp((np.log(t) - p["early_mu"]) / p["early_sigma"]))
    law = {"lognormal": stats.norm, "loglogistic": stats.logistic}.get(base, stats.gumbel_l)
    return 1 - p.get("fraction", 1.0) * law.cdf(z)


def plain_log_likelihoods(name, fleet, p):
    """Of each row of a one-mode fleet."""

    def survival(t):
        return plain_survival(name, t, p)

    age = np.maximum(fleet.age, 1e-300)
    density = (survival(age * (1 - 1e-5)) - survival(age * (1 + 1e-5))) / (2e-5 * age)
    failing = np.where(
        np.isnan(fleet.age_upper), density, survival(fleet.age) - survival(np.nan_to_num(fleet.age_upper))
    )
    return np.log(np.where(fleet.failed, failing, survival(fleet.age)) / survival(fleet.entry))


def assert_gradient_is_right(likelihood, theta, rows, tolerance=1e-5):
    weights = np.random.default_rng(0).uniform(0.5, 2, (1, rows))
    shifts = 1e-6 * np.eye(len(theta))
    numeric = (likelihood(theta + shifts)[0] - likelihood(theta - shifts)[0]) @ weights[0] / 2e-6
    np.testing.assert_allclose(likelihood(theta[None, :])[1](weights)[0], numeric, rtol=tolerance, atol=tolerance)
