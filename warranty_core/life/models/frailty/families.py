"""Field life when each unit's lab hazard is multiplied by its own frailty.

Survival is the frailty's Laplace transform at the lab's cumulative hazard, S(t) = E[exp(−Z (t/α)^β)]. For the gamma
that is equation (5); the inverse Gaussian and the uniform are derived from their transforms. Each family has the
working parameters (a, log b, spread…), where x = exp(a + b (log age − centre)) is (t/α)^β times the mean frailty.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions import Distribution, Parameter, Weibull
from warranty_core.life.distributions.base import Terms
from warranty_core.life.distributions.mixtures import Burr12

K, LAMBDA = Parameter("k", "log"), Parameter("lambda", "log")
_MU, _MEAN = Parameter("frailty_mu", "log"), Parameter("frailty_mean", "log")

_SERIES_BELOW = 0.01
"""Under this, the uniform's closed forms lose digits by cancelling, and its series are good to about 1e-12."""
_STARTING_LOG_SHAPE = 0.3
"""Mild wear-out. It is only where searches start."""


class Family(Distribution):
    """Field life under one family of frailties."""

    linked: ClassVar[tuple[Parameter, ...]]
    """What is reported beside the lab's `alpha` and `beta`."""

    @staticmethod
    @abstractmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        """The values of `linked`, each on its own scale. `spread` has a row per working parameter."""

    @staticmethod
    def matching_k(spread: Floats) -> float:
        """See `Frailty.matching_k`. For the gamma and the inverse Gaussian, it is their parameter k."""
        return float(np.exp(spread[0]))


class Constant(Weibull, Family):
    """All units have the same frailty, so field life is the lab's Weibull on another scale."""

    linked = (_MEAN, *Weibull.parameters)

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean, log_alpha - log_mean / beta, -np.log(beta)]

    @staticmethod
    def matching_k(spread: Floats) -> float:
        return np.inf


class Gamma(Burr12, Family):
    """Shape k and rate μ. Field life is Burr XII, S = (1 + (t/λ)^β)^−k with λ = α μ^(1/β): equation (7)."""

    name = "gamma"
    linked = (LAMBDA, K, _MU)

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        log_k = spread[0]
        log_mu = log_k - log_mean
        return [log_alpha + log_mu / beta, log_k, log_mu]


class _LaplaceTerms(NamedTuple):
    """At each x, for a frailty of mean 1. The lists are derivatives in the spread parameters."""

    cumulative: Floats
    """−log E[exp(−Z x)]."""
    d_cumulative: list[Floats]
    mean: Floats
    """Its derivative in x, which is the mean frailty of the units that are still working."""
    mean_slope: Floats
    """The derivative of `mean` in x."""
    d_mean: list[Floats]


