"""How far a bound would move with another seed, and how many draws it takes to hold it still."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, evenly_scattered

PROMISED_ERROR = 0.02
"""Of an interval's width: the standard error of a bound, where the number of replicates is not given."""
FIRST_REPLICATES, MOST_REPLICATES = 1200, 10_000
"""With one future each, the first leave the 90% bounds of a normal quantity with an error of 1.85% of the width."""
SIDE_REPLICATES = 500
"""For scenarios, whose error may be twice as large."""

_MOST_FUTURES = 30_000
"""It bounds the time, for a tail so long that no number would do."""
_MOST_CELLS = 100_000_000
"""Of all futures together. At 12 bytes each for a count and its cost, it bounds the memory under hundreds of modes."""
_USUAL_ERROR_UNDER_DRIFT = 1.55
"""Times 1 / √futures, with the margin below. Drift's long upper tail makes it twice that of a normal quantity."""
_MARGIN = 0.92
"""The error is itself estimated to within some percent, so the draws go on until it is this share of the one wanted."""
_REACH = 0.3
"""Normal scores either side of a bound, over which the density of the draws is measured. Against those, a quantile
is nearly straight."""
_NARROWEST = 10.0
"""Claims. An interval is taken to be at least so wide, since bounds are whole claims anyway."""


def most_repeats(replicates: int, cells: int) -> int:
    """Futures per replicate, where each has so many populations × modes × periods."""
    return max(min(_MOST_FUTURES, _MOST_CELLS // cells) // replicates, 1)


def first_repeats(replicates: int, wanted: float, drifts: bool) -> int:
    """Futures per replicate in the first round. It takes two to tell their error from the replicates'."""
    return max(round((_USUAL_ERROR_UNDER_DRIFT / wanted) ** 2 / replicates) * drifts, 2)


@dataclass(frozen=True)
class MonteCarloError:
    """Of the least sure of some bounds, as a share of its interval's width."""

    replicates: int
    futures: int
    error: float
    of_replicates: float
    """What would be left of it after endless futures from the same replicates."""

    @classmethod
    def of(cls, draws: Floats, replicate: Ints, level: float, claim: float = 1.0) -> MonteCarloError:
        """`draws` is quantities × futures, each made under its `replicate`; `claim` is what one claim adds to them.

        A bound's standard error is that of the share of draws beyond it, over their density there (Woodruff's method).
        Futures of one replicate go together, so the share's variance is s² / B, with s² that of its B replicates' own.
        """
        futures, repeats = len(replicate), np.bincount(replicate)
        replicates, tail = len(repeats), (1 - level) / 2
        score = special.ndtri(tail)
        around = special.ndtr(np.add.outer([score, -score], [-_REACH, 0, _REACH]))
        share_between = 2 * _REACH * math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        variances = []
        for untied in draws + claim * evenly_scattered(np.arange(futures)):
            points = np.quantile(untied, around)
            width = max(points[1, 1] - points[0, 1], _NARROWEST * claim)
            for below, bound, above in points:
                shares = np.bincount(replicate, untied <= bound) / repeats
                within = np.mean(shares * (1 - shares) / np.maximum(repeats - 1, 1))
                per_share = ((above - below) / share_between / width) ** 2 / replicates
                variances.append((per_share * shares.var(), per_share * max(shares.var() - within, 0)))
        return cls(replicates, futures, *np.sqrt(max(variances)).tolist())

    def more_repeats(self, wanted: float) -> int:
        """The further futures per replicate that bring it below `wanted`; 0 if it is there, or if none would."""
        repeats, room = self.futures // self.replicates, (_MARGIN * wanted) ** 2 - self.of_replicates**2
        if self.error <= _MARGIN * wanted or room <= 0:
            return 0
        needed = math.ceil(repeats * (self.error**2 - self.of_replicates**2) / room)
        return max(needed - repeats, 0)

    def replicates_for(self, wanted: float) -> int:
        """As many as there are, unless it is above `wanted` and they are much of the cause."""
        if self.error <= wanted or self.of_replicates < wanted / 2:
            return self.replicates
        return min(math.ceil(self.replicates * (self.error / (_MARGIN * wanted)) ** 2), MOST_REPLICATES)
