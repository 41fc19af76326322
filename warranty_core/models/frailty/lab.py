"""One failure mode's lab test, and its Weibull fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.distributions import Distribution, Parameter, Weibull
from warranty_core.fitting.estimation import Problem
from warranty_core.fitting.life_table import LifeLikelihood, life_bins, rough_level
from warranty_core.fitting.observations import Observations, Sample
from warranty_core.fitting.regression import (
    ARRHENIUS,
    Accelerated,
    Relationship,
    StressScale,
    scaled_stress,
    stress_problem,
)
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.models.seam import FitOptions

ALPHA, BETA = Parameter("alpha", "log"), Parameter("beta", "log")


@dataclass(frozen=True)
class LabTest:
    """A row per unit or count of like units. Times are positive, and in the fleet's unit."""

    time: Floats
    failed: Flags
    count: Floats
    stress: Floats
    """NaN throughout if the test does not say."""
    relationship: Relationship = ARRHENIUS
    use_stress: float | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike = 1.0,
        stress: ArrayLike = np.nan,
        relationship: Relationship = ARRHENIUS,
        use_stress: float | None = None,
    ) -> LabTest:
        times, flags, counts, stresses = np.broadcast_arrays(
            *(np.asarray(v, float) for v in (time, failed, count, stress))
        )
        return cls(times, flags > 0, counts, stresses, relationship, use_stress)

    @property
    def failures(self) -> float:
        return float(self.count[self.failed].sum())

    @property
    def stresses(self) -> Floats:
        """The known stresses that have failures."""
        return np.unique(self.stress[self.failed & ~np.isnan(self.stress)])

    @property
    def accelerated(self) -> bool:
        """Whether the test can tell how life depends on stress."""
        return len(self.stresses) > 1

    @property
    def reference(self) -> float | None:
        """The stress to which the frailty is relative; None if the test names none."""
        if self.accelerated and self.use_stress is not None:
            return self.use_stress
        return float(self.stresses[0]) if len(self.stresses) else None


@dataclass(frozen=True)
class LabModel:
    """Working parameters: a, log b and, with several stresses, g; see `Accelerated`."""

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
            return cls(test, *stress_problem(replace(rows, traits=scale(test.stress)[:, None]), 0, Weibull, scale))
        if len(test.stresses):
            rows = rows.take(test.stress == test.stresses[0])

        def bins(own: Fleet) -> Ints:
            return life_bins(own, own.failed.astype(np.intp))

        sample = Sample.of(Observations(rows, rows.count, None), bins)
        centre, hazard = rough_level(rows, 0)
        weibull = Weibull(centre)
        exact, binned = (LifeLikelihood(weibull, own, 0) for own in (rows, sample.binned))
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
    def level(self) -> Floats:
        """Working parameters @ this = the log cumulative hazard at the centre age and the reference stress."""
        if isinstance(self.distribution, Accelerated) and self.test.reference is not None:
            return np.array([1.0, 0.0, self.distribution.scale(self.test.reference)])
        return np.array([1.0, 0.0])

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (ALPHA, BETA, *self.distribution.parameters[:2]) if self.test.accelerated else (ALPHA, BETA)

    def report(self, theta: Floats) -> Floats:
        log_alpha = self.distribution.centre - theta @ self.level / np.exp(theta[:, 1])
        line = [self.distribution.report(theta)[:, :2]] if self.test.accelerated else []
        return np.column_stack([log_alpha, theta[:, 1], *line])

    def log_hazards(self, theta: Floats) -> Floats:
        """Each row's log cumulative hazard at its own time and stress, for one set of parameters."""
        slope = theta[2] if self.test.accelerated else 0.0
        return theta[0] + np.exp(theta[1]) * (np.log(self.rows.age) - self.distribution.centre) + slope * self.x


def lab_tests(options: FitOptions) -> dict[str, LabTest]:
    """By mode, those of `settings["lab_tests"]` in which something failed; the others cannot fix a scale."""
    return {mode: test for mode, test in (options.settings.get("lab_tests") or {}).items() if test.failures}
