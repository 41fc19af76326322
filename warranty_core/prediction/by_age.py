"""A forecast by the age at which its claims arise, in place of the period in which they are reported.

Each exposure window's expected claims are followed through time, and so through its ages. They are then scaled to the
forecast's own for each ship month and period, which brings in drift, removals and the other members of the fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.claims import future_claims
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.fleet import PLANNED
from warranty_core.fleet.binning import summing_matrix
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.forecast import Forecast

_MOST_STEPS = 60
"""Within the horizon, and again after it: a step a month for five years. Claims are spread evenly within a step."""
_LONGEST_MONTH = 1.05
"""In mean months: a period up to this long is one step."""
_ELEMENTS = 2_000_000
"""Of one array of claims by mode, window and step."""
_LEAST_RATE = 1e-15
"""Per unit of time at risk. It gives a place to claims that only a lesser member of the fit expects."""


@dataclass(frozen=True)
class ClaimsToCome:
    """Of the units shipped, to the end of their cover or else of the horizon."""

    cohort: Ints
    """This field and the next two have a value per exposure window."""
    units: Floats
    age: Floats
    """The first unit's age at the freeze, less any reporting delay."""
    edges: Floats
    """Of the steps of time, counted from the freeze."""
    ages: Floats
    """Windows × edges: the first unit's age, held within its cover."""
    claims: Floats
    """Windows × steps."""
    cost: Floats
    """Likewise; NaN where no cost is known."""
    cohorts: Ints
    by_life_model: Floats
    """Modes × `cohorts`: the claims to come under the life model alone."""
    prices: Floats
    """By mode, the mean cost of a claim today; NaN with no costs."""

    @classmethod
    def of(cls, fit: Fit, forecast: Forecast, period_edges: Floats, month: float) -> ClaimsToCome:
        windows, process = ExposureWindows.at_risk(fit), future_claims(fit)
        if not len(windows.units):
            windows = ExposureWindows.of_nobody(fit)
        units, edges = windows.units, _steps(period_edges, forecast.through, month)
        count, life_ages = units.count * ~units.planned, windows.ages(edges)
        cohorts, cohort = np.unique(units.cohort, return_inverse=True)
        period = np.searchsorted(period_edges, edges[:-1], side="right") - 1
        # Under renewed cover a replacement's claims come after the present life's window has closed.
        renews = process.runs_over(fit.leading, units) > 0
        ages = np.maximum(units.elapsed[:, None] + edges, windows.start[:, None]) if renews else life_ages

        costs, modes = forecast.priced.unit_costs, len(fit.fleet.modes)
        prices = costs.mean if costs else np.full(modes, np.nan)
        claims, cost = np.zeros((2, len(units), len(period)))
        by_life_model = np.zeros((len(cohorts), modes))
        for rows in slices(len(units), _ELEMENTS // (modes * len(edges))):
            ones = np.ones(len(count[rows]))
            of_unit = process.at_estimate(fit.leading, units.take(rows), edges, life_ages[rows], ones)
            by_mode = (of_unit.claims + _LEAST_RATE * np.diff(ages[rows])) * count[rows, None]
            claims[rows] = by_mode.sum(axis=0)
            cost[rows] = np.tensordot(prices, by_mode * _relative_prices(costs, edges, of_unit.log_age), 1)
            by_life_model += summing_matrix(cohort[rows], size=len(cohorts)) @ by_mode.sum(axis=2).T

        into_periods = summing_matrix(period, size=len(period_edges)).T
        target = forecast.shipped_by_cohort[np.searchsorted(forecast.cohorts, cohorts)]
        scale = divide(target, summing_matrix(cohort) @ claims @ into_periods)[cohort][:, period]
        claims, cost = claims * scale, cost * scale
        cost *= divide(_shipped_cost(forecast), cost.sum(axis=0) @ into_periods, 1.0)[period]
        age, ages = units.earlier_age + units.elapsed, units.earlier_age[:, None] + ages
        return cls(units.cohort, count, age, edges, ages, claims, cost, cohorts, by_life_model.T, prices)

    def up_to(self, ages: Floats) -> tuple[Floats, Floats]:
        """Windows × ages: the claims to come at each age or before it, and their cost."""
        times = np.where(ages >= self.ages[:, -1:], np.inf, ages - self.age[:, None])
        step = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.edges) - 2)
        start, end = (np.take_along_axis(self.ages, edge, axis=1) for edge in (step, step + 1))
        still_later = 1 - np.clip(divide(ages - start, end - start, 1.0), 0, 1)
        claims, cost = (
            np.take_along_axis(np.cumsum(amounts, axis=1), step, axis=1)
            - still_later * np.take_along_axis(amounts, step, axis=1)
            for amounts in (self.claims, self.cost)
        )
        return claims, cost


def _relative_prices(costs: UnitCosts | None, edges: Floats, log_ages: Floats) -> Floats:
    """Modes × windows × steps: the price of a claim at that date and age, over today's mean."""
    if costs is None or costs.index is None:
        return np.ones(1)
    return costs.index.expected((edges[1:] + edges[:-1]) / 2, np.exp(log_ages))


def _shipped_cost(forecast: Forecast) -> Floats:
    """By period, and last for all that comes after the horizon."""
    if forecast.cost is None or forecast.remaining_cost is None:
        return np.full(forecast.shipped_by_cohort.shape[1], np.nan)
    shipped = [row for row, name in enumerate(forecast.populations) if name != PLANNED]
    by_period = forecast.cost.period.expected[shipped, -1].sum(axis=0)
    return np.append(by_period, np.maximum(forecast.remaining_cost.mean - by_period.sum(), 0))


def _steps(period_edges: Floats, through: float, month: float) -> Floats:
    """The edges of steps of about a month, among which are those of the periods."""
    horizon = period_edges[-1]
    spans = [(*ends, max(month, horizon / _MOST_STEPS)) for ends in pairwise(period_edges)]
    if through > horizon:
        spans.append((horizon, through, max(month, (through - horizon) / _MOST_STEPS)))
    steps = [np.linspace(start, end, int((end - start) / step / _LONGEST_MONTH) + 2)[1:] for start, end, step in spans]
    return np.concatenate([[0.0], *steps])
