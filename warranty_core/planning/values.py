"""What a plan assumes, and what it sets out to estimate."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from warranty_core.arrays import LARGEST_EXPONENT, TINY, Floats
from warranty_core.errors import FitError
from warranty_core.fleet.stress import Relationship
from warranty_core.life.models.frailty import Frailty


@dataclass(frozen=True)
class PlanningValues:
    intercept: float
    """ν₀: the log of the Weibull scale at the highest stress."""
    slope: float
    """ν₁: what is added to it at use stress."""
    shape: float
    frailty: Frailty = field(default_factory=Frailty)

    def log_hazard(self, stress: Floats, age: float) -> Floats:
        """The lab's log cumulative hazard, β (log age − ν₀ − ν₁ ξ)."""
        return self.shape * (np.log(age) - self.intercept - self.slope * stress)

    def age_at(self, stress: Floats | float, log_hazard: Floats | float) -> Floats:
        """The inverse of `log_hazard`."""
        return np.exp(np.minimum(self.intercept + self.slope * stress + log_hazard / self.shape, LARGEST_EXPONENT))


@dataclass(frozen=True)
class Target:
    """A quantity to estimate. Its error is `scale` times that of the lab's log life at use stress and `log_hazard`."""

    value: float
    log_hazard: float
    scale: float
    logarithmic: bool
    """Whether deviations are those of its logarithm."""

    @classmethod
    def quantile(cls, values: PlanningValues, fraction: float) -> Target:
        """The age by which this fraction of the field has failed: equations (11) and (12), for any frailty."""
        log_hazard = values.frailty.log_lab_hazard(fraction)
        if np.isinf(log_hazard):
            raise FitError(f"With this frailty, {fraction:.0%} of the field never fails. Plan for a lower quantile.")
        return cls(float(values.age_at(1.0, log_hazard)), log_hazard, 1.0, logarithmic=True)

    @classmethod
    def fraction(cls, values: PlanningValues, age: float) -> Target:
        """The fraction of the field that has failed by this age: equations (13) and (14), for any frailty.

        With H the field's cumulative hazard and ζ the lab's log one, the scale is dF / d log age = exp(−H) β dH / dζ.
        """
        log_hazard = values.log_hazard(np.array(1.0), age)
        (hazard,), (hazard_slope,) = values.frailty.field_hazard(log_hazard)
        scale = float(np.exp(-hazard) * hazard_slope * values.shape)
        return cls(float(-np.expm1(-hazard)), float(log_hazard), scale, logarithmic=False)

    def relative(self, sd: float) -> float:
        """The deviation of its logarithm."""
        return sd if self.logarithmic else sd / max(self.value, TINY)


@dataclass(frozen=True)
class StressRange:
    use: float
    highest: float
    relationship: Relationship

    def real(self, standardized: Floats) -> Floats:
        """In the lab's own units, rounded so that the two ends come back as they were given."""
        use, highest = self.relationship.transform(np.array([self.use, self.highest], dtype=float))
        return np.round(self.relationship.inverse(highest + standardized * (use - highest)), 10)
