"""Hougaard's bivariate Weibull: S(t, u) = exp(−A), with A = (x^(1/δ) + y^(1/δ))^δ, x = (t/θ1)^β1 and y = (u/θ2)^β2.

Differentiating S in t, a failure at age t has a usage above u with chance exp(x − A) (x/A)^(1/δ − 1).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.distributions import Parameter
from warranty_core.fitting.estimation import Estimate
from warranty_core.fitting.parameters import CONFIDENCE, ParameterEstimate
from warranty_core.fitting.priors import Prior
from warranty_core.models.seam import Candidate
from warranty_core.models.two_dimensional.law import Differentiable, Law

_LARGEST_LOG = 200.0
_NEAR_THE_EDGE = 6.0  # standard errors of w, which is three of δ
_AS_GOOD_AS_INDEPENDENT = 0.97
_LOG_HAZARDS = np.arange(-14, 3.6, 0.7)


@dataclass(frozen=True)
class _Barrier:
    """Adds `typical` × log w². That costs at most `typical` of log-likelihood, and keeps a maximum at δ = 1 just off
    w = 0, where the gradient always vanishes and no bootstrap refit could leave."""

    index: int
    typical: float = 0.01

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.full(count, self.typical)

    def terms(self, value: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        return drawn * np.log(value**2), 2 * drawn / value


@dataclass(frozen=True)
class Hougaard(Law):
    """`age` is a Weibull. Its working parameters are followed by log(y / x) for a typical failure in the middle of the
    data, by w with δ = 1 / (1 + w²), and, unless the shape is common, by log(β2 / β1)."""

    common_shape: bool = False

    @property
    def size(self) -> int:
        return 4 if self.common_shape else 5

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        positive = (Parameter(name, "log") for name in ("age_scale", "usage_scale", "age_shape", "usage_shape"))
        return *positive, Parameter("dependence", "logit")

    def shapes_and_dependence(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        age_shape = np.exp(theta[:, 1:2])
        usage_shape = age_shape if self.common_shape else age_shape * np.exp(theta[:, 4:5])
        return age_shape, usage_shape, 1 / (1 + theta[:, 3:4] ** 2)

    @property
    def usage_centre(self) -> float:
        return self.age.centre + self.log_rate

    def report(self, theta: Floats) -> Floats:
        shapes = np.hstack(self.shapes_and_dependence(theta)[:2])
        log_scales = np.array([self.age.centre, self.usage_centre]) - np.cumsum(theta[:, [0, 2]], axis=1) / shapes
        return np.hstack([log_scales, np.log(shapes), -np.log(theta[:, 3:4] ** 2 + 1e-300)])

    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        at = _Terms(self, theta, log_age, log_usage)
        return Differentiable(at.hazard, lambda: at.by_parameter(*at.hazard_slopes()))

    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        at = _Terms(self, theta, log_age, log_usage)
        dependence, factor = at.dependence, at.total + theta[:, 3:4] ** 2

        def slopes() -> dict[int, Floats]:
            (share, entropy), (by_x, by_y, by_dependence) = at.shares(), at.hazard_slopes()
            part, rest = at.total / factor, (1 - share) / dependence
            found = at.by_parameter(
                (1 - share) * part - rest - by_x,
                share * part + rest - by_y,
                entropy * part - rest * at.gap - 1 / (dependence**2 * factor) - by_dependence,
            )
            return {index: slope + (index in (1, 4)) for index, slope in found.items()}

        return Differentiable(np.log(at.usage_shape * factor) + at.gap - at.excess - at.hazard, slopes)

    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        """At the failure's own usage, `usage_hazard` is a unit exponential. This averages over its logarithm."""
        age_shape, usage_shape, dependence = self.shapes_and_dependence(theta)
        log_x = np.clip(theta[:, :1] + age_shape * (log_age - self.age.centre), -_LARGEST_LOG, _LARGEST_LOG)
        x, odds, mean = np.exp(log_x), theta[:, 3:4] ** 2, np.zeros(log_x.shape)
        hazards = np.exp(_LOG_HAZARDS)
        for hazard, weight in zip(hazards, special.softmax(_LOG_HAZARDS - hazards), strict=True):
            # Solves x (exp(g) − 1) + w² g = hazard for g = log(A / x). Newton's method descends on it from above.
            g = np.minimum(np.log1p(hazard / x), hazard / np.maximum(odds, 1e-300))
            for _ in range(5):
                grown = x * np.expm1(g)
                g -= (grown + odds * g - hazard) / (grown + x + odds)
            log_y = log_x + g + dependence * np.log(-np.expm1(-g / dependence))
            mean += weight * np.exp(self.usage_centre + (log_y - theta[:, :1] - theta[:, 2:3]) / usage_shape)
        return mean

    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        age_shape, usage_shape, _ = self.shapes_and_dependence(theta)
        return self.age.centre + ((theta[:, 2:3] + usage_shape * (log_usage - self.usage_centre)) / age_shape)[:, 0]

    def spread(self, theta: Floats) -> Floats:
        age_shape, _, dependence = self.shapes_and_dependence(theta)
        return 1.5 * (dependence / age_shape)[:, 0]

    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        # With a common shape, the log rate is logistic with scale δ / β.
        dependence = np.clip(rate_sd * np.exp(age_theta[1]) * np.sqrt(3) / np.pi, 0.01, 0.8)
        return np.array([*age_theta, 0.0, np.sqrt(1 / dependence - 1), 0.0])[: self.size]

    def priors(self) -> list[Prior]:
        return [_Barrier(3)]

    def usage_prior_sds(self) -> Sequence[float]:
        return (1.0, 0.5, 0.3)[: self.size - 2]

    def describe(self, found: Estimate, own: slice, record: Candidate) -> list[ParameterEstimate]:
        """Near δ = 1, errors come from the observed information in δ itself, and its bounds are cut at 1."""
        place = own.start + 3
        root = found.theta[place]
        if abs(root) > _NEAR_THE_EDGE * np.sqrt(found.covariance[place, place]) and 1 / (1 + root**2) < 0.99:
            return super().describe(found, own, record)
        information = np.linalg.inv(found.covariance)
        information[place, place] -= 4 * _Barrier(place).typical / root**2  # all that the barrier and w² add
        if np.linalg.eigvalsh(information)[0] > 0:
            found = replace(found, covariance=np.linalg.inv(information))
        *rows, dependence = super().describe(found, own, record)
        reach = special.ndtri((1 + CONFIDENCE) / 2) * dependence.std_error
        lower, upper = np.clip(dependence.estimate + np.array([-reach, reach]), 0, 1).tolist()
        return [*rows, replace(dependence, lower=lower, upper=upper)]

    def remarks(self, theta: Floats) -> list[str]:
        if 1 / (1 + theta[3] ** 2) <= _AS_GOOD_AS_INDEPENDENT:
            return []
        return ["the dependence is at or near its limit of 1, so age and usage at failure look independent."]


