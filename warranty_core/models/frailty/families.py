"""Field life when each unit's lab hazard is multiplied by its own frailty.

Survival is the frailty's Laplace transform at the lab's cumulative hazard. Each family here has the working
parameters (a, log b, spread…), where x = exp(a + b (log age − centre)) is that hazard times the mean frailty.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.distributions import Distribution, Parameter, Weibull
from warranty_core.distributions.base import Terms
from warranty_core.distributions.mixtures import Burr12

_K, _MU, _MEAN = (Parameter(name, "log") for name in ("k", "frailty_mu", "frailty_mean"))
_LAMBDA = Parameter("lambda", "log")


class Family(Distribution):
    linked: ClassVar[tuple[Parameter, ...]]
    """What is reported beside the lab's `alpha` and `beta`."""

    @staticmethod
    @abstractmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        """The values of `linked`, each on its own scale. `spread` has a row per working parameter."""


class Constant(Weibull, Family):
    """All units have the same frailty, so field life is the lab's Weibull on another scale."""

    linked = (_MEAN, *Weibull.parameters)

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean, log_alpha - log_mean / beta, -np.log(beta)]


class Gamma(Burr12, Family):
    """Shape k and rate `frailty_mu`. Field life is Burr XII with scale `lambda`."""

    name = "gamma"
    linked = (_LAMBDA, _K, _MU)

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        log_rate = spread[0] - log_mean
        return [log_alpha + log_rate / beta, spread[0], log_rate]


class _Mixed(NamedTuple):
    """At each x, for a frailty of mean 1. The lists are derivatives in the spread parameters."""

    cumulative: Floats
    d_cumulative: list[Floats]
    mean: Floats
    """The mean frailty of the units that are still working."""
    mean_slope: Floats
    """Its derivative in x."""
    d_mean: list[Floats]


class _Transformed(Family):
    """A family given by its Laplace transform alone."""

    spread_starts: ClassVar[tuple[tuple[float, ...], ...]]

    @staticmethod
    @abstractmethod
    def mix(x: Floats, spread: Floats) -> _Mixed: ...

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return self.mix(Weibull(self.centre).cumulative_hazard(theta, log_age), theta[:, 2:]).cumulative

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        base = Weibull(self.centre).terms(theta, log_age, exact)
        mixed = self.mix(base.cumulative, theta[:, 2:])
        mean = mixed.mean[:, :exact]
        selection = mixed.mean_slope[:, :exact] / mean
        pairs = zip(base.d_log_hazard, base.d_cumulative, strict=True)
        return Terms(
            mixed.cumulative,
            [*(mixed.mean * d_x for d_x in base.d_cumulative), *mixed.d_cumulative],
            base.log_hazard + np.log(mean),
            [*(own + selection * d_x[:, :exact] for own, d_x in pairs), *(d[:, :exact] / mean for d in mixed.d_mean)],
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([Weibull(self.centre).report(theta), theta[:, 2:]])

    def starts(self, hazard: float) -> Floats:
        return np.array([[np.log(hazard), 0.3, *spread] for spread in self.spread_starts])


class GammaThreshold(_Transformed):
    """A constant plus a gamma. Spread parameters: log k, and the logit of the constant's share of the mean."""

    name = "gamma_threshold"
    parameters = (*Burr12.parameters, Parameter("share", "logit"))
    linked = (*Gamma.linked, Parameter("frailty_threshold", "log"))
    spread_starts = ((0.0, -2.0), (-3.0, -2.0), (-5.0, -1.0))

    @staticmethod
    def mix(x: Floats, spread: Floats) -> _Mixed:
        k, share, rest = np.exp(spread[:, :1]), special.expit(spread[:, 1:]), special.expit(-spread[:, 1:])
        gamma, left = k * np.log1p(rest * x / k), 1 / (1 + rest * x / k)
        return _Mixed(
            share * x + gamma,
            [gamma - rest * x * left, share * rest * x * (1 - left)],
            share + rest * left,
            -((rest * left) ** 2) / k,
            [rest * left * (1 - left), share * rest * (1 - left**2)],
        )

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        gamma = Gamma.report_linked(log_alpha, beta, log_mean + special.log_expit(-spread[1]), spread)
        return [*gamma, log_mean + special.log_expit(spread[1])]


class InverseGaussian(_Transformed):
    """Spread parameter: log k, where 1 / k is the squared coefficient of variation, as for the gamma."""

    name = "inverse_gaussian"
    parameters = Burr12.parameters
    linked = (_MEAN, Parameter("frailty_cv", "log"))
    spread_starts = ((0.0,), (-3.0,), (-6.0,))

    @staticmethod
    def mix(x: Floats, spread: Floats) -> _Mixed:
        k = np.exp(spread)
        mean = 1 / np.sqrt(1 + 2 * x / k)
        cumulative, slope = 2 * x * mean / (1 + mean), -(mean**3) / k
        return _Mixed(cumulative, [cumulative - x * mean], mean, slope, [-x * slope])

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean, -spread[0] / 2]


