"""The joint distribution of age and usage at failure: of one mode, and of several that compete."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, end_to_end
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import Distribution, Parameter
from warranty_core.life.distributions.base import Terms
from warranty_core.life.fitting.estimation import Estimate
from warranty_core.life.fitting.parameters import ParameterEstimate, describe
from warranty_core.life.fitting.priors import Prior
from warranty_core.life.models.seam import Candidate

LEAST_SPREAD = 0.01
"""Log rates with a smaller standard deviation agree to 1%, and are as good as one rate."""

_USAGE_PRIOR_SD = 0.5
"""A judgement: tight enough to hold a mode with no usages, and loose enough for a few to move it."""

# The three below size the steps of every integral over log age. Smaller ones are more exact, and slower.
_COARSEST_RESOLUTION = 0.4
"""In log age, for a density that is smooth in every way."""
_RESOLUTION_IN_SPREADS = 2.5
"""Times `Law.spread`, to follow the fall of W(limit | t) from 1 to 0."""
_RESOLUTION_IN_SIGMAS = 1.5
"""Times 1 / shape, the scale of log age, to follow the peak of the density in age."""


class Differentiable(NamedTuple):
    value: Floats
    slopes: Callable[[], dict[int, Floats]]
    """The derivative by each parameter that matters, under its index; worked out only when asked for."""


class LogRates(NamedTuple):
    """The mean and standard deviation of log(usage / age) among returns: where searches start."""

    mean: float
    sd: float

    @classmethod
    def of(cls, rows: Fleet) -> LogRates:
        has_usage = rows.usage > 0
        log_rates, counts = np.log(rows.usage[has_usage] / rows.exit_age[has_usage]), rows.count[has_usage]
        mean = float(np.average(log_rates, weights=counts))
        sd = float(np.sqrt(np.average((log_rates - mean) ** 2, weights=counts)))
        return cls(mean, max(sd, LEAST_SPREAD))


@dataclass(frozen=True)
class Law(ABC):
    """One mode. `theta` is draws × working parameters: those of `age`, then those of usage given age."""

    age: Distribution
    log_rate: float
    """A typical log(usage / age), from which the working parameters are measured."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of working parameters."""

    @property
    def age_size(self) -> int:
        return len(self.age.parameters)

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def report(self, theta: Floats) -> Floats:
        """The values of `parameters`, each on its own scale."""

    def age_terms(self, theta: Floats, log_age: Floats, with_hazard: bool = True) -> Terms:
        """H(t), log(t h(t)) if it is wanted, and their derivatives."""
        return self.age.terms(theta[:, : self.age_size], log_age, len(log_age) if with_hazard else 0)

    @abstractmethod
    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        """−log(1 − W(u | t)): the cumulative hazard in usage of a failure at this age."""

    @abstractmethod
    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        """log(u g(u | t)): the log density of log usage, at a failure of this age."""

    @abstractmethod
    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        """E[U | T = t]."""

    @abstractmethod
    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        """Roughly the log age at which failures have this usage."""

    @abstractmethod
    def spread(self, theta: Floats) -> Floats:
        """Roughly the span of log age over which failures go from within a given usage to beyond it."""

    @abstractmethod
    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        """Working parameters from those of age, for log rates around `log_rate` with this standard deviation."""

    def priors(self) -> list[Prior]:
        """Those that the law always needs."""
        return []

    def usage_prior_sds(self) -> Sequence[float]:
        """Around `start`, for each usage parameter, where the returns cannot fix them."""
        return [_USAGE_PRIOR_SD] * (self.size - self.age_size)

    def describe(self, estimate: Estimate, columns: slice, record: Candidate) -> list[ParameterEstimate]:
        """`columns` is the law's place among the estimate's parameters."""
        labels = {"failure_mode": record.failure_mode, "distribution": record.candidate}
        theta, covariance = estimate.theta[columns], estimate.covariance[columns, columns]
        return describe(self.parameters, self.report, theta, covariance, **labels, weight=record.weight)

    def remarks(self, theta: Floats) -> list[str]:
        """What a reader of these estimates should know."""
        return []


@dataclass(frozen=True)
class Modes:
    """Laws that compete in age. Parameters are each law's, end to end; any further ones are ignored."""

    laws: tuple[Law, ...]

    @property
    def columns(self) -> list[slice]:
        return end_to_end(law.size for law in self.laws)

    def split(self, theta: Floats) -> Iterator[tuple[Law, Floats]]:
        """Each law, with its parameters."""
        return ((law, theta[:, columns]) for law, columns in zip(self.laws, self.columns, strict=True))

    def age_hazards(self, theta: Floats, log_age: Floats) -> Floats:
        """Modes × draws × ages: H_m(t), the cumulative hazards of failure at any usage."""
        return np.stack(
            [law.age.cumulative_hazard(law_theta[:, : law.age_size], log_age) for law, law_theta in self.split(theta)]
        )

    def landmarks(self, theta: Floats, log_usage: float | Floats) -> Floats:
        """At one `theta`: the log ages in the middle of the data, and those at which failures pass this usage."""
        by_mode = self.split(theta[None, :])
        return np.ravel([(law.age.centre, law.crossing(law_theta, log_usage)[0]) for law, law_theta in by_mode])

    def resolution(self, theta: Floats) -> float:
        """The span of log age over which the density of a return is nearly a polynomial, at one `theta`."""
        spans = [_COARSEST_RESOLUTION]
        for law, law_theta in self.split(theta[None, :]):
            log_shapes = law_theta[0, 1 : law.age_size : 2]  # a distribution's parameters alternate level and shape
            spans.append(_RESOLUTION_IN_SPREADS * float(law.spread(law_theta)[0]))
            spans.extend(_RESOLUTION_IN_SIGMAS * np.exp(-log_shapes))
        return max(min(spans), _RESOLUTION_IN_SPREADS * LEAST_SPREAD)
