"""Log-location-scale families: z = a + b (log age − centre), with working parameters (a, log b)."""

from abc import abstractmethod

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.distributions.base import Distribution, Parameter, Terms

MU = Parameter("mu", "linear")
SIGMA = Parameter("sigma", "log")

_LARGEST_Z = 200.0  # keeps exp(z), and sums of it, finite
_FAR_NORMAL_Z = 2.0
_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)


class LocationScale(Distribution):
    parameters = (MU, SIGMA)

    @staticmethod
    @abstractmethod
    def standard_cumulative(z: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_hazard(z: Floats, cumulative: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_log_hazard(z: Floats, cumulative: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_log_hazard_slope(z: Floats, hazard: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_log_density(z: Floats) -> tuple[Floats, Floats, Floats]:
        """With its first and second derivatives."""

    @staticmethod
    @abstractmethod
    def standard_quantile(cumulative: float) -> float: ...

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return self.standard_cumulative(theta[:, :1] + np.exp(theta[:, 1:2]) * (log_age - self.centre))

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        spread = np.exp(theta[:, 1:2]) * (log_age - self.centre)
        z = spread + theta[:, :1]
        cumulative = self.standard_cumulative(z)
        hazard = self.standard_hazard(z, cumulative)
        log_hazard = self.standard_log_hazard(z[:, :exact], cumulative[:, :exact])
        slope = self.standard_log_hazard_slope(z[:, :exact], hazard[:, :exact])
        return Terms(
            cumulative, [hazard, hazard * spread], log_hazard + theta[:, 1:2], [slope, slope * spread[:, :exact] + 1]
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([self.centre - theta[:, 0] * np.exp(-theta[:, 1]), -theta[:, 1]])

    def starts(self, hazard: float) -> Floats:
        return np.array([[self.standard_quantile(hazard), log_shape] for log_shape in (0.0, -1.2, 1.2)])

    def pivotal(self, estimate: Floats, draws: Floats) -> Floats:
        """Bootstrap draws turned into generalised pivotal quantities (Tian, Meng, Nordman and Meeker)."""
        # In (mu, sigma): mu + (mu − mu*) sigma / sigma*, and sigma² / sigma*.
        shrink = np.exp(estimate[1] - draws[:, 1])
        return np.column_stack([estimate[0] + shrink * (estimate[0] - draws[:, 0]), 2 * estimate[1] - draws[:, 1]])


class Weibull(LocationScale):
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
        bend = -Weibull.standard_cumulative(z)
        return z + bend, 1 + bend, bend

    @staticmethod
    def standard_quantile(cumulative: float) -> float:
        return float(np.log(cumulative))


class Lognormal(LocationScale):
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
    name = "loglogistic"

    @staticmethod
    def standard_cumulative(z: Floats) -> Floats:
        return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))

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
    """The Weibull with its shape fixed at 1."""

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
        return 2 * estimate - draws
