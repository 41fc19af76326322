"""Tests of whether the units at one level of an attribute claim more than the others in a run of ship months.

Given that a ship month has had n claims of a mode, the x of them at one level are binomial, with that level's share s
of the expected ones. So the life model's level plays no part, nor does anything that is common to the month.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Flags, Floats, Ints, divide
from warranty_core.monitoring.comparisons import binomial_tail

_OPEN_SHARE = 0.5
"""Of the weight, for the windows that run to the latest ship month: a fault that nobody has found is still there."""
_PERHAPS_WORSE, _SURELY_WORSE = 0.05, 1e-3
"""P-values of a level's claims outside a window. Below the first, the window must beat the level's own record to be
raised. Below the second, it is also ranked and described by that: chance alone should not shift the blame."""
_CHANGED = 1e-3
"""A window must stand out this clearly from its level's own record, or the difference may be an old one."""
_ALONE = 1 - 1e-6
"""A level with this share of a ship month has no others to be compared with."""


@dataclass(frozen=True)
class BuildWindows:
    """Every run of recent ship months. Earlier ones, in `older` blocks, come first and are in no window."""

    older: int
    recent: int

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The first and the last stratum of each window."""
        first, last = np.triu_indices(self.recent)
        return first + self.older, last + self.older

    @cached_property
    def weights(self) -> Floats:
        """They sum to 1."""
        is_open = self.ends[1] == self.older + self.recent - 1
        weights = np.where(is_open, _OPEN_SHARE / self.recent, (1 - _OPEN_SHARE) / max((~is_open).sum(), 1))
        return weights / weights.sum()

    def sums(self, by_stratum: Floats) -> Floats:
        """From levels × strata to levels × windows."""
        running = np.cumsum(np.pad(by_stratum, ((0, 0), (1, 0))), axis=1)
        return np.maximum(running[:, self.ends[1] + 1] - running[:, self.ends[0]], 0)

    def strata(self, window: int) -> Flags:
        strata = np.arange(self.older + self.recent)
        return (strata >= self.ends[0][window]) & (strata <= self.ends[1][window])


class WindowTests(NamedTuple):
    """Levels × windows."""

    p_value: Floats
    evidence: Floats
    """The log of the likelihood ratio. It goes on growing where the p-value has rounded to 0."""
    against_itself: Flags
    """Whether the level is worse outside the window too, so that the yardstick is its own record."""


@dataclass(frozen=True)
class LevelRecords:
    """Levels × strata, of one mode or of all. Where a level has no units or no others beside it, all are 0."""

    claims: Floats
    """x."""
    squares: Floats
    """The sum over its units of the square of each one's claims."""
    totals: Floats
    """n."""
    share: Floats
    """s."""

    @classmethod
    def of(cls, claims: Floats, squares: Floats, expected: Floats) -> LevelRecords:
        """From all the levels of one attribute."""
        share = divide(expected, expected.sum(axis=0))
        compared = (share > 0) & (share < _ALONE)
        return cls(claims * compared, squares * compared, claims.sum(axis=0) * compared, share * compared)

    def take(self, levels: Ints) -> LevelRecords:
        return LevelRecords(self.claims[levels], self.squares[levels], self.totals[levels], self.share[levels])

    def most_evidence(self) -> Floats:
        """By level, a quick bound on that of any window: it is no more than the sum of its months' own."""
        level, stratum = np.nonzero(self.claims)
        claims, totals, share = (values[level, stratum] for values in (self.claims, self.totals, self.share))
        return np.bincount(level, _log_likelihood_ratio(claims, totals, share), len(self.claims))

    def reaching(self, evidence: float, windows: BuildWindows) -> Ints:
        """The levels that have a window with this much evidence, before any allowance that would lessen it."""
        levels = np.flatnonzero(self.most_evidence() > evidence)
        records = self.take(levels)
        claims, totals, due = map(windows.sums, (records.claims, records.totals, records.totals * records.share))
        return levels[(_log_likelihood_ratio(claims, totals, divide(due, totals)) > evidence).any(axis=1)]

    def rate_ratio(self, strata: Flags) -> Floats:
        """By level, against the others: Mantel and Haenszel's Σ x (1 − s) / Σ (n − x) s, with half a claim at least."""
        mean_share = divide((self.totals * self.share) @ strata, self.totals @ strata)
        others = np.maximum(((self.totals - self.claims) * self.share) @ strata, mean_share / 2)
        return divide((self.claims * (1 - self.share)) @ strata, others, 1.0)

    def tests(self, windows: BuildWindows, is_young: Flags, spread: float) -> WindowTests:
        """A window's claims are held against the binomial with its mean share, which errs on the safe side.

        - Counts are divided by Σ k² / Σ k over the units' claims k, so that a unit's repeats count as one.
        - Where levels commonly differ, with the squared coefficient of variation `spread`, they are also divided by
          1 + spread × the claims expected.
        - Against a level's own record, its odds s / (1 − s) are first multiplied by its rate ratio over all months.
          That ratio rests on the window too, by a share f, so the counts are divided by 1 − f.

        A young level has too short a record to be held against, and is judged by the others alone.
        """
        claims, totals, due = map(windows.sums, (self.claims, self.totals, self.totals * self.share))
        clustering = np.maximum(divide(windows.sums(self.squares), claims), 1)
        p_value, evidence = _excess(claims, totals, due, clustering * (1 + spread * due))

        whole = (values.sum(axis=1, keepdims=True) for values in (self.claims, self.totals, self.totals * self.share))
        outside = [np.maximum(total - part, 0) for total, part in zip(whole, (claims, totals, due), strict=True)]
        p_outside = _excess(outside[0], outside[1], outside[2], np.ones(1))[0]
        against_itself = (p_outside < _SURELY_WORSE) & ~is_young[:, None]

        odds = self.share * self.rate_ratio(np.ones(self.share.shape[1], dtype=bool))[:, None]
        usual = odds / (odds + 1 - self.share)
        information = self.totals * usual * (1 - usual)
        elsewhere = 1 - divide(windows.sums(information), information.sum(axis=1, keepdims=True), 1.0)
        scale = np.where(elsewhere > 1 - _ALONE, clustering * elsewhere, np.inf)
        p_changed, evidence_of_change = _excess(claims, totals, windows.sums(self.totals * usual), scale)

        counts = is_young[:, None] | (p_changed <= _CHANGED)
        p_value = np.where((p_outside < _PERHAPS_WORSE) & ~is_young[:, None], np.maximum(p_value, p_changed), p_value)
        evidence = np.where(against_itself, np.minimum(evidence, evidence_of_change), evidence)
        return WindowTests(np.where(counts, p_value, 1.0), evidence * counts, against_itself)


def _excess(claims: Floats, totals: Floats, expected: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The binomial chance of so many of the claims or more, and the log likelihood ratio; 1 and 0 for too few."""
    claims, totals, share = claims / dispersion, totals / dispersion, np.minimum(divide(expected, totals), _ALONE)
    p_value, more = np.ones(claims.shape), (claims > totals * share) & (share > 0)
    p_value[more] = binomial_tail(claims[more], np.maximum(totals - claims, 0)[more], share[more])
    return p_value, _log_likelihood_ratio(claims, totals, share) * more


def _log_likelihood_ratio(claims: Floats, totals: Floats, share: Floats) -> Floats:
    """x log(x / ns) + (n − x) log((n − x) / (n − ns)), or 0 where x is no more than ns."""
    expected, others = np.maximum(totals * share, TINY), np.maximum(totals - claims, 0)
    ratio = special.rel_entr(claims, expected) + special.rel_entr(others, np.maximum(totals - expected, TINY))
    return np.where(claims > expected, ratio, 0.0)
