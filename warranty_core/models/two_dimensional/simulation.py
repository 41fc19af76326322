"""Simulated fleets whose failures have an age and a usage."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from warranty_core.arrays import Floats
from warranty_core.simulation import Design, Units, simulate

Sampler = Callable[[np.random.Generator, int], tuple[Floats, Floats]]
"""(generator, how many) → the ages and usages of that many failures."""


def simulate_units(failures: Mapping[str, Sampler], rng: np.random.Generator, **design: Any) -> Units:
    """Each unit fails in the mode that comes at the lowest age. `design` holds `Design`'s fields of shipping, warranty,
    lag, delay, removal and connection."""
    anything = stats.expon()
    units = simulate(Design(lives=dict.fromkeys(failures, anything), use_rate=anything, **design), rng)
    ages, usages = np.stack([sampler(rng, len(units.life)) for sampler in failures.values()], axis=1)
    first = ages.argmin(axis=0), np.arange(len(units.life))
    return replace(units, life=ages[first], mode=first[0], use_rate=usages[first] / ages[first])
