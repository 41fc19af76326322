"""Means over a standard normal variable."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats

_MOST_NODES = 48
"""Bounds the time. It is reached where the hazard grows about 25-fold per standard deviation."""


class NormalRule(NamedTuple):
    """E g(Z) ≈ Σ weight × g(node), with the nodes in rising order."""

    nodes: Floats
    weights: Floats


AT_THE_MEAN = NormalRule(np.zeros(1), np.ones(1))
TWO_NODES = NormalRule(np.array([-1.0, 1.0]), np.full(2, 0.5))


def normal_rule(steepness: float) -> NormalRule:
    """Gauss-Hermite, for a hazard whose logarithm gains s = `steepness` per standard deviation.

    The mass of exp(s z) φ(z) lies around z = s, and n nodes reach about 2√n, so their number grows as s². The
    coefficients trade accuracy against time; two nodes are the fewest that keep the variance.
    """
    count = min(np.ceil(2 + 4 * steepness + 3 * steepness**2), _MOST_NODES)
    nodes, weights = special.roots_hermitenorm(int(count))
    return NormalRule(nodes, weights / weights.sum())
