"""The mean number of claims per unit by each age, with no model assumed: the mean cumulative function.

With Y(s) units watched at age s, and dN(s) claims then, Nelson's estimator is

    M(t) = Σ_{s ≤ t} dN(s) / Y(s).

Its robust variance, by Lawless and Nadeau, holds however a unit's claims depend on each other:

    Var M(t) = Σ_units r(t)²,   r(t) = Σ_{s ≤ t, while the unit is watched} (its own claims at s − dM(s)) / Y(s).

Where a unit's own claims are unknown, r(t)² gives way to its mean under a Poisson process, Σ dM(s) / Y(s)² over the
same ages. If that is so of all units, the variance is the Poisson one, Σ dN(s) / Y(s)².
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats, Ints, divide, slices
from warranty_core.fleet.claim_histories import ClaimsSeen

_BLOCK = 2**18
"""Residuals held at once, of units by ages: 2 MB, which stays in the processor's cache."""
_ROUNDING = 1e-12
"""A claim counts at an age that differs from its own only by a change of the unit of time."""


@dataclass(frozen=True)
class WatchedUnits:
    """A row per unit, or group of like units, watched over the ages (`entry`, `exit`]. An entry of 0 includes age 0."""

    entry: Floats
    exit: Floats
    count: Floats
    told_apart: Flags
    """False where nobody knows which of these units had which of their claims."""
    exit_by_mode: Mapping[int, Floats] = field(default_factory=dict)
    """In place of `exit`, for the modes whose cover ends at other ages."""


class MeanClaims(NamedTuple):
    """A row per mode and a last row for all modes; a column per age."""

    estimate: Floats
    std_error: Floats
    units_watched: Floats

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        """Normal on the log scale, so that they stay above 0."""
        reach = special.ndtri((1 + level) / 2) * divide(self.std_error, self.estimate)
        return self.estimate * np.exp(-reach), self.estimate * np.exp(reach)


def mean_cumulative_claims(units: WatchedUnits, claims: ClaimsSeen, modes: int, ages: Floats) -> MeanClaims:
    """Nelson's estimate at rising `ages`, and its standard error.

    A mode's curve is NaN past the last age at which any unit is watched for it. The curve for all modes is the sum of
    theirs, to which such a mode adds no more.
    """
    if (np.diff(ages) < 0).any():
        raise ValueError("`ages` must be in rising order")
    by_unit = np.argsort(claims.unit, kind="stable")
    in_mode = claims.mode[by_unit]
    curves = [_ModeCurve(units, claims, mode, by_unit[in_mode == mode], ages) for mode in range(modes)]

    poisson = np.array([curve.poisson_variance for curve in curves])
    variance = np.vstack([poisson, poisson.sum(axis=0)])
    for block in slices(len(units.count), _BLOCK // (len(ages) + 1)):
        told_apart = units.count[block] * units.told_apart[block]
        summed_residuals = np.zeros((len(ages), len(told_apart)))
        for mode, curve in enumerate(curves):
            residuals = curve.observed(block) - curve.expected(block)
            variance[mode] += residuals**2 @ told_apart
            summed_residuals += residuals
        variance[-1] += summed_residuals**2 @ told_apart

    estimate = np.array([curve.estimate for curve in curves])
    watched = np.array([curve.units_watched for curve in curves])
    in_reach = np.array([curve.in_reach for curve in curves])
    in_reach = np.vstack([in_reach, in_reach.any(axis=0)])
    return MeanClaims(
        np.where(in_reach, np.vstack([estimate, estimate.sum(axis=0)]), np.nan),
        np.where(in_reach, np.sqrt(variance), np.nan),
        np.vstack([watched, watched.max(axis=0)]),
    )


class _ModeCurve:
    """One mode's estimate, and the two parts of its units' residuals: r(t) = observed − expected."""

    def __init__(self, units: WatchedUnits, claims: ClaimsSeen, mode: int, rows: Ints, ages: Floats) -> None:
        """`rows` are the mode's claims, in the order of their units."""
        claim_ages, counts, owners = claims.age[rows], claims.count[rows], claims.unit[rows]
        self._owners = owners

        # A unit was watched whenever it had a claim, also at the very age of its entry.
        entries = np.where(units.entry > 0, units.entry, -np.inf)
        exits = units.exit_by_mode.get(mode, units.exit).astype(float)
        np.minimum.at(entries, owners, np.nextafter(claim_ages, -np.inf))
        np.maximum.at(exits, owners, claim_ages)
        entries = np.minimum(entries, exits)  # cover that ended before the records begin

        times, time_of_claim = np.unique(claim_ages, return_inverse=True)
        first, last = (_steps_up_to(times, ends) for ends in (entries, exits))
        at_risk = _units_between(first, last, units.count, len(times))
        increments = divide(np.bincount(time_of_claim, counts, len(times)), at_risk)
        steps = np.searchsorted(times, ages * (1 + _ROUNDING), side="right")
        self.estimate = _running_sum(increments)[steps]
        pooled = _units_between(first, last, units.count * ~units.told_apart, len(times))
        self.poisson_variance = _running_sum(divide(pooled * increments, at_risk**2))[steps]
        nearly = ages * (1 - _ROUNDING)
        self.units_watched = _units_between(
            np.searchsorted(nearly, entries, "right"), np.searchsorted(nearly, exits, "right"), units.count, len(ages)
        )
        self.in_reach = nearly <= exits.max(initial=-np.inf, where=exits > entries)

        compensator = _running_sum(divide(increments, at_risk))
        self._at_ages, self._at_entry, self._at_exit = compensator[steps], compensator[first], compensator[last]
        self._jumps = divide(counts, units.count[owners] * at_risk[time_of_claim])
        self._counted_from = np.searchsorted(ages * (1 + _ROUNDING), claim_ages)

    def expected(self, block: slice) -> Floats:
        """Σ dM(s) / Y(s) while each unit is watched; a row per age. The sum never falls, so clipping it is enough."""
        at_entry = self._at_entry[block]
        return np.clip(self._at_ages[:, None], at_entry, self._at_exit[block]) - at_entry

    def observed(self, block: slice) -> Floats:
        """Σ 1 / Y(s) over each unit's claims; a row per age."""
        claims = slice(*np.searchsorted(self._owners, [block.start, block.stop]))
        ages, units = len(self._at_ages), block.stop - block.start
        places = self._counted_from[claims] * units + self._owners[claims] - block.start
        jumps = np.bincount(places, self._jumps[claims], (ages + 1) * units).reshape(ages + 1, units)
        return np.cumsum(jumps[:ages], axis=0)


def _steps_up_to(times: Floats, ages: Floats) -> Ints:
    """How many of the sorted `times` are at or before each age. Searching in order is several times quicker."""
    order, steps = np.argsort(ages), np.empty(len(ages), np.int64)
    steps[order] = np.searchsorted(times, ages[order], side="right")
    return steps


def _units_between(first: Ints, last: Ints, counts: Floats, steps: int) -> Floats:
    """At each step, the units with first ≤ step < last."""
    return np.cumsum(np.bincount(first, counts, steps + 1) - np.bincount(last, counts, steps + 1))[:steps]


def _running_sum(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])
