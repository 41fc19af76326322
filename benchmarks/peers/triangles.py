"""Simulated triangles of claims by ship month and age, whose future is known.

Units ship evenly within their month. Column k holds the claims of the k-th calendar month after it, and cover ends
with column `COVERED_MONTHS`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from warranty_core.arrays import Floats, Ints
from warranty_core.simulation import Design, simulate

COVERED_MONTHS = 24
_COLUMNS = COVERED_MONTHS + 1
_UNITS_A_MONTH = 4000
Rng = np.random.Generator


class ClaimTriangle(NamedTuple):
    shipped: Ints
    claims: Floats
    """Ship months × ages, as many of each; NaN where the month is still to come."""
    to_come: int
    """The true reserve, in claims."""

    @classmethod
    def simulate(cls, design: Design, rng: Rng) -> "ClaimTriangle":
        units, months = simulate(design, rng), -int(design.shipping[0])
        ship_month = np.floor(units.shipped).astype(int)
        column = np.floor(units.shipped + units.life) - ship_month
        claimed, counts = column < _COLUMNS, np.zeros((months, _COLUMNS))
        np.add.at(counts, (months + ship_month[claimed], column[claimed].astype(int)), 1)
        seen = np.add.outer(np.arange(months), np.arange(_COLUMNS)) < months
        known = np.where(seen, counts, np.nan)[:, :months]
        return cls(np.bincount(months + ship_month), known, int(counts[~seen].sum()))

    @property
    def unseen_months(self) -> int:
        """The ages under cover that no unit has reached."""
        return _COLUMNS - len(self.claims)


def steady(rng: Rng, months: int = _COLUMNS) -> Design:
    """Weibull lives, from a falling to a rising hazard, of which 3% to 8% end under cover."""
    shape, claiming = rng.uniform(0.8, 1.6), rng.uniform(0.03, 0.08)
    life = stats.weibull_min(shape, scale=COVERED_MONTHS * claiming ** (-1 / shape))
    return Design(_UNITS_A_MONTH * months, (-months, 0), {"all": life}, future_months=_COLUMNS)


def drifting(rng: Rng) -> Design:
    """The log of the rate is a random walk over calendar months, with steps of 3% to 10%, which goes on."""
    effects = np.exp(np.cumsum(rng.normal(0, rng.uniform(0.03, 0.1), 2 * _COLUMNS)))
    return replace(steady(rng), effect=lambda month, _: effects[month + _COLUMNS])


def uneven_ship_months(rng: Rng) -> Design:
    """The chain ladder's own model: each ship month has a level of its own, which differ by 40%."""
    effects = np.exp(rng.normal(0, 0.4, _COLUMNS))
    return replace(steady(rng), effect=lambda _, ship_month: effects[ship_month + _COLUMNS])


def rush_before_expiry(rng: Rng) -> Design:
    """The rate triples in the last three months of cover, as in no life distribution."""
    return replace(steady(rng), effect=lambda month, ship_month: np.where(month - ship_month >= _COLUMNS - 3, 3.0, 1.0))


KINDS: dict[str, Callable[[Rng], Design]] = {
    "steady": steady,
    "drifting": drifting,
    "uneven ship months": uneven_ship_months,
    "rush before expiry": rush_before_expiry,
    "12 months old": lambda rng: steady(rng, 12),
}
