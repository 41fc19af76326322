"""Simulated fleets with a known truth. Times are counted from the freeze, in one unit of the caller's choice."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.cover import Warranty
from warranty_core.fleet import SURVIVED, Fleet

Law = Any
"""A frozen `scipy.stats` distribution, so that the truth shares no code with the fits."""
Effect = Callable[[int, Ints], Floats | float]
"""(calendar month, each unit's ship month) → a multiplier on the hazard. Month 0 starts at the freeze."""


@dataclass(frozen=True)
class Design:
    units: int
    shipping: tuple[float, float]
    """Units ship evenly between these times."""
    lives: Mapping[str, Law]
    """By failure mode; in cycles if there are use rates."""
    warranty: Warranty = field(default_factory=Warranty)
    use_rate: Law | None = None
    connected: float = 0.0
    tau: float = 1.0
    lag: Law | None = None
    registered: float = 1.0
    """The share of working units whose in-service date is on record. A return always reveals it."""
    delay: Law | None = None
    removal: Law | None = None
    """The age at which a unit leaves unfailed."""
    month: float = 1.0
    effect: Effect | None = None
    mode_effects: Mapping[str, Effect] = field(default_factory=dict)
    """In place of `effect`, for these modes."""
    future_months: int = 24
    """How long `effect` goes on; no unit fails after that."""


@dataclass(frozen=True)
class SimulatedUnits:
    design: Design
    shipped: Floats
    started: Floats
    life: Floats
    mode: Ints
    delay: Floats
    removal_age: Floats
    use_rate: Floats
    connected: Flags
    registered: Flags

    @property
    def reported(self) -> Floats:
        """When each unit's return becomes known; infinite if it is never returned."""
        warranty = self.design.warranty
        covered = (self.life <= np.minimum(warranty.age_limit, self.removal_age)) & (
            self.life * self.use_rate <= warranty.usage_limit
        )
        return np.where(covered, self.started + self.life + self.delay, np.inf)

    def returns_within(self, horizon: float) -> int:
        """What a forecast at the freeze has to predict."""
        return int(np.sum((self.shipped <= 0) & (self.reported > 0) & (self.reported <= horizon)))

    def fleet(self) -> Fleet:
        """What is known at the freeze."""
        design, failed = self.design, self.reported <= 0
        dated = failed | (self.registered & (self.started <= 0)) | (design.lag is None)
        origin = np.where(dated, self.started, self.shipped)
        removed = ~failed & (self.started + self.removal_age <= 0) & (self.removal_age < self.life)
        age = np.where(failed, self.life, np.where(removed, self.started + self.removal_age - origin, -origin))
        return Fleet.of(
            np.maximum(age, 0),
            np.where(failed, self.mode, SURVIVED),
            tuple(design.lives),
            elapsed=-origin,
            removed=removed,
            dated=dated,
            lag=np.where(dated & (design.lag is not None), self.started - self.shipped, np.nan),
            delay=np.where(failed & (design.delay is not None), self.delay, np.nan),
            reported=np.where(failed, self.reported, np.nan),
            cohort=np.floor(self.shipped / design.month),
            use_rate=np.where(self.connected, self.use_rate, np.nan),
            usage=np.where(failed & (design.use_rate is not None), self.life * self.use_rate, np.nan),
        ).take(self.shipped <= 0)


def simulate(design: Design, rng: np.random.Generator) -> SimulatedUnits:
    def drawn(law: Law | None, otherwise: float) -> Floats:
        return np.full(design.units, otherwise) if law is None else law.rvs(design.units, random_state=rng)

    shipped = np.sort(rng.uniform(*design.shipping, design.units))
    started = shipped + drawn(design.lag, 0.0)
    connected = rng.random(design.units) < design.connected
    rate = drawn(design.use_rate, 1.0) * np.where(connected, 1.0, design.tau)
    lives = np.array([_lives(mode, design, shipped, started, rate, rng) for mode in design.lives])
    waits = drawn(design.delay, 0.0), drawn(design.removal, np.inf)
    registered = rng.random(design.units) < design.registered
    return SimulatedUnits(
        design, shipped, started, lives.min(axis=0), lives.argmin(axis=0), *waits, rate, connected, registered
    )


def _lives(
    mode: str, design: Design, shipped: Floats, started: Floats, rate: Floats, rng: np.random.Generator
) -> Floats:
    """A unit fails when its cumulative hazard, scaled month by month, reaches an exponential draw."""
    left = rng.standard_exponential(design.units)
    law, effect_in = design.lives[mode], design.mode_effects.get(mode, design.effect)
    if effect_in is None:
        return law.isf(np.exp(-left)) / rate
    cohort = np.floor(shipped / design.month).astype(np.intp)
    lives, before = np.full(design.units, np.inf), np.zeros(design.units)
    for month in range(cohort.min(), design.future_months):
        after = -law.logsf(np.maximum((month + 1) * design.month - started, 0) * rate)
        effect = np.broadcast_to(effect_in(month, cohort), left.shape)
        now = (left > 0) & (left <= effect * (after - before))
        lives[now] = law.isf(np.exp(-before[now] - left[now] / effect[now])) / rate[now]
        left, before = left - effect * (after - before), after
    return lives