class _Transformed(Family):
    """A family given by its Laplace transform alone."""

    spread_starts: ClassVar[tuple[tuple[float, ...], ...]]
    """Searches start from each of these, since the likelihood is nearly flat where the spread is small."""

    @staticmethod
    @abstractmethod
    def laplace_terms(x: Floats, spread: Floats) -> _LaplaceTerms: ...

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        x = Weibull(self.centre).cumulative_hazard(theta, log_age)
        return self.laplace_terms(x, theta[:, 2:]).cumulative

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        """The field's hazard is the Weibull's times the mean frailty of the survivors."""
        weibull = Weibull(self.centre).terms(theta, log_age, exact)
        laplace = self.laplace_terms(weibull.cumulative, theta[:, 2:])
        mean = laplace.mean[:, :exact]
        log_mean_by_x = laplace.mean_slope[:, :exact] / mean
        by_level_and_shape = [
            d_log_hazard + log_mean_by_x * d_x[:, :exact]
            for d_log_hazard, d_x in zip(weibull.d_log_hazard, weibull.d_cumulative, strict=True)
        ]
        return Terms(
            laplace.cumulative,
            [*(laplace.mean * d_x for d_x in weibull.d_cumulative), *laplace.d_cumulative],
            weibull.log_hazard + np.log(mean),
            [*by_level_and_shape, *(d_mean[:, :exact] / mean for d_mean in laplace.d_mean)],
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([Weibull(self.centre).report(theta), theta[:, 2:]])

    def starts(self, hazard: float) -> Floats:
        return np.array([[np.log(hazard), _STARTING_LOG_SHAPE, *spread] for spread in self.spread_starts])


class GammaThreshold(_Transformed):
    """A constant plus a gamma: equations (4) and (5). With s the constant's share of the mean frailty,

    −log S = s x + k log(1 + (1 − s) x / k). The spread parameters are log k and logit s.
    """

    name = "gamma_threshold"
    parameters = (*Burr12.parameters, Parameter("share", "logit"))
    linked = (*Gamma.linked, Parameter("frailty_threshold", "log"))
    spread_starts = ((0.0, -2.0), (-3.0, -2.0), (-5.0, -1.0))

    @staticmethod
    def laplace_terms(x: Floats, spread: Floats) -> _LaplaceTerms:
        k = np.exp(spread[:, :1])
        constant_share, gamma_share = special.expit(spread[:, 1:]), special.expit(-spread[:, 1:])
        gamma_hazard = k * np.log1p(gamma_share * x / k)
        remaining = 1 / (1 + gamma_share * x / k)  # of the gamma part's mean, among the survivors
        return _LaplaceTerms(
            constant_share * x + gamma_hazard,
            [gamma_hazard - gamma_share * x * remaining, constant_share * gamma_share * x * (1 - remaining)],
            constant_share + gamma_share * remaining,
            -((gamma_share * remaining) ** 2) / k,
            [gamma_share * remaining * (1 - remaining), constant_share * gamma_share * (1 - remaining**2)],
        )

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        of_gamma = Gamma.report_linked(log_alpha, beta, log_mean + special.log_expit(-spread[1]), spread)
        return [*of_gamma, log_mean + special.log_expit(spread[1])]

    @staticmethod
    def matching_k(spread: Floats) -> float:
        return float(np.exp(spread[0]) / special.expit(-spread[1]) ** 2)


class InverseGaussian(_Transformed):
    """−log S = k (√(1 + 2x / k) − 1).

    The spread parameter is log k, where 1 / k is the squared coefficient of variation, as for the gamma.
    """

    name = "inverse_gaussian"
    parameters = Burr12.parameters
    linked = (_MEAN, Parameter("frailty_cv", "log"))
    spread_starts = ((0.0,), (-3.0,), (-6.0,))

    @staticmethod
    def laplace_terms(x: Floats, spread: Floats) -> _LaplaceTerms:
        k = np.exp(spread)
        mean = 1 / np.sqrt(1 + 2 * x / k)
        cumulative = 2 * x * mean / (1 + mean)  # the same, in a form that does not cancel at a small x
        mean_slope = -(mean**3) / k
        return _LaplaceTerms(cumulative, [cumulative - x * mean], mean, mean_slope, [-x * mean_slope])

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean, -spread[0] / 2]


class Uniform(_Transformed):
    """Between 1 − d and 1 + d times its mean. The spread parameter is logit d.

    −log S = (1 − d) x + φ(2 d x), where φ(y) = −log((1 − exp(−y)) / y).
    """

    name = "uniform"
    parameters = (*Weibull.parameters, Parameter("half_width", "logit"))
    linked = (Parameter("frailty_lower", "log"), Parameter("frailty_upper", "log"))
    spread_starts = ((0.0,), (2.0,))

    @staticmethod
    def laplace_terms(x: Floats, spread: Floats) -> _LaplaceTerms:
        half_width, lowest = special.expit(spread), special.expit(-spread)
        y = 2 * half_width * x
        phi, phi_slope, phi_curvature = _uniform_phi(y)
        return _LaplaceTerms(
            lowest * x + phi,
            [half_width * lowest * x * (2 * phi_slope - 1)],
            lowest + 2 * half_width * phi_slope,
            4 * half_width**2 * phi_curvature,
            [half_width * lowest * (2 * phi_slope - 1 + 2 * y * phi_curvature)],
        )

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean + special.log_expit(-spread[0]), log_mean + np.log1p(special.expit(spread[0]))]

    @staticmethod
    def matching_k(spread: Floats) -> float:
        return float(3 / special.expit(spread[0]) ** 2)


def _uniform_phi(y: Floats) -> tuple[Floats, Floats, Floats]:
    """φ(y) and its first two derivatives: by Taylor series at a small y, and else in closed form."""
    by_series, small, large = y < _SERIES_BELOW, np.minimum(y, _SERIES_BELOW), np.maximum(y, _SERIES_BELOW)
    odds = np.exp(-large) / -np.expm1(-large)
    return (
        np.where(by_series, small / 2 - small**2 / 24 + small**4 / 2880, np.log(large / -np.expm1(-large))),
        np.where(by_series, 1 / 2 - small / 12 + small**3 / 720, 1 / large - odds),
        np.where(by_series, small**2 / 240 - 1 / 12, odds * (1 + odds) - large**-2),
    )
