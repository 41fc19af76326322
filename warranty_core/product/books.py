"""A product's reserve in its parts, and its accrual rate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats, divide
from warranty_core.days import DAYS_IN_YEAR
from warranty_core.money.accrual import accrual_rate
from warranty_core.money.adjustments import Fix
from warranty_core.money.timing import Timing
from warranty_core.prediction.costs import PricedClaims
from warranty_core.prediction.forecast import Forecast, project
from warranty_core.prediction.intervals import quantile
from warranty_core.prediction.simulation import central_chances
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.clock import month_number, month_start, period_end
from warranty_core.product.pricing import price_calendar

MODE, FIX, CAMPAIGN, AMOUNT, TOTAL = "mode", "fix", "campaign", "amount", "total"
SUMMED = ["mean_returns", "mean_cost", "within_12_months_cost", "later_cost", "discounted_cost"]


class ToCome(NamedTuple):
    """Of the units shipped, as modes × ship months."""

    claims: pd.DataFrame
    cost: pd.DataFrame

    def by_mode(self, shares: pd.Series | None = None) -> pd.DataFrame:
        """`claims` and `cost`, of these shares of the ship months' units; by default of all."""
        weights = 1.0 if shares is None else shares.reindex(self.claims.columns, fill_value=0.0).to_numpy()
        sums = {name: (cells.to_numpy() * weights).sum(axis=1) for name, cells in self._asdict().items()}
        return pd.DataFrame(sums, self.claims.index)


@dataclass(frozen=True)
class ProductBooks:
    parts: pd.DataFrame
    """The rows of `reserve_detail`, but for the total."""
    to_come: ToCome
    """After any fixes, and without campaigns."""
    prices: pd.Series
    """Of a claim of each mode today, campaigns included; NaN where not known."""
    fixes: Mapping[str, ToCome] = field(default_factory=dict)
    """What each has added to `to_come`."""


def books_of(basis: ForecastBasis, main: Forecast) -> ProductBooks:
    """Fixes are applied one after another, so that their effects add up even where they overlap."""
    fixes, modes, costs = basis.settings.fixes, list(basis.fit.fleet.modes), basis.options.costs
    fixes = tuple(fix for fix in fixes if fix.bears_on(basis.fit.fleet.modes))
    stages = [*(_with_fixes(basis, fixes[:count]) for count in range(len(fixes))), main.priced]
    cells = [np.array([stage.of_units_shipped(stage.claims), stage.of_units_shipped(stage.cost)]) for stage in stages]
    effects = [after - before for before, after in pairwise(cells)]
    timing = _timing(basis, price_calendar(basis.clock).years(main.priced.future.edges))

    rows = []
    for index, mode in enumerate(modes):
        row = _part(mode, MODE, mode, cells[0][:, index].sum(axis=1), timing)
        if main.remaining_cost_by_mode:
            mean, draws = main.remaining_cost_by_mode[index][:2]
            row |= cost_points(draws * divide(np.array(row["mean_cost"]), np.array(mean), 1.0))
        rows.append(row)
    for fix, effect in zip(fixes, effects, strict=True):
        rows.append(_part(fix.name, FIX, fix.failure_mode, effect.sum(axis=(1, 2)), timing))
    rows += _campaign_parts(basis)

    def to_come(values: Floats) -> ToCome:
        return ToCome(
            *(pd.DataFrame(table, modes, month_start(main.cohorts).tolist()) for table in values.sum(axis=-1))
        )

    by_fix = {fix.name: to_come(effect) for fix, effect in zip(fixes, effects, strict=True)}
    prices = dict(zip(modes, costs.mean if costs else np.full(len(modes), np.nan), strict=True))
    prices |= {campaign.failure_mode: campaign.cost_per_unit for campaign in basis.settings.campaigns}
    return ProductBooks(pd.DataFrame(rows), to_come(cells[-1]), pd.Series(prices), by_fix)


def notes_on_fixes(books: ProductBooks) -> Iterator[str]:
    for fix in books.parts[books.parts.kind == FIX].itertuples():
        cost = "" if np.isnan(fix.mean_cost) else f" and {fix.mean_cost:+,.0f} in money"
        yield f'Fix "{fix.part}" moves the reserve by {fix.mean_returns:+,.1f} returns{cost}.'


def cost_points(draws: Floats) -> dict[str, float]:
    ordered = np.sort(draws)
    return {"p05_cost": float(quantile(ordered, 0.05)), "p95_cost": float(quantile(ordered, 0.95))}


def _with_fixes(basis: ForecastBasis, fixes: tuple[Fix, ...]) -> PricedClaims:
    """The expected claims under only these fixes."""
    settings = replace(basis.settings, fixes=fixes)
    options = ForecastBasis.of(basis.fit, settings, basis.clock, basis.options.costs).options
    future = project(basis.fit, options)
    return PricedClaims.of(future, central_chances(basis.fit, [future], options.dynamics)[0], options.costs)


def _timing(basis: ForecastBasis, years: Floats) -> Timing:
    freeze = basis.clock.freeze
    one_year = (period_end(freeze, "month", 12) - freeze).days / DAYS_IN_YEAR
    return Timing.of(years, basis.settings.discount_rate, 1.0 if basis.clock.equal_months else one_year)


def _part(name: str, kind: str, mode: str | None, by_period: Floats, timing: Timing) -> dict[str, Any]:
    """`by_period` holds the claims and their cost."""
    claims, cost = by_period
    split = (timing.within_a_year, 1 - timing.within_a_year, timing.discount)
    sums = [claims.sum(), cost.sum(), *((cost * weights).sum() for weights in split)]
    return {"part": name, "kind": kind, "failure_mode": mode, **dict(zip(SUMMED, sums, strict=True))}


def _campaign_parts(basis: ForecastBasis) -> Iterator[dict[str, Any]]:
    for campaign in basis.settings.campaigns:
        days = np.array([0.0, max(campaign.days_left, 1)])
        by_period = np.outer([1, campaign.cost_per_unit], campaign.work_between(days))
        row = _part(campaign.name, CAMPAIGN, campaign.failure_mode, by_period, _timing(basis, days / DAYS_IN_YEAR))
        yield row | cost_points(np.array([row["mean_cost"]]))


def accrual_rows(basis: ForecastBasis) -> pd.DataFrame:
    clock, ship_date = basis.clock, basis.clock.freeze + timedelta(days=1)
    accrual = accrual_rate(
        basis.fit, basis.options, clock.unreported + 0.5 / clock.days_in_unit, month_number(ship_date)
    )
    discount = _timing(basis, price_calendar(clock).years(accrual.edges)).discount
    row = {
        "ship_date": ship_date,
        **dict(zip(("claims_per_unit", "lower_claims", "upper_claims"), accrual.claims, strict=True)),
        **dict(zip(("cost_per_unit", "lower_cost", "upper_cost"), accrual.cost, strict=True)),
        "discounted_cost_per_unit": accrual.cost_by_period @ discount,
        "through": clock.day_of(accrual.edges[-1]),
        "whole_warranty": basis.fit.cover_ends,
        "level": basis.options.level,
        "currency": basis.settings.currency,
    }
    return pd.DataFrame([row])
