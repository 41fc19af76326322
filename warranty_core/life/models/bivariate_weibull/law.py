"""Hougaard's bivariate Weibull: S(t, u) = exp(−A), with A = (x^(1/δ) + y^(1/δ))^δ, x = (t/θ1)^β1 and y = (u/θ2)^β2.

That is S in Jung and Bai's equation (4). Differentiating it in t, and then in u, gives the usage at a failure of age t:

    −log(1 − W(u | t)) = A − x + (1/δ − 1) log(A / x)
    u g(u | t)         = β2 (A + 1/δ − 1) (y / A)^(1/δ) (1 − W(u | t))

The second, times the Weibull density of age, is their density (5).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Floats
from warranty_core.life.distributions import Parameter
from warranty_core.life.fitting.estimation import Estimate
from warranty_core.life.fitting.parameters import CONFIDENCE, ParameterEstimate
from warranty_core.life.fitting.priors import Prior
from warranty_core.life.models.seam import Candidate
from warranty_core.life.models.two_dimensional.law import Differentiable, Law

_LEVEL, _LOG_AGE_SHAPE, _USAGE_LEVEL, _W, _LOG_SHAPE_RATIO = range(5)
"""The places of the working parameters; see `Hougaard`."""

_LARGEST_LOG = 200.0
"""Of a cumulative hazard: far past any chance, and its square still does not overflow."""
_NEAR_THE_EDGE = 6.0
"""Standard errors of w from 0. Since 1 − δ is about w² there, that is three standard errors of δ from 1."""
_ALWAYS_NEAR_THE_EDGE = 0.99
"""A judgement: above this, δ gets the edge's bounds however small its error, since logit bounds cannot reach 1."""
_AS_GOOD_AS_INDEPENDENT = 0.97
"""Above this δ, Kendall's tau is under 0.03."""
_STARTING_DEPENDENCE = (0.01, 0.8)
"""A search starts within these, away from both edges, where the likelihood is flat in w."""
_USAGE_PRIOR_SDS = (1.0, 0.5, 0.3)
"""Of the usage level, w and the log ratio of shapes. Judgements: they must hold a mode that has no usages at all."""
_LOG_UNIT_EXPONENTIALS = np.arange(-14, 3.6, 0.7)
"""Trapezoid nodes for the log of a unit exponential, which has under 1e-6 of its mass outside them."""
_NEWTON_STEPS = 5
"""The start is close and the function convex, so a fixed few do, and all draws can step together."""


