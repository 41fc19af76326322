"""Estimates all attributes' effects together, by Poisson regression against the life model's expected claims.

The claims of series s in group g have the mean

    E[g, s] × exp(x[g] · (β + δₛ)) × exp(z[g] · (γ + γₛ)).

E is what the baseline expects, with each period of the calendar at its own level. x holds the attributes, and z the
ship month, a trend in it and an intercept. The calendar and z are there only so that no attribute is blamed for them.
Where units have gamma effects, each group's claims are weighted as in a negative binomial regression.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, end_to_end
from warranty_core.experience.attributes.baseline import PastHazards, Reshaping
from warranty_core.experience.attributes.design import DesignMatrix, Term, sums_by, terms_of
from warranty_core.experience.attributes.posterior import JointNormal, Quadratic, StandIns
from warranty_core.experience.attributes.series import choose_series
from warranty_core.experience.attributes.unit_variance import GammaEffects
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import cut
from warranty_core.fleet.segments import Segments
from warranty_core.life.models.fit import Fit

_SHIP_BANDS, _CALENDAR_PERIODS = 60, 16
"""Ship months past this many are grouped. The calendar is cut into periods with equal numbers of claims."""
_CALENDAR_CLAIMS = (10.0, 25.0)
"""The shapes of gamma priors on a period's level, for all series and for each: spreads of about 30% and 20%."""
_MOST_ROUNDS, _SETTLED = 30, 0.03
"""The rounds end when no coefficient moves by more than this share of a rough standard error."""
_FIRST_DAMPING, _ROUNDS_TO_CALM = 0.8, 7.5
"""The stand-ins' steps shrink, so that an effect that may be common or a series' own settles between the two."""
_LONGEST_STEP = 1.5
"""In any group's log rate, by one effect in one round. Newton's steps overshoot where claims are far too many."""
_DRAWS = 1000
"""They give a standard error to within about 3%."""


@dataclass(frozen=True)
class AttributeEffects:
    series: list[list[int]]
    """The modes of each."""
    design: DesignMatrix
    terms: list[slice]
    """Which of the design's terms are each attribute's. The ship months' terms follow them."""
    coefficients: Floats
    """Series × columns: β + δₛ."""
    deviations: Floats
    """Series × columns × draws from the posterior."""
    fitted: Floats
    """Series × columns: for a level, its expected claims so far."""
    fitted_deviations: Floats
    """Series × columns × draws: for a level, how the log of those moves with all the `deviations`."""
    multipliers: Floats
    """Groups × series: of the attributes alone. Their mean over the past's expected claims is 1."""

    @property
    def attribute_columns(self) -> slice:
        return slice(self.design.columns[self.terms[-1].stop].start)

    @property
    def ship_band(self) -> Ints:
        return self.design.terms[self.terms[-1].stop].level

    @property
    def series_of_mode(self) -> Ints:
        return _series_of_mode(self.series)

    @property
    def series_shares(self) -> Floats:
        """Of the claims so far."""
        return divide(self.fitted[:, -1], self.fitted[:, -1].sum(), 1 / len(self.series))


class _Likelihood:
    """Of the claims that can be traced to their groups."""

    def __init__(self, fit: Fit, segments: Segments, series: list[list[int]], terms: list[Term]) -> None:
        self.fit, self.segments = fit, segments
        self.of_attributes, self.of_cells = DesignMatrix(terms), _ship_month_design(fit.fleet)
        self.design = DesignMatrix([*terms, *self.of_cells.take(segments.groups.cell).terms])
        self.first_of_cells = self.of_attributes.columns[-1].stop

        claims = self.claims = segments.claims.take(segments.claims.traced)
        of_claim, inner_edges = _series_of_mode(series)[claims.mode], _calendar_edges(claims.reported, claims.count)
        self.claim_rows, self.claimed = (
            self.design.take(claims.group),
            np.eye(len(series))[of_claim] * claims.count[:, None],
        )
        period = np.searchsorted(inner_edges, claims.reported, side="right")
        self.by_period = sums_by(period, len(inner_edges) + 1, self.claimed).T
        self.past = PastHazards.of(fit, series, inner_edges)

    def multipliers(self, effects: Floats) -> Floats:
        """Groups × series: of the attributes alone."""
        return np.exp(self.of_attributes.matrix @ (effects[0] + effects[1:])[:, : self.first_of_cells].T)

    def near(self, effects: Floats) -> Quadratic:
        """With the baseline, the gamma effects and the calendar at their best for these effects."""
        groups, past, expected = self.segments.groups, self.past, self.multipliers(effects)
        reshaping, gamma = rebalanced(self.fit, self.segments, past, expected)
        per_unit, traced = past.per_unit(reshaping), groups.count * groups.traced
        by_ship_month = np.exp(self.of_cells.matrix @ (effects[0] + effects[1:])[:, self.first_of_cells :].T)
        of_cells = sums_by(groups.cell, len(by_ship_month), expected, traced * gamma.mean) * by_ship_month
        calendar = _calendar_levels(self.by_period, np.einsum("ws,swp->sp", past.shares.T @ of_cells, per_unit))
        expected *= (past.shares @ np.einsum("swp,sp->ws", per_unit, calendar) * by_ship_month)[groups.cell]

        weight = np.broadcast_to(gamma.weight, len(groups))
        expected *= (traced * weight)[:, None]
        information = self.design.information(expected)
        claimed = (self.claim_rows.matrix.T @ (self.claimed * weight[self.claims.group, None])).T
        return Quadratic(effects, claimed - information[:, -1], information)  # the intercept's row is Xᵀ W


