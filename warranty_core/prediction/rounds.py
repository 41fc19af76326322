"""Simulates futures in rounds over the bootstrap's replicates.

A refit is dear and a future is cheap, and under drift most of a bound's Monte Carlo error comes from the futures. So
each replicate may serve several.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.claims.projection.expected import Projection
from warranty_core.experience import Dynamics
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.simulation import DrawnClaims, repeated_claims
from warranty_core.prediction.small_modes import bundles_to_simulate, drawn_shares, split_counts, split_means
from warranty_core.prediction.tally import Tally


class Simulated(NamedTuple):
    """Populations × modes × periods × futures."""

    counts: Floats
    means: Floats | None
    """The expected claims of each future; None for plug-in intervals. Unless they are calibrated, modes are summed."""


class Rounds:
    """For projections that share their draws; see `DrawnClaims`."""

    def __init__(
        self,
        fit: Fit,
        futures: Sequence[Projection],
        centrals: Sequence[Floats],
        tallies: Sequence[Tally],
        dynamics: Dynamics | None,
        method: str,
    ) -> None:
        pools, self._bundles = tallies[0].pools, bundles_to_simulate(fit, futures, dynamics)
        self._fit, self._tallies, self._method = fit, tallies, method
        self._drawn = DrawnClaims.of(fit, futures, centrals, pools, dynamics, self._bundles)
        self._at_estimate = [self._bundles.summed(pools.claims(central)) for central in centrals]
        self._drift_rng, self._rngs = fit.options.rng("drift"), [fit.options.rng("futures") for _ in tallies]
        self._counts: list[list[Floats]] = [[] for _ in tallies]
        self._means: list[list[Floats]] = [[] for _ in tallies]
        self.replicate = np.empty(0, np.intp)
        """Of each future so far."""

    def add(self, repeats: int) -> None:
        """So many more futures for each replicate."""
        replicate = np.repeat(np.arange(len(self._fit.wait_draws)), repeats)
        self.replicate = np.append(self.replicate, replicate)
        if self._method != "plug_in":
            for chunk in self._drawn.chunks(self._drift_rng, repeats):
                for means, tally, claims in zip(self._means, self._tallies, chunk, strict=True):
                    means.append(tally.means(claims if self._calibrated else claims.sum(axis=0, keepdims=True)))
                if not self._calibrated:
                    self._count(chunk)
        if self._counts_at_estimate:
            for chunk in repeated_claims(self._at_estimate, len(replicate)):
                self._count(chunk)

    def simulated(self, future: int, rng: np.random.Generator) -> Simulated:
        """All rounds so far, with the bundles split into their modes."""
        fit, bundles = self._fit, self._bundles
        shares = drawn_shares(fit, bundles, self._counts_at_estimate)[:, self.replicate]
        counts = split_counts(np.concatenate(self._counts[future], axis=-1), bundles, shares, rng)
        means = np.concatenate(self._means[future], axis=-1) if self._means[future] else None
        if self._calibrated and means is not None:
            means = split_means(means, bundles, drawn_shares(fit, bundles, at_estimate=False)[:, self.replicate])
        return Simulated(counts, means)

    @property
    def _calibrated(self) -> bool:
        return self._method == "calibrated"

    @property
    def _counts_at_estimate(self) -> bool:
        return self._method in ("plug_in", "calibrated")

    def _count(self, chunk: Sequence[Floats]) -> None:
        for counts, tally, rng, claims in zip(self._counts, self._tallies, self._rngs, chunk, strict=True):
            counts.append(tally.simulate(claims, rng))
