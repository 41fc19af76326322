"""Strata that are simulated as one.

An expected value is worked out once, and can afford dozens of strata. A future is drawn thousands of times. Whatever
scales a stratum's hazard is therefore averaged over its pool, period by period, with the expected claims as weights.
To first order that leaves the pool's claims as they were.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.claims.projection.expected import Projection
from warranty_core.fleet.binning import combine, summing_matrix

_POOLS_TRIED = (1, 2, 3, 4, 6, 8, 12, 16)
"""Per population. The last is about a pool to a stratum."""
_SPREAD_LOST = 0.02
"""The most by which pooling may change the spread of a cumulative count, by its response or by its variance."""
_NUDGE = 1.1
"""Of the hazard, at which the response is measured."""
_ROUNDING = 1e-9
"""Claims per unit, below which a response is not told from none."""
_LEAST_WEIGHT = 1e-30
"""Where a pool expects no claims, its strata count alike."""


@dataclass(frozen=True)
class Pools:
    of_stratum: Ints
    stratum_units: Floats
    population: Ints
    """Of each pool, numbered among the populations present; rising."""

    @classmethod
    def of_strata(cls, future: Projection) -> Pools:
        """Each stratum by itself."""
        return cls(np.arange(len(future.typical)), future.typical.count, combine(future.typical.population))

    @classmethod
    def of(cls, future: Projection, chances: Floats) -> Pools:
        """As few as will do. Strata go together if their claims come about as soon; `chances` has the modes first."""
        population, units = combine(future.typical.population), future.typical.count
        by_then = np.cumsum(chances.sum(axis=0), axis=-1)
        rank = np.argsort(np.lexsort((by_then.mean(axis=-1), population)), kind="stable")
        place = (rank - np.searchsorted(np.sort(population), population)) / np.bincount(population)[population]
        response = cls.of_strata(future)._response(future, chances).sum(axis=0)
        for count in _POOLS_TRIED:
            pool = combine(population, (place * count).astype(np.intp))
            pools = cls(pool, units, population[np.unique(pool, return_index=True)[1]])
            responds_alike = np.abs(pools._response(future, chances).sum(axis=0) - response) <= _SPREAD_LOST * response
            if responds_alike.all() and pools.keep_variance(by_then, future.clustering):
                break
        return pools

    def _response(self, future: Projection, chances: Floats) -> Floats:
        """Pools × periods: the further claims by then under a higher hazard. Units that have claimed may be used up."""
        claims = self.claims(chances.sum(axis=0, keepdims=True))
        raised = future.process.chances(_NUDGE * future.process.hazards(claims, self.units)) * self.units[:, None]
        return np.cumsum(raised - claims, axis=-1)[0] + _ROUNDING * self.units[:, None]

    def clustering(self, total: Floats, of_strata: Floats) -> Floats:
        """By pool: Σ c μ² / (Σ μ)², from each stratum's claims per unit μ and its `Projection.clustering` c."""
        excess, mean = (self.claims(values[:, None])[:, 0] for values in (of_strata * total**2, total))
        return divide(excess, mean**2)

    def keep_variance(self, by_then: Floats, of_strata: Floats) -> bool:
        """Whether the `clustering` of all periods together also gives the variance of the count by each one."""
        mean, excess = self.claims(by_then), self.claims(of_strata[:, None] * by_then**2)
        pooled = self.clustering(by_then[:, -1], of_strata)[:, None] * mean**2
        return bool((np.abs(pooled - excess).sum(axis=0) <= 2 * _SPREAD_LOST * (mean + excess).sum(axis=0)).all())

    def by_population(self) -> Pools:
        return Pools(self.population[self.of_stratum], self.stratum_units, np.unique(self.population))

    @cached_property
    def _members(self) -> Floats:
        """Pools × strata."""
        return summing_matrix(self.of_stratum).toarray()

    @cached_property
    def units(self) -> Floats:
        return self._members @ self.stratum_units

    def summed(self, by_stratum: Floats) -> Floats:
        """Here and below, strata and periods are the last two axes."""
        return self._members.astype(by_stratum.dtype) @ by_stratum

    def claims(self, chances: Floats) -> Floats:
        """From a unit's expected claims in each stratum to each pool's."""
        return self.summed(chances * self.stratum_units[:, None])

    def averaged(self, by_stratum: Floats, claims: Floats) -> Floats:
        """`claims` are the weights, and broadcast against `by_stratum`."""
        weights = claims + _LEAST_WEIGHT
        shares = weights / self.summed(weights)[..., self.of_stratum, :]
        return self.summed(by_stratum * shares.astype(by_stratum.dtype))

    def hazards(self, future: Projection, member: int) -> Floats:
        """Modes × pools × periods: those that give the member's expected claims."""
        return future.process.hazards(self.summed(future.expected[member]), self.units)
