"""Step 1: the Weibull fit of one failure mode's lab test, with the density of equation (1)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.distributions import Distribution, Parameter, Weibull
from warranty_core.life.fitting.estimation import Problem
from warranty_core.life.fitting.life_table import LifeLikelihood, life_bins, rough_level
from warranty_core.life.fitting.observations import Observations, Sample
from warranty_core.life.fitting.regression import Accelerated, StressScale, scaled_stress, stress_problem, with_stress

ALPHA, BETA = Parameter("alpha", "log"), Parameter("beta", "log")

LEVEL, LOG_SHAPE, STRESS_SLOPE = range(3)
"""The places of a, log b and g among the working parameters. Every field family starts with the same first two."""


@dataclass(frozen=True)
class LabModel:
    """The log cumulative hazard is a + b (log time − centre) + g x at the scaled stress x; see `Accelerated`.

    The working parameters are a, log b and, with several stresses, g.
    """

    test: LabTest
    distribution: Distribution
    problem: Problem
    starts: Floats

    @classmethod
    def of(cls, test: LabTest) -> LabModel:
        """The test must have a failure. If all of them are at one stress, only that stress counts."""
        rows = Fleet.of(test.time, np.where(test.failed, 0, SURVIVED), count=test.count)
        if test.accelerated:
            scale = StressScale.of(test.relationship, test.stress, test.count * test.failed)
            return cls(test, *stress_problem(with_stress(rows, test.stress, scale), 0, Weibull, scale))
        if len(test.stresses):
            rows = rows.take(test.stress == test.stresses[0])

        sample = Sample.of(Observations(rows, rows.count, None), _bins)
        centre, hazard = rough_level(rows, 0)
        weibull = Weibull(centre)
        exact, binned = LifeLikelihood(weibull, rows, 0), LifeLikelihood(weibull, sample.binned, 0)
        return cls(test, weibull, Problem(sample, exact, binned), weibull.starts(hazard))

    @property
    def rows(self) -> Fleet:
        return self.problem.sample.observations.rows

    @property
    def size(self) -> int:
        return self.starts.shape[1]

    @property
    def x(self) -> Floats:
        """Each row's scaled stress."""
        return scaled_stress(self.rows) if self.test.accelerated else np.zeros(len(self.rows))

    @property
    def reference_level(self) -> Floats:
        """Working parameters @ this = the log cumulative hazard at the centre age and the reference stress."""
        if isinstance(self.distribution, Accelerated) and self.test.reference is not None:
            return np.array([1.0, 0.0, self.distribution.scale(self.test.reference)])
        return np.array([1.0, 0.0])

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (ALPHA, BETA, *self.distribution.parameters[:2]) if self.test.accelerated else (ALPHA, BETA)

    def report(self, theta: Floats) -> Floats:
        """The values of `parameters`, each on its own scale."""
        log_alpha = self.distribution.centre - theta @ self.reference_level / np.exp(theta[:, LOG_SHAPE])
        stress_line = [self.distribution.report(theta)[:, :2]] if self.test.accelerated else []
        return np.column_stack([log_alpha, theta[:, LOG_SHAPE], *stress_line])

    def log_hazards(self, theta: Floats) -> Floats:
        """Each row's log cumulative hazard at its own time and stress, for one set of parameters."""
        slope = theta[STRESS_SLOPE] if self.test.accelerated else 0.0
        from_centre = np.log(self.rows.age) - self.distribution.centre
        return theta[LEVEL] + np.exp(theta[LOG_SHAPE]) * from_centre + slope * self.x


def _bins(rows: Fleet) -> Ints:
    return life_bins(rows, rows.failed.astype(np.intp))


def with_failures(tests: Mapping[str, LabTest]) -> dict[str, LabTest]:
    """The tests in which something failed; the others cannot fix a scale."""
    return {mode: test for mode, test in tests.items() if test.failures}
