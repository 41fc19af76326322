"""The distribution of use rates, on a lattice of their logarithms.

For a unit that is not connected, log cycles = log τ + log rate + log age, with the rate unknown. With rates and ages
on lattices of one step, cycles fall on that lattice too, and averaging over rates is a convolution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.fleet import Fleet
from warranty_core.life.models.repeats import stands_for_units

_LOG_RATE_RANGE = 10.0
"""Rates below e⁻¹⁰ of the highest are raised to that, so that one nearly idle unit cannot make the lattice long."""


@dataclass(frozen=True)
class RateLattice:
    """The connected units' empirical distribution of rates (Hong and Meeker 2010, §3.2).

    Each unit is shared between the two lattice points around its log rate, so that the mean log rate is kept.
    """

    step: float
    log_rates: Floats
    counts: Floats
    """The units at each of `log_rates`."""
    connected_units: float
    """Units that are never used are in this total and not on the lattice."""

    @classmethod
    def of(cls, fleet: Fleet, step: float) -> RateLattice:
        connected = fleet.connected & stands_for_units(fleet)
        used = connected & (fleet.use_rate > 0)
        log_rates, units = np.log(fleet.use_rate[used]), fleet.count[used]
        log_rates = np.maximum(log_rates, log_rates.max() - _LOG_RATE_RANGE)
        whole_steps, upper_share = np.divmod((log_rates - log_rates.min()) / step, 1)
        below = whole_steps.astype(np.intp)
        points = below.max() + 2
        counts = np.bincount(below, units * (1 - upper_share), points)
        counts += np.bincount(below + 1, units * upper_share, points)
        return cls(step, log_rates.min() + step * np.arange(points), counts, float(fleet.count[connected].sum()))

    @property
    def weights(self) -> Floats:
        """The share of units at each rate. They sum to less than 1 by the share that is never used."""
        return self.counts / self.connected_units

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws × rates: `weights` when each unit has a random Exp(1) weight (step 2 of the paper's procedure P4)."""
        never_used = max(self.connected_units - self.counts.sum(), 0)
        drawn = rng.standard_gamma([*self.counts, never_used], (count, len(self.counts) + 1))
        return drawn[:, :-1] / drawn.sum(axis=1, keepdims=True)

    def log_ages(self, youngest: float, oldest: float) -> Floats:
        """The lattice that covers these two log ages, with a point to spare at each end."""
        return self.step * np.arange(np.floor(youngest / self.step) - 1, np.ceil(oldest / self.step) + 2)

    def log_cycles(self, log_ages: Floats) -> Floats:
        """Every sum of a log age and a log rate: age i at rate q is point i + q."""
        return log_ages[0] + self.log_rates[0] + self.step * np.arange(len(log_ages) + len(self.counts) - 1)


def by_rate_and_age(on_cycles: Floats, ages: int) -> Floats:
    """A view of values on the lattice of cycles, with that last axis unfolded into rates × ages."""
    return np.lib.stride_tricks.sliding_window_view(on_cycles, ages, axis=-1)
