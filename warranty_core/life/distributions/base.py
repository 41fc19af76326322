"""What a life distribution provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from warranty_core.arrays import Floats


class Parameter(NamedTuple):
    """One that users read, such as `mu` or `sigma`."""

    name: str
    scale: Literal["linear", "log", "logit"]
    """The scale on which its confidence bounds are symmetric."""


class Terms(NamedTuple):
    """Values as draws × ages, and their derivatives, one array per working parameter."""

    cumulative: Floats
    """The cumulative hazard H = −log(survival)."""
    d_cumulative: list[Floats]
    log_hazard: Floats
    """The logarithm of dH / d(log age), which is age × the hazard, at the leading `exact` ages only."""
    d_log_hazard: list[Floats]


@dataclass(frozen=True)
class Distribution(ABC):
    """A family of life distributions, evaluated for many parameter draws at once.

    `theta` is draws × working parameters. These are unconstrained and describe the distribution at log age
    `centre`, inside the data, where they are far less correlated than the `mu` and `sigma` that users read.
    """

    centre: float = 0.0

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]
    reduces_to: ClassVar[str | None] = None
    """The simpler family that this one becomes at the edge of its parameter space."""
    shape_priors: ClassVar[dict[int, float]] = {}
    """Working parameter → typical value, for log shapes whose likelihood would otherwise be unbounded."""

    @abstractmethod
    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        """Draws × ages."""

    @abstractmethod
    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        """All that a likelihood and its gradient need. The first `exact` ages are those of exact failures."""

    def d_log_age(self, theta: Floats, terms: Terms) -> Floats:
        """The derivative of the cumulative hazard with respect to log age.

        This one is for families in which age enters only through a + b log age, with `theta` starting (a, log b).
        """
        return terms.d_cumulative[0] * np.exp(theta[:, 1:2])

    @abstractmethod
    def report(self, theta: Floats) -> Floats:
        """The values of `parameters`, each on its own `scale`."""

    @abstractmethod
    def starts(self, hazard: float) -> Floats:
        """Rows of starting values, given a rough cumulative hazard at `centre`."""
