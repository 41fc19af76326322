"""Whether a life model has the claims' pattern in age.

Age is the calendar month less the ship month, so a movement in either can pass for one in age. A run of ages is
therefore held against the rest three times: as the model stands, with a free level for each ship month, and with one
for each calendar month. It is off only if all three say so, in one direction, and the mildest of them counts.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.monitoring.comparisons import binomial_tail, raked, robust_dispersion

_BAND_STARTS = np.array([2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 72, 120, 240, 480, 720])
"""In months after the ship month. The first two go together: how they share their claims hangs on the day shipped."""
_SMALLEST_RATIO = 1.5
"""No distribution is exact, and a large fleet shows it. A miss is worth a remark from this factor on."""
_SMALLEST_SHARE = 0.1
"""And only if it is this share of the claims or more."""
_LEAST_OVERLAP = 0.25
"""With less of the evidence left within ship months, or within calendar months, they cannot be told from age."""
_SMALLEST_CONFOUNDED_RATIO = 5.0
"""A miss must then be larger than real fleets commonly move, and be of young against old: a hump is a bad spell."""


class Misfit(NamedTuple):
    first_age: int
    last_age: int
    """In months after the ship month."""
    actual: float
    expected: float
    """The model's share of all the claims."""
    other_actual: float
    other_expected: float
    """The same at all other ages."""
    p_value: float
    """Allowing for the number of runs of ages that were tried."""
    confounded: bool
    """Whether it could as well be a movement of the calendar, or of the ship months."""


class _Contrast(NamedTuple):
    """For each run of ages, against the other ages of the same strata."""

    log_ratio: Floats
    p_value: Floats
    information: Floats


def worst_misfit(actual: Floats, expected: Floats, ages: Ints) -> Misfit | None:
    """Each argument is ship months × calendar months. None if no run of ages is off by enough to matter."""
    exposed = expected > 0
    if not actual[exposed].sum():
        return None
    cohort, month = np.nonzero(exposed)
    actual, expected, ages = actual[exposed], expected[exposed], ages[exposed]
    expected = expected * actual.sum() / expected.sum()
    band = np.unique(np.searchsorted(_BAND_STARTS, ages, side="right"), return_inverse=True)[1]
    # The runs that end at the oldest band are the complements of those that start at the youngest.
    first, last = np.triu_indices(band.max())
    if not len(first):
        return None
    bands = np.arange(band.max() + 1)[:, None]
    runs = (bands >= first) & (bands <= last)
    dispersion = _dispersion(actual, expected, [band, cohort, month])

    plain, *within = (
        _contrast(actual, expected, band, stratum, runs, dispersion) for stratum in (0 * cohort, cohort, month)
    )
    size, p_value, confounded = np.abs(plain.log_ratio), plain.p_value, np.zeros(len(first), dtype=bool)
    for contrast in within:
        tells = contrast.information > _LEAST_OVERLAP * plain.information
        size = np.where(tells, np.minimum(size, contrast.log_ratio * np.sign(plain.log_ratio)), size)
        p_value, confounded = np.maximum(p_value, contrast.p_value * tells), confounded | ~tells
    seen, due = (np.bincount(band, counts) @ runs for counts in (actual, expected))
    miss = np.abs(seen - due)
    matters = size >= np.log(np.where(confounded, _SMALLEST_CONFOUNDED_RATIO, _SMALLEST_RATIO))
    matters &= (miss >= _SMALLEST_SHARE * actual.sum()) & (~confounded | (first == 0))
    if not matters.any():
        return None
    run = np.lexsort((-miss, p_value, ~matters))[0]

    inside = runs[band, run]
    # A split in two is told by the side with too many claims. The other is in the message too.
    inside = ~inside if first[run] == 0 and seen[run] < due[run] else inside
    return Misfit(
        max(int(ages[inside].min()), 0),
        int(ages[inside].max()),
        actual @ inside,
        expected @ inside,
        actual @ ~inside,
        expected @ ~inside,
        min(float(p_value[run]) * len(first), 1.0),
        bool(confounded[run]),
    )


def _contrast(actual: Floats, expected: Floats, band: Ints, stratum: Ints, runs: Flags, dispersion: float) -> _Contrast:
    """Given a stratum's n claims, the x in a run are binomial with its share s of the expected ones.

    The rate ratio is Mantel and Haenszel's, Σ x (1 − s) / Σ (n − x) s. The p-value is two-sided, from the binomial with
    the strata's mean share, which errs on the safe side. The information is the variance Σ n s (1 − s).
    """
    shape = stratum.max() + 1, len(runs)
    seen, due = (
        np.bincount(stratum * len(runs) + band, counts, shape[0] * shape[1]).reshape(shape)
        for counts in (actual, expected)
    )
    share = divide(due @ runs, due.sum(axis=1, keepdims=True))
    both_sides = (due @ runs > 0) & (due @ ~runs > 0)
    inside, outside = (seen @ runs) * both_sides, (seen @ ~runs) * both_sides
    claims = inside + outside
    mean_share = np.minimum(divide((claims * share).sum(axis=0), claims.sum(axis=0)), 1)
    for_it, against_it = (inside * (1 - share)).sum(axis=0), (outside * share).sum(axis=0)
    inside, outside = inside.sum(axis=0) / dispersion, outside.sum(axis=0) / dispersion
    tails = np.minimum(binomial_tail(inside, outside, mean_share), binomial_tail(outside, inside, 1 - mean_share))
    # Half a claim on each side keeps the ratio finite.
    log_ratio = np.log((for_it + 0.5) / (against_it + 0.5))
    return _Contrast(log_ratio, np.minimum(2 * tails, 1), (claims * share * (1 - share)).sum(axis=0))


def _dispersion(actual: Floats, expected: Floats, groupings: list[Ints]) -> float:
    """A cell's variance over its mean, at least 1, once age, ship month and calendar month are allowed for."""
    return max(robust_dispersion(actual, raked(expected, actual, groupings)) or 1.0, 1.0)
