"""Simulates whole futures, so that periods, modes, populations and costs agree with each other.

A "chance" here is a unit's expected claims in a period. Where a claim ends its cover, that is a probability.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.experience import Dynamics
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.models.bundles import Bundles, first_modes
from warranty_core.models.fit import Fit
from warranty_core.models.seam import with_rows
from warranty_core.prediction.counts import whole_units
from warranty_core.projection.expected import Projection

_POOLS = 8
"""Per population. Each costs a multinomial draw per future, and within one the periods' variances are approximate."""
_SMALL_CHANCE = 0.1
"""Below this, counts are within a tenth of Poisson in variance, so one pool serves."""
_DRAWS_FOR_THE_MEAN, _FEWEST_PER_MEMBER = 4000, 200
"""Of removals, over which the expected returns are averaged."""
_TINY = 1e-300
"""Keeps a pool with no returns from dividing by zero."""
_AS_POISSON = 1e-6
"""A variance within this share of the mean is Poisson's; a binomial would need more trials than an integer holds."""


def central_chances(fit: Fit, futures: Sequence[Projection], dynamics: Dynamics | None) -> list[Floats]:
    """Per future, as modes × strata × periods: a unit's chance of a return, averaged over members and removals."""
    shared, chances = futures[0], np.zeros((len(futures), *futures[0].expected.shape[1:]))
    multiplier = dynamics.over(shared).expected if dynamics else 1.0
    for index, member in enumerate(fit.members):
        hazards = np.array([future.hazards(index) * multiplier for future in futures])
        if not (dynamics and dynamics.removals):
            chances += member.weight * np.array([shared.process.chances(of_future) for of_future in hazards])
            continue
        count = max(round(member.weight * _DRAWS_FOR_THE_MEAN), _FEWEST_PER_MEMBER)
        rng, totals = fit.options.rng("expected", str(index)), hazards.sum(axis=1)
        for draws in shared.chunks(count):
            removal = dynamics.draw_removal(shared, rng, draws.stop - draws.start)
            for summed, by_mode, total in zip(chances, hazards, totals, strict=True):
                mean = shared.process.chances(total[None, None], removal).sum(axis=(0, 1)) / count
                summed += member.weight * mean * divide(by_mode, total)
    return list(chances)


def drawn_chances(
    fit: Fit, futures: Sequence[Projection], dynamics: Dynamics | None, bundles: Bundles | None = None
) -> Iterator[list[Floats]]:
    """In chunks, as modes × draws × strata × periods: the same under each bootstrap replicate and a drawn future.

    With `bundles`, they take the place of the modes.
    """
    moving, modes = dynamics.over(futures[0]) if dynamics else None, np.arange(len(fit.fleet.modes))
    if bundles:
        fit, futures, modes = (
            fit.bundled(bundles),
            [future.bundled(bundles) for future in futures],
            first_modes(bundles.bundle),
        )
    shared, rng = futures[0], fit.options.rng("drift")
    for index, (member, waits) in enumerate(with_rows(fit.members, fit.wait_draws)):
        hazards = [future.hazards(index).astype(np.float32)[:, None] for future in futures]
        for draws in shared.chunks(len(waits)):
            ratios, removal = shared.ratios(member, member.draws[draws], waits[draws]), None
            if moving:
                multiplier, removal = moving.draw(rng, draws.stop - draws.start, modes)
                ratios *= multiplier
            yield [shared.process.chances(ratios * of_future, removal) for of_future in hazards]


def repeated_chances(centrals: Sequence[Floats], future: Projection, count: int) -> Iterator[list[Floats]]:
    """In the form of `drawn_chances`, but every draw is the estimate."""
    for draws in future.chunks(count):
        size = draws.stop - draws.start
        yield [np.broadcast_to(central[:, None], (len(central), size, *central.shape[1:])) for central in centrals]


