"""Step 2: fits to one mode's field data alone, and the likelihood-ratio tests between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.life.distributions import Distribution
from warranty_core.life.fitting.estimation import Estimate, Problem, estimate
from warranty_core.life.fitting.life_table import LifeLikelihood, rough_level
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.models.frailty.families import Family, Gamma, GammaThreshold
from warranty_core.numerics.optimizer import climb

SIGNIFICANCE = 0.05
"""The customary level, for every test of the link."""
NO_GAIN = 0.005
"""Of log-likelihood. A search towards the edge of a parameter's range stops short, so a smaller gain counts as none."""

_FEWEST_FOR_A_SPREAD = 10
"""Field failures. A judgement: with fewer, a spread would be fitted to noise."""
_BINNED_TOLERANCE, _EXACT_TOLERANCE = 1e-6, 1e-5
"""Of log-likelihood, for a search towards such an edge. It never arrives, and need only get well within `NO_GAIN`."""
_THRESHOLD_STARTS = (-3.0, -12.0)
"""Logits of the threshold's share of the mean frailty: a small share, and as good as none."""


class Maximum(NamedTuple):
    """The highest that a likelihood gets. If that is at the edge of the parameters' range there is no estimate."""

    log_likelihood: float
    theta: Floats
    estimate: Estimate | None

    @classmethod
    def of(cls, problem: Problem, starts: Floats) -> Maximum:
        try:
            interior = estimate(problem, starts)
        except FitError:
            search = climb(problem.binned_objective(problem.sample.binned.count), starts, _BINNED_TOLERANCE)
            edge = climb(problem.exact_objective(), search.theta[[np.argmax(search.value)]], _EXACT_TOLERANCE)
            return cls(float(edge.value[0]), edge.theta[0], None)
        return cls(interior.log_likelihood, interior.theta, interior)


class RatioTest(NamedTuple):
    statistic: float
    p_value: float


def ratio_test(larger: float, smaller: float, at_edge: bool = False) -> RatioTest:
    """2 (ℓ₁ − ℓ₀) against a chi-square, from the log-likelihoods of a larger and a smaller model one parameter apart.

    Where the null value is the edge of the parameter's range, the statistic is 0 half of the time, so p is halved.
    """
    statistic = 2 * (larger - smaller) if larger - smaller > (NO_GAIN if at_edge else 0.0) else 0.0
    return RatioTest(statistic, float(special.chdtrc(1, statistic)) / (2 if at_edge and statistic else 1))


@dataclass(frozen=True)
class FieldData:
    """One mode's field data. Each fit to them is made when first asked for."""

    sample: Sample
    mode: int
    centre: float
    """A log age in the middle of the data."""
    rough_hazard: float
    """A first guess of the cumulative hazard there."""
    _maxima: dict[type[Distribution], Maximum]

    @classmethod
    def of(cls, sample: Sample, mode: int) -> FieldData:
        return cls(sample, mode, *rough_level(sample.binned, mode), {})

    @property
    def name(self) -> str:
        return self.sample.binned.modes[self.mode]

    @property
    def failures(self) -> float:
        return self.sample.failures(self.mode)

    @property
    def recurrent(self) -> bool:
        return self.sample.binned.recurrent

    @property
    def too_few_for_a_spread(self) -> bool:
        return self.failures < _FEWEST_FOR_A_SPREAD

    def maximum(self, family: type[Distribution]) -> Maximum:
        if family not in self._maxima:
            distribution = family(self.centre)
            exact = LifeLikelihood(distribution, self.sample.observations.rows, self.mode)
            binned = LifeLikelihood(distribution, self.sample.binned, self.mode)
            starts = distribution.starts(self.rough_hazard)
            if family is GammaThreshold:  # so that it never fits worse than the gamma inside it
                starts = np.vstack([starts, *([*self.maximum(Gamma).theta, logit] for logit in _THRESHOLD_STARTS)])
            self._maxima[family] = Maximum.of(Problem(self.sample, exact, binned), starts)
        return self._maxima[family]

    def edge_test(self, larger: type[Family], smaller: type[Family]) -> RatioTest:
        """For a smaller family that lies at the edge of the larger."""
        return ratio_test(self.maximum(larger).log_likelihood, self.maximum(smaller).log_likelihood, at_edge=True)
