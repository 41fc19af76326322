"""When a reserve falls due, and what it is worth today."""

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, divide


class Timing(NamedTuple):
    """Weights by period."""

    within_a_year: Floats
    """The share of the period that lies within 12 months of the freeze."""
    discount: Floats

    @classmethod
    def of(cls, years: Floats, discount_rate: float, one_year: float = 1.0) -> "Timing":
        """`years` are the periods' edges, from the freeze; `one_year` is the length of the next 12 months.

        Cost is even within a period, so its discount is the mean of exp(−δ t) over it, with δ = log(1 + rate).
        """
        force, lengths = np.log1p(discount_rate), np.diff(years)
        within = np.where(years[1:] <= one_year, 1.0, divide(np.diff(np.minimum(years, one_year)), lengths))
        over_the_period = np.abs(np.expm1(-force * lengths)), np.abs(force * lengths)
        return cls(within, np.exp(-force * years[:-1]) * divide(*over_the_period, 1.0))
