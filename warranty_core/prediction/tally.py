"""Draws whole futures of counts, so that periods, modes, populations and costs agree with each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import TINY, Floats, divide
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.pools import Pools
from warranty_core.prediction.counts import whole_units

_AS_POISSON = 1e-6
"""A variance within this share of the mean is Poisson's; a binomial would need more trials than an integer holds."""
_MOST_CLAIMS = 2**31 - 1
"""In one future: what its counts' integers hold. Only a wild draw of recurring claims gets there, and stays high."""


@dataclass(frozen=True)
class Tally:
    """Turns the pools' expected claims into returns per population.

    A pool's total has the mean m = Σ μ and the variance m + Σ c μ² of the sum of its units (see
    `Projection.clustering`): it is binomial where that is below m, and negative binomial where it is above. It is then
    shared among modes and periods by a multinomial draw.
    """

    pools: Pools
    counted: Pools
    """The pools whose claims are counted as one: those of a population, where that keeps the variances."""
    clustering: Floats
    """For each of those, at the estimate; see `Pools.clustering`."""
    recurs: bool
    horizon: int
    """Later periods are kept as one."""

    @classmethod
    def of(cls, future: Projection, chances: Floats, pools: Pools, horizon: int, staying: Floats | None) -> Tally:
        """`staying` is the share of units not removed by the start of each period."""
        clustering, recurs = future.clustering, future.process.recurs
        if recurs and staying is not None:
            clustering = (1 + clustering) * _pairs_under_removal(chances.sum(axis=0), staying) - 1
        by_then = np.cumsum(chances.sum(axis=0), axis=-1)
        together = pools.by_population()
        if together.keep_variance(by_then, clustering):
            counted = Pools(pools.population, pools.units, together.population)
        else:
            together, counted = pools, Pools(np.arange(len(pools.units)), pools.units, pools.population)
        return cls(pools, counted, together.clustering(by_then[:, -1], clustering), recurs, horizon)

    def folded(self, by_period: Floats) -> Floats:
        """With the periods after the horizon summed into one."""
        folded = np.empty((*by_period.shape[:-1], self.horizon + 1))
        folded[..., :-1] = by_period[..., : self.horizon]
        folded[..., -1] = by_period[..., self.horizon :].sum(axis=-1, dtype=float)
        return folded

    def _counted(self, claims: Floats) -> Floats:
        """From modes × draws × pools × periods, as all `claims` here are, to draws × counted × modes × periods."""
        return self.folded(self.counted.summed(claims).transpose(1, 2, 0, 3))

    def _by_population(self, by_pool: Floats) -> Floats:
        """From draws × counted × modes × periods to populations × modes × periods × draws."""
        starts = np.flatnonzero(np.diff(self.counted.population, prepend=-1))
        sums = [pools.sum(axis=1) for pools in np.split(by_pool, starts[1:], axis=1)]
        return np.moveaxis(np.array(sums), 1, -1)

    def expected(self, chances: Floats) -> Floats:
        """Populations × modes × periods, from modes × strata × periods."""
        return self._by_population(self._counted(self.pools.claims(chances)[:, None]))[..., 0]

    def means(self, claims: Floats) -> Floats:
        return self._by_population(self._counted(claims)).astype(np.float32, order="C")

    def simulate(self, claims: Floats, rng: np.random.Generator) -> Floats:
        most = _MOST_CLAIMS // len(self.clustering)
        means = self._counted(np.minimum(claims, most))
        total = means.sum(axis=(2, 3))
        excess = self.clustering * total**2
        trials = np.maximum(np.ceil(divide(total**2, -excess) - 1e-3), np.ceil(total * (1 - _AS_POISSON)))
        if self.recurs:
            clustered = excess > -_AS_POISSON * total
            shape = np.maximum(total, TINY) ** 2 / np.maximum(excess, _AS_POISSON * total + TINY) + TINY
            trials = np.where(clustered, rng.poisson(total * (rng.standard_gamma(shape) / shape)), trials)
            shared_among = np.where(clustered, 0, trials)
        else:
            trials = shared_among = np.minimum(trials, whole_units(self.counted.units))
        shares = np.zeros((*total.shape, means[0, 0].size + 1))  # the last is for the trials that bring no return
        shared_among = np.maximum(shared_among, total * (1 + 1e-9) + TINY)[..., None]
        np.divide(means.reshape(*total.shape, -1), shared_among, out=shares[..., :-1])
        returns = rng.multinomial(np.minimum(trials, most).astype(np.int64), shares)
        return self._by_population(returns[..., :-1].reshape(means.shape)).astype(np.int32, order="C")


def _pairs_under_removal(chances: Floats, staying: Floats) -> Floats:
    """By stratum, the factor by which removals raise E[N (N − 1)] / E[N]².

    A unit that makes a claim in period q was in service for all before it, so with h its claims if it stays and S the
    share staying, the pairs are 2 Σ_q h_q S_q (Σ_{p<q} h_p + h_q / 2), and `chances` are h S.
    """
    if_staying = divide(chances, staying)
    pairs = 2 * (chances * (np.cumsum(if_staying, axis=-1) - if_staying / 2)).sum(axis=-1)
    return divide(pairs, chances.sum(axis=-1) ** 2, 1.0)
