"""The distribution of a forecast, in a form that is small enough to keep for each of a thousand products."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats

_STEP, _REACH = 0.04, 4.0
"""Of the normal scores. Rounding to that step moves a bound by 2% of a standard deviation at most."""
_SCORES = np.linspace(-_REACH, _REACH, round(2 * _REACH / _STEP) + 1)
_EDGES = special.ndtr(np.concatenate([[-np.inf], _SCORES[:-1] + _STEP / 2, [np.inf]]))
_CHANCES = np.diff(_EDGES)


def totals(cells: Floats, shipped: Flags) -> Floats:
    """From populations × modes × periods (× draws): each period's total, each cumulative one, and last the reserve."""
    by_period = cells[:, :, :-1].sum(axis=(0, 1), dtype=float)
    reserve = cells[shipped].sum(axis=(0, 1, 2), dtype=float)
    return np.concatenate([by_period, np.cumsum(by_period, axis=0), reserve[None]])


def headline(cells: Floats, shipped: Flags) -> Floats:
    """The last two of `totals`: all by the horizon, and the reserve."""
    return np.array(
        [cells[:, :, :-1].sum(axis=(0, 1, 2), dtype=float), cells[shipped].sum(axis=(0, 1, 2), dtype=float)]
    )


@dataclass(frozen=True)
class Margins:
    """Several quantities, such as a count per period, each on its own: nothing is kept of how they go together."""

    expected: Floats
    departures: Floats
    """Quantities × normal scores: the mean of the draws whose rank has about that score, less `expected`.

    Means, unlike quantiles, keep the rare claims of a small product, of which a large portfolio has many.
    """

    @classmethod
    def of(cls, expected: Floats, draws: Floats) -> Margins:
        """`draws` is quantities × draws."""
        ordered, count = np.sort(draws - expected[:, None], axis=-1), draws.shape[-1]
        ranks = _EDGES * count
        whole = np.minimum(ranks.astype(np.intp), count - 1)
        sums_below = np.cumsum(ordered, axis=-1)[:, whole] - (whole + 1 - ranks) * ordered[:, whole]
        return cls(expected, (np.diff(sums_below) / np.diff(ranks)).astype(np.float32))

    def take(self, quantities: slice) -> Margins:
        return Margins(self.expected[quantities], self.departures[quantities])

    @property
    def slope(self) -> Floats:
        """Of the regression on the normal score. It is the standard deviation for a normal quantity, and else less."""
        return self.departures @ (_CHANCES * _SCORES)

    def departures_at(self, scores: Floats) -> Floats:
        """`scores` is quantities × draws."""
        nearest = (np.clip(scores, -_REACH, _REACH) / _STEP + (_REACH / _STEP + 0.5)).astype(np.intp)
        return self.departures.take(nearest + len(_SCORES) * np.arange(len(scores))[:, None])


class ForecastMargins(NamedTuple):
    returns: Margins
    cost: Margins | None
    doubt: Floats
    """The variance of the expected returns over the draws: all of a count's variance that is not chance."""
    price_doubt: Floats | None = None
    """The variance of the cost that is doubt about prices."""

    def take(self, quantities: slice) -> ForecastMargins:
        cost, of_prices = self.cost and self.cost.take(quantities), self.price_doubt
        of_prices = None if of_prices is None else of_prices[quantities]
        return ForecastMargins(self.returns.take(quantities), cost, self.doubt[quantities], of_prices)