def estimate_attribute_effects(fit: Fit, segments: Segments) -> AttributeEffects:
    fleet, groups, series = fit.fleet, segments.groups, choose_series(segments)
    shipped = groups.count * (~fleet.planned & (fleet.earlier_age == 0))[groups.cell]
    by_attribute = [terms_of(attribute, shipped) for attribute in segments.attributes]
    likelihood = _Likelihood(fit, segments, series, [term for terms in by_attribute for term in terms])
    design, past = likelihood.design, likelihood.past
    effects, joint, information = _settled(likelihood, len(series))

    multipliers, plain = likelihood.multipliers(effects), past.shares @ past.per_unit().sum(axis=-1).T
    explained = (sums_by(groups.cell, len(fleet), multipliers, groups.count) * plain).sum(axis=0)
    multipliers *= divide(fleet.count @ plain, explained, 1.0)
    deviations, fitted = joint.deviations(fit.options.rng("attributes"), _DRAWS), information[:, -1].copy()
    is_level = np.concatenate([[not term.is_slope] * term.size for term in design.terms])
    moves = divide(information, (fitted * is_level)[..., None]).astype(np.float32) @ deviations
    terms = end_to_end(map(len, by_attribute))
    return AttributeEffects(series, design, terms, effects[0] + effects[1:], deviations, fitted, moves, multipliers)


def _settled(likelihood: _Likelihood, series: int) -> tuple[Floats, JointNormal, Floats]:
    """The effects, their posterior and the information. Each round is a Newton step and a round of the stand-ins."""
    design = likelihood.design
    longest = np.concatenate([[_LONGEST_STEP / max(abs(term.value).max(), 1)] * term.size for term in design.terms])
    stand_ins = StandIns.at_first(design, series)
    effects = np.zeros_like(stand_ins.pull)
    for number in range(_MOST_ROUNDS):
        quadratic = likelihood.near(effects)
        stand_ins = stand_ins.improved(design, quadratic, damping=_FIRST_DAMPING / (1 + number / _ROUNDS_TO_CALM))
        joint = JointNormal.of(quadratic, stand_ins)
        step = np.clip(joint.mean - effects, -longest, longest)
        effects = effects + step
        errors = np.sqrt(np.diagonal(joint.series_covariances, axis1=1, axis2=2) + np.diag(joint.common_covariance))
        if (abs(step[0] + step[1:]) < _SETTLED * errors).all():
            break
    return effects, joint, quadratic.information


def rebalanced(fit: Fit, segments: Segments, past: PastHazards, multipliers: Floats) -> tuple[Reshaping, GammaEffects]:
    """What is left for the life model's shape and the units' own effects to explain, given these multipliers."""
    groups, cells = segments.groups, len(fit.fleet)
    reshaping = past.reshaping(sums_by(groups.cell, cells, multipliers, groups.count))
    if not fit.unit_effects.variance:
        return reshaping, GammaEffects.of(fit, groups, np.zeros(0), np.zeros(0))
    plain = (past.shares @ past.per_unit().sum(axis=(0, 2)))[groups.cell]
    for _ in range(2):  # each depends a little on the other
        by_series = (past.shares @ past.per_unit(reshaping).sum(axis=-1).T)[groups.cell]
        gamma = GammaEffects.of(fit, groups, plain, np.einsum("gs,gs->g", by_series, multipliers))
        reshaping = past.reshaping(sums_by(groups.cell, cells, multipliers, groups.count * gamma.mean))
    return reshaping, gamma


def _series_of_mode(series: list[list[int]]) -> Ints:
    return np.repeat(np.arange(len(series)), [len(modes) for modes in series])[np.argsort(np.concatenate(series))]


def _ship_month_design(fleet: Fleet) -> DesignMatrix:
    """With a row per cell. Planned cells, which have no past, are a band of their own."""
    units = fleet.count * (~fleet.planned & ~fleet.is_recurring_claim)
    month = np.where(fleet.planned, np.nan, fleet.cohort)
    bands, band = np.unique(month, return_inverse=True)
    if len(bands) > _SHIP_BANDS:
        bands, band = np.unique(cut(month, _SHIP_BANDS, units), return_inverse=True)
    return DesignMatrix([Term.of_levels(band, len(bands)), Term.of_number(month, units), Term.of_levels(0 * band, 1)])


def _calendar_edges(reported: Floats, counts: Floats) -> Floats:
    if not counts.sum():
        return np.empty(0)
    shares = np.arange(1, _CALENDAR_PERIODS) / _CALENDAR_PERIODS
    edges = np.unique(np.quantile(reported, shares, weights=counts, method="inverted_cdf"))
    return edges[edges < 0]


def _calendar_levels(actual: Floats, expected: Floats) -> Floats:
    """Series × periods: posterior means under gamma priors, first of all series together and then of each."""
    for_all, for_each = _CALENDAR_CLAIMS
    expected = expected * divide(actual.sum(axis=1), expected.sum(axis=1))[:, None]
    common = (for_all + actual.sum(axis=0)) / (for_all + expected.sum(axis=0))
    return common * (for_each + actual) / (for_each + expected * common) if len(actual) > 1 else common[None]
