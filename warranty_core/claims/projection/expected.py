"""Expected returns by period: exact at the estimates, and for every bootstrap draw by a ratio.

Thousands of windows times thousands of draws is too much work. So the windows are sorted into a few dozen strata. Each
stratum's hazard is summed over its real windows at the estimate, and a draw scales it by how that draw changes the
hazard of one typical unit of the stratum:

    hazard(stratum, θ) ≈ hazard(stratum, θ̂) × hazard(typical unit, θ) / hazard(typical unit, θ̂).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.claims import ClaimProcess
from warranty_core.claims.process import NO_HAZARD
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.fleet import Units
from warranty_core.fleet.binning import binned_coordinates, cut_within, merge, summing_matrix
from warranty_core.life.models.bundles import Bundles
from warranty_core.life.models.seam import Member

STRATA = 16
"""Per population. A ratio changes slowly with age, and the work on the draws grows with this number."""
_KNOTS = 16
"""The most spans over which draws are evaluated. A ratio changes slowly, except for young units near the freeze."""
_ELEMENTS = 400_000
"""Of one array in the inner loops: a few megabytes, which stay in the processor's cache."""
_FEWEST_DRAWS_AT_ONCE = 48
"""With fewer, Python's own overhead outweighs the cache."""
_LARGEST_RATIO = 1e20
"""Keeps a product of ratios within single precision."""
_NOT_OF_A_STRATUM = ("cohort", "age_limit", "usage_limit")
"""Keys that change a unit's expected returns, which are exact, but hardly how a draw scales them."""