class Uniform(_Transformed):
    """Between 1 − d and 1 + d times its mean. Spread parameter: logit d."""

    name = "uniform"
    parameters = (*Weibull.parameters, Parameter("half_width", "logit"))
    linked = (Parameter("frailty_lower", "log"), Parameter("frailty_upper", "log"))
    spread_starts = ((0.0,), (2.0,))

    @staticmethod
    def mix(x: Floats, spread: Floats) -> _Mixed:
        half, lowest = special.expit(spread), special.expit(-spread)
        y = 2 * half * x
        # −log((1 − exp(−y)) / y) and two derivatives; near 0 their closed forms cancel, so series stand in.
        small, safe = y < 0.01, np.maximum(y, 0.01)
        near, odds = np.minimum(y, 0.01), np.exp(-safe) / -np.expm1(-safe)
        value = np.where(small, near / 2 - near**2 / 24 + near**4 / 2880, np.log(safe / -np.expm1(-safe)))
        first = np.where(small, 1 / 2 - near / 12 + near**3 / 720, 1 / safe - odds)
        second = np.where(small, near**2 / 240 - 1 / 12, odds * (1 + odds) - safe**-2)
        return _Mixed(
            lowest * x + value,
            [half * lowest * x * (2 * first - 1)],
            lowest + 2 * half * first,
            4 * half**2 * second,
            [half * lowest * (2 * first - 1 + 2 * y * second)],
        )

    @staticmethod
    def report_linked(log_alpha: Floats, beta: Floats, log_mean: Floats, spread: Floats) -> list[Floats]:
        return [log_mean + special.log_expit(-spread[0]), log_mean + np.log1p(special.expit(spread[0]))]


@dataclass(frozen=True)
class Frailty:
    """One distribution of frailty. By default the field is just like the lab."""

    family: type[Family] = Constant
    mean: float = 1.0
    spread: tuple[float, ...] = ()
    """The family's working parameters after the first two."""

    @classmethod
    def gamma(cls, k: float, mu: float) -> Frailty:
        return cls(Gamma, k / mu, (float(np.log(k)),))

    @property
    def k(self) -> float | None:
        """None for the families that have no such parameter."""
        return float(np.exp(self.spread[0])) if _K in self.family.parameters else None

    @property
    def gamma_k(self) -> float | None:
        return self.k if self.family is Gamma else None

    @property
    def _theta(self) -> Floats:
        return np.array([[np.log(self.mean), 0.0, *self.spread]])

    def field_hazard(self, log_lab_hazard: ArrayLike) -> tuple[Floats, Floats]:
        """The field's cumulative hazard where the lab's has this logarithm, and its derivative in that logarithm."""
        terms = self.family().terms(self._theta, np.atleast_1d(np.asarray(log_lab_hazard, dtype=float)), 0)
        return terms.cumulative[0], terms.d_cumulative[0][0]

    def log_lab_hazard(self, fraction: float) -> float:
        """Where this fraction of the field has failed; infinite if that takes longer than any number."""
        wanted = -np.log1p(-fraction)

        def excess(log_hazard: float) -> float:
            return float(self.field_hazard(log_hazard)[0][0] - wanted)

        lowest, highest = np.log(wanted / self.mean) - 1, 190 - np.log(self.mean)
        return float(scipy.optimize.brentq(excess, lowest, highest)) if excess(highest) > 0 else np.inf

    def hazard_shape(self, beta: float) -> tuple[str, Floats]:
        """The name of the field hazard's shape, and the ages at which it turns, as multiples of the lab's scale."""
        log_hazards = np.arange(-40, 40, 0.01) - np.log(self.mean)
        slopes = beta * self.family().terms(self._theta, log_hazards, len(log_hazards)).d_log_hazard[0][0] - 1
        clear = np.abs(slopes) > 1e-9
        rising = slopes[clear] > 0
        if not len(rising):
            return "constant", np.empty(0)
        with np.errstate(over="ignore"):
            turns = np.exp(log_hazards[clear][1:][rising[1:] != rising[:-1]] / beta)
        if not rising[0]:
            return "decreasing", np.empty(0)
        return ("increasing", "upside-down bathtub", "N-shaped")[min(len(turns), 2)], turns
