"""What to expect of a failure mode before its own failures say much, and how that fades. See docs/methods/drift.md."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions import Distribution
from warranty_core.life.fitting.priors import HazardPrior, Prior, ShapePrior

Counts = TypeVar("Counts", float, Floats)

SHAPE_SD = 0.5
"""Of the prior on a log shape, where nothing else is known: a factor of 2.3 either way, with 90% confidence."""
HALF_A_FAILURE = 0.5
"""What Jeffreys' prior on a rate is worth, and so the least that a belief about a level is."""

_HALF_FADED = 25
"""Failures. It leaves 6% of a prior at 100, where even a shape of 4 is then held back by under half a percent."""


@dataclass(frozen=True)
class Belief:
    """One source's prior on a mode. Several multiply. With the defaults, it only holds the hazard near constant."""

    age: float | None = None
    """Where it applies; None for the middle of the data."""
    failures: float = 0.0
    units: float = 0.0
    """The level: as if `failures` had been seen in this many units, each watched until `age`."""
    shape: float = 1.0
    shape_sd: float = SHAPE_SD
    """The Weibull shape, and the standard deviation of its logarithm."""
    source: str = ""
    """Where it comes from, such as "the configured prior"; empty for the prior that every product has."""

    def of_shape_alone(self) -> Belief:
        """For a model whose clock is not age."""
        return replace(self, age=None, failures=0.0, units=0.0)

    def priors(self, distribution: Distribution, failures: float) -> list[Prior]:
        """For a mode with this many failures of its own."""
        log_age = distribution.centre if self.age is None else float(np.log(self.age))
        priors: list[Prior] = []
        if self.units:
            priors.append(HazardPrior(0, self.failures, self.units, distribution, log_age))
        if len(distribution.parameters) > 1:
            sd = self.shape_sd / np.sqrt(fading(failures))
            priors.append(ShapePrior(0, float(np.log(self.shape)), sd, distribution, log_age))
        return priors


Beliefs = Mapping[str, tuple[Belief, ...]]
"""By failure mode."""


def fading(failures: Counts) -> Counts:
    """The power to which a prior is raised: 1 / (1 + (failures / 25)²).

    By Bayes' rule alone a prior's pull falls as 1 / failures. That is too slow for one that sums up other products in
    a single Weibull: a forecast extrapolates, and a shape that is 2% off can put it off by a tenth.
    """
    return 1 / (1 + (failures / _HALF_FADED) ** 2)


def believed_failures(beliefs: Iterable[Belief]) -> float:
    return sum(belief.failures for belief in beliefs)


def borrowed_share(beliefs: Sequence[Belief], failures: float) -> float:
    """Of the failures that a level rests on, the share that comes from other products or from the config."""
    borrowed = believed_failures(belief for belief in beliefs if belief.source)
    return borrowed and borrowed / (failures + believed_failures(beliefs))


def of_modes_together(by_mode: Sequence[Sequence[Belief]]) -> tuple[Belief, ...]:
    """For modes that are fitted as one. Each source's failures add up, and its largest mode gives the shape."""
    by_source: dict[str, list[Belief]] = {}
    for belief in (belief for beliefs in by_mode for belief in beliefs):
        by_source.setdefault(belief.source, []).append(belief)
    return tuple(
        replace(max(beliefs, key=lambda belief: belief.failures), failures=believed_failures(beliefs))
        for beliefs in by_source.values()
    )


def stated_belief(fraction_failing: float, age: float, shape: float, factor: float) -> Belief:
    """Of all modes together. With 90% confidence, the fraction is right to within `factor`."""
    failures = worth(float(np.log(factor) / special.ndtri(0.95)) ** 2)
    source = f"the configured prior ({fraction_failing:.2%} failing, within ×{factor:g})"
    return Belief(age, failures, failures / float(-np.log1p(-fraction_failing)), shape, source=source)


def worth(log_variance: float) -> float:
    """In failures: the shape a of the gamma distribution whose logarithm has this variance, ψ′(a)."""
    if log_variance >= special.zeta(2, HALF_A_FAILURE):  # ζ(2, a) is ψ′(a), and quicker
        return HALF_A_FAILURE
    most = 2 + 2 / log_variance
    return float(scipy.optimize.brentq(lambda shape: special.zeta(2, shape) - log_variance, HALF_A_FAILURE, most))
