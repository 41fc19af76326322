"""The reporting delay: the time from a failure to its report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine, cut, summing_matrix

_NODES = 10
"""The most values that a delay takes. Each is another row per working cell, so this trades detail for speed."""
_LEVELS = 256
"""The most distinct delays that the estimator tells apart. It bounds the work per bootstrap replicate."""
_FEWEST_CLAIMS = 5
"""A judgement: with fewer dated reports than this, a configured delay or none is the safer guess."""
_LEAST_SHORTER_CLAIMS = 0.5
"""A level with no shorter claim in sight would take all the mass below it; half a claim prevents that."""

_LARGEST_MEAN_TO_SD = 200
"""A wait with no spread has no gamma distribution, so it gets a standard deviation of 0.5% of its mean."""
_TAIL_REFINEMENT = 2.5
"""Edges lie at the probabilities Beta(c, c).cdf(even steps). With c = 1 the last bin would hide a long tail."""
_OUTER_PROBABILITIES = (1e-6, 0.9999)
"""Of the first and last edge. The ends are cut off so that the last edge is finite and the first near the mass."""


def gamma_edges(mean: float, sd: float, bins: int) -> tuple[Floats, Floats, Floats]:
    """Edges, probabilities and means of bins of a gamma distribution, finer in its tails.

    The shape is k = (mean / sd)². With P the regularised incomplete gamma function and x = wait × k / mean, the mean
    of the bin from x₁ to x₂ is mean × (P(k + 1, x₂) − P(k + 1, x₁)) / (P(k, x₂) − P(k, x₁)).
    """
    shape = (mean / max(sd, mean / _LARGEST_MEAN_TO_SD)) ** 2
    below_edge = special.betainc(_TAIL_REFINEMENT, _TAIL_REFINEMENT, np.linspace(0, 1, bins + 1))
    below_edge = np.clip(below_edge, *_OUTER_PROBABILITIES)
    standard_edges = special.gammaincinv(shape, below_edge)
    mass = np.diff(below_edge)
    bin_means = mean * np.diff(special.gammainc(shape + 1, standard_edges)) / mass
    return standard_edges * mean / shape, mass / mass.sum(), bin_means


@dataclass(frozen=True)
class ReportingDelay:
    """A discrete distribution: the delay is `nodes[i]` with the chance `probabilities[i]`."""

    nodes: Floats
    probabilities: Floats
    reverse_hazards: tuple[Floats, Floats, Floats] | None = None
    """If estimated: per distinct delay, the claims with it, the shorter ones that could have had it, its node."""

    @property
    def mean(self) -> float:
        return float(self.nodes @ self.probabilities)

    @classmethod
    def configured(cls, mean: float, sd: float) -> ReportingDelay:
        """A gamma distribution, taken as certain."""
        _, probabilities, bin_means = gamma_edges(mean, sd, _NODES)
        return cls(bin_means, probabilities)

    @classmethod
    def estimate(cls, fleet: Fleet) -> ReportingDelay | None:
        """The estimator of Lynden-Bell (1971) for right-truncated data; None if the claims show no delay.

        A recent failure is in the data only if its delay was short. So this is Kaplan and Meier's estimator run
        backwards: the reverse hazard P(delay = dⱼ | delay ≤ dⱼ) is gⱼ = nⱼ / (nⱼ + mⱼ), where nⱼ claims had the delay
        dⱼ, and mⱼ had a shorter one but would have been reported by the freeze with dⱼ too.
        """
        has_delay = fleet.failed & ~np.isnan(fleet.delay)
        delay, count = np.maximum(fleet.delay[has_delay], 0), fleet.count[has_delay]
        if count.sum() < _FEWEST_CLAIMS or delay.max() <= 0:
            return None
        since_report = -np.minimum(np.nan_to_num(fleet.reported[has_delay], nan=-np.inf), 0)
        longest_visible = delay + since_report

        level = combine(cut(delay, _LEVELS, count))
        claims = np.bincount(level, count)
        level_delays = np.bincount(level, count * delay) / claims
        last_visible_level = np.maximum(np.searchsorted(level_delays, longest_visible, side="right") - 1, level)
        out_of_sight = np.cumsum(np.bincount(last_visible_level + 1, count, len(level_delays) + 1))[:-1]
        shorter_claims = np.maximum(np.cumsum(claims) - claims - out_of_sight, _LEAST_SHORTER_CLAIMS)
        mass = _mass_from(claims / (claims + shorter_claims))

        node = combine(cut(level_delays, _NODES, mass))
        probabilities = np.bincount(node, mass)
        node_delays = np.bincount(node, mass * level_delays) / probabilities
        return cls(node_delays, probabilities, (claims, shorter_claims, node))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Replicates × nodes: relative changes in `probabilities`.

        With an Exp(1) weight on each claim, the reverse hazard nⱼ / (nⱼ + mⱼ) becomes a Beta(nⱼ, mⱼ) variable.
        """
        if self.reverse_hazards is None:
            return np.zeros((count, len(self.nodes)))
        claims, shorter_claims, node = self.reverse_hazards
        mass = _mass_from(rng.beta(claims, shorter_claims, (count, len(claims))))
        return mass @ summing_matrix(node.astype(np.intp)).T / self.probabilities - 1


def _mass_from(reverse_hazards: Floats) -> Floats:
    """The chance of each level, from P(delay ≤ dⱼ) = ∏ (1 − gₖ) over the levels k above j."""
    distribution_function = np.ones_like(reverse_hazards)
    distribution_function[..., :-1] = np.cumprod(1 - reverse_hazards[..., :0:-1], axis=-1)[..., ::-1]
    return np.diff(distribution_function, axis=-1, prepend=0.0)
