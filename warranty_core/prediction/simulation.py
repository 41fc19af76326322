"""Simulates whole futures, so that periods, modes, populations and costs agree with each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.binning import combine, summing_matrix
from warranty_core.drift import Dynamics
from warranty_core.models.fit import Fit
from warranty_core.models.seam import with_rows
from warranty_core.prediction.counts import whole_units
from warranty_core.prediction.projection import Projection, competing_chances

_POOLS = 8
_SMALL_CHANCE = 0.1
_DRAWS_FOR_THE_MEAN = 4000


def central_chances(fit: Fit, future: Projection, dynamics: Dynamics | None) -> Floats:
    """Modes × strata × periods: a unit's chance of a return at the estimates, averaged over members and drift."""
    chances = np.zeros(future.expected.shape[1:])
    for index, member in enumerate(fit.members):
        hazards = future.hazards(index)
        if dynamics is None:
            chances += member.weight * competing_chances(hazards)[1]
            continue
        count, total = max(round(member.weight * _DRAWS_FOR_THE_MEAN), 200), hazards.sum(axis=0)
        paths = dynamics.draw(index, None, count, fit.options.rng("expected", str(index)), future)
        for part in future.chunks(count):
            multiplier, removal = paths.over(part)
            mean = competing_chances((total * multiplier)[None], removal)[1].sum(axis=(0, 1)) / count
            chances += member.weight * mean * divide(hazards, total)
    return chances


def drawn_chances(fit: Fit, future: Projection, dynamics: Dynamics | None) -> Iterator[Floats]:
    """Modes × draws × strata × periods, in chunks: the same under each bootstrap replicate."""
    for index, (member, waits) in enumerate(with_rows(fit.members, fit.wait_draws)):
        hazards = future.hazards(index).astype(np.float32)[:, None]
        paths = dynamics and dynamics.draw(
            index, (member.draws, waits), len(waits), fit.options.rng("drift", str(index)), future
        )
        for part in future.chunks(len(waits)):
            multiplier, removal = paths.over(part) if paths else (np.float32(1), None)
            yield competing_chances(
                future.ratios(member, member.draws[part], waits[part]) * hazards * multiplier, removal
            )[1]


def repeated_chances(chances: Floats, future: Projection, count: int) -> Iterator[Floats]:
    for part in future.chunks(count):
        yield np.broadcast_to(chances[:, None], (len(chances), part.stop - part.start, *chances.shape[1:]))


@dataclass(frozen=True)
class Tally:
    """Turns chances per stratum into returns per population.

    Strata are pooled, and a pool's returns are one multinomial draw whose size is chosen to match the variance of
    the sum of its units. Pools stay narrow wherever chances are high enough for their differences to matter.
    """

    sizes: Floats
    pool: Ints
    population: Ints
    """Of each pool, numbered among the populations present."""
    horizon: int
    """Later periods are kept as one."""

    @classmethod
    def of(cls, future: Projection, chances: Floats, horizon: int) -> Tally:
        population = combine(future.typical.population)
        pool = population
        if chances.sum(axis=(0, 2)).max() > _SMALL_CHANCE:
            when = np.cumsum(chances.sum(axis=0), axis=-1).mean(axis=-1)
            rank = np.argsort(np.lexsort((when, population)), kind="stable")
            first = np.searchsorted(np.sort(population), population)
            pool = combine(population, (rank - first) * _POOLS // np.bincount(population)[population])
        return cls(future.typical.count, pool, population[np.unique(pool, return_index=True)[1]], horizon)

    @cached_property
    def _units(self) -> Floats:
        """Pools × strata."""
        return summing_matrix(self.pool, self.sizes).toarray()

    def _pooled(self, chances: Floats) -> Floats:
        """Draws × pools × modes × periods."""
        return self.folded((self._units.astype(chances.dtype) @ chances).transpose(1, 2, 0, 3).astype(float))

    def folded(self, by_period: Floats) -> Floats:
        later = by_period[..., self.horizon :].sum(axis=-1, keepdims=True)
        return np.concatenate([by_period[..., : self.horizon], later], axis=-1)

    def _by_population(self, pooled: Floats) -> Floats:
        """Populations × modes × periods × draws."""
        parts = [pooled[:, self.population == own].sum(axis=1) for own in range(self.population.max() + 1)]
        return np.moveaxis(np.array(parts), 1, -1)

    def expected(self, chances: Floats) -> Floats:
        return self._by_population(self._pooled(chances[:, None]))[..., 0]

    def means(self, chances: Floats) -> Floats:
        return self._by_population(self._pooled(chances)).astype(np.float32, order="C")

    def simulate(self, chances: Floats, rng: np.random.Generator) -> Floats:
        means = self._pooled(chances)
        total = means.sum(axis=(2, 3))
        squares = chances.sum(axis=0).sum(axis=-1).astype(float) ** 2 @ self._units.T
        size = np.minimum(np.ceil(divide(total**2, squares) - 1e-3), whole_units(self._units.sum(axis=1)))
        shares = divide(means.reshape(*total.shape, -1), np.maximum(size, total * (1 + 1e-9))[..., None])
        returns = rng.multinomial(size.astype(np.int64), np.pad(shares, ((0, 0), (0, 0), (0, 1))))
        return self._by_population(returns[..., :-1].reshape(means.shape)).astype(np.int32, order="C")
