"""The claims that are expected: on the whole, and under each bootstrap replicate and drawn future.

A "chance" here is a unit's expected claims in a period. Where a claim ends its cover, that is a probability.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.pools import Pools
from warranty_core.experience import Dynamics
from warranty_core.experience.dynamics import FutureDynamics
from warranty_core.life.models.bundles import Bundles, first_modes
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.seam import with_rows

_DRAWS_FOR_THE_MEAN, _FEWEST_PER_MEMBER = 4000, 200
"""Of removals, over which the expected returns are averaged."""
_ELEMENTS = 400_000
"""Of one chunk of drawn claims: a few megabytes, which stay in the processor's cache."""
_FEWEST_AT_ONCE = 48
"""With fewer draws in a chunk, Python's own overhead outweighs the cache."""


def central_chances(fit: Fit, futures: Sequence[Projection], dynamics: Dynamics | None) -> list[Floats]:
    """Per future, as modes × strata × periods: a unit's chance of a return, averaged over members and removals."""
    strata = Pools.of_strata(futures[0])
    return _mean_chances(fit, futures, dynamics.over(futures[0], strata) if dynamics else None, strata)


def _as_weights(fit: Fit, futures: Sequence[Projection], centrals: Sequence[Floats]) -> Projection:
    """With each member's claims as the forecast has them, after drift and removals, which may favour some strata far
    above others. The futures are summed, since each may lack a mode."""
    by_member = np.sum([future.expected for future in futures], axis=0)
    of_life_model = np.tensordot([member.weight for member in fit.members], by_member, 1)
    forecast = np.sum(centrals, axis=0) * futures[0].typical.count[:, None]
    return replace(futures[0], expected=by_member * divide(forecast, of_life_model))


def _mean_chances(fit: Fit, futures: Sequence[Projection], moving: FutureDynamics | None, pools: Pools) -> list[Floats]:
    shared, multiplier = futures[0], moving.expected if moving else 1.0
    chances = np.zeros((len(futures), *pools.summed(shared.expected[0]).shape))
    for index, member in enumerate(fit.members):
        hazards = np.array([pools.hazards(future, index) * multiplier for future in futures])
        if not (moving and moving.dynamics.removals):
            chances += member.weight * np.array([shared.process.chances(of_future) for of_future in hazards])
            continue
        count = max(round(member.weight * _DRAWS_FOR_THE_MEAN), _FEWEST_PER_MEMBER)
        rng, totals = fit.options.rng("expected", str(index)), hazards.sum(axis=1)
        for draws in shared.chunks(count):
            removal = moving.draw_removal(rng, draws.stop - draws.start)
            for summed, by_mode, total in zip(chances, hazards, totals, strict=True):
                mean = shared.process.chances(total[None, None], removal).sum(axis=(0, 1)) / count
                summed += member.weight * mean * divide(by_mode, total)
    return list(chances)


@dataclass(frozen=True)
class DrawnClaims:
    """For futures that differ only in their expected claims, and so share each draw. Bundles stand for the modes."""

    fit: Fit
    futures: list[Projection]
    weights: Floats
    """Members × bundles × strata × periods: of the strata within their pools."""
    pools: Pools
    moving: FutureDynamics | None
    modes: Ints
    """One of each bundle."""
    scales: list[Floats]
    """Per future: the strata's expected claims over a pooled unit's. It takes out what pooling does to the mean."""

    @classmethod
    def of(
        cls,
        fit: Fit,
        futures: Sequence[Projection],
        centrals: Sequence[Floats],
        pools: Pools,
        dynamics: Dynamics | None,
        bundles: Bundles | None = None,
    ) -> DrawnClaims:
        weights = _as_weights(fit, futures, centrals)
        moving, modes = dynamics.over(weights, pools) if dynamics else None, np.arange(len(fit.fleet.modes))
        claims, chances = list(map(pools.claims, centrals)), _mean_chances(fit, futures, moving, pools)
        if bundles:
            claims, chances = list(map(bundles.summed, claims)), list(map(bundles.summed, chances))
            fit, modes = fit.bundled(bundles), first_modes(bundles.bundle)
            futures, weights = [future.bundled(bundles) for future in futures], weights.bundled(bundles)
        scales = [
            np.where(of_unit > 0, divide(of_pool, of_unit), pools.units[:, None]).astype(np.float32)[:, None]
            for of_pool, of_unit in zip(claims, chances, strict=True)
        ]
        return cls(fit, list(futures), weights.expected, pools, moving, modes, scales)

    def chunks(self, rng: np.random.Generator, repeats: int = 1) -> Iterator[list[Floats]]:
        """Per future, as bundles × draws × pools × periods. Each replicate in turn has `repeats` draws."""
        process = self.futures[0].process
        for index, (_, waits) in enumerate(with_rows(self.fit.members, self.fit.wait_draws)):
            hazards = [self.pools.hazards(future, index).astype(np.float32)[:, None] for future in self.futures]
            for replicates in slices(len(waits), draws_at_once(hazards[0].size) // repeats):
                ratios, removal = np.repeat(self._ratios(index, replicates, waits), repeats, axis=1), None
                if self.moving:
                    multiplier, removal = self.moving.draw(rng, ratios.shape[1], self.modes)
                    ratios *= multiplier
                yield [
                    process.chances(ratios * of_future, removal) * scale
                    for of_future, scale in zip(hazards, self.scales, strict=True)
                ]

    def _ratios(self, index: int, replicates: slice, waits: Floats) -> Floats:
        """Bundles × replicates × pools × periods: each one's hazard over that of its member's estimate."""
        shared, member = self.futures[0], self.fit.members[index]
        draws, waits = member.draws[replicates], waits[replicates]
        claims = self.weights[index][:, None]
        by_chunk = (shared.ratios(member, draws[rows], waits[rows]) for rows in shared.chunks(len(draws)))
        return np.concatenate([self.pools.averaged(ratios, claims) for ratios in by_chunk], axis=1)


def repeated_claims(claims: Sequence[Floats], count: int) -> Iterator[list[Floats]]:
    """In the form of `DrawnClaims.chunks`, but every draw is the estimate."""
    for draws in slices(count, draws_at_once(claims[0].size)):
        size = draws.stop - draws.start
        yield [np.broadcast_to(cells[:, None], (len(cells), size, *cells.shape[1:])) for cells in claims]


def draws_at_once(cells: int) -> int:
    return max(_ELEMENTS // cells, _FEWEST_AT_ONCE)
