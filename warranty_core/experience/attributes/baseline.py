"""The hazard of a unit whose multiplier is 1, from a life model that was fitted without the attributes.

That model describes the fleet's mix, which changes with age: bad units fail first, and a new supplier's are all young.
So each series' cumulative hazard H becomes

    H* = `scale` × `reference` × (H / `reference`)^`power`,

such that, with the multipliers, the past's expected claims keep their number and their mean log H. Those are the score
equations of a Weibull, which is therefore refitted exactly. With all multipliers 1, nothing changes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from warranty_core.arrays import Flags, Floats, divide
from warranty_core.claims.process import NO_HAZARD
from warranty_core.claims.projection.by_segment import hazards_by_series
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.life.models.fit import Fit

_POWERS = (0.5, 2.0)
"""The range searched. No mix of units halves or doubles a shape that the data determine."""
_CLAIMS_FOR_NO_CHANGE = 5.0
"""The weight of a power of 1. A shape that rests on so few claims comes from a prior, and not from the mix."""


class Reshaping(NamedTuple):
    """A value per series."""

    scale: Floats
    reference: Floats
    power: Floats

    def factor(self, hazards: Floats) -> Floats:
        """H* / H, for series first."""
        scale, reference, power = (values.reshape(-1, *[1] * (hazards.ndim - 1)) for values in self)
        return scale * (np.maximum(hazards, NO_HAZARD) / reference) ** (power - 1)


@dataclass(frozen=True)
class PastHazards:
    """A life model's hazards over all the time that its fleet has been at risk."""

    shares: sparse.csr_array
    """Cells × windows."""
    hazards: Floats
    """Series × windows × the edges of periods of the calendar: cumulative."""
    units: Floats
    """By window, each counted by its gamma effect as the life model counted it."""
    is_constant: Flags
    """By series: whether the user asked for a constant hazard, which no power may bend."""

    @classmethod
    def of(cls, fit: Fit, series: list[list[int]], inner_edges: Floats) -> PastHazards:
        windows, fleet, asked = ExposureWindows.exposed(fit), fit.fleet, fit.options.distribution
        start = min(windows.first_opening, inner_edges.min(initial=0))
        hazards = hazards_by_series(fit, windows, np.array([start, *inner_edges, 0.0]), series)
        shares = windows.origins.shares()
        named = [asked if isinstance(asked, str) else asked.get(fleet.modes[modes[0]]) for modes in series]
        units = (fleet.count * fit.unit_effects.mean(fleet)) @ shares
        return cls(shares, hazards, units, np.array([name == "exponential" for name in named]))

    def per_unit(self, reshaping: Reshaping | None = None) -> Floats:
        """Series × windows × periods: the claims expected of one unit."""
        hazards = self.hazards * reshaping.factor(self.hazards) if reshaping else self.hazards
        return np.maximum(np.diff(hazards), 0)

    def reshaping(self, weighted_units: Floats) -> Reshaping:
        """`weighted_units` is cells × series: the sum of each cell's multipliers, times its units' gamma effects."""
        by_series = zip(self.hazards[..., [0, -1]], (self.shares.T @ weighted_units).T, self.is_constant, strict=True)
        return Reshaping(*np.array([self._reshaped(*of_series) for of_series in by_series]).T)

    def _reshaped(self, hazards: Floats, weighted: Floats, is_constant: bool) -> tuple[float, float, float]:
        claims = float(self.units @ (hazards[:, 1] - hazards[:, 0]))
        if not claims > NO_HAZARD:
            return 1.0, 1.0, 1.0
        reference = float(self.units @ hazards[:, 1] / self.units.sum())
        relative = np.maximum(hazards, 0) / reference

        def moments(units: Floats, power: float) -> tuple[float, float]:
            """The claims, and their mean log x, from ∫ log x d(xᵖ) = xᵖ (log x − 1/p)."""
            powered = relative**power
            total, logs = (units @ np.diff(values)[:, 0] for values in (powered, special.xlogy(powered, relative)))
            return float(reference * total), float(divide(logs, total)) - 1 / power

        def imbalance(power: float) -> float:
            return claims * (moments(weighted, power)[1] - wanted) + _CLAIMS_FOR_NO_CHANGE * (power - 1)

        wanted, power = moments(self.units, 1.0)[1], 1.0
        if not is_constant:
            low, high = (imbalance(end) for end in _POWERS)
            power = optimize.brentq(imbalance, *_POWERS, xtol=1e-6) if low < 0 < high else _POWERS[high <= 0]
        return claims / moments(weighted, power)[0], reference, power
