"""The sum of several products' forecasts, with what they have in common.

Each product keeps its own distribution, and they are joined by a Gaussian copula with two common factors. Product j's
normal score is cⱼ C + fⱼ F + √(1 − cⱼ² − fⱼ²) Eⱼ, where C is the calendar's, F its family's and Eⱼ its own. Chance is
never shared, so the loadings come from the doubt about each expected count. Costs have a third factor, for prices.
See docs/methods/drift.md.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.prediction.margins import ForecastMargins, Margins

_SHARED_PRICES = 0.5
"""Of the doubt about a product's prices. A judgement: labour rates and inflation are common, and parts are its own."""


class Ties(NamedTuple):
    """How one product's forecast hangs together with those of others."""

    family: str = ""
    family_share: float = 0.0
    """Of the doubt about its parameters, the share that is doubt about its family's mean."""
    failures: float = np.inf
    """That its level rests on, seen and believed. Its relative variance from that is 1 / failures."""


class ProductMargins(NamedTuple):
    product: str
    margins: ForecastMargins
    ties: Ties

    def take(self, quantities: slice) -> "ProductMargins":
        return self._replace(margins=self.margins.take(quantities))


class Departures(NamedTuple):
    """Of the sum from its expected value, as quantities × draws."""

    returns: Floats
    cost: Floats | None
    """None unless every product has a cost."""


def together(products: Iterable[ProductMargins], correlation: float, seed: Sequence[int], draws: int) -> Departures:
    """`correlation` is that between two products' calendar movements. Their order makes no difference."""
    evenly_normal = special.ndtri((np.arange(draws) + 0.5) / draws)

    def scores(*labels: str) -> Floats:
        return np.random.default_rng([*seed, *(crc32(label.encode()) for label in labels)]).permutation(evenly_normal)

    calendar, returns, cost, all_priced = scores("calendar"), np.zeros(()), np.zeros(()), True
    for product, margins, ties in sorted(products, key=lambda product: product.product):
        factors = np.array([calendar, scores("family", ties.family), scores("product", product)])
        shared, most = _shared_variances(margins, ties, correlation), np.array([correlation, ties.family_share])
        returns = returns + margins.returns.departures_at(_loadings(margins.returns, shared, most) @ factors)
        all_priced &= margins.cost is not None and bool(np.isfinite(margins.cost.expected).all())
        if all_priced and margins.cost:
            price = divide(margins.cost.expected, margins.returns.expected)
            of_prices = np.zeros(len(price)) if margins.price_doubt is None else margins.price_doubt
            shared = np.column_stack([_SHARED_PRICES * of_prices, shared * price[:, None] ** 2])
            loadings = _loadings(margins.cost, shared, np.append(_SHARED_PRICES, most))
            cost = cost + margins.cost.departures_at(loadings @ np.vstack([scores("prices"), factors]))
    return Departures(returns, cost if all_priced else None)


def _shared_variances(margins: ForecastMargins, ties: Ties, correlation: float) -> Floats:
    """Quantities × (calendar, family)."""
    of_movement = np.maximum(margins.doubt - margins.returns.expected**2 / ties.failures, 0)
    return np.column_stack([correlation * of_movement, ties.family_share * margins.doubt])


def _loadings(margins: Margins, shared: Floats, most: Floats) -> Floats:
    """Quantities × (the common factors, own). A loading l gives a quantity the shared variance (l × its slope)².

    `most` is what the squares are where nothing is chance. A few wild draws must not take them past that.
    """
    squares = np.minimum(divide(shared, margins.slope[:, None] ** 2), most)
    squares /= np.maximum(squares.sum(axis=1, keepdims=True), 1)
    return np.sqrt(np.column_stack([squares, np.maximum(1 - squares.sum(axis=1), 0)]))
