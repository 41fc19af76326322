"""What the other products say of one number that each product has, such as its log level or log shape.

Product j has xⱼ ~ (1 − ε) N(μ, σ²) + ε N(μ, σ² + ω²). The second part is for the odd product that is unlike the rest:
it hardly moves μ and σ, and is hardly moved by them. The family's mean μ has a normal prior and its spread σ a
log-normal one. Both are integrated out on a grid, leaving out one product at a time.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Floats, Ints
from warranty_core.experience.evidence import GRID_STEP
from warranty_core.life.models.beliefs import fading

_ODD_SHARE = 0.03
"""ε. A judgement: enough that a handful of claims sets an odd product free, and little cost to the others."""
_LOG_SPREAD_SD = 0.8
"""Of the prior on log σ. A judgement: families are from a quarter to four times as varied as the usual one."""
_LOG_SPREADS = _LOG_SPREAD_SD * np.array([-3.0, -2.25, -1.5, -0.75, 0, 0.75, 1.5])
"""The grid of log σ, around the usual one. It cuts the prior off at about 4.5 times that."""


@dataclass(frozen=True)
class BetweenProducts:
    """The prior of the hierarchy."""

    mean_sd: float
    """Of μ."""
    usual_spread: float
    """The median of σ."""
    odd_spread: float
    """ω."""

    @property
    def spreads(self) -> Floats:
        return np.maximum(self.usual_spread * np.exp(_LOG_SPREADS), GRID_STEP)


class FromOthers(NamedTuple):
    """A normal prior for each product's x."""

    mean: Floats
    variance: Floats
    between: Floats
    """The part of the variance that is σ²."""
    of_the_mean: Floats
    """The part that is doubt about μ, and so is common to the family."""

    def log_density(self, grid: Floats) -> Floats:
        """Products × grid."""
        return special.log_softmax(-((grid - self.mean[:, None]) ** 2) / (2 * self.variance[:, None]), axis=1)


def from_others(
    log_likelihood: Floats, claims: Floats, grid: Floats, centre: Floats, prior: BetweenProducts, also_without: Ints
) -> FromOthers:
    """`log_likelihood` is products × grid, and `centre` the prior mean of μ, for all products or for each. That
    prior fades with the others' `claims`, as a lone product's does with its own.

    `also_without` names, for each product, one more to leave out; or itself.

    The exact prior is a mixture over σ and over being odd. The result has its mean and variance, with the parts weighed
    by how well they explain the product's own data. So the further a product lies from the rest, the weaker its prior.
    Over σ, variances are averaged geometrically: the widest few would otherwise say more than all the rest.
    """
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    joint = np.tensordot(likelihood, _kernel(prior, len(grid)), (1, 3))  # products × (usual, odd) × σ × μ
    log_marginal = np.log(joint.sum(axis=1) + TINY)
    strength = fading(sum_of_others(claims, also_without))[:, None, None]
    of_mu = strength * ((grid - centre[:, None, None]) / prior.mean_sd) ** 2
    log_prior = -(of_mu + (_LOG_SPREADS[:, None] / _LOG_SPREAD_SD) ** 2) / 2
    log_posterior = sum_of_others(log_marginal, also_without) + log_prior

    mu_given_spread = special.softmax(log_posterior, axis=2)
    means = mu_given_spread @ grid
    doubts = mu_given_spread @ grid**2 - means**2
    weights = (special.softmax(log_posterior, axis=(1, 2))[:, None] * joint).sum(axis=3) + TINY
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    by_spread, odd = weights.sum(axis=1), weights[:, 1].sum(axis=1)
    mean, between = (by_spread * means).sum(axis=1), np.exp(by_spread @ np.log(prior.spreads**2))
    of_the_mean = np.exp((by_spread * np.log(np.maximum(doubts + (means - mean[:, None]) ** 2, TINY))).sum(axis=1))
    return FromOthers(mean, between + odd * prior.odd_spread**2 + of_the_mean, between, of_the_mean)


def sum_of_others(by_product: Floats, also_without: Ints) -> Floats:
    left_out = by_product[also_without]
    left_out[also_without == np.arange(len(by_product))] = 0
    return by_product.sum(axis=0) - by_product - left_out


@lru_cache(maxsize=4)
def _kernel(prior: BetweenProducts, points: int) -> Floats:
    """(Usual, odd) × σ × μ × x: the chance of that part and that x, given σ and μ."""
    steps = GRID_STEP * np.arange(points)
    variances = prior.spreads**2 + np.array([[0.0], [prior.odd_spread**2]])
    chances = special.softmax(-((steps - steps[:, None]) ** 2) / (2 * variances[..., None, None]), axis=-1)
    # Arithmetic on numbers near the smallest float is a hundred times slower.
    return np.where(chances > np.sqrt(TINY), chances, 0) * np.array([1 - _ODD_SHARE, _ODD_SHARE])[:, None, None, None]
