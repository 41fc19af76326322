"""Log-location-scale families: z = a + b (log age − centre), with working parameters (a, log b).

The same z is (log age − mu) / sigma, so sigma = 1 / b and mu = centre − a / b (Meeker and Escobar, 1998). A family is
given by the distribution of z, which is called standard.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions.base import Distribution, Parameter, Terms

MU = Parameter("mu", "linear")
SIGMA = Parameter("sigma", "log")

_LARGEST_Z = 200.0
"""Keeps exp(z), and sums and squares of it, finite."""
_FAR_NORMAL_Z = 2.0
"""Up to here 1 − Φ(z) is over 2%, so the subtraction loses under two digits. Beyond, its logarithm is taken whole."""
_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)
_STARTING_LOG_SHAPES = (0.0, -1.2, 1.2)
"""Shapes of 1, 0.3 and 3.3: for a Weibull, a constant hazard, early failures and wear-out."""


class LocationScale(Distribution):
    """The `standard_` functions are of z. Some take a value that the caller has already, to save working it out."""

    parameters = (MU, SIGMA)

    @staticmethod
    @abstractmethod
    def standard_cumulative(z: Floats) -> Floats:
        """The cumulative hazard H(z)."""

    @staticmethod
    @abstractmethod
    def standard_hazard(z: Floats, cumulative: Floats) -> Floats:
        """h(z) = dH / dz."""

    @staticmethod
    @abstractmethod
    def standard_log_hazard(z: Floats, cumulative: Floats) -> Floats:
        """log h(z), also where h is too small for a float."""

    @staticmethod
    @abstractmethod
    def standard_log_hazard_slope(z: Floats, hazard: Floats) -> Floats:
        """d log h / dz."""

    @staticmethod
    @abstractmethod
    def standard_log_density(z: Floats) -> tuple[Floats, Floats, Floats]:
        """log h(z) − H(z), with its first and second derivatives."""

    @staticmethod
    @abstractmethod
    def standard_quantile(cumulative: float) -> float:
        """The z at which H(z) is `cumulative`."""

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return self.standard_cumulative(theta[:, :1] + np.exp(theta[:, 1:2]) * (log_age - self.centre))

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        log_b = theta[:, 1:2]
        dz_d_log_b = np.exp(log_b) * (log_age - self.centre)
        z = dz_d_log_b + theta[:, :1]
        cumulative = self.standard_cumulative(z)
        hazard = self.standard_hazard(z, cumulative)
        log_hazard = self.standard_log_hazard(z[:, :exact], cumulative[:, :exact])
        log_hazard_slope = self.standard_log_hazard_slope(z[:, :exact], hazard[:, :exact])
        return Terms(
            cumulative,
            [hazard, hazard * dz_d_log_b],
            log_hazard + log_b,  # per unit of log age, the hazard is b h(z)
            [log_hazard_slope, log_hazard_slope * dz_d_log_b[:, :exact] + 1],
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([self.centre - theta[:, 0] * np.exp(-theta[:, 1]), -theta[:, 1]])

    def starts(self, hazard: float) -> Floats:
        return np.array([[self.standard_quantile(hazard), log_shape] for log_shape in _STARTING_LOG_SHAPES])

    def pivotal(self, estimate: Floats, draws: Floats) -> Floats:
        """Bootstrap draws turned into generalised pivotal quantities (Tian, Meng, Nordman and Meeker, 2020).

        A draw (mu*, sigma*) around the estimate (mu, sigma) becomes mu + (mu − mu*) sigma / sigma* and sigma² / sigma*.
        """
        sigma_ratio = np.exp(estimate[1] - draws[:, 1])  # sigma* / sigma
        a = estimate[0] + sigma_ratio * (estimate[0] - draws[:, 0])
        return np.column_stack([a, 2 * estimate[1] - draws[:, 1]])


class Weibull(LocationScale):
    """Survival exp(−exp(z)). The shape is 1 / sigma and the scale exp(mu)."""

    name = "weibull"

    @staticmethod
    def standard_cumulative(z: Floats) -> Floats:
        return np.exp(np.minimum(z, _LARGEST_Z))

    @staticmethod
    def standard_hazard(z: Floats, cumulative: Floats) -> Floats:
        return cumulative

    @staticmethod
    def standard_log_hazard(z: Floats, cumulative: Floats) -> Floats:
        return np.minimum(z, _LARGEST_Z)

    @staticmethod
    def standard_log_hazard_slope(z: Floats, hazard: Floats) -> Floats:
        return np.ones(z.shape)

    @staticmethod
    def standard_log_density(z: Floats) -> tuple[Floats, Floats, Floats]:
        log_survival = -Weibull.standard_cumulative(z)  # −exp(z), which is its own derivative
        return z + log_survival, 1 + log_survival, log_survival

    @staticmethod
    def standard_quantile(cumulative: float) -> float:
        return float(np.log(cumulative))


class Lognormal(LocationScale):
    """Survival 1 − Φ(z)."""

    name = "lognormal"

    @staticmethod
    def standard_cumulative(z: Floats) -> Floats:
        # log_ndtr takes twice as long, and only the far tail needs it.
        if not (far := z > _FAR_NORMAL_Z).any():
            return -np.log1p(-special.ndtr(z))
        cumulative = np.asarray(-np.log1p(-special.ndtr(np.minimum(z, _FAR_NORMAL_Z))))
        cumulative[far] = -special.log_ndtr(-z[far])
        return cumulative

    @staticmethod
    def standard_hazard(z: Floats, cumulative: Floats) -> Floats:
        return np.exp(Lognormal.standard_log_hazard(z, cumulative))

    @staticmethod
    def standard_log_hazard(z: Floats, cumulative: Floats) -> Floats:
        return cumulative - 0.5 * z * z - _LOG_ROOT_TWO_PI

    @staticmethod
    def standard_log_hazard_slope(z: Floats, hazard: Floats) -> Floats:
        return hazard - z

    @staticmethod
    def standard_log_density(z: Floats) -> tuple[Floats, Floats, Floats]:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z, np.full(z.shape, -1.0)

    @staticmethod
    def standard_quantile(cumulative: float) -> float:
        return float(-special.ndtri_exp(-cumulative))


class Loglogistic(LocationScale):
    """Survival 1 / (1 + exp(z))."""

    name = "loglogistic"

    @staticmethod
    def standard_cumulative(z: Floats) -> Floats:
        return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))  # log(1 + exp(z)), with no overflow

    @staticmethod
    def standard_hazard(z: Floats, cumulative: Floats) -> Floats:
        return np.exp(z - cumulative)

    @staticmethod
    def standard_log_hazard(z: Floats, cumulative: Floats) -> Floats:
        return z - cumulative

    @staticmethod
    def standard_log_hazard_slope(z: Floats, hazard: Floats) -> Floats:
        return 1 - hazard

    @staticmethod
    def standard_log_density(z: Floats) -> tuple[Floats, Floats, Floats]:
        cumulative = Loglogistic.standard_cumulative(z)
        hazard = Loglogistic.standard_hazard(z, cumulative)
        return z - 2 * cumulative, 1 - 2 * hazard, 2 * hazard * (hazard - 1)

    @staticmethod
    def standard_quantile(cumulative: float) -> float:
        return float(cumulative + np.log(-np.expm1(-cumulative)))


class Exponential(Distribution):
    """The Weibull with its shape fixed at 1: survival exp(−age / exp(mu)). Its one working parameter is a."""

    name = "exponential"
    parameters = (MU,)

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return Weibull.standard_cumulative(theta + (log_age - self.centre))

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        z = theta + (log_age - self.centre)
        cumulative = Weibull.standard_cumulative(z)
        return Terms(cumulative, [cumulative], z[:, :exact], [np.ones_like(z[:, :exact])])

    def d_log_age(self, theta: Floats, terms: Terms) -> Floats:
        return terms.cumulative

    def report(self, theta: Floats) -> Floats:
        return self.centre - theta

    def starts(self, hazard: float) -> Floats:
        return np.log([[hazard]])

    def pivotal(self, estimate: Floats, draws: Floats) -> Floats:
        """As `LocationScale.pivotal`, with sigma fixed: mu + (mu − mu*)."""
        return 2 * estimate - draws
