"""Plain references for the models of age and usage, which share no code with the product."""

import numpy as np
from scipy import integrate, stats

from benchmarks.studies.two_dimensional_fleets import WARRANTY
from tests.support.fleets import fitted


def fit_of(fleet, kind, warranty=WARRANTY, replicates=60, **options):
    return fitted(fleet, warranty=warranty, replicates=replicates, kind=kind, **options)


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
