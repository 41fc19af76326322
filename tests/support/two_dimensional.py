"""The models of age and usage at known parameters, and plain references that share no code with them."""

import numpy as np
from scipy import integrate, stats

from benchmarks.studies.two_dimensional_fleets import WARRANTY
from tests.support.fleets import fitted
from warranty_core.life.distributions import DISTRIBUTIONS, Weibull
from warranty_core.life.models.age_usage.law import RATE_LAWS
from warranty_core.life.models.bivariate_weibull.law import Hougaard
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.surface import Surface


def fit_of(fleet, kind, warranty=WARRANTY, replicates=60, **options):
    return fitted(fleet, warranty=warranty, replicates=replicates, kind=kind, **options)


def age_usage_surface(mu, sigma, rate_mu, rate_sigma, age="weibull", rate="lognormal"):
    law = RATE_LAWS[rate](DISTRIBUTIONS[age](mu), rate_mu)
    return Surface(Modes((law,)), np.array([0, -np.log(sigma), 0, -np.log(rate_sigma)]))


def surface_of(known):
    """Of a `BivariateWeibull`."""
    law = Hougaard(Weibull(np.log(known.age_scale)), np.log(known.usage_scale / known.age_scale))
    root, shape_ratio = np.sqrt(1 / known.dependence - 1), known.usage_shape / known.age_shape
    return Surface(Modes((law,)), np.array([0, np.log(known.age_shape), 0, root, np.log(shape_ratio)]))


def hougaard_survival(age, usage, p):
    x, y = (age / p["age_scale"]) ** p["age_shape"], (usage / p["usage_scale"]) ** p["usage_shape"]
    return np.exp(-((x ** (1 / p["dependence"]) + y ** (1 / p["dependence"])) ** p["dependence"]))


def hougaard_cdf(age, usage, p):
    return 1 - hougaard_survival(age, 0, p) - hougaard_survival(0, usage, p) + hougaard_survival(age, usage, p)


def hougaard_density(age, usage, p):
    """The paper's equation (5)."""
    delta, powers = p["dependence"], (p["age_shape"] / p["dependence"], p["usage_shape"] / p["dependence"])
    x, y = (age / p["age_scale"]) ** powers[0], (usage / p["usage_scale"]) ** powers[1]
    front = p["age_shape"] * p["usage_shape"] * x * y / (age * usage)
    return front * (x + y) ** (delta - 2) * ((x + y) ** delta + 1 / delta - 1) * np.exp(-((x + y) ** delta))


def rate_law(name, p):
    scale, sigma = np.exp(p["rate_mu"]), p["rate_sigma"]
    return {
        "lognormal": stats.lognorm(sigma, scale=scale),
        "weibull": stats.weibull_min(1 / sigma, scale=scale),
        "gamma": stats.gamma(sigma**-2, scale=scale * sigma**2),
    }[name]


def weibull_age(p):
    return stats.weibull_min(1 / p["sigma"], scale=np.exp(p["mu"]))


def product_cdf(age, usage, ages, rates, since=0):
    return integrate.quad(lambda at: ages.pdf(at) * rates.cdf(usage / at), since, age, epsabs=0, epsrel=1e-9)[0]
