"""One distribution of frailty at known parameters, and what it does to the lab's hazard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats
from warranty_core.life.models.frailty.families import Constant, Family, Gamma, K

_LARGEST_LOG_HAZARD = 190
"""Of the mean unit. The distributions cap a log hazard not far above this, to keep it from overflowing."""
_SCANNED_LOG_HAZARDS = np.arange(-40, 40, 0.01)
"""Of the mean unit: where turns of the field hazard are looked for. The step places a turn's age within 1% / β."""
_FLAT_SLOPE = 1e-9
"""A smaller slope of log hazard in log age may be rounding error, so its sign is not used."""


@dataclass(frozen=True)
class Frailty:
    """By default the field is just like the lab."""

    family: type[Family] = Constant
    mean: float = 1.0
    spread: tuple[float, ...] = ()
    """The family's working parameters after the first two."""

    @classmethod
    def gamma(cls, k: float, mu: float) -> Frailty:
        """With shape k and rate μ, as in equation (4) with no threshold."""
        return cls(Gamma, k / mu, (float(np.log(k)),))

    @property
    def k(self) -> float | None:
        """None for the families that have no such parameter."""
        return float(np.exp(self.spread[0])) if K in self.family.parameters else None

    @property
    def gamma_k(self) -> float | None:
        """None for any family but the plain gamma."""
        return self.k if self.family is Gamma else None

    @property
    def matching_k(self) -> float:
        """E[Z]² / Var Z: the shape of the gamma with the same mean and variance. Infinite for a constant frailty."""
        return self.family.matching_k(np.array(self.spread))

    @property
    def _theta(self) -> Floats:
        """The family with shape 1, whose log age is then the lab's log cumulative hazard."""
        return np.array([[np.log(self.mean), 0.0, *self.spread]])

    def field_hazard(self, log_lab_hazard: ArrayLike) -> tuple[Floats, Floats]:
        """−log E[exp(−Z H)] where the lab's cumulative hazard H has this logarithm, and its derivative in log H."""
        terms = self.family().terms(self._theta, np.atleast_1d(np.asarray(log_lab_hazard, dtype=float)), 0)
        return terms.cumulative[0], terms.d_cumulative[0][0]

    def log_lab_hazard(self, fraction: float) -> float:
        """Where this fraction of the field has failed; infinite if that takes longer than any number."""
        field_hazard = -np.log1p(-fraction)

        def excess(log_lab_hazard: float) -> float:
            return float(self.field_hazard(log_lab_hazard)[0][0] - field_hazard)

        # By Jensen's inequality, the field's cumulative hazard is at most that of a unit with the mean frailty.
        lowest, highest = np.log(field_hazard / self.mean) - 1, _LARGEST_LOG_HAZARD - np.log(self.mean)
        return float(scipy.optimize.brentq(excess, lowest, highest)) if excess(highest) > 0 else np.inf

    def hazard_shape(self, beta: float) -> tuple[str, Floats]:
        """The name of the field hazard's shape, and the ages at which it turns, as multiples of the lab's scale.

        Section 2.3 has the cases for the gamma. Here they are read off the sign of d log h / d log t, for any family.
        """
        log_lab_hazards = _SCANNED_LOG_HAZARDS - np.log(self.mean)
        terms = self.family().terms(self._theta, log_lab_hazards, len(log_lab_hazards))
        slopes = beta * terms.d_log_hazard[0][0] - 1
        sloping = np.abs(slopes) > _FLAT_SLOPE
        rising = slopes[sloping] > 0
        if not len(rising):
            return "constant", np.empty(0)
        if not rising[0]:
            return "decreasing", np.empty(0)
        with np.errstate(over="ignore"):
            turns = np.exp(log_lab_hazards[sloping][1:][rising[1:] != rising[:-1]] / beta)
        return ("increasing", "upside-down bathtub", "N-shaped")[min(len(turns), 2)], turns
