"""What a return costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, divide

_FEWEST_CLAIMS = 5


@dataclass(frozen=True)
class UnitCosts:
    """A value per mode. The mean is NaN where no cost is known."""

    mean: Floats
    spread: Floats
    """The squared coefficient of variation of one return's cost."""
    claims: Floats
    """How many claims the mean rests on; infinite for a fixed cost."""

    @classmethod
    def of(cls, fixed: Sequence[float | None], claims: Sequence[tuple[Floats, Floats]]) -> UnitCosts | None:
        """Per mode: its fixed cost if it has one, else its own claims (costs, weights), else all modes' claims."""
        everything = [np.concatenate(parts) for parts in zip(*claims, strict=True)]
        rows = []
        for cost, own in zip(fixed, claims, strict=True):
            costs, weights = own if own[1].sum() >= _FEWEST_CLAIMS else everything
            if cost is not None or not weights.sum():
                rows.append((np.nan if cost is None else cost, 0.0, np.inf))
                continue
            mean, count = np.average(costs, weights=weights), weights.sum()
            variance = weights @ (costs - mean) ** 2 / max(count - 1, 1)
            rows.append((mean, float(divide(variance, mean**2)), count))
        mean, spread, count = np.array(rows).T
        return None if np.isnan(mean).all() else cls(mean, spread, count)

    def draw_means(self, rng: np.random.Generator, count: int) -> Floats:
        """Modes × draws."""
        return self.mean[:, None] * _unit_gamma(rng, np.repeat((self.spread / self.claims)[:, None], count, axis=1))

    def draw_totals(self, rng: np.random.Generator, returns: Floats, means: Floats) -> Floats:
        """The cost of `returns` (… × modes × periods × draws): gamma, with the mean and variance of their sum."""
        totals = returns * means[:, None, :]
        if self.spread.any():
            totals *= _unit_gamma(rng, self.spread[:, None, None] / np.maximum(returns, 1) * (returns > 0))
        return totals


def _unit_gamma(rng: np.random.Generator, variance: Floats) -> Floats:
    draws, random = np.ones(variance.shape), variance > 1e-12
    draws[random] = rng.standard_gamma(1 / variance[random]) * variance[random]
    return draws
