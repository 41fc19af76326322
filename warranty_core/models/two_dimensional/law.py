"""The joint distribution of age and usage at failure: of one mode, and of several that compete."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, end_to_end
from warranty_core.distributions import Distribution, Parameter
from warranty_core.fitting.estimation import Estimate
from warranty_core.fitting.parameters import ParameterEstimate, describe
from warranty_core.fitting.priors import Prior
from warranty_core.fleet import Fleet
from warranty_core.models.seam import Candidate

LEAST_SPREAD = 0.01
"""Log rates that vary less than this are as good as one rate."""


class Differentiable(NamedTuple):
    value: Floats
    slopes: Callable[[], dict[int, Floats]]
    """The derivative by each parameter that matters, worked out only when asked for."""


class Rates(NamedTuple):
    """The mean and standard deviation of log(usage / age) among returns: where searches start."""

    mean: float
    sd: float

    @classmethod
    def of(cls, rows: Fleet) -> Rates:
        known = rows.usage > 0
        logs, counts = np.log(rows.usage[known] / rows.exit_age[known]), rows.count[known]
        mean = float(np.average(logs, weights=counts))
        return cls(mean, max(float(np.sqrt(np.average((logs - mean) ** 2, weights=counts))), LEAST_SPREAD))


@dataclass(frozen=True)
class Law(ABC):
    """One mode. `theta` is draws × working parameters: those of `age`, then those of usage given age."""

    age: Distribution
    log_rate: float
    """A typical log(usage / age), from which the working parameters are measured."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def age_size(self) -> int:
        return len(self.age.parameters)

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def report(self, theta: Floats) -> Floats:
        """The values of `parameters`, each on its own scale."""

    @abstractmethod
    def usage_hazard(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        """Minus the log of the chance that a failure at this age has more than this usage."""

    @abstractmethod
    def usage_log_density(self, theta: Floats, log_age: Floats, log_usage: Floats) -> Differentiable:
        """Of log usage, at a failure of this age."""

    @abstractmethod
    def mean_usage(self, theta: Floats, log_age: Floats) -> Floats:
        """At a failure of this age."""

    @abstractmethod
    def crossing(self, theta: Floats, log_usage: float | Floats) -> Floats:
        """Roughly the log age at which failures have this usage."""

    @abstractmethod
    def spread(self, theta: Floats) -> Floats:
        """The span of log age over which failures go from within a given usage to beyond it."""

    @abstractmethod
    def start(self, age_theta: Floats, rate_sd: float) -> Floats:
        """Working parameters from those of age, for log rates around `log_rate`."""

    def priors(self) -> list[Prior]:
        """Those that the law always needs."""
        return []

    def usage_prior_sds(self) -> Sequence[float]:
        """Around `start`, for each usage parameter, where the returns cannot fix them."""
        return [0.5] * (self.size - self.age_size)

    def describe(self, found: Estimate, own: slice, record: Candidate) -> list[ParameterEstimate]:
        """`own` is the law's place among the estimate's parameters."""
        labels = {"failure_mode": record.failure_mode, "distribution": record.candidate}
        theta, covariance = found.theta[own], found.covariance[own, own]
        return describe(self.parameters, self.report, theta, covariance, **labels, weight=record.weight)

    def remarks(self, theta: Floats) -> list[str]:
        """What a reader of these estimates should know."""
        return []


@dataclass(frozen=True)
class Modes:
    """Parameters are each law's, end to end; any further ones are ignored."""

    laws: tuple[Law, ...]

    @property
    def columns(self) -> list[slice]:
        return end_to_end(law.size for law in self.laws)

    def split(self, theta: Floats) -> Iterator[tuple[Law, Floats]]:
        return ((law, theta[:, own]) for law, own in zip(self.laws, self.columns, strict=True))

    def age_hazards(self, theta: Floats, log_age: Floats) -> Floats:
        """Modes × draws × ages: cumulative hazards of failure at any usage."""
        return np.stack([law.age.cumulative_hazard(own[:, : law.age_size], log_age) for law, own in self.split(theta)])

    def landmarks(self, theta: Floats, log_usage: float | Floats) -> Floats:
        """At one `theta`: the log ages in the middle of the data, and those at which failures pass this usage."""
        marks = [(law.age.centre, law.crossing(own, log_usage)[0]) for law, own in self.split(theta[None, :])]
        return np.ravel(marks)

    def resolution(self, theta: Floats) -> float:
        """The span of log age over which the density of a return is nearly a polynomial, at one `theta`."""
        spans = [0.4]
        for law, own in self.split(theta[None, :]):
            log_shapes = own[0, 1 : law.age_size : 2]
            spans += [2.5 * float(law.spread(own)[0]), *(1.5 * np.exp(-log_shapes))]
        return max(min(spans), 2.5 * LEAST_SPREAD)
