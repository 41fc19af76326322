"""Usage is age times a rate that is independent of the age at failure.

The usage parameters are (a, log b), with z = a + b (log rate − `log_rate`) following a standard distribution.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.distributions import LocationScale, Lognormal, Parameter, Weibull
from warranty_core.models.two_dimensional.law import Differentiable, Law


@dataclass(frozen=True)
class AgeTimesRate(Law):
    standard_moments: ClassVar[tuple[float, float]] = (0.0, 1.0)
    """Roughly the mean and standard deviation of z."""

    @abstractmethod
    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        """The cumulative hazard of z, with slopes by z and, where z is not all that matters, by log b."""

    @abstractmethod
    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        """The same for the log density of z."""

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

    def _standardised(self, theta: Floats, log_rate: Floats, density: bool) -> Differentiable:
        b = np.exp(theta[:, -1:])
        spread = b * (log_rate - self.log_rate)
        found = (self._log_density if density else self._hazard)(theta[:, -2:-1] + spread, b)

        def slopes() -> dict[int, Floats]:
            own = found.slopes()
            return {self.age_size: own[0], self.age_size + 1: own[0] * spread + own.get(1, 0) + density}

        return Differentiable(found.value + theta[:, -1:] if density else found.value, slopes)

    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        return self._standardised(theta, log_usage - log_age, density=False)

    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        return self._standardised(theta, log_usage - log_age, density=True)

    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        mu, log_sigma = self.report(theta)[:, -2:].T
        return np.exp(log_age + (mu + self._log_mean(np.exp(log_sigma)))[:, None])

    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        return log_usage - self.report(theta)[:, -2]

    def spread(self, theta: Floats) -> Floats:
        return np.exp(-theta[:, -1]) / self.standard_moments[1]

    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        mean, sd = self.standard_moments
        return np.array([*age_theta, mean, np.log(sd / rate_sd)])


class _LocationScaleRate(AgeTimesRate):
    family: ClassVar[type[LocationScale]]

    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        z = np.minimum(z, 100.0)  # far past any chance, and short of where the normal hazard loses its digits
        cumulative = self.family.standard_cumulative(z)
        return Differentiable(cumulative, lambda: {0: self.family.standard_hazard(z, cumulative)})


class LognormalRate(_LocationScaleRate):
    family = Lognormal

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        return Differentiable(-(z * z + np.log(2 * np.pi)) / 2, lambda: {0: -z})

    def _log_mean(self, sigma: Floats) -> Floats:
        return sigma**2 / 2


class WeibullRate(_LocationScaleRate):
    family = Weibull
    standard_moments = (-np.euler_gamma, np.pi / np.sqrt(6))

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        cumulative = Weibull.standard_cumulative(z)
        return Differentiable(z - cumulative, lambda: {0: 1 - cumulative})

    def _log_mean(self, sigma: Floats) -> Floats:
        return special.gammaln(1 + sigma)


class GammaRate(AgeTimesRate):
    """`rate_mu` is the log of the mean and `rate_sigma` the coefficient of variation, so the shape is b²."""

    def _hazard(self, z: Floats, b: Floats) -> Differentiable:
        def hazard(b: Floats) -> Floats:
            shape, scaled = np.broadcast_arrays(b * b, b * b * np.exp(np.minimum(z / b, 50)))
            low, found = scaled < shape, np.empty(scaled.shape)
            found[low] = -np.log1p(-special.gammainc(shape[low], scaled[low]))
            found[~low] = -np.log(np.maximum(special.gammaincc(shape[~low], scaled[~low]), 1e-300))
            return found

        def slopes() -> dict[int, Floats]:
            # The incomplete gamma function has no closed derivative in its shape.
            by_log_b = (hazard(b * np.exp(1e-4)) - hazard(b * np.exp(-1e-4))) / 2e-4
            return {0: np.exp(self._log_density(z, b).value + value), 1: by_log_b}

        value = hazard(b)
        return Differentiable(value, slopes)

    def _log_density(self, z: Floats, b: Floats) -> Differentiable:
        shape, log_ratio = b * b, np.minimum(z / b, 50)
        above = np.expm1(log_ratio)
        core = shape * (np.log(shape) - 1 + log_ratio - above)
        return Differentiable(
            core - special.gammaln(shape) - np.log(b),
            lambda: {0: -b * above, 1: 2 * core + shape * (2 + log_ratio * above - 2 * special.digamma(shape)) - 1},
        )

    def _log_mean(self, sigma: Floats) -> Floats:
        return np.zeros_like(sigma)


RATE_LAWS: dict[str, type[LognormalRate | WeibullRate | GammaRate]] = {
    "lognormal": LognormalRate,
    "weibull": WeibullRate,
    "gamma": GammaRate,
}
