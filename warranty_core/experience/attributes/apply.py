"""Puts the attributes' effects into a fit, so that all that is built on its hazard allows for them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.claims.projection.by_segment import series_matrix
from warranty_core.cover.covered import Model
from warranty_core.experience.attributes.baseline import PastHazards, Reshaping
from warranty_core.experience.attributes.design import Term, sums_by
from warranty_core.experience.attributes.planned import with_latest_mix
from warranty_core.experience.attributes.regression import AttributeEffects, estimate_attribute_effects, rebalanced
from warranty_core.fleet import Fleet, FurtherColumn, Units
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.fleet.columns import Role
from warranty_core.fleet.segments import LOG_RISK, MULTIPLIERS, Segments
from warranty_core.life.fitting.unit_effects import claim_record, with_claim_record
from warranty_core.life.models.bundles import Proportions, bundled, first_modes, proportions
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.seam import Member

_LOADINGS = "attributes.loadings"
_FACTORS = 4
"""The principal components that are kept of how the effects' errors move the ship months' rates."""
_NARROWEST_BAND = 0.2
"""Of log risk within a cell. The mean chance of units this close is within 0.1% of the chance at their mean risk."""
_MOST_CELLS = 30_000
"""Or twice the fleet's own. Bands are widened until there are no more."""


@dataclass(frozen=True)
class ExplainedSegments(Segments):
    effects: AttributeEffects


@dataclass(frozen=True)
class WithAttributes:
    """A life model, reshaped and multiplied. Its parameters are the life model's, and then `_FACTORS` of N(0, 1)."""

    life: Model
    summing: sparse.csr_array
    """Series × modes."""
    series_of_mode: Ints
    reshaping: Reshaping

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        hazards = self.life.cumulative_hazard(theta[:, :-_FACTORS], units, ages, usage_limit)
        by_series = (self.summing @ hazards.reshape(len(hazards), -1)).reshape(
            self.summing.shape[0], *hazards.shape[1:]
        )
        multipliers = units[MULTIPLIERS].T[:, None] * np.exp(theta[:, -_FACTORS:] @ units[_LOADINGS].T)
        return hazards * (self.reshaping.factor(by_series) * multipliers[..., None])[self.series_of_mode]

    def proportions(self, theta: Floats) -> Proportions:
        kind, size = proportions(self.life, theta[:, :-_FACTORS], len(self.series_of_mode))
        return Proportions(combine(kind, self.series_of_mode), size)

    def bundled(self, bundle: Ints) -> Model:
        series = self.series_of_mode[first_modes(bundle)]
        return WithAttributes(bundled(self.life, bundle), summing_matrix(series), series, self.reshaping)


def with_attributes(fit: Fit, segments: Segments) -> Fit:
    """The fit with its cells split by risk, and with `ExplainedSegments`. Its comparisons get the same effects."""
    segments = with_latest_mix(segments.as_fitted(len(fit.fleet), fit.fleet.modes, fit.fleet.rewound_by), fit.fleet)
    segments = replace(segments, attributes=tuple(item.without_empty_levels() for item in segments.attributes))
    effects = estimate_attribute_effects(fit, segments)
    cells = _SplitCells.of(fit.fleet, segments, effects)
    columns = {
        MULTIPLIERS: FurtherColumn(cells.mean(effects.multipliers, 1.0), Role.AVERAGED),
        LOG_RISK: FurtherColumn(np.log(cells.mean(effects.multipliers @ effects.series_shares, 1.0)), Role.BINNED),
        _LOADINGS: FurtherColumn(cells.mean(_loadings(fit.fleet, segments, effects), 0.0), Role.AVERAGED),
    }
    groups = replace(segments.groups, cell=cells.of_group)
    explained = ExplainedSegments(segments.attributes, groups, segments.claims, segments.modes, effects)

    def adjusted(plain: Fit) -> Fit:
        past = PastHazards.of(plain, effects.series, np.empty(0))
        reshaping, gamma = rebalanced(plain, segments, past, effects.multipliers)
        fleet = replace(plain.fleet.take(cells.origin), count=plain.fleet.count[cells.origin] * cells.share)
        if plain.unit_effects.variance:
            fleet = with_claim_record(fleet, claim_record(fleet)._replace(expected=cells.mean(gamma.expected, 0.0)))
        fitted, summing = plain.fitted, series_matrix(effects.series, len(fleet.modes))

        def wrapped(members: tuple[Member, ...]) -> tuple[Member, ...]:
            rng, parts = plain.options.rng("attribute errors"), (summing, effects.series_of_mode, reshaping)
            return tuple(
                replace(
                    member.extended(np.zeros(_FACTORS), rng.standard_normal((len(member.draws), _FACTORS))),
                    model=WithAttributes(member.model, *parts),
                    rough=member.rough and WithAttributes(member.rough, *parts),
                )
                for member in members
            )

        variants = {name: wrapped(members) for name, members in fitted.variants.items()}
        return replace(
            plain,
            fleet=fleet.with_columns(columns),
            fitted=replace(fitted, members=wrapped(fitted.members), variants=variants),
            unit_effects=replace(plain.unit_effects, variance=gamma.variance),
            segments=explained,
        )

    return replace(adjusted(fit), comparisons={name: adjusted(other) for name, other in fit.comparisons.items()})


