"""The few numbers that hazards are worked out from: some per mode, and some per cell. `outlook_fit` makes them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.fleet import FurtherColumn, Role, Units
from warranty_core.fleet.columns import averaged_columns
from warranty_core.life.models.cumulative_exposure.expansion import LARGEST_LOG_ACCELERATION, Expansion, bounded_exp
from warranty_core.life.models.cumulative_exposure.quadrature import NormalRule


class ErrorsOverSpans(NamedTuple):
    """How β·e averages out over spans of time."""

    spans: Floats
    variance: Floats
    """Of its mean over each span."""
    memory: Floats
    """The mean correlation of the errors in each span with the last one before it."""
    variance_of_one: float


@dataclass(frozen=True)
class ModeOutlook:
    """What the process means for one mode, at the coefficients `origin`."""

    origin: Floats
    failures_effect: Floats
    """The mean unit effect of the units that fail in this mode."""
    coefficients: Floats
    """B, with those units' season."""
    stretches: Floats
    """Covariates × features: how βᵀB changes per unit of a further effect in each covariate."""
    hazard_power: float
    """The slope of log cumulative hazard in log exposure."""
    error_acceleration: Expansion
    """log E exp(β·e)."""
    errors: ErrorsOverSpans
    rule_if_read: NormalRule
    rule_if_unread: NormalRule


class CellState(NamedTuple):
    """What all modes share of a cell. Every field may be averaged over like cells."""

    dated_share: Floats
    """Of its units, whose start of service is known."""
    dated_elapsed: Floats
    """Their true time in service, times that share. A reporting delay shifts `Fleet.elapsed`, but not the seasons."""
    unread: Floats
    """1 where the readings are so few that the past is uncertain too, and else 0."""
    error_left: Floats
    """The share of the last error read that is left at the freeze."""
    effect_covariance: Floats
    """Cells × covariates²."""
    anchor_features: Floats
    """The features at which the cell's own readings fix its mean, whatever B is."""


class RelativeAcceleration(NamedTuple):
    """Each cell's acceleration a for one mode, over that of the calendar, as a first-order expansion in β.

    It is held raised to the power p with which it enters the hazard, so that an average of cells keeps their hazard.
    """

    raised: Floats
    """aᵖ at the outlook's origin."""
    raised_slope: Floats
    """Cells × covariates: aᵖ × the gradient of log a."""

    @classmethod
    def of(cls, log_acceleration: Floats, slope: Floats, hazard_power: float) -> RelativeAcceleration:
        raised = np.exp(hazard_power * np.clip(log_acceleration, -LARGEST_LOG_ACCELERATION, LARGEST_LOG_ACCELERATION))
        return cls(raised, raised[:, None] * slope)

    @property
    def slope(self) -> Floats:
        """The gradient of log a, which is the level of the cell's covariates over the calendar's."""
        return divide(self.raised_slope, self.raised[:, None])

    def at(self, outlook: ModeOutlook, beta: Floats, log_factor: Floats | float = 0.0) -> Floats:
        """Draws × cells: a × exp(`log_factor`). Each of the two may reach the largest exponent."""
        log_acceleration = np.log(self.raised) / outlook.hazard_power + (beta - outlook.origin) @ self.slope.T
        return bounded_exp(log_acceleration + log_factor, 2 * LARGEST_LOG_ACCELERATION)


class CellAccelerations(NamedTuple):
    """For one mode."""

    past: RelativeAcceleration
    future: RelativeAcceleration
    fading: Floats
    """Cells × knots: a factor on `future` from each knot to the next, while the last error fades."""

    def columns(self, mode: int) -> dict[str, FurtherColumn]:
        return {
            **averaged_columns(f"mode {mode}.past", self.past),
            **averaged_columns(f"mode {mode}.future", self.future),
            f"mode {mode}.fading": FurtherColumn(self.fading, Role.AVERAGED),
        }

    @classmethod
    def of(cls, units: Units, mode: int) -> CellAccelerations:
        past, future = (units.record(f"mode {mode}.{when}", RelativeAcceleration) for when in ("past", "future"))
        return cls(past, future, units[f"mode {mode}.fading"])