@dataclass(frozen=True)
class _Barrier:
    """Adds `typical` × log w². That costs at most `typical` of log-likelihood, and keeps a maximum at δ = 1 just off
    w = 0, where the gradient always vanishes and no bootstrap refit could leave."""

    index: int
    typical: float = 0.01

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.full(count, self.typical)

    def terms(self, theta: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        value = theta[:, 0]
        return drawn * np.log(value**2), (2 * drawn / value)[:, None]


@dataclass(frozen=True)
class Hougaard(Law):
    """`age` is a Weibull. The working parameters are:

    0. the level, log x at the age in the middle of the data;
    1. log β1;
    2. the usage level, log(y / x) at that age and a typical usage for it;
    3. w, with δ = 1 / (1 + w²), so that independence lies at w = 0 and not at infinity;
    4. log(β2 / β1), unless the shape is common.
    """

    common_shape: bool = False

    @property
    def size(self) -> int:
        return 4 if self.common_shape else 5

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        positive = (Parameter(name, "log") for name in ("age_scale", "usage_scale", "age_shape", "usage_shape"))
        return *positive, Parameter("dependence", "logit")

    def shapes_and_dependence(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """β1, β2 and δ, each as draws × 1."""
        age_shape = np.exp(theta[:, _LOG_AGE_SHAPE, None])
        usage_shape = age_shape if self.common_shape else age_shape * np.exp(theta[:, _LOG_SHAPE_RATIO, None])
        return age_shape, usage_shape, _dependence(theta[:, _W, None])

    @property
    def usage_centre(self) -> float:
        """The log of a typical usage in the middle of the data."""
        return self.age.centre + self.log_rate

    def report(self, theta: Floats) -> Floats:
        shapes = np.hstack(self.shapes_and_dependence(theta)[:2])
        log_x_and_y = np.cumsum(theta[:, [_LEVEL, _USAGE_LEVEL]], axis=1)
        log_scales = np.array([self.age.centre, self.usage_centre]) - log_x_and_y / shapes
        logit_dependence = -np.log(theta[:, _W, None] ** 2 + TINY)
        return np.hstack([log_scales, np.log(shapes), logit_dependence])

    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        at = _HougaardTerms(self, theta, log_age, log_usage)
        return Differentiable(at.usage_hazard, lambda: at.by_parameter(*at.usage_hazard_slopes()))

    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        at = _HougaardTerms(self, theta, log_age, log_usage)
        factor = at.joint_hazard + at.w**2  # A + 1/δ − 1

        def slopes() -> dict[int, Floats]:
            usage_share, entropy = at.log_joint_hazard_slopes()
            hazard_by_log_x, hazard_by_log_y, hazard_by_dependence = at.usage_hazard_slopes()
            log_factor_by_log_joint = at.joint_hazard / factor
            log_share_by_log_y = (1 - usage_share) / at.dependence
            by_parameter = at.by_parameter(
                (1 - usage_share) * log_factor_by_log_joint - log_share_by_log_y - hazard_by_log_x,
                usage_share * log_factor_by_log_joint + log_share_by_log_y - hazard_by_log_y,
                entropy * log_factor_by_log_joint
                - log_share_by_log_y * at.logit_usage_share
                - 1 / (at.dependence**2 * factor)
                - hazard_by_dependence,
            )
            in_log_usage_shape = (_LOG_AGE_SHAPE, _LOG_SHAPE_RATIO)
            return {index: slope + (index in in_log_usage_shape) for index, slope in by_parameter.items()}

        log_density = np.log(at.usage_shape * factor) + at.logit_usage_share - at.minus_log_age_share - at.usage_hazard
        return Differentiable(log_density, slopes)

    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        """At the failure's own usage, `usage_hazard` is a unit exponential E. This averages the usage over log E."""
        age_shape, usage_shape, dependence = self.shapes_and_dependence(theta)
        level, usage_level = theta[:, _LEVEL, None], theta[:, _USAGE_LEVEL, None]
        log_x = np.clip(level + age_shape * (log_age - self.age.centre), -_LARGEST_LOG, _LARGEST_LOG)
        x, w_squared = np.exp(log_x), theta[:, _W, None] ** 2
        exponentials = np.exp(_LOG_UNIT_EXPONENTIALS)
        weights = special.softmax(_LOG_UNIT_EXPONENTIALS - exponentials)
        mean = np.zeros(log_x.shape)
        for exponential, weight in zip(exponentials, weights, strict=True):
            # Solves x (exp(r) − 1) + w² r = E for r = log(A / x). Newton's method descends on it from above.
            log_ratio = np.minimum(np.log1p(exponential / x), exponential / np.maximum(w_squared, TINY))
            for _ in range(_NEWTON_STEPS):
                joint_less_x = x * np.expm1(log_ratio)
                log_ratio -= (joint_less_x + w_squared * log_ratio - exponential) / (joint_less_x + x + w_squared)
            log_y = log_x + log_ratio + dependence * np.log(-np.expm1(-log_ratio / dependence))
            mean += weight * np.exp(self.usage_centre + (log_y - level - usage_level) / usage_shape)
        return mean

    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        """Where x = y."""
        age_shape, usage_shape, _ = self.shapes_and_dependence(theta)
        log_y_less_level = theta[:, _USAGE_LEVEL, None] + usage_shape * (log_usage - self.usage_centre)
        return self.age.centre + (log_y_less_level / age_shape)[:, 0]

    def spread(self, theta: Floats) -> Floats:
        """log(x / y) / β1 is logistic with scale δ / β1. This is a little under its standard deviation."""
        age_shape, _, dependence = self.shapes_and_dependence(theta)
        return 1.5 * (dependence / age_shape)[:, 0]

    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        """With a common shape the log rate is logistic, with standard deviation π δ / (β √3)."""
        age_shape = np.exp(age_theta[_LOG_AGE_SHAPE])
        dependence = np.clip(rate_sd * age_shape * np.sqrt(3) / np.pi, *_STARTING_DEPENDENCE)
        return np.array([*age_theta, 0.0, np.sqrt(1 / dependence - 1), 0.0])[: self.size]

    def priors(self) -> list[Prior]:
        return [_Barrier(_W)]

    def usage_prior_sds(self) -> Sequence[float]:
        return _USAGE_PRIOR_SDS[: self.size - self.age_size]

    def describe(self, estimate: Estimate, columns: slice, record: Candidate) -> list[ParameterEstimate]:
        """Near δ = 1, errors come from the observed information in δ itself, and its bounds are cut at 1."""
        place = columns.start + _W
        w, error_of_w = estimate.theta[place], np.sqrt(estimate.covariance[place, place])
        if abs(w) > _NEAR_THE_EDGE * error_of_w and _dependence(w) < _ALWAYS_NEAR_THE_EDGE:
            return super().describe(estimate, columns, record)
        information = np.linalg.inv(estimate.covariance)
        information[place, place] -= 4 * _Barrier(place).typical / w**2  # all that the barrier and w² add
        if np.linalg.eigvalsh(information)[0] > 0:
            estimate = replace(estimate, covariance=np.linalg.inv(information))
        *scales_and_shapes, dependence = super().describe(estimate, columns, record)
        margin = special.ndtri((1 + CONFIDENCE) / 2) * dependence.std_error
        lower, upper = np.clip(dependence.estimate + np.array([-margin, margin]), 0, 1).tolist()
        return [*scales_and_shapes, replace(dependence, lower=lower, upper=upper)]

    def remarks(self, theta: Floats) -> list[str]:
        if _dependence(theta[_W]) <= _AS_GOOD_AS_INDEPENDENT:
            return []
        return ["the dependence is at or near its limit of 1, so age and usage at failure look independent."]


def _dependence(w: Floats) -> Floats:
    return 1 / (1 + w**2)


class _HougaardTerms:
    """What the hazard and the density of usage share, worked in logs so that a small δ cannot overflow.

    `joint_hazard` is A. Its power A^(1/δ) is a sum, of which (x / A)^(1/δ) is age's share and (y / A)^(1/δ) usage's.
    """

    def __init__(self, law: Hougaard, theta: Floats, log_age: Floats, log_usage: Floats) -> None:
        age_shape, self.usage_shape, self.dependence = law.shapes_and_dependence(theta)
        self.w, self._common_shape = theta[:, _W, None], law.common_shape
        self._log_x_from_centre = age_shape * (log_age - law.age.centre)
        self._log_y_from_centre = self.usage_shape * (log_usage - law.usage_centre)
        log_y_over_x = theta[:, _USAGE_LEVEL, None] + self._log_y_from_centre - self._log_x_from_centre
        self.logit_usage_share = logit = log_y_over_x / self.dependence
        self.minus_log_age_share = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))
        log_joint_over_x = self.dependence * self.minus_log_age_share
        log_joint = theta[:, _LEVEL, None] + self._log_x_from_centre + log_joint_over_x
        self.joint_hazard = np.exp(np.minimum(log_joint, _LARGEST_LOG))
        self._joint_less_x = -self.joint_hazard * np.expm1(-log_joint_over_x)
        self.usage_hazard = self._joint_less_x + (1 - self.dependence) * self.minus_log_age_share

    def log_joint_hazard_slopes(self) -> tuple[Floats, Floats]:
        """The derivatives of log A by log y, which is usage's share, and by δ, which is the two shares' entropy."""
        usage_share = np.exp(self.logit_usage_share - self.minus_log_age_share)
        return usage_share, self.minus_log_age_share - usage_share * self.logit_usage_share

    def usage_hazard_slopes(self) -> tuple[Floats, Floats, Floats]:
        """By log x, log y and δ."""
        usage_share, entropy = self.log_joint_hazard_slopes()
        w_squared = self.w**2
        by_log_y = usage_share * (self.joint_hazard + w_squared)
        by_dependence = (
            self.joint_hazard * entropy - self.minus_log_age_share - w_squared * usage_share * self.logit_usage_share
        )
        return self._joint_less_x - by_log_y, by_log_y, by_dependence

    def by_parameter(self, by_log_x: Floats, by_log_y: Floats, by_dependence: Floats) -> dict[int, Floats]:
        """The chain rule, to the working parameters."""
        by_log_usage_shape = by_log_y * self._log_y_from_centre
        slopes = {
            _LEVEL: by_log_x + by_log_y,
            _LOG_AGE_SHAPE: by_log_x * self._log_x_from_centre + by_log_usage_shape,
            _USAGE_LEVEL: by_log_y,
            _W: by_dependence * (-2 * self.w * self.dependence**2),
        }
        return slopes if self._common_shape else slopes | {_LOG_SHAPE_RATIO: by_log_usage_shape}
