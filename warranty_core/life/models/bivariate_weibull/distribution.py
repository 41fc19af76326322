"""Hougaard's bivariate Weibull at known parameters."""

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats


@dataclass(frozen=True)
class BivariateWeibull:
    """S(t, u) = exp(−[(t/θ1)^(β1/δ) + (u/θ2)^(β2/δ)]^δ): Hougaard (1986), as Jung and Bai give it in equation (4).

    The fields are θ1, θ2, β1, β2 and δ.
    """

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

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Ages and usages at failure, by the construction of Lu and Bhattacharyya (1990), which Jung and Bai cite.

        With P uniform, and V one unit exponential or, with probability δ, the sum of two:
        T = θ1 (P^δ V)^(1/β1) and U = θ2 ((1 − P)^δ V)^(1/β2).
        """
        share = rng.random(count)
        total = rng.standard_gamma(1 + (rng.random(count) < self.dependence))
        return (
            self.age_scale * (share**self.dependence * total) ** (1 / self.age_shape),
            self.usage_scale * ((1 - share) ** self.dependence * total) ** (1 / self.usage_shape),
        )
