"""What a return costs, and the cost of those expected. `warranty_core.money` learns the prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.claims.projection.expected import Projection
from warranty_core.prediction.prices import PriceIndex

COST_FACTOR = "attributes.cost_factor"
"""A further column of a fleet whose attributes bear on cost: the mean of `AttributeFactors.of_groups`."""
_PRIOR_CLAIMS = 5.0
"""What all modes' spread is worth to one mode's: a variance needs about so many claims to mean anything. Under a heavy
tail it needs (1 + spread)² times as many, since it then rests on the rare large ones."""


class AttributeFactors(NamedTuple):
    """What its unit's attributes multiply a claim's cost by."""

    of_groups: Floats
    """By row of `Segments.groups`."""
    usual: Floats
    """By mode: the mean factor of its past claims, at which it has its mean cost."""
    applies: Flags
    """By mode. A configured price is the same for all units."""

    def relative(self, factors: Floats) -> Floats:
        """Modes × factors."""
        return np.where(self.applies[:, None], factors / self.usual[:, None], 1.0)


@dataclass(frozen=True)
class UnitCosts:
    """A value per mode. The mean is NaN where no cost is known."""

    mean: Floats
    """At the freeze's prices."""
    spread: Floats
    """The squared coefficient of variation of one return's cost."""
    claims: Floats
    """How many claims the mean is worth; infinite for a fixed cost."""
    index: PriceIndex | None = None
    """None where prices stay as they are."""
    by_attribute: AttributeFactors | None = None

    @classmethod
    def of(cls, fixed: Sequence[float | None], claims: Sequence[tuple[Floats, Floats]]) -> UnitCosts | None:
        """Plain averages. Per mode: its fixed cost, else its own claims (costs, weights), else all modes' claims."""
        everything = tuple(np.concatenate(parts) for parts in zip(*claims, strict=True))
        used = [of_mode if of_mode[1].sum() else everything for of_mode in claims]
        costs, weights = (np.concatenate(parts) for parts in zip(*used, strict=True))
        mode = np.repeat(np.arange(len(used)), [len(of_mode[0]) for of_mode in used])
        count, stated = np.bincount(mode, weights, len(used)), np.array(fixed, dtype=float)
        averaged = np.isnan(stated) & (count > 0)
        mean = np.where(averaged, divide(np.bincount(mode, weights * costs, len(used)), count), stated)
        spread = shrunk_spreads(costs, weights, mode, len(used)) * averaged
        return None if np.isnan(mean).all() else cls(mean, spread, np.where(averaged, count, np.inf))

    def draw_errors(self, rng: np.random.Generator, times: Floats, ages: Floats, count: int) -> Floats:
        """Modes × periods × draws: the true mean cost over the expected one. See `PriceIndex.errors`."""
        of_means = self._errors_of_means(rng, count)[:, None]
        if self.index is None or not self.index.learnt.any():
            return of_means
        errors = self.index.errors(rng, times, ages)
        errors = errors[..., rng.permutation(count) % errors.shape[-1]]
        errors *= of_means
        return errors

    def draw_errors_today(self, rng: np.random.Generator, count: int) -> Floats:
        """Modes × draws: the same of `mean` itself."""
        errors = self._errors_of_means(rng, count)
        if self.index:
            errors *= np.exp(self.index.draws.level[:, np.arange(count) % len(self.index.walk)])
        return errors / errors.mean(axis=1, keepdims=True)

    def _errors_of_means(self, rng: np.random.Generator, count: int) -> Floats:
        return _unit_gamma(rng, np.repeat((self.spread / self.claims)[:, None], count, axis=1))

    def draw_totals(self, rng: np.random.Generator, returns: Floats, *price_factors: Floats) -> Floats:
        """The cost of `returns` (… × modes × periods × draws): gamma, with the mean and variance of their sum."""
        totals = returns.astype(float)
        for factor in price_factors:
            totals *= factor
        for cells in np.ndindex(returns.shape[:-2]):  # one at a time, which takes little memory
            if spread := self.spread[cells[-1]]:
                totals[cells] *= _unit_gamma(rng, spread / np.maximum(returns[cells], 1) * (returns[cells] > 0))
        return totals


def shrunk_spreads(costs: Floats, weights: Floats, mode: Ints, modes: int) -> Floats:
    """Each mode's squared coefficient of variation, drawn towards that of all."""
    count = np.bincount(mode, weights, modes)
    mean = divide(np.bincount(mode, weights * costs, modes), count)
    squares = divide(np.bincount(mode, weights * (costs - mean[mode]) ** 2, modes), mean**2)
    freedom = np.maximum(count - 1, 0)
    pooled = divide(squares.sum(), freedom.sum())
    prior_claims = _PRIOR_CLAIMS * (1 + pooled) ** 2
    return (squares + prior_claims * pooled) / (freedom + prior_claims)


def _unit_gamma(rng: np.random.Generator, variance: Floats) -> Floats:
    draws, random = np.ones(variance.shape), variance > 1e-12
    draws[random] = rng.standard_gamma(1 / variance[random]) * variance[random]
    return draws


@dataclass(frozen=True)
class PricedClaims:
    """The claims expected over a projection and their cost, as modes × strata × periods."""

    future: Projection
    claims: Floats
    unit_costs: UnitCosts | None

    @classmethod
    def of(cls, future: Projection, chances: Floats, unit_costs: UnitCosts | None) -> PricedClaims:
        return cls(future, chances * future.typical.count[:, None], unit_costs)

    @property
    def times(self) -> Floats:
        """The middle of each period."""
        return (self.future.edges[1:] + self.future.edges[:-1]) / 2

    @cached_property
    def ages(self) -> Floats:
        """Strata × periods: the typical age of a claim."""
        return np.exp(divide(self.future.log_age.sum(axis=1), self.future.by_cohort.sum(axis=1)))

    @cached_property
    def prices(self) -> Floats:
        """NaN where no cost is known."""
        if self.unit_costs is None:
            return np.full(self.claims.shape, np.nan)
        index = self.unit_costs.index
        relative = index.expected(self.times, self.ages) if index else np.ones(self.claims.shape)
        if by_attribute := self.unit_costs.by_attribute:
            relative = relative * by_attribute.relative(self.future.typical[COST_FACTOR])[..., None]
        return self.unit_costs.mean[:, None, None] * relative

    @property
    def cost(self) -> Floats:
        return self.claims * self.prices

    def draw_errors(self, rng: np.random.Generator, starts: Ints, count: int) -> Floats:
        """`UnitCosts.draw_errors` for the runs of periods that begin at `starts`, each at its claims' mean time."""
        claims = np.add.reduceat(self.claims.sum(axis=1), starts, axis=1)
        timed = np.add.reduceat(self.claims.sum(axis=(0, 1)) * self.times, starts)
        aged = np.add.reduceat((self.claims * self.ages).sum(axis=1), starts, axis=1)
        times = np.maximum(divide(timed, claims.sum(axis=0)), self.times[starts])
        if self.unit_costs is None:
            return np.ones((1, 1, count))
        return self.unit_costs.draw_errors(rng, times, divide(aged, claims), count)

    def of_units_shipped(self, values: Floats) -> Floats:
        """Modes × cohorts × periods, from `claims` or `cost`. Planned units are left out."""
        by_cohort, shipped = self.future.by_cohort, ~self.future.typical.planned
        shares = divide(by_cohort, by_cohort.sum(axis=1, keepdims=True))[shipped]
        return np.einsum("msp,scp->mcp", values[:, shipped], shares)
