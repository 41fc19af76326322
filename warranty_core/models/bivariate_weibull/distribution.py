"""Hougaard's bivariate Weibull at known parameters."""

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.distributions import Weibull
from warranty_core.models.bivariate_weibull.law import Hougaard
from warranty_core.models.two_dimensional.law import Modes
from warranty_core.models.two_dimensional.surface import Surface


@dataclass(frozen=True)
class BivariateWeibull:
    age_scale: float
    usage_scale: float
    age_shape: float
    usage_shape: float
    dependence: float
    """1 for independence; towards 0, usage becomes a function of age."""

    def __post_init__(self) -> None:
        positive = np.array([self.age_scale, self.usage_scale, self.age_shape, self.usage_shape]) > 0
        if not (positive.all() and 0 < self.dependence <= 1):
            raise ValueError("scales and shapes must be above 0, and the dependence above 0 and at most 1")

    def surface(self) -> Surface:
        law = Hougaard(Weibull(np.log(self.age_scale)), np.log(self.usage_scale / self.age_scale))
        root, shape_ratio = np.sqrt(1 / self.dependence - 1), self.usage_shape / self.age_shape
        return Surface(Modes((law,)), np.array([0, np.log(self.age_shape), 0, root, np.log(shape_ratio)]))

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Ages and usages at failure, by the construction of Lu and Bhattacharyya."""
        share, total = rng.random(count), rng.standard_gamma(1 + (rng.random(count) < self.dependence))
        return (
            self.age_scale * (share**self.dependence * total) ** (1 / self.age_shape),
            self.usage_scale * ((1 - share) ** self.dependence * total) ** (1 / self.usage_shape),
        )
