"""Priors on working parameters, and on the level and shape of any life distribution. The bootstrap redraws each one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warranty_core.arrays import TINY, Floats
from warranty_core.life.distributions import Distribution

_SHAPE_SPAN = 2.0
"""Of log H, below its value at the prior's age. A Weibull has 86% of its failures up to that age within it."""


class Prior(Protocol):
    @property
    def index(self) -> int:
        """The first working parameter that it is on."""
        ...

    @property
    def typical(self) -> float:
        """What stands in for a draw in the fit itself."""
        ...

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The prior's imagined data, drawn anew for each replicate, as the real data are weighted anew."""
        ...

    def terms(self, theta: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        """The log density up to a constant, and draws × its own parameters: the gradient. `theta` starts at `index`."""
        ...


@dataclass(frozen=True)
class NormalPrior:
    """The log density is −(value − m)² / 2sd². The mean m is `typical` in the fit, and N(typical, sd²) in a refit."""

    index: int
    typical: float
    sd: float

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.normal(self.typical, self.sd, count)

    def terms(self, theta: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        gradient = (drawn - theta[:, 0]) / self.sd**2
        return -gradient * (drawn - theta[:, 0]) / 2, gradient[:, None]


@dataclass(frozen=True)
class ShapePrior(NormalPrior):
    """On the log of the slope of log H in log age, which for a Weibull is its shape, and so suits every family.

    The slope is taken over the ages before `log_age` at which the believed Weibull has most of its failures.
    """

    distribution: Distribution
    log_age: float

    def terms(self, theta: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        span = _SHAPE_SPAN / np.exp(self.typical)
        hazard, d_log_hazard = _hazards(self.distribution, theta, [self.log_age - span, self.log_age])
        rise = np.maximum(np.log(hazard[:, 1]) - np.log(hazard[:, 0]), TINY)[:, None]
        log_density, slope = super().terms(np.log(rise / span), drawn)
        return log_density, slope * (d_log_hazard[:, 1] - d_log_hazard[:, 0]) / rise


@dataclass(frozen=True)
class HazardPrior:
    """On the cumulative hazard H at one age: as if `typical` failures had been seen in `units` watched until then.

    With a = `typical`, the log density is a log H − units × H, which makes H gamma. In a refit a is a Gamma(a) draw,
    the sum of those failures' weights. That makes the bootstrap the exact posterior for a fixed shape.
    """

    index: int
    typical: float
    units: float
    distribution: Distribution
    log_age: float

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.standard_gamma(self.typical, count)

    def terms(self, theta: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        hazard, d_log_hazard = (values[:, 0] for values in _hazards(self.distribution, theta, [self.log_age]))
        expected_failures = self.units * hazard
        return drawn * np.log(hazard) - expected_failures, (drawn - expected_failures)[:, None] * d_log_hazard


def _hazards(distribution: Distribution, theta: Floats, log_ages: list[float]) -> tuple[Floats, Floats]:
    """H as draws × ages, and the derivatives of log H as draws × ages × parameters."""
    terms = distribution.terms(theta[:, : len(distribution.parameters)], np.array(log_ages), 0)
    hazard = np.maximum(terms.cumulative, TINY)
    return hazard, np.stack(terms.d_cumulative, axis=-1) / hazard[..., None]