@dataclass(frozen=True)
class _SplitCells:
    """A cell for each band of risk in each of a fleet's cells. At one mean risk, its bad units would not fail first."""

    origin: Ints
    """The fleet's cell that each is part of."""
    share: Floats
    """Of that cell's units."""
    of_group: Ints
    group_units: Floats

    @classmethod
    def of(cls, fleet: Fleet, segments: Segments, effects: AttributeEffects) -> _SplitCells:
        groups = segments.groups
        whole = np.flatnonzero(np.bincount(groups.cell, minlength=len(fleet)) == 0)
        cell = np.concatenate([groups.cell, whole])
        log_risk = np.log(effects.multipliers @ effects.series_shares) * ~fleet.failed[groups.cell]
        log_risk, width = np.append(log_risk, np.zeros(len(whole))), _NARROWEST_BAND
        while (labels := combine(cell, np.round(log_risk / width).astype(int))).max() > max(
            _MOST_CELLS, 2 * len(fleet)
        ):
            width *= 1.5
        origin = np.empty(labels.max() + 1, np.intp)
        origin[labels] = cell
        units = np.bincount(labels[: len(groups)], groups.count, len(origin))
        return cls(origin, divide(units, np.bincount(origin, units)[origin], 1.0), labels[: len(groups)], groups.count)

    def mean(self, of_groups: Floats, otherwise: float) -> Floats:
        sums = sums_by(self.of_group, len(self.origin), of_groups, self.group_units)
        return divide(sums.T, np.bincount(self.of_group, self.group_units, len(self.origin)), otherwise).T


def _loadings(fleet: Fleet, segments: Segments, effects: AttributeEffects) -> Floats:
    """Groups × factors: how errors in the effects move each ship month's log rate, against that of all the past.

    It is slight where a ship month has the usual mix, and large where it has a new supplier.
    """
    groups, columns = segments.groups, effects.attribute_columns
    band = combine(effects.ship_band, (fleet.cohort * fleet.planned)[groups.cell])
    weights = effects.multipliers * effects.series_shares * groups.count[:, None]
    crossed = effects.design.crossed(Term.of_levels(band, band.max() + 1), weights)
    totals, usual = crossed[..., -1:], divide(effects.fitted, effects.fitted[:, -1:])
    moves = ((crossed - totals * usual[:, None])[..., columns] @ effects.deviations[:, columns]).sum(axis=0)
    moves, size = divide(moves, totals.sum(axis=0)), np.sqrt(totals.sum(axis=0))
    # Large ship months count for more in choosing the components.
    components = np.linalg.svd(moves * size, full_matrices=False)[2][:_FACTORS]
    loadings = moves @ components.T / np.sqrt(moves.shape[1])
    return np.pad(loadings, ((0, 0), (0, _FACTORS - len(components))))[band]
