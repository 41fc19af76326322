"""Which modes get effects of their own. The others are one series, since the work grows with the number of series.

These are not the calendar's series (`counts.series_of_modes`): a mode that is odd by supplier need not be so by month.
"""

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.fleet.segments import Segments

_LARGEST, _MOST_UNUSUAL = 10, 5
"""So that a small mode with one bad supplier is not lost among the rest."""


def choose_series(segments: Segments) -> list[list[int]]:
    """Lists of modes. Each has one, except that the last may have all the rest."""
    modes = len(segments.modes)
    if modes <= _LARGEST + _MOST_UNUSUAL + 1:
        return [[mode] for mode in range(modes)]
    by_size = np.argsort(-np.bincount(segments.claims.mode, segments.claims.count, modes), kind="stable")
    smaller = by_size[_LARGEST:]
    smaller = smaller[np.argsort(-_surprise(segments)[smaller], kind="stable")]
    apart = sorted([*by_size[:_LARGEST].tolist(), *smaller[:_MOST_UNUSUAL].tolist()])
    return [*([mode] for mode in apart), sorted(smaller[_MOST_UNUSUAL:].tolist())]


def _surprise(segments: Segments) -> Floats:
    """By mode: the largest log-likelihood ratio of its excess at any level over that level's share of all claims.

    An attribute with L levels has L chances of a large one, so log L is taken off.
    """
    claims, surprises = segments.claims.take(segments.claims.traced), []
    for attribute in segments.attributes:
        counts = np.zeros((len(segments.modes), len(attribute.levels)))
        np.add.at(counts, (claims.mode, attribute.level[claims.group]), claims.count)
        expected = np.outer(counts.sum(axis=1), divide(counts.sum(axis=0), counts.sum()))
        excess = special.kl_div(counts, expected) * (counts > expected)
        surprises.append(excess.max(axis=1) - np.log(len(attribute.levels)))
    return np.max(surprises, axis=0)