@dataclass(frozen=True)
class Projection:
    edges: Floats
    """Of the periods, counted from the freeze; all in the past or all in the future."""
    process: ClaimProcess
    typical: Units
    """One group per stratum."""
    last_return: float
    expected: Floats
    """Members × modes × strata × periods."""
    cohorts: Ints
    by_cohort: Floats
    """Strata × cohorts × periods, averaged over the members like everything below."""
    by_mode: Floats
    """Modes × cohorts × periods."""
    log_age: Floats
    """Strata × cohorts × periods: the expected returns times the log of their age."""
    covered: Floats
    """Cohorts × periods: units that can be returned in the period."""
    sensitivity: Floats
    """Columns of the wait draws × strata × periods: the relative change in expected returns."""
    clustering: Floats
    """By stratum: c, where a unit's claims N have the variance E[N] + c E[N]². It is −1 for one claim at most, 0 for
    Poisson claims, and above 0 where units differ."""

    @classmethod
    def of(
        cls,
        members: tuple[Member, ...],
        process: ClaimProcess,
        windows: ExposureWindows,
        edges: Floats,
        multiplier: Floats | None = None,
        strata: int = STRATA,
    ) -> Projection:
        """`multiplier` scales each window's hazard."""
        units, periods = windows.units, len(edges) - 1
        multiplier = np.ones(len(units)) if multiplier is None else multiplier
        bundles = Bundles.of(members, process.cover)
        by_bundle = replace(process, cover=bundles.cover(process.cover))
        typical, stratum = _stratify(bundles.member(members[0]), by_bundle, windows, edges, strata)
        cohorts, cohort = np.unique(units.cohort, return_inverse=True)
        expected, excess, by_mode = [], np.zeros(len(units)), np.zeros(())
        per_unit, at_risk, log_ages = np.zeros((3, len(units), periods))
        for member in members:
            by_stratum, of_cohorts, bundled = np.zeros(()), np.zeros(()), bundles.member(member)
            for rows in slices(len(units), _ELEMENTS // len(edges)):
                ages = windows.ages(edges, rows)
                of_unit = by_bundle.at_estimate(bundled, units.take(rows), edges, ages, multiplier[rows])
                summing = summing_matrix(stratum[rows], units.count[rows], len(typical))
                by_stratum = by_stratum + np.stack([summing @ of_mode for of_mode in of_unit.claims])
                summing = summing_matrix(cohort[rows], member.weight * units.count[rows], len(cohorts))
                of_cohorts = of_cohorts + np.stack([summing @ of_mode for of_mode in of_unit.claims])
                per_unit[rows] += member.weight * of_unit.claims.sum(axis=0)
                at_risk[rows] += member.weight * of_unit.at_risk
                excess[rows] += member.weight * (of_unit.pairs - of_unit.claims.sum(axis=(0, 2)) ** 2)
                log_ages[rows] = of_unit.log_age
            expected.append(bundles.by_mode(by_stratum, member))
            by_mode = by_mode + bundles.by_mode(of_cohorts, member)

        into_cells = summing_matrix(stratum * len(cohorts) + cohort, units.count, len(typical) * len(cohorts))
        by_cohort, log_age = (
            (into_cells @ values).reshape(len(typical), -1, periods) for values in (per_unit, per_unit * log_ages)
        )
        moved = np.array([summing_matrix(stratum, change, len(typical)) @ per_unit for change in windows.sensitivity])
        clustering = divide(np.bincount(stratum, units.count * excess) * typical.count, by_cohort.sum(axis=(1, 2)) ** 2)
        return cls(
            edges,
            process,
            typical,
            windows.last_return,
            np.array(expected),
            cohorts,
            by_cohort,
            by_mode,
            log_age,
            covered=summing_matrix(cohort, units.count)
            @ process.in_cover(at_risk * windows.open_in(edges), per_unit, units, edges),
            sensitivity=divide(moved.reshape(-1, len(typical), periods), by_cohort.sum(axis=1)),
            clustering=clustering if process.recurs else np.full(len(typical), -1.0),
        )

    def ratios(self, member: Member, draws: Floats, wait_draws: Floats) -> Floats:
        """Modes × draws × strata × periods: each draw's hazard over the estimate's."""
        knots = _knots(len(self.edges) - 1, towards_start=self.edges[0] >= 0)
        theta = np.vstack([member.estimate, draws])
        hazards = self.process.by_draw(member.rough or member.model, theta, self.typical, self.edges[knots])
        known = hazards[:, 0] > NO_HAZARD
        at_estimate = np.where(known, hazards[:, 0], np.inf)[:, None]
        ratios = np.clip(hazards[:, 1:] / at_estimate, 0, _LARGEST_RATIO).astype(np.float32)
        # Where the typical unit has not started or has left cover, others in its stratum take the nearest ratio.
        mode, stratum, knot = np.nonzero(~known)
        usable, places = known[mode, stratum], np.arange(known.shape[-1])
        nearest = np.where(usable, np.abs(knot[:, None] - places), len(places)).argmin(axis=-1)
        ratios[mode, :, stratum, knot] = ratios[mode, :, stratum, nearest] + ~usable.any(axis=-1, keepdims=True)
        if len(knots) < len(self.edges):
            ratios = np.repeat(ratios, np.diff(knots), axis=-1)
        if wait_draws.size:
            ratios *= np.maximum(1 + np.tensordot(wait_draws, self.sensitivity, 1), 0)
        return ratios

    def bundled(self, bundles: Bundles) -> Projection:
        process = replace(self.process, cover=bundles.cover(self.process.cover))
        expected = np.array([bundles.summed(of_member) for of_member in self.expected])
        return replace(self, process=process, expected=expected, by_mode=bundles.summed(self.by_mode))

    def chunks(self, draws: int) -> list[slice]:
        return slices(draws, max(_ELEMENTS // self.expected[0].size, _FEWEST_DRAWS_AT_ONCE))

    def without_mode(self, mode: int) -> Projection:
        """A future in which that mode's hazard is zero, so any units that it would have taken stay at risk."""
        hazards = np.array([self.hazards(member) for member in range(len(self.expected))])
        hazards[:, mode] = 0
        chances = np.array([self.process.chances(of_member) for of_member in hazards])
        return replace(self, expected=chances * self.typical.count[:, None])

    def hazards(self, member: int) -> Floats:
        """Modes × strata × periods: the hazards that give a future's expected returns."""
        return self.process.hazards(self.expected[member], self.typical.count)


def _stratify(
    member: Member, process: ClaimProcess, windows: ExposureWindows, edges: Floats, strata: int
) -> tuple[Units, Ints]:
    """The typical unit of each stratum, and each window's stratum. Windows count by their chance of a return."""
    units = windows.units
    at_both_ends = process.cover.hazard(member.model, member.estimate[None, :], units, windows.ages(edges[[0, -1]]))
    weights = units.count * (-np.expm1(-np.diff(at_both_ends).sum(axis=0).ravel()) + 1e-100)
    root_age = np.sign(units.elapsed) * np.sqrt(np.abs(units.elapsed))  # hazards change fastest among the young
    # A unit's own claims change the level of its hazard, and so no ratio.
    alike = replace(units, claims=np.zeros(len(units)))
    labels = cut_within(units.population, [root_age, *binned_coordinates(alike)], weights, strata)
    return merge(units, labels, weights, across=_NOT_OF_A_STRATUM)


def _knots(periods: int, towards_start: bool) -> Ints:
    """The edges at which draws are evaluated: all of them near the freeze, fewer further off."""
    if periods <= _KNOTS:
        return np.arange(periods + 1)
    steps = np.arange(_KNOTS + 1)
    knots = steps + np.round((periods - _KNOTS) * (steps / _KNOTS) ** 2).astype(np.intp)
    return knots if towards_start else periods - knots[::-1]
