"""Replacement: each claim starts a new life, whose age, usage and exposure begin at 0. The unit's effect stays.

Given the effect, the claims of later lives solve the renewal equation

    m(t) = ∫₀ᵗ (f₀(s) + m(s)) f(t − s) ds,

where f₀ is the density of the present life's claim and f that of a new life's. A mode's cover may end on the way, which
changes f, so it is stepped forward in time: see `_later_claims`. The result is averaged over the effect by quadrature.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide, overlaps, slices
from warranty_core.claims.process import NO_HAZARD, ClaimProcess, UnitClaims, competing_chances, log_middle_ages
from warranty_core.cover.covered import Model
from warranty_core.fleet import Units
from warranty_core.life.models.seam import Member

MOST_RENEWED_TERMS = 10
"""Renewed cover has no last day, and is followed for at most this many further terms."""
_NEGLIGIBLE_SHARE = 1e-3
"""Or until the chance of one more renewal in a row is below this."""
_LEAST_CHANCE = 1e-12
"""A smaller one is lost in the rounding of a cumulative hazard."""
_GROUPS_AT_ONCE = 400
"""Keeps the lives of a few hundred groups in the processor's cache."""


class _Precision(NamedTuple):
    effect_nodes: int
    steps_per_life: int
    """In the median life. The error falls with its square, and is about 0.5% at 6."""
    fewest_steps: int
    most_steps: int
    start_dates: int
    """Of a new life, evenly spread. Eleven is prime, so over any shorter number of years they meet every season."""


_AT_ESTIMATE = _Precision(7, 6, 32, 128, 11)
_BY_DRAW = _Precision(3, 2, 12, 32, 1)
"""Enough for a ratio of two solutions, whose errors cancel."""


class _Solution(NamedTuple):
    first: Floats
    """Modes × draws × groups × periods: the claims of the present lives."""
    later: Floats
    """The same of all later lives."""
    pairs: Floats
    """Draws × groups: E[N (N − 1)]."""