@dataclass(frozen=True)
class Tally:
    """Turns chances per stratum into returns per population.

    Strata are pooled. A pool's total has the mean m = Σ μ and the variance m + Σ c μ² of the sum of its units (see
    `Projection.clustering`): it is binomial where that is below m, and negative binomial where it is above. It is then
    shared among modes and periods by a multinomial draw. Pools stay narrow wherever chances are high enough for their
    differences to matter.
    """

    sizes: Floats
    """The units in each stratum."""
    clustering: Floats
    recurs: bool
    pool: Ints
    population: Ints
    """Of each pool, numbered among the populations present; rising."""
    horizon: int
    """Later periods are kept as one."""

    @classmethod
    def of(cls, future: Projection, chances: Floats, horizon: int, staying: Floats | None = None) -> Tally:
        """`staying` is the share of units not removed by the start of each period."""
        population = combine(future.typical.population)
        pool = population
        if chances.sum(axis=(0, 2)).max() > _SMALL_CHANCE:
            earliness = np.cumsum(chances.sum(axis=0), axis=-1).mean(axis=-1)
            rank = np.argsort(np.lexsort((earliness, population)), kind="stable")
            first = np.searchsorted(np.sort(population), population)
            pool = combine(population, (rank - first) * _POOLS // np.bincount(population)[population])
        clustering, recurs = future.clustering, future.process.recurs
        if recurs and staying is not None:
            clustering = (1 + clustering) * _pairs_under_removal(chances.sum(axis=0), staying) - 1
        pool_population = population[np.unique(pool, return_index=True)[1]]
        return cls(future.typical.count, clustering, recurs, pool, pool_population, horizon)

    @cached_property
    def _units(self) -> Floats:
        """Pools × strata."""
        return summing_matrix(self.pool, self.sizes).toarray()

    def _pooled(self, chances: Floats) -> Floats:
        """Draws × pools × modes × periods."""
        return self.folded((self._units.astype(chances.dtype) @ chances).transpose(1, 2, 0, 3))

    def folded(self, by_period: Floats) -> Floats:
        """With the periods after the horizon summed into one."""
        folded = np.empty((*by_period.shape[:-1], self.horizon + 1))
        folded[..., :-1] = by_period[..., : self.horizon]
        folded[..., -1] = by_period[..., self.horizon :].sum(axis=-1, dtype=float)
        return folded

    def _by_population(self, pooled: Floats) -> Floats:
        """Populations × modes × periods × draws."""
        starts = np.flatnonzero(np.diff(self.population, prepend=-1))
        sums = [pools.sum(axis=1) for pools in np.split(pooled, starts[1:], axis=1)]
        return np.moveaxis(np.array(sums), 1, -1)

    def expected(self, chances: Floats) -> Floats:
        return self._by_population(self._pooled(chances[:, None]))[..., 0]

    def means(self, chances: Floats) -> Floats:
        return self._by_population(self._pooled(chances)).astype(np.float32, order="C")

    def simulate(self, chances: Floats, rng: np.random.Generator) -> Floats:
        means = self._pooled(chances)
        total = means.sum(axis=(2, 3))
        excess = (chances.sum(axis=0).sum(axis=-1).astype(float) ** 2 * self.clustering) @ self._units.T
        trials = np.ceil(divide(total**2, -excess) - 1e-3)
        if self.recurs:
            clustered = excess > -_AS_POISSON * total
            shape = np.maximum(total, _TINY) ** 2 / np.maximum(excess, _AS_POISSON * total + _TINY) + _TINY
            counts = rng.poisson(total * (rng.standard_gamma(shape) / shape))
            trials = np.where(clustered, counts, np.maximum(trials, np.ceil(total)))
            shared_among = np.where(clustered, 0, trials)
        else:
            trials = shared_among = np.minimum(trials, whole_units(self._units.sum(axis=1)))
        shares = np.zeros((*total.shape, means[0, 0].size + 1))  # the last is for the trials that bring no return
        shared_among = np.maximum(shared_among, total * (1 + 1e-9) + _TINY)[..., None]
        np.divide(means.reshape(*total.shape, -1), shared_among, out=shares[..., :-1])
        returns = rng.multinomial(trials.astype(np.int64), shares)
        return self._by_population(returns[..., :-1].reshape(means.shape)).astype(np.int32, order="C")


def _pairs_under_removal(chances: Floats, staying: Floats) -> Floats:
    """By stratum, the factor by which removals raise E[N (N − 1)] / E[N]².

    A unit that makes a claim in period q was in service for all before it, so with h its claims if it stays and S the
    share staying, the pairs are 2 Σ_q h_q S_q (Σ_{p<q} h_p + h_q / 2), and `chances` are h S.
    """
    if_staying = divide(chances, staying)
    pairs = 2 * (chances * (np.cumsum(if_staying, axis=-1) - if_staying / 2)).sum(axis=-1)
    return divide(pairs, chances.sum(axis=-1) ** 2, 1.0)
