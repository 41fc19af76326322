"""Usage is age times a rate R that is independent of the age at failure, so W(u | t) = P(R ≤ u / t).

That is equations (1) to (5) of the age × rate paper, whose rate is lognormal; the Weibull and gamma are added here.
The usage parameters are (a, log b), with z = a + b (log R − `log_rate`) following a standard distribution.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Floats
from warranty_core.life.distributions import LocationScale, Lognormal, Parameter, Weibull
from warranty_core.life.models.two_dimensional.law import Differentiable, Law
from warranty_core.numerics.differences import central_differences

_BY_Z, _BY_LOG_B = 0, 1
"""The keys of the slopes of a standard distribution. Only the gamma's depends on b as well as on z."""
_LARGEST_Z = 100.0
"""Far past any chance, and short of where the normal hazard loses its digits."""
_LARGEST_LOG_RATIO = 50
"""Of a gamma rate to its mean: far past any chance, and short of overflow."""
_SHAPE_STEP = 1e-4
"""In log b. It is wider than the usual step, so that the incomplete gamma function's own error is magnified less."""


@dataclass(frozen=True)
class AgeTimesRate(Law):
    standard_moments: ClassVar[tuple[float, float]] = (0.0, 1.0)
    """Roughly the mean and standard deviation of z."""

    @abstractmethod
    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        """The cumulative hazard of z, with its slopes."""

    @abstractmethod
    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        """The log density of z, with its slopes."""

    @abstractmethod
    def _log_mean(self, sigma: Floats) -> Floats:
        """The log of the mean rate, less `rate_mu`."""

    @property
    def size(self) -> int:
        return self.age_size + 2

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.age.parameters, Parameter("rate_mu", "linear"), Parameter("rate_sigma", "log")

    def report(self, theta: Floats) -> Floats:
        return np.hstack([self.age.report(theta[:, :-2]), Lognormal(self.log_rate).report(theta[:, -2:])])

    def _standardised(
        self, of_z: Callable[[Floats, Floats], Differentiable], theta: Floats, log_rate: Floats, jacobian: bool
    ) -> Differentiable:
        """`of_z` at these log rates, with slopes by a and log b. A log density needs the `jacobian`, log b."""
        a, log_b = theta[:, -2:-1], theta[:, -1:]
        b = np.exp(log_b)
        z_less_a = b * (log_rate - self.log_rate)
        standard = of_z(a + z_less_a, b)

        def slopes() -> dict[int, Floats]:
            standard_slopes = standard.slopes()
            by_z = standard_slopes[_BY_Z]
            by_log_b = by_z * z_less_a + standard_slopes.get(_BY_LOG_B, 0) + jacobian
            return {self.age_size: by_z, self.age_size + 1: by_log_b}

        return Differentiable(standard.value + log_b if jacobian else standard.value, slopes)

    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        return self._standardised(self._hazard, theta, log_usage - log_age, jacobian=False)

    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        return self._standardised(self._log_density, theta, log_usage - log_age, jacobian=True)

    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        rate_mu, log_sigma = self.report(theta)[:, -2:].T
        log_mean_rate = rate_mu + self._log_mean(np.exp(log_sigma))
        return np.exp(log_age + log_mean_rate[:, None])

    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        rate_mu = self.report(theta)[:, -2]
        return log_usage - rate_mu

    def spread(self, theta: Floats) -> Floats:
        return np.exp(-theta[:, -1]) / self.standard_moments[1]

    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        mean, sd = self.standard_moments
        return np.array([*age_theta, mean, np.log(sd / rate_sd)])


class _LocationScaleRate(AgeTimesRate):
    family: ClassVar[type[LocationScale]]

    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        z = np.minimum(z, _LARGEST_Z)
        cumulative = self.family.standard_cumulative(z)
        return Differentiable(cumulative, lambda: {_BY_Z: self.family.standard_hazard(z, cumulative)})


class LognormalRate(_LocationScaleRate):
    """z is standard normal, and the mean rate is exp(μ + σ² / 2)."""

    family = Lognormal

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        return Differentiable(-(z * z + np.log(2 * np.pi)) / 2, lambda: {_BY_Z: -z})

    def _log_mean(self, sigma: Floats) -> Floats:
        return sigma**2 / 2


class WeibullRate(_LocationScaleRate):
    """z has the smallest extreme value density exp(z − eᶻ), and the mean rate is exp(μ) Γ(1 + σ)."""

    family = Weibull
    standard_moments = (-np.euler_gamma, np.pi / np.sqrt(6))

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        cumulative = Weibull.standard_cumulative(z)
        return Differentiable(z - cumulative, lambda: {_BY_Z: 1 - cumulative})

    def _log_mean(self, sigma: Floats) -> Floats:
        return special.gammaln(1 + sigma)


class GammaRate(AgeTimesRate):
    """`rate_mu` is the log of the mean and `rate_sigma` the coefficient of variation, so the shape is k = b².

    With r = z / b, the log of the rate over its mean, z has the log density k (log k + r − eʳ) − log Γ(k) − log b.
    """

    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        hazard = _gamma_hazard(z, b)

        def at_shifts(log_b_shifts: Floats) -> Floats:
            return np.stack([_gamma_hazard(z, b * np.exp(shift)) for shift in log_b_shifts[:, 0]])

        def slopes() -> dict[int, Floats]:
            # The incomplete gamma function has no closed derivative in its shape.
            by_log_b = central_differences(at_shifts, np.zeros(1), _SHAPE_STEP)[0]
            return {_BY_Z: np.exp(self._log_density(z, b).value + hazard), _BY_LOG_B: by_log_b}

        return Differentiable(hazard, slopes)

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        shape, log_ratio = b * b, np.minimum(z / b, _LARGEST_LOG_RATIO)
        ratio_less_one = np.expm1(log_ratio)
        kernel = shape * (np.log(shape) - 1 + log_ratio - ratio_less_one)

        def slopes() -> dict[int, Floats]:
            by_log_b = 2 * kernel + shape * (2 + log_ratio * ratio_less_one - 2 * special.digamma(shape)) - 1
            return {_BY_Z: -b * ratio_less_one, _BY_LOG_B: by_log_b}

        return Differentiable(kernel - special.gammaln(shape) - np.log(b), slopes)

    def _log_mean(self, sigma: Floats) -> Floats:
        return np.zeros_like(sigma)


def _gamma_hazard(z: Floats, b: Floats) -> Floats:
    """−log P(gamma of shape b² > b² exp(z / b)), from whichever tail keeps its digits."""
    shape, quantile = np.broadcast_arrays(b * b, b * b * np.exp(np.minimum(z / b, _LARGEST_LOG_RATIO)))
    below_mean, hazard = quantile < shape, np.empty(quantile.shape)
    hazard[below_mean] = -np.log1p(-special.gammainc(shape[below_mean], quantile[below_mean]))
    hazard[~below_mean] = -np.log(np.maximum(special.gammaincc(shape[~below_mean], quantile[~below_mean]), TINY))
    return hazard


RATE_LAWS: dict[str, type[LognormalRate | WeibullRate | GammaRate]] = {
    "lognormal": LognormalRate,
    "weibull": WeibullRate,
    "gamma": GammaRate,
}
