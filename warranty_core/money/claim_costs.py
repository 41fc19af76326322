"""The claims that have a cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints


class ClaimCosts(NamedTuple):
    """A value per row of the returns."""

    values: Floats
    """The cost of one returned unit."""
    weights: Floats
    """How many units the row has."""
    days: Ints
    """Of the report, since 1 January 1970."""
    ages: Floats
    """At failure, in years."""
    unit_groups: Ints
    """The row of `Segments.groups` that has its unit's attributes; −1 if there is none, or it cannot be traced."""

    @classmethod
    def joined(cls, parts: Sequence[ClaimCosts]) -> tuple[ClaimCosts, Ints]:
        """With the part that each row came from."""
        part = np.repeat(np.arange(len(parts)), [len(claims.values) for claims in parts])
        return cls(*map(np.concatenate, zip(*parts, strict=True))), part

    def take(self, rows: Ints) -> ClaimCosts:
        return ClaimCosts(*(values[rows] for values in self))

    @property
    def months(self) -> Ints:
        """Of the report, since January 1970."""
        return self.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


NO_CLAIMS = ClaimCosts(np.empty(0), np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))
