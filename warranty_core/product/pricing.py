"""What a product's claims cost."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats, divide
from warranty_core.cover.terms import REPLACED
from warranty_core.days import DAYS_IN_YEAR
from warranty_core.life.models.fit import Fit
from warranty_core.money.claim_costs import NO_CLAIMS, ClaimCosts
from warranty_core.money.cost_alert import cost_tests
from warranty_core.money.cost_attributes import CostAttributes, notes_on_attributes, with_cost_factors
from warranty_core.money.cost_model import CostEvidence, learn_costs
from warranty_core.monitoring.comparisons import Comparison
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.prices import PriceCalendar
from warranty_core.product.clock import Clock, month_number
from warranty_core.product.inputs import ProductData, ProductSettings

_WORTH_SAYING = 0.03
"""Of today's prices against the plain average, and of a year's inflation."""
_DRAWS = 4000
"""Of the error in today's prices. They leave 200 beyond a 5% bound."""


def priced(data: ProductData, settings: ProductSettings, fit: Fit) -> tuple[Fit, UnitCosts | None, list[str]]:
    """What a return costs: as set, else by its own claims, else by other products'. And what a reader should know.

    The fit comes back with the effect of its units' attributes on cost.
    """
    modes = fit.fleet.modes
    configured, notes = _configured(settings, modes), []
    # Without a cost, one product would leave the whole portfolio's reserve without one.
    sources = data.priced_like or {data.name: data.claim_costs or {}}
    groups = [(mode, claims) for by_mode in sources.values() for mode, claims in by_mode.items()]
    if data.warranty.after_claim == REPLACED:  # a claim's age is the first unit's, and a forecast's the replacement's
        groups = [(mode, claims._replace(ages=np.zeros_like(claims.ages))) for mode, claims in groups]
    like = np.array([[name == mode for name, _ in groups] for mode in modes], dtype=float)
    evidence = CostEvidence(
        [claims for _, claims in groups], like, configured, bool(data.priced_like), usual_trend=data.family_price_trend
    )
    if groups and not data.priced_like:
        unit_groups = np.concatenate([claims.unit_groups for claims in evidence.groups])
        evidence = replace(evidence, attributes=CostAttributes.of(fit, unit_groups))
    if data.priced_like and np.isnan(configured).any():
        notes.append(
            f"No claim of its own has a cost yet, so its returns are priced like those of {', '.join(sources)}."
        )
    if settings.drift or settings.inflation is not None:
        costs = learn_costs(evidence, price_calendar(data.clock), settings.inflation, settings.fit.rng("prices"))
    else:
        costs = _plain_averages(evidence)
    if costs and np.isnan(costs.mean).any():
        missing = ", ".join(mode for mode, cost in zip(modes, costs.mean, strict=True) if np.isnan(cost))
        notes.append(f"No cost is known for {missing}, so total costs are null. Give a cost `per_return`.")
    if costs and costs.by_attribute:
        fit = with_cost_factors(fit, costs.by_attribute.of_groups)
        notes += notes_on_attributes(fit, costs.by_attribute.of_groups)
    return fit, costs, notes


def price_calendar(clock: Clock) -> PriceCalendar:
    return PriceCalendar((clock.freeze - date(1970, 1, 1)).days, clock.days_in_unit / DAYS_IN_YEAR, clock.unreported)


def _configured(settings: ProductSettings, modes: tuple[str, ...]) -> Floats:
    return np.array([settings.fixed_costs.get(mode, settings.per_return) for mode in modes], dtype=float)


def _plain_averages(evidence: CostEvidence) -> UnitCosts | None:
    claims, group = ClaimCosts.joined([*evidence.groups, NO_CLAIMS])
    of_modes = [np.append(row, 0)[group] > 0 if row.any() else slice(None) for row in evidence.like]
    return UnitCosts.of(list(evidence.configured), [(claims.values[rows], claims.weights[rows]) for rows in of_modes])


def cost_alerts(data: ProductData, to_come: pd.DataFrame) -> list[Comparison]:
    return cost_tests(data.claim_costs or {}, month_number(data.clock.zero), to_come.claims.to_dict())


def claim_cost_rows(
    data: ProductData, settings: ProductSettings, costs: UnitCosts | None, to_come: pd.DataFrame
) -> pd.DataFrame:
    """`to_come` has the reserve's `claims` and `cost`, by mode."""
    if costs is None:
        return pd.DataFrame()
    modes, level, index = tuple(to_come.index), settings.fit.level, costs.index
    tails = [(1 - level) / 2, (1 + level) / 2]
    seen = [(data.claim_costs or {}).get(mode, NO_CLAIMS) for mode in modes]
    claims = np.array([of_mode.weights.sum() for of_mode in seen])
    learnt = "other_products" if data.priced_like else np.where(claims > 0, "claims", "other_modes")
    today = costs.mean[:, None] * costs.draw_errors_today(settings.fit.rng("prices today"), _DRAWS)
    inflation = index.inflation(index.draws) if index else np.zeros((len(modes), 1))
    rows = {
        "failure_mode": modes,
        "source": np.where(np.isnan(_configured(settings, modes)), learnt, "configured"),
        "claims": claims,
        "average_cost": divide(np.array([of_mode.values @ of_mode.weights for of_mode in seen]), claims, np.nan),
        "cost_per_claim": costs.mean,
        **dict(zip(("lower_cost", "upper_cost"), np.quantile(today, tails, axis=1), strict=True)),
        "inflation": index.inflation(index.estimate)[:, 0] if index else 0.0,
        **dict(zip(("lower_inflation", "upper_inflation"), np.quantile(inflation, tails, axis=1), strict=True)),
        "remaining_claims": to_come.claims.to_numpy(),
        "future_cost_per_claim": divide(to_come.cost.to_numpy(), to_come.claims.to_numpy(), np.nan),
    }
    table = pd.DataFrame(rows).assign(level=level, currency=settings.currency)
    return table[table.cost_per_claim.notna()]


def notes_on_prices(claim_costs: pd.DataFrame, settings: ProductSettings) -> list[str]:
    """From the rows of `claim_costs`: how the reserve's prices differ from plain averages."""
    notes: list[str] = []
    if claim_costs.empty:
        return notes
    learnt, stated = (claim_costs[claim_costs.source == source] for source in ("claims", "configured"))
    if len(stated) and settings.inflation is None:
        notes.append("A configured cost is held level for all future claims. To let it rise, set `costs.inflation`.")
    weights = learnt.remaining_claims
    if (plain := weights @ learnt.average_cost) > 0:
        today, inflation = weights @ learnt.cost_per_claim / plain - 1, weights @ learnt.inflation / weights.sum()
        future = weights @ learnt.future_cost_per_claim.fillna(0) / plain - 1
        if max(abs(today), abs(future), abs(inflation)) > _WORTH_SAYING:
            notes.append(
                f"Against the plain average of its past claims, today's prices are {today:+.0%} and those of the "
                f"claims to come {future:+.0%}. Prices move by {inflation:+.1%} a year; `claim_costs` has the bounds."
            )
    return notes
