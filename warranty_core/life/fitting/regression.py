"""Life at several stresses: the mean of log life is linear in a transform of the stress, and the shape is shared.

log life = intercept + coefficient × transform(stress) + sigma × ε, with ε from the family's standard distribution.
This is the accelerated life regression of Meeker and Escobar (1998).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats, Ints
from warranty_core.errors import NoFiniteMaximumError
from warranty_core.fleet import Fleet, FurtherColumn, Role, Units
from warranty_core.fleet.binning import combine, cut
from warranty_core.fleet.stress import LINEAR, Relationship
from warranty_core.life.distributions import Distribution, Parameter, Weibull
from warranty_core.life.distributions.base import Terms
from warranty_core.life.fitting.estimation import Problem
from warranty_core.life.fitting.life_table import LifeLikelihood, life_bins, require_failures, rough_level
from warranty_core.life.fitting.observations import Observations, Sample

_MOST_LEVELS = 32
"""A planned test has a few stresses, which stay apart. More, as when each unit's is measured, are binned to this."""
_AGE_BINS_PER_LEVEL = 32
"""Half as many as without stress, since every level has its own and a refit's cost grows with all of them."""


@dataclass(frozen=True)
class StressScale:
    """Transformed stress, centred and scaled on the data: x = (transform(stress) − middle) / spread.

    That keeps the working slope of order 1, and little correlated with the level.
    """

    relationship: Relationship = LINEAR
    middle: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, relationship: Relationship, stress: Floats, weights: Floats) -> StressScale:
        transformed = relationship.transform(stress)
        return cls(relationship, float(np.average(transformed, weights=weights)), float(np.ptp(transformed)) / 2)

    def __call__(self, stress: ArrayLike) -> Floats:
        return (self.relationship.transform(np.asarray(stress, dtype=float)) - self.middle) / self.spread


@dataclass(frozen=True)
class Accelerated(Distribution):
    """A log-location-scale family with z = a + b (log age − centre) + g x. Working parameters: its own, then g."""

    family: type[Distribution] = Weibull
    scale: StressScale = field(default_factory=StressScale)
    use_stress: float | None = None
    """If given, `mu` is reported there."""
    x: Floats | float = 0.0
    """The scaled stress that goes with each age."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        line = Parameter("intercept", "linear"), Parameter(self.scale.relationship.coefficient, "linear")
        mu, *shape = self.family.parameters
        return (*line, *shape, *([] if self.use_stress is None else [mu]))

    def _shifted(self, theta: Floats, log_age: Floats) -> Floats:
        """The log age at which a unit at x = 0 is as worn: log age + g x / b."""
        return log_age + theta[:, -1:] * self.x / _steepness(theta)

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return self.family(self.centre).cumulative_hazard(theta[:, :-1], self._shifted(theta, log_age))

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        base = self.family(self.centre).terms(theta[:, :-1], self._shifted(theta, log_age), exact)

        def with_d_g(derivatives: list[Floats]) -> list[Floats]:
            d_a, *d_shapes = derivatives
            d_g = d_a * np.broadcast_to(self.x, log_age.shape)[: d_a.shape[1]]
            # The family stretched g x along with log age; here it stays put as the shape changes.
            return [d_a, *(d_shape - d_g * theta[:, -1:] for d_shape in d_shapes), d_g]

        return Terms(base.cumulative, with_d_g(base.d_cumulative), base.log_hazard, with_d_g(base.d_log_hazard))

    def d_log_age(self, theta: Floats, terms: Terms) -> Floats:
        return terms.d_cumulative[0] * _steepness(theta)

    def report(self, theta: Floats) -> Floats:
        mu_at_middle, log_sigma = np.split(self.family(self.centre).report(theta[:, :-1]), [1], axis=1)
        mu_per_x = -theta[:, -1:] / _steepness(theta)
        coefficient = mu_per_x / self.scale.spread
        mu_at_use = [] if self.use_stress is None else [mu_at_middle + mu_per_x * self.scale(self.use_stress)]
        return np.hstack([mu_at_middle - coefficient * self.scale.middle, coefficient, log_sigma, *mu_at_use])

    def starts(self, hazard: float) -> Floats:
        """The family's own, with no effect of stress."""
        return np.pad(self.family(self.centre).starts(hazard), ((0, 0), (0, 1)))


def _steepness(theta: Floats) -> Floats:
    """b, which the exponential fixes at 1."""
    return np.exp(theta[:, 1:-1].sum(axis=1, keepdims=True))


class StressLikelihood(LifeLikelihood):
    """For rows made by `with_stress`."""

    def __init__(self, distribution: Accelerated, rows: Fleet, mode: int) -> None:
        super().__init__(distribution, rows, mode)
        row_of_each_age = np.concatenate([self._order, self._interval, self._truncated])
        self._distribution = replace(distribution, x=scaled_stress(rows)[row_of_each_age])


def scaled_stress(rows: Units) -> Floats:
    return rows["scaled_stress"]


def with_stress(rows: Fleet, stress: Floats, scale: StressScale) -> Fleet:
    """With the column that `scaled_stress` reads."""
    return rows.with_columns({"scaled_stress": FurtherColumn(scale(stress), Role.BINNED)})


def stress_problem(
    rows: Fleet, mode: int, family: type[Distribution], scale: StressScale
) -> tuple[Accelerated, Problem, Floats]:
    """The distribution, problem and starting values of one mode's regression."""
    require_failures(rows, mode, free_shape=False)
    if len(np.unique(scaled_stress(rows)[rows.mode == mode])) < 2:
        raise NoFiniteMaximumError(
            "all failures are at one stress, so the effect of stress is unknown",
            "Fit that stress's rows alone, or test until a second stress has failures.",
        )

    def bins(cells: Fleet) -> Ints:
        levels, level = np.unique(scaled_stress(cells), return_inverse=True)
        if len(levels) > _MOST_LEVELS:
            level = cut(scaled_stress(cells), _MOST_LEVELS, cells.count)
        return life_bins(cells, combine(level, cells.mode == mode), _AGE_BINS_PER_LEVEL)

    sample = Sample.of(Observations(rows, rows.count, None), bins)
    centre, hazard = rough_level(rows, mode)
    distribution = Accelerated(centre, family, scale)
    exact, binned = StressLikelihood(distribution, rows, mode), StressLikelihood(distribution, sample.binned, mode)
    return distribution, Problem(sample, exact, binned), distribution.starts(hazard)
