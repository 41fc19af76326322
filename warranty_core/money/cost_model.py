"""From claims' costs and configured prices to what each mode's claims will cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.money.levels import mode_levels
from warranty_core.money.price_design import PRIORS, PriceDesign
from warranty_core.money.price_fit import fit_prices
from warranty_core.money.severity import severity_today
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.prices import DAYS_IN_YEAR, PriceCalendar, PriceIndex, PriceTerms

_DRAWS = 1000
"""Of the prices' posterior. Futures share them, and 50 lie beyond a 5% bound."""
_BETWEEN_PRODUCTS = 0.3**2
"""The variance of log cost between like products: a new generation's repair is rarely half or twice the old one's."""


@dataclass(frozen=True)
class CostEvidence:
    groups: Sequence[ClaimCosts]
    """The claims of each mode that has any with a cost; of each product too, if they are borrowed."""
    like: Floats
    """Modes × groups: 1 where the group is of that mode. A mode with none is priced like all of them."""
    configured: Floats
    """Each mode's price today; NaN where the claims decide."""
    borrowed: bool = False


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
    design = PriceDesign(claims._replace(values=claims.values * np.exp(rate * years_ago)), group, calendar.today)
    regression = fit_prices(design)
    estimate, (draws, regime) = regression.mean, regression.draw(rng, _DRAWS)
    to_today = (design.now @ estimate)[group] - design.basis @ (design.loadings @ estimate)
    restated = design.claims.values * np.exp(to_today)
    levels = mode_levels(restated, claims.weights, group)
    due = claims.weights * levels.mean[group]
    severity = severity_today(years_ago, claims.weights * restated, due, due * (levels.mean * levels.spread)[group])
    speed = rng.choice(len(severity.walk), _DRAWS, p=severity.probability)
    of_severity = rng.normal(np.log(severity.ratio / severity.mean)[speed], np.sqrt(severity.variance)[speed])

    unseen = evidence.like.sum(axis=1) == 0
    mix = (evidence.like + unseen[:, None]) * np.bincount(group, claims.weights)
    mix = mix / mix.sum(axis=1, keepdims=True)
    mean = mix @ levels.mean
    spread = np.maximum(divide(mix @ (levels.mean**2 * (1 + levels.spread)), mean**2) - 1, levels.spread.min())
    variance = mix**2 @ levels.variance + evidence.borrowed * _BETWEEN_PRODUCTS
    variance += unseen * min(levels.between_modes, 1.0)

    def terms(coefficients: Floats, further: Floats) -> PriceTerms:
        of_modes, goes_on = mix * learnt[:, None], inflation is None
        return PriceTerms(
            # A level is an average over past claims, so it errs as today's price does against theirs.
            level=of_modes @ (design.now - design.usual) @ (coefficients - estimate[:, None]) + learnt[:, None] * further,
            trend=of_modes @ design.trends(coefficients) * goes_on,
            yearly_rise=coefficients[design.places["yearly_rise"]] * goes_on,
            by_age=np.tensordot(of_modes, design.age_slopes(coefficients), 1),
        )

    central, drawn = terms(estimate[:, None], np.zeros(1)), terms(draws, of_severity)
    walk = np.hypot(np.array([deviation for _, deviation, _ in PRIORS.regimes])[regime], severity.walk[speed])
    ages = (float(claims.ages.min()), float(claims.ages.max()))
    index = PriceIndex(
        calendar, rate, learnt, central, drawn, walk, mix @ design.usual_age, ages
    )
    return UnitCosts(
        np.where(learnt, mean * severity.mean, evidence.configured), spread * learnt, np.where(learnt, spread / variance, np.inf), index
    )
