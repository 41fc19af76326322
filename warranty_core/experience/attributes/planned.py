"""Gives planned units the attributes that their plan leaves blank, in the mix of the latest shipments."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, evenly_scattered
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine
from warranty_core.fleet.segments import Segments

_LATEST_MONTHS = 3
"""Of those in which units shipped: a quarter, so that one odd or partial month is not the whole plan."""
_MOST_GROUPS, _FEWEST_PER_ROW = 200_000, 20
"""That a plan is split into. Past this, each of its rows gets an even sample of the mix."""


def with_latest_mix(segments: Segments, fleet: Fleet) -> Segments:
    """Each planned group with blanks is split as the latest units are that agree with it in its categories.

    If none agrees, it is split as all the latest units are.
    """
    groups, attributes = segments.groups, segments.attributes
    planned, cohort = fleet.planned[groups.cell], fleet.cohort[groups.cell]
    incomplete = planned & np.any([attribute.blank for attribute in attributes], axis=0)
    shipped = ~planned & (fleet.earlier_age == 0)[groups.cell]
    if not (incomplete.any() and shipped.any()):
        return segments
    latest = np.flatnonzero(shipped & (cohort >= np.unique(cohort[shipped])[-_LATEST_MONTHS:][0]))
    values = [item.level if item.values is None else np.nan_to_num(item.values, nan=np.inf) for item in attributes]
    _, first, kind = np.unique(combine(*(of[latest] for of in values)), return_index=True, return_inverse=True)
    mix, units = latest[first], np.bincount(kind, groups.count[latest])

    most = max(_MOST_GROUPS // int(incomplete.sum()), _FEWEST_PER_ROW)
    categories = [attribute for attribute in attributes if attribute.values is None]
    levels_of_mix = [attribute.level[mix] for attribute in categories]
    kept = np.flatnonzero(~incomplete)
    rows, donors, counts = [kept], [kept], [groups.count[kept]]
    for row in np.flatnonzero(incomplete):
        agrees: Flags = np.ones(len(mix), dtype=bool)
        for attribute, levels in zip(categories, levels_of_mix, strict=True):
            agrees &= attribute.blank[row] or levels == attribute.level[row]
        like = np.flatnonzero(agrees | ~agrees.any())
        chosen, shares = _sample(units[like], most, start=float(evenly_scattered(int(row))))
        rows.append(np.full(len(chosen), row))
        donors.append(mix[like[chosen]])
        counts.append(groups.count[row] * shares)

    row_of, donor = np.concatenate(rows), np.concatenate(donors)
    filled = tuple(attribute.take(np.where(attribute.blank[row_of], donor, row_of)) for attribute in attributes)
    return replace(segments, attributes=filled, groups=replace(groups.take(row_of), count=np.concatenate(counts)))


def _sample(units: Floats, most: int, start: float) -> tuple[Ints, Floats]:
    """Indices and their shares: all, or a systematic sample in proportion to the units."""
    if len(units) <= most:
        return np.arange(len(units)), units / units.sum()
    places = np.searchsorted(np.cumsum(units), (np.arange(most) + start) / most * units.sum())
    chosen, times = np.unique(places, return_counts=True)
    return chosen, times / most
