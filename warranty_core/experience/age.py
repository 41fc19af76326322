"""How a fleet's hazard may depart from its life model over age: a tilt, a bend, and a slope past the ages seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats

_SEEN = 0.95
"""The ages seen are those by which this share of the past's expected claims had come."""
_FURTHEST = np.log(8.0)
"""Past eight times the ages seen, departures grow no further. Otherwise a fleet a week old would have bounds that say
nothing at all."""


@dataclass(frozen=True)
class AgeBasis:
    """Functions of log age."""

    centre: float
    """The log of the claims' mean age, around which the bend sets in."""
    frontier: float
    """The log of the oldest age that the claims say much about."""

    @classmethod
    def of(cls, expected: Floats, log_age: Floats) -> AgeBasis:
        """Before any unit has been at risk, no age is singled out and the life model's own bounds stand."""
        if not expected.any():
            return cls(0.0, np.inf)
        centre = np.log(np.average(np.exp(log_age), weights=expected))
        return cls(float(centre), float(np.quantile(log_age, _SEEN, weights=expected, method="inverted_cdf")))

    def __call__(self, log_age: Floats) -> Floats:
        """Along a new last axis: the tilt x = log age − centre, and the bend log((1 + e²ˣ) / 2) / 2.

        The bend's slope rises from 0 among the young to 1 among the old.
        """
        tilt = np.minimum(log_age, self.frontier + _FURTHEST) - self.centre
        return np.stack([tilt, (np.logaddexp(0, 2 * tilt) - np.log(2)) / 2], axis=-1)

    def beyond(self, log_age: Floats) -> Floats:
        """How far past the ages seen."""
        return np.clip(log_age - self.frontier, 0, _FURTHEST)