class _Terms:
    """What the hazard and the density share. `gap` is log(y / x) / δ, `excess` is log(A / x) / δ, `total` is A."""

    def __init__(self, law: Hougaard, theta: Floats, log_age: Floats, log_usage: Floats) -> None:
        age_shape, self.usage_shape, self.dependence = law.shapes_and_dependence(theta)
        self._root, self._common_shape = theta[:, 3:4], law.common_shape
        self._by_age = age_shape * (log_age - law.age.centre)
        self._by_usage = self.usage_shape * (log_usage - law.usage_centre)
        self.gap = (theta[:, 2:3] + self._by_usage - self._by_age) / self.dependence
        self.excess = np.maximum(self.gap, 0) + np.log1p(np.exp(-np.abs(self.gap)))
        log_ratio = self.dependence * self.excess
        self.total = np.exp(np.minimum(theta[:, :1] + self._by_age + log_ratio, _LARGEST_LOG))
        self._beyond_age = -self.total * np.expm1(-log_ratio)
        self.hazard = self._beyond_age + (1 - self.dependence) * self.excess

    def shares(self) -> tuple[Floats, Floats]:
        """The derivatives of log A by log y and by δ."""
        share = np.exp(self.gap - self.excess)
        return share, self.excess - share * self.gap

    def hazard_slopes(self) -> tuple[Floats, Floats, Floats]:
        """By log x, log y and δ."""
        (share, entropy), odds = self.shares(), self._root**2
        by_y = share * (self.total + odds)
        return self._beyond_age - by_y, by_y, self.total * entropy - self.excess - odds * share * self.gap

    def by_parameter(self, by_x: Floats, by_y: Floats, by_dependence: Floats) -> dict[int, Floats]:
        by_usage_shape = by_y * self._by_usage
        slopes = {
            0: by_x + by_y,
            1: by_x * self._by_age + by_usage_shape,
            2: by_y,
            3: by_dependence * (-2 * self._root * self.dependence**2),
        }
        return slopes if self._common_shape else slopes | {4: by_usage_shape}