class Replacement(ClaimProcess):
    def at_estimate(self, member: Member, units: Units, times: Floats, ages: Floats, multiplier: Floats) -> UnitClaims:
        theta, effect = member.estimate[None, :], multiplier * self.unit_effects.mean(units)
        median_life = self._median_life(member.model, theta, units, times[-1])
        parts = [
            self._solved(member.model, theta, units.take(rows), times, effect[None, rows], median_life, _AT_ESTIMATE)
            for rows in slices(len(units), _GROUPS_AT_ONCE)
        ]
        first, later = (np.concatenate([part[kind][:, 0] for part in parts], axis=1) for kind in (0, 1))
        claims = first + later
        # A later life is younger than the time since the freeze, and seldom much older than the median.
        log_later_age = np.log(np.minimum((times[1:] + times[:-1]) / 4, median_life))
        later_share = divide(later.sum(axis=0), claims.sum(axis=0))
        log_age = log_middle_ages(ages) * (1 - later_share) + log_later_age * later_share
        return UnitClaims(claims, np.ones(claims.shape[1:]), np.concatenate([part.pairs[0] for part in parts]), log_age)

    def by_draw(self, model: Model, theta: Floats, units: Units, times: Floats) -> Floats:
        effect = self.unit_effects.mean(units) * self._effect_by_draw(model, theta, units)
        median_life = self._median_life(model, theta[:1], units, times[-1])
        solution = self._solved(model, theta, units, times, effect, median_life, _BY_DRAW)
        return solution.first + solution.later

    def runs_over(self, member: Member, units: Units) -> float:
        warranty = self.cover.warranty
        term = warranty.longest_age_limits(units)
        if warranty.runs_on or not np.isfinite(term).all():
            return 0.0
        hazard = self.cover.hazard(member.model, member.estimate[None, :], units, term[:, None]).sum(axis=0)[0, :, 0]
        nodes, weights = self._effect_nodes(units, _AT_ESTIMATE.effect_nodes)
        renewing = -np.expm1(-(hazard * self.unit_effects.mean(units))[:, None] * nodes)
        in_a_row = np.array([units.count @ renewing**count @ weights for count in range(1, MOST_RENEWED_TERMS + 1)])
        return float(term.max() * max(np.count_nonzero(in_a_row > _NEGLIGIBLE_SHARE * in_a_row[0]), 1))

    def in_cover(self, in_present_cover: Floats, claims: Floats, units: Units, times: Floats) -> Floats:
        """Renewed cover also runs for a term after each claim. The claims in the last term bound the chance of one."""
        if self.cover.warranty.runs_on:
            return in_present_cover
        within_term = times[:-1] - times[1:, None] < self.cover.warranty.longest_age_limits(units).max()
        return np.maximum(in_present_cover, np.minimum(claims @ np.triu(within_term, 1), 1))

    def _median_life(self, model: Model, theta: Floats, units: Units, span: float) -> float:
        """Of a new unit, whatever its cover; `span` if it is longer."""
        ages, sample = span * np.geomspace(1e-3, 1, 25), units.take(slice(None, None, max(len(units) // 16, 1)))
        hazards = model.cumulative_hazard(theta, sample, np.tile(ages, (len(sample), 1)), np.inf)
        return float(np.interp(np.log(2), hazards.sum(axis=(0, 1)).mean(axis=0), ages))

    def _effect_nodes(self, units: Units, count: int) -> tuple[Floats, Floats]:
        """Groups × nodes with mean 1, and their weights: Gauss-Hermite in the normal score of the gamma effect."""
        if not self.unit_effects.variance:
            return np.ones((len(units), 1)), np.ones(1)
        scores, weights = special.roots_hermitenorm(count)
        nodes = special.gammaincinv(1 / self.unit_effects.relative_variance(units)[:, None], special.ndtr(scores))
        return nodes / (nodes @ weights / weights.sum())[:, None], weights / weights.sum()

    def _solved(
        self,
        model: Model,
        theta: Floats,
        units: Units,
        times: Floats,
        effect: Floats,
        median_life: float,
        precision: _Precision,
    ) -> _Solution:
        """`effect` is draws × groups. The arrays within have a further axis of effect nodes after the groups."""
        steps = int(
            np.clip(precision.steps_per_life * times[-1] / median_life, precision.fewest_steps, precision.most_steps)
        )
        grid = np.linspace(0, times[-1], steps + 1)
        nodes, weights = self._effect_nodes(units, precision.effect_nodes)
        effect = (effect[..., None] * nodes)[..., None].astype(np.float32)

        # The modes' shares change within a long period, so the present life is followed over both kinds of edge.
        edges = np.union1d(grid, times)
        hazards = self.cover.hazard(model, theta, units, np.maximum(units.elapsed[:, None] + edges, 0))
        first = competing_chances(np.maximum(np.diff(hazards), 0).astype(np.float32)[..., None, :] * effect)[1]
        new_life, covered = self._new_life(model, theta, units, grid, precision.start_dates)
        # A first unit that passes its usage limit stays past it. So later claims are worked out as if it never did,
        # and then count as often as it is still within: the factor is 1 for the units whose rate of use is known.
        within = self._within_usage(model, theta[:1], units, grid).astype(np.float32)[..., None, :]
        first_by_step = (first @ _shares(edges, grid) / within).sum(axis=0)
        uncut, pairs = _later_claims(first_by_step, new_life[..., None, :] * effect, covered[..., None, :])
        later = uncut * within
        pairs *= divide(later.sum(axis=(0, -1)), uncut.sum(axis=(0, -1)), 1.0)
        weights = weights.astype(np.float32)
        return _Solution(
            weights @ first @ _shares(edges, times), weights @ later @ _shares(grid, times), pairs @ weights
        )

    def _new_life(
        self, model: Model, theta: Floats, units: Units, grid: Floats, start_dates: int
    ) -> tuple[Floats, Floats]:
        """A new life's hazard in each step of its age, and the share of it that is covered in each step of `grid`.

        Both are modes × draws × groups × steps. A life starts in the middle of a step, so its first is half as long.

        Under sensors its hazard depends on when it starts, and not on the present life's past. So the model is given it
        as a planned unit, and each age gets the mean over the start dates from which it is reached within `grid`.
        """
        life_ages, runs_on = np.append(0.0, grid[1:] - grid[1] / 2), self.cover.warranty.runs_on
        ages, spacing = np.tile(life_ages, (len(units), 1)), grid[-1] / start_dates
        reaching = np.clip((grid[-1] - grid[:-1]) / spacing - np.arange(start_dates)[:, None], 0, 1)
        hazards = np.zeros(())
        for date, weights in enumerate(reaching / reaching.sum(axis=0)):
            elapsed = np.full(len(units), -(date + 0.5) * spacing)
            new = replace(units, planned=np.ones(len(units), dtype=bool), elapsed=elapsed)
            by_age = (
                model.cumulative_hazard(theta, new, ages, np.inf)
                if runs_on
                else self.cover.hazard(model, theta, new, ages)
            )
            hazards = hazards + weights * np.maximum(np.diff(by_age), 0)
        if not runs_on:
            return hazards.astype(np.float32), np.ones((len(hazards), 1, *hazards.shape[2:]), np.float32)
        return hazards.astype(np.float32), self._covered_share(units, grid).astype(np.float32)

    def _covered_share(self, units: Units, grid: Floats) -> Floats:
        """Of each step, under what remains of the first unit's cover, as far as its end is known."""
        warranty, ages = self.cover.warranty, units.elapsed[:, None] + grid
        usage_limits = np.array([warranty.usage_limits(units, warranty.terms_of(mode)) for mode in self.cover.modes])
        ends = np.minimum(self.cover.age_limits(units), divide(usage_limits, _known_rate(units), np.inf))
        return np.clip((ends[..., None] - ages[:, :-1]) / grid[1], 0, 1)[:, None]

    def _within_usage(self, model: Model, theta: Floats, units: Units, grid: Floats) -> Floats:
        """Modes × 1 × groups × steps: the chance that a unit whose rate is unknown is still within its usage limit.

        It is the share of a first life's failures at that age that are claims.
        """
        warranty = self.cover.warranty
        unknown = ~units.connected & (_known_rate(units) == 0)
        limited = np.isfinite([warranty.usage_limits(units, terms) for terms in self.cover.tiers]).any()
        if not (warranty.runs_on and limited and unknown.any()):
            return np.ones((1, 1, 1, 1))
        ages = np.pad(np.maximum(units.elapsed[:, None] + grid, 0), ((0, 0), (1, 0)))
        claimed, failed = (
            competing_chances(np.maximum(np.diff(hazards), 0))[1][..., 1:]
            for hazards in (
                self.cover.hazard(model, theta, units, ages, age_limits=False),
                model.cumulative_hazard(theta, units, ages, np.inf),
            )
        )
        share = np.minimum.accumulate(divide(claimed, failed * (failed > _LEAST_CHANCE), 1.0), axis=-1)
        return np.where(unknown[:, None], np.clip(share, _LEAST_CHANCE, 1), 1)


def _known_rate(units: Units) -> Floats:
    """From telemetry, or else from the use made of earlier lives; 0 if there is neither."""
    return np.where(units.connected, units.use_rate, divide(np.nan_to_num(units.earlier_usage), units.earlier_age))


def _shares(edges: Floats, new_edges: Floats) -> Floats:
    """Spans × new spans: the share of each span that lies in each new one."""
    return (overlaps(edges, new_edges) / np.diff(edges)[:, None]).astype(np.float32)


def _later_claims(first: Floats, new_life: Floats, covered: Floats) -> tuple[Floats, Floats]:
    """The claims of later lives by mode and step, and E[N (N − 1)] of all claims. Steps are the last axis.

    `first` is the chance of the present life's claim in each step. `new_life` and `covered` have modes first.

    `alive[i]` is the chance that the life now running began in step i, and `counted[i]` that times the claims so far.
    In a step, the lives that end start new ones, which may end again within it: if x is twice a new life's hazard in
    its half step, each entry brings x / (1 − exp(−x)) claims in all, which is exact for a constant hazard.
    """
    first, new_life, covered = (
        np.ascontiguousarray(np.moveaxis(values, -1, 0)) for values in (first, new_life, covered)
    )
    alive, counted, later = np.zeros_like(first), np.zeros_like(first), np.zeros_like(new_life)
    pairs = np.zeros_like(first[0])
    for step in range(len(first)):
        by_mode = new_life[step:0:-1] * covered[step]
        hazard = by_mode.sum(axis=1)
        ending = -np.expm1(-hazard)
        ended, ended_counted = alive[:step] * ending, counted[:step] * ending
        alive[:step] -= ended
        counted[:step] -= ended_counted
        entering, claims_before = first[step] + ended.sum(axis=0), ended_counted.sum(axis=0)

        at_once = 2 * new_life[0] * covered[step]
        x = np.maximum(at_once.sum(axis=0), NO_HAZARD)
        claims_per_entry = x / -np.expm1(-x)
        later[step] = (by_mode * (ended / np.maximum(hazard, NO_HAZARD))[:, None]).sum(axis=0)
        later[step] += at_once / x * (entering * (claims_per_entry - 1))
        pairs += (2 * claims_before + entering * x) * claims_per_entry
        alive[step], counted[step] = entering, claims_before + entering * claims_per_entry
    return np.moveaxis(later, 0, -1), pairs
