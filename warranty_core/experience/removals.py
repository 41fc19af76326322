"""Units that leave service unfailed, forecast as a risk that competes with failure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.cover import Warranty
from warranty_core.experience.history import Months
from warranty_core.fleet import Fleet

_AGE_BANDS = 12
"""Of equal width, up to the oldest age seen: a quarter each, under a three-year warranty."""
_HALF_LIFE_MONTHS = 6.0
"""A past month is replayed half as often as one this much later. A judgement: policies of retirement change."""
_PRIOR_REMOVALS = 20.0
"""What the belief is worth that an age band is like the others. It allows a spread of 1 / √20, or 22%."""
_ROUNDS = 20
"""Of fitting the months' rates and the bands' effects in turn."""
_MOST_PERSISTENCE = 0.9
"""So that no month's rate is expected to last beyond about ten."""


@dataclass(frozen=True)
class Removals:
    """A rate per calendar month times an effect of age.

    Removals come in bursts that no smooth process describes, so the future replays the product's own past: each month
    keeps the last one's rate, or takes that of an earlier month, recent ones more often.
    """

    rates: Floats
    chances: Floats
    """Of replaying each past month."""
    persistence: float
    band_edges: Floats
    band_effects: Floats

    @classmethod
    def estimate(cls, fleet: Fleet, warranty: Warranty, months: Months) -> Removals | None:
        fleet, edges = fleet.take(~fleet.planned & ~fleet.is_recurring_claim), months.past_edges
        age_limit = warranty.longest_age_limits(fleet)
        exits = np.minimum(fleet.exit_age, age_limit)
        gone = fleet.removed & (fleet.age < age_limit) & (fleet.age - fleet.elapsed >= edges[0])
        if not gone.any():
            return None
        bands = np.linspace(0, max(exits.max(), 1e-9), _AGE_BANDS + 1)[1:-1]
        # A unit's time at risk in a month and its removal both go by its age in the middle of that month. By its exact
        # age, a batch that is removed just short of a band's edge would pass for a vast effect of that band.
        exposure, middles = np.zeros((_AGE_BANDS, len(edges) - 1)), (edges[1:] + edges[:-1]) / 2
        for month in range(len(edges) - 1):
            start, end = (np.clip(fleet.elapsed + edge, fleet.entry, exits) for edge in edges[month : month + 2])
            band = np.searchsorted(bands, fleet.elapsed + middles[month])
            exposure[:, month] = np.bincount(band, fleet.count * (end - start), _AGE_BANDS)
        removed = np.zeros_like(exposure)
        month_of = months.past_month((fleet.age - fleet.elapsed)[gone])
        band = np.searchsorted(bands, fleet.elapsed[gone] + middles[month_of])
        np.add.at(removed, (band, month_of), fleet.count[gone])

        effects = np.ones(_AGE_BANDS)
        for _ in range(_ROUNDS):
            rates = divide(removed.sum(axis=0), effects @ exposure)
            effects = (removed.sum(axis=1) + _PRIOR_REMOVALS) / (exposure @ rates + _PRIOR_REMOVALS)
        if months.ends_in_stub:  # a few days may hold a whole month's bookings, or none
            rates[-1] = divide(removed[:, -2:].sum(), (effects @ exposure[:, -2:]).sum())
        watched = exposure.sum(axis=0)
        if not watched.any():
            return None
        # A month with few units says little about the rate.
        chances = 0.5 ** (np.arange(len(rates))[::-1] / _HALF_LIFE_MONTHS) * np.minimum(
            watched / np.median(watched[watched > 0]), 1
        )
        return cls(rates, chances / chances.sum(), _persistence(rates[watched > 0]), bands, effects)

    def age_effect(self, ages: Floats) -> Floats:
        return self.band_effects[np.searchsorted(self.band_edges, ages)] * (ages > 0)

    def draw(self, rng: np.random.Generator, count: int, months: int) -> Floats:
        """Draws × future months."""
        replayed = np.column_stack(
            [np.full(count, self.rates[-1]), rng.choice(self.rates, (count, months), p=self.chances)]
        )
        changes = (rng.random((count, months)) >= self.persistence) * np.arange(1, months + 1)
        return np.take_along_axis(replayed, np.maximum.accumulate(changes, axis=1), axis=1)


def _persistence(rates: Floats) -> float:
    """The correlation of successive months, on a root scale that keeps one burst from deciding it."""
    roots = np.sqrt(rates) - np.sqrt(rates).mean()
    return float(np.clip(divide(roots[1:] @ roots[:-1], roots @ roots), 0, _MOST_PERSISTENCE))
