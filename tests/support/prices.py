"""Claims with known prices. Times are in years from the freeze."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy import stats

from warranty_core.life.models.options import FitOptions
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.money.cost_model import CostEvidence, learn_costs
from warranty_core.prediction.prices import PriceCalendar
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.clock import Clock

TODAY = (date(2025, 9, 30) - date(1970, 1, 1)).days
IN_YEARS = PriceCalendar(TODAY, 1.0)
LEVELS, SHARES = np.array([100.0, 400.0, 1500.0]), np.array([0.6, 0.3, 0.1])


def level(years, ages, mode):
    return np.ones(len(years))


def inflation(rate):
    return lambda years, ages, mode: (1 + rate) ** years


def step(months_ago, factor, of_mode=None):
    """From the first day of a month."""
    days = (np.datetime64("2025-10") - months_ago).astype("datetime64[D]").astype(int) - 1 - TODAY

    def stepped(years, ages, mode):
        return np.where((years > days / 365.25) & ((mode == of_mode) | (of_mode is None)), factor, 1)

    return stepped


def rise_each_january(rate):
    return lambda years, ages, mode: (1 + rate) ** np.floor(years + 0.75)


def dearer_with_age(years, ages, mode):
    return 1 + 0.3 * ages


@dataclass(frozen=True)
class Prices:
    factor: Callable = level
    """(Date, age, mode) → the price against the mode's level."""
    noise: object = stats.lognorm(0.6)

    def means(self, years, ages, mode):
        return LEVELS[mode] * self.factor(years, ages, mode)

    def costs(self, rng, years, ages, mode):
        return self.means(years, ages, mode) * self.noise.rvs(len(years), random_state=rng) / self.noise.mean()


def by_mode(costs, years, ages, mode):
    days = TODAY + np.ceil(years * 365.25).astype(int)
    claims = ClaimCosts(costs, np.ones(len(costs)), days, ages, np.full(len(costs), -1))
    return [claims.take(np.flatnonzero(mode == index)) for index in np.unique(mode)]


def past_claims(prices, count, rng):
    """Of three years' even shipments with two years of cover, at a constant hazard."""
    shipped, ages = rng.uniform(-3, 0, 2 * count), rng.uniform(0, 2, 2 * count)
    seen = np.flatnonzero(shipped + ages < 0)[:count]
    years, ages, mode = (shipped + ages)[seen], ages[seen], rng.choice(len(LEVELS), len(seen), p=SHARES)
    return by_mode(prices.costs(rng, years, ages, mode), years, ages, mode)


def learnt(groups, inflation=None, calendar=IN_YEARS):
    evidence = CostEvidence(groups, np.eye(len(groups)), np.full(len(groups), np.nan))
    return learn_costs(evidence, calendar, inflation, np.random.default_rng(0))


def price_at(costs, years, age=1.0):
    """By mode."""
    return costs.mean * costs.index.expected(np.array([years]), np.array([[age]]))[:, 0, 0]


def product_of(units, replicates, distribution):
    """The data and default settings of units simulated in months, with a horizon of a year."""
    fleet = units.fleet()
    fleet = replace(fleet, cohort=fleet.cohort + np.datetime64("2025-10").astype(int))
    clock = Clock(date(2025, 9, 30), "month", 365.25 / 12, equal_months=True)
    options = FitOptions(distribution=distribution, replicates=replicates)
    return ProductData("P", clock, fleet, units.design.warranty), ProductSettings(options, horizon=12)
