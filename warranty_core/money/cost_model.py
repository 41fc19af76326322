"""From claims' costs and configured prices to what each mode's claims will cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.days import DAYS_IN_YEAR
from warranty_core.money.averaging import AveragedRegression
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.money.cost_attributes import CostAttributes
from warranty_core.money.levels import Levels, mode_levels
from warranty_core.money.price_design import PRIORS, PriceDesign
from warranty_core.money.price_fit import fit_prices
from warranty_core.money.severity import Severity, severity_today
from warranty_core.prediction.costs import AttributeFactors, UnitCosts
from warranty_core.prediction.prices import PriceCalendar, PriceIndex, PriceTerms

_DRAWS = 1000
"""Of the prices' posterior. Futures share them, and 50 lie beyond a 5% bound."""
_BETWEEN_PRODUCTS = 0.3**2
"""The variance of log cost between like products: a new generation's repair is rarely half or twice the old one's."""
_MOST_POOLED_GROUPS, _MOST_POOLED_CLAIMS = 200, 5000
"""For a shared trend, and of each of those groups. More would take longer and hardly move it."""


@dataclass(frozen=True)
class CostEvidence:
    groups: Sequence[ClaimCosts]
    """The claims of each mode that has any with a cost; of each product too, if they are borrowed."""
    like: Floats
    """Modes × groups: 1 where the group is of that mode. A mode with none is priced like all of them."""
    configured: Floats
    """Each mode's price today; NaN where the claims decide."""
    borrowed: bool = False
    attributes: CostAttributes | None = None
    usual_trend: float = 0.0
    """Of log price per year, in like products. The prior of the trend is centred on it."""


def shared_trend(groups: Sequence[ClaimCosts], today: int) -> float:
    """For `CostEvidence.usual_trend`, from the claims of each mode of each product. Their steps are no part of it."""
    largest = sorted(groups, key=lambda claims: -len(claims.values))[:_MOST_POOLED_GROUPS]
    if not largest:
        return 0.0
    samples = [
        claims.take(np.arange(0, len(claims.values), len(claims.values) // _MOST_POOLED_CLAIMS + 1))
        for claims in largest
    ]
    design = PriceDesign(*ClaimCosts.joined(samples), today)
    estimate = fit_prices(design).mean
    return float(estimate[design.places["trend"]].sum() + estimate[design.places["yearly_rise"]].sum())


def learn_costs(
    evidence: CostEvidence, calendar: PriceCalendar, inflation: float | None, rng: np.random.Generator
) -> UnitCosts | None:
    """`inflation` is the yearly rate from today on, or None to learn it. Then configured prices stay as they are."""
    learnt, rate = np.isnan(evidence.configured), np.log1p(inflation or 0.0)
    if not (learnt.any() and evidence.groups):
        stated = UnitCosts(evidence.configured, np.zeros(len(learnt)), np.full(len(learnt), np.inf))
        return None if learnt.all() else replace(stated, index=PriceIndex.steady(calendar, len(learnt), rate))

    claims, group = ClaimCosts.joined(evidence.groups)
    years_ago = (calendar.today + 0.5 - claims.days) / DAYS_IN_YEAR
    prior_trend = evidence.usual_trend if inflation is None else rate
    restated = claims._replace(values=claims.values * np.exp(prior_trend * years_ago))
    today = _Today.of(PriceDesign(restated, group, calendar.today, evidence.attributes), years_ago)
    design, levels = today.design, today.levels

    unseen = evidence.like.sum(axis=1) == 0
    mix = (evidence.like + unseen[:, None]) * np.bincount(group, claims.weights)
    mix = mix / mix.sum(axis=1, keepdims=True)
    mean = mix @ levels.mean
    spread = np.maximum(divide(mix @ (levels.mean**2 * (1 + levels.spread)), mean**2) - 1, levels.spread.min())
    variance = mix**2 @ levels.variance + evidence.borrowed * _BETWEEN_PRODUCTS
    variance += unseen * min(levels.between_modes, 1.0)

    def terms(coefficients: Floats, level: Floats) -> PriceTerms:
        of_modes, goes_on = mix * learnt[:, None], inflation is None
        return PriceTerms(
            level=of_modes @ level,
            trend=of_modes @ (prior_trend + design.trends(coefficients)) * goes_on,
            yearly_rise=coefficients[design.places["yearly_rise"]] * goes_on,
            by_age=np.tensordot(of_modes, design.age_slopes(coefficients), 1),
        )

    coefficients, errors, walk = today.draw(rng, _DRAWS)
    central, drawn = terms(today.estimate[:, None], np.zeros((design.groups, 1))), terms(coefficients, errors)
    ages = (float(claims.ages.min()), float(claims.ages.max()))
    by_attribute = None
    if evidence.attributes:
        of_groups = np.exp(evidence.attributes.design @ today.estimate[design.places["attribute"]])[:-1]
        by_attribute = AttributeFactors(of_groups, mix @ today.usual_factor, learnt)
    return UnitCosts(
        np.where(learnt, mean * today.severity.mean, evidence.configured),
        spread * learnt,
        np.where(learnt, spread / variance, np.inf),
        PriceIndex(calendar, rate, learnt, central, drawn, walk, mix @ design.usual_age, ages),
        by_attribute,
    )


@dataclass(frozen=True)
class _Today:
    """The groups' mean costs at today's prices, for the mix of attributes that their claims have had."""

    design: PriceDesign
    regression: AveragedRegression
    estimate: Floats
    levels: Levels
    usual_factor: Floats
    """By group: the mean effect of its claims' attributes."""
    severity: Severity

    @classmethod
    def of(cls, design: PriceDesign, years_ago: Floats) -> _Today:
        claims, group, regression = design.claims, design.group, fit_prices(design)
        estimate = regression.mean
        of_attributes = design.by_attribute @ estimate[design.places["attribute"]]
        to_today = (design.now @ estimate)[group] + of_attributes - design.basis @ (design.loadings @ estimate)
        restated, factors = claims.values * np.exp(to_today), claims.weights * np.exp(of_attributes)
        levels = mode_levels(restated, claims.weights, group)
        usual_factor = np.bincount(group, factors) / np.bincount(group, claims.weights)
        due = factors * (levels.mean / usual_factor)[group]
        severity = severity_today(years_ago, claims.weights * restated, due, due * (levels.mean * levels.spread)[group])
        return cls(design, regression, estimate, levels, usual_factor, severity)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """The coefficients; the error that they leave in each group's log price; and the speed of its future walk."""
        design, severity = self.design, self.severity
        coefficients, regime = self.regression.draw(rng, count)
        speed = rng.choice(len(severity.walk), count, p=severity.probability)
        # A level is an average over past claims, so it errs as the price of those to come does against theirs.
        contrast = design.now - design.usual
        if design.attributes:
            contrast[:, design.places["attribute"]] += design.attributes.to_come
        errors = contrast @ (coefficients - self.estimate[:, None])
        errors += rng.normal(np.log(severity.ratio / severity.mean)[speed], np.sqrt(severity.variance)[speed])
        of_prices = np.array([walk for _, walk, _ in PRIORS.regimes])[regime]
        return coefficients, errors, np.hypot(of_prices, severity.walk[speed])
