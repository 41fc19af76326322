"""The hazard of failure in age times a factor in usage, and the gradients of sums of such terms."""

import numpy as np

from warranty_core.arrays import LARGEST_EXPONENT, TINY, Floats
from warranty_core.life.models.two_dimensional.law import Differentiable, Law


def log_hazard_at_usage(law: Law, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
    """log(h(t) g(u | t)), per unit of log age and of log usage."""
    return _plus_log_age_hazard(law, theta, log_age, law.usage_log_density(theta, log_age, log_usage))


def log_hazard_within(law: Law, theta: Floats, log_age: Floats, usage_limit: float) -> Differentiable:
    """log(h(t) W(U₀ | t)), per unit of log age."""
    if np.isinf(usage_limit):
        return _plus_log_age_hazard(law, theta, log_age, Differentiable(np.zeros(()), dict))
    in_usage = law.usage_hazard(theta, log_age, np.log([usage_limit]))
    hazard = np.clip(in_usage.value, TINY, LARGEST_EXPONENT)
    log_within = Differentiable(
        np.log(-np.expm1(-hazard)),
        lambda: {index: slope / np.expm1(hazard) for index, slope in in_usage.slopes().items()},
    )
    return _plus_log_age_hazard(law, theta, log_age, log_within)


def log_hazard_beyond(law: Law, theta: Floats, log_age: Floats, usage_limit: float) -> Differentiable:
    """log(h(t) (1 − W(U₀ | t))), per unit of log age."""
    in_usage = law.usage_hazard(theta, log_age, np.log([usage_limit]))
    log_beyond = Differentiable(-in_usage.value, lambda: {index: -slope for index, slope in in_usage.slopes().items()})
    return _plus_log_age_hazard(law, theta, log_age, log_beyond)


def log_survival(law: Law, theta: Floats, log_age: Floats) -> Differentiable:
    """−H_m(t): the log of the chance of no failure in this mode, at any usage."""
    in_age = law.age_terms(theta, log_age, with_hazard=False)
    return Differentiable(-in_age.cumulative, lambda: dict(enumerate(-slope for slope in in_age.d_cumulative)))


def add_gradient(gradient: Floats, columns: slice, by_term: Floats, term: Differentiable) -> None:
    """One step of the chain rule. `by_term` is the total's derivative by the term, of the law at these `columns`."""
    for index, slope in term.slopes().items():
        gradient[:, columns.start + index] += np.vecdot(by_term, slope)


def zero_gradient(theta: Floats, weights: Floats) -> Floats:
    """One draw of parameters may meet many draws of weights."""
    return np.zeros((max(len(theta), len(weights)), theta.shape[1]))


def _plus_log_age_hazard(law: Law, theta: Floats, log_age: Floats, of_usage: Differentiable) -> Differentiable:
    of_age = law.age_terms(theta, log_age)

    def slopes() -> dict[int, Floats]:
        usage_slopes = of_usage.slopes()
        shared = {index: slope + usage_slopes.get(index, 0) for index, slope in enumerate(of_age.d_log_hazard)}
        return usage_slopes | shared

    return Differentiable(of_age.log_hazard + of_usage.value, slopes)
