"""From one freeze's reserve to the next. Each line has its own formula, and none is what the others leave over.

For the units that the previous freeze knew, and each mode, let it have expected n₀ claims at p₀ each. Since then k have
come, for C; and n₁ are still expected, for R₁. Then

    change in frequency = Σ (k + n₁ − n₀) p₀,      change in cost = Σ C + R₁ − (k + n₁) p₀.

Their sum is Σ C + R₁ − n₀ p₀, which is why the lines balance. Amounts by mode are frames of `claims` and `cost`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from warranty_core.arrays import divide


class Revaluation(NamedTuple):
    frequency: float
    cost: float


def revalue(expected_then: pd.DataFrame, expected_now: pd.DataFrame) -> Revaluation:
    """Of the same units over the same time. A mode that had no price then is valued at today's."""
    then, now = (frame.fillna(0.0) for frame in expected_then.align(expected_now))
    claims_then, claims_now = then.claims.to_numpy(float), now.claims.to_numpy(float)
    price = divide(now.cost.to_numpy(float), claims_now)
    price = np.where(claims_then > 0, divide(then.cost.to_numpy(float), claims_then), price)
    return Revaluation(float((claims_now - claims_then) @ price), float(now.cost.sum() - claims_now @ price))


@dataclass(frozen=True)
class RollForward:
    """The amounts of a row of `roll_forward`."""

    opening: float = 0.0
    new_units: float = 0.0
    claims: float = 0.0
    change_in_frequency: float = 0.0
    change_in_cost: float = 0.0
    adjustments: float = 0.0
    closing: float = 0.0
    restated_claims: float = 0.0
    estimated_claims: float = 0.0
    longer_horizon: float = 0.0
    currency_translation: float = 0.0
    change_in_scope: float = 0.0

    @property
    def imbalance(self) -> float:
        changes = self.change_in_frequency + self.change_in_cost + self.adjustments
        return self.opening + self.new_units - self.claims + changes - self.closing
