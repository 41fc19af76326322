"""Confidence bounds for any metric of a fitted surface, from the bootstrap replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats
from warranty_core.life.models.pooling import Split
from warranty_core.life.models.seam import Member
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.model import TwoDimensional
from warranty_core.life.models.two_dimensional.surface import Surface


class Bounded(NamedTuple):
    estimate: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class FittedSurface:
    """A surface per member of a fit, each with its estimate as the first draw."""

    weights: Floats
    surfaces: tuple[Surface, ...]

    @classmethod
    def of(cls, members: Sequence[Member], mode: int | None = None, replicates: int = 1000) -> "FittedSurface":
        """From `Fit.members`. With `mode`, that fitted mode acts alone; rare modes are fitted as one, which is last."""
        thinning = -(-sum(len(member.draws) for member in members) // replicates)  # rounded up
        surfaces = []
        for member in members:
            model = member.model
            while isinstance(model, Split):
                model = model.pooled
            if not isinstance(model, TwoDimensional):
                raise ValueError("only the age_usage and bivariate_weibull models have a surface over age and usage")
            modes, theta = model.modes, np.vstack([member.estimate, member.draws[::thinning]])
            if mode is not None:
                modes, theta = Modes((modes.laws[mode],)), theta[:, modes.columns[mode]]
            surfaces.append(Surface(modes, theta))
        return cls(np.array([member.weight for member in members]), tuple(surfaces))

    def bounded(self, metric: Callable[[Surface], ArrayLike], level: float = 0.9) -> Bounded:
        """The members' weighted mean, and equal-tailed percentile bounds over all their draws.

        Such as `bounded(lambda surface: surface.cdf(36, 60_000))`, or `bounded(Surface.mean_age)`.
        """
        by_member = [np.asarray(metric(surface)) for surface in self.surfaces]
        estimates = np.array([values[0] for values in by_member])
        draws = np.concatenate([values[1:] for values in by_member])
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf")
        # One distribution with no finite value should not make the average infinite, unless most weight is with it.
        median = np.quantile(estimates, 0.5, axis=0, weights=self.weights, method="inverted_cdf")
        mean = np.average(estimates, axis=0, weights=self.weights)
        estimate = np.where(np.isfinite(mean), mean, median)
        return Bounded(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))
