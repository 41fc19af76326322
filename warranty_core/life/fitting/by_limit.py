"""One likelihood for rows whose usage limits differ, from a likelihood that takes a single limit."""

from collections.abc import Callable

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.observations import Likelihood, Pullback


def by_usage_limit(likelihood_of: Callable[[Fleet, float], Likelihood], rows: Fleet, general: float) -> Likelihood:
    """`likelihood_of` is given the rows that share a limit, and that limit. They are never more than a few sets."""
    limits, which = np.unique(rows.usage_limits(general), return_inverse=True)
    if len(limits) <= 1:
        return likelihood_of(rows, float(limits[0]) if len(limits) else general)
    places = [np.flatnonzero(which == index) for index in range(len(limits))]
    parts = [likelihood_of(rows.take(place), limit) for place, limit in zip(places, limits, strict=True)]

    def likelihood(theta: Floats) -> tuple[Floats, Pullback]:
        terms, pullbacks = np.empty((len(theta), len(rows))), []
        for place, part in zip(places, parts, strict=True):
            terms[:, place], pullback = part(theta)
            pullbacks.append((place, pullback))
        return terms, lambda weights: np.sum([pullback(weights[:, place]) for place, pullback in pullbacks], axis=0)

    return likelihood
