"""How the price of a claim moves from today's, with the date and with the unit's age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats
from warranty_core.days import DAYS_IN_YEAR

STEPS_PER_YEAR, STEP_DEVIATION = 0.1, 0.2
"""A new supplier or labour rate moves all prices about once a decade, by some 20%."""
_YEARS_OF_TREND = 5.0
"""A learnt trend holds this long, and then fades with this time constant: a few years' claims say little of decades."""
_INFANCY = 0.25
"""In years. Added to an age under the logarithm, so that the first days do not decide the slope."""


def age_terms(ages: Floats) -> Floats:
    """The two shapes that cost may follow with age in years, along a new last axis: straight, and steepest early."""
    return np.stack([ages, np.log(ages + _INFANCY)], axis=-1)


class PriceCalendar(NamedTuple):
    today: int
    """The day of the freeze, since 1 January 1970."""
    years_in_unit: float
    """Of the forecast's clock."""
    freeze: float = 0.0
    """On that clock."""

    def years(self, times: Floats) -> Floats:
        """Since the freeze; 0 for claims that are only late in coming."""
        return np.maximum(times - self.freeze, 0) * self.years_in_unit


class PriceTerms(NamedTuple):
    """Effects on log price, with draws along the last axis."""

    level: Floats
    """By mode: today's price against its estimate."""
    trend: Floats
    """By mode, per year."""
    yearly_rise: Floats
    """By month of the year: what is added as it begins."""
    by_age: Floats
    """By mode and term of `age_terms`."""


@dataclass(frozen=True)
class PriceIndex:
    calendar: PriceCalendar
    stated_rate: float
    """Of log price per year, for all modes."""
    learnt: Flags
    """The modes whose prices come from claims. The others move by `stated_rate` alone."""
    estimate: PriceTerms
    draws: PriceTerms
    walk: Floats
    """By draw: the standard deviation of a year's random walk in log price."""
    usual_age: Floats
    """Modes × `age_terms`, at which a mode has today's price."""
    ages_seen: tuple[float, float]
    """In years. The effect of age is held level outside them."""

    @classmethod
    def steady(cls, calendar: PriceCalendar, modes: int, rate: float) -> PriceIndex:
        none = PriceTerms(np.zeros((modes, 1)), np.zeros((modes, 1)), np.zeros((12, 1)), np.zeros((modes, 2, 1)))
        return cls(calendar, rate, np.zeros(modes, dtype=bool), none, none, np.zeros(1), np.zeros((modes, 2)), (0, 0))

    def expected(self, times: Floats, ages: Floats) -> Floats:
        """Modes × groups × periods, for `ages` as groups × periods. Both arguments are on the forecast's clock."""
        by_age = np.einsum("mgpk,mk->mgp", self._from_usual_age(ages[None]), self.estimate.by_age[..., 0])
        by_date = self._by_date(self.estimate, times)[..., 0] + self.stated_rate * self.calendar.years(times)
        return np.exp(by_date[:, None] + by_age)

    def errors(self, rng: np.random.Generator, times: Floats, ages: Floats) -> Floats:
        """Modes × periods × draws: prices over their expected values, for rising `times` and ages as modes × periods.

        They average 1, so that uncertainty widens a forecast and does not raise it.
        """
        gaps = np.diff(_faded(self.calendar.years(times)), prepend=0).clip(0)[:, None]
        steps = rng.poisson(STEPS_PER_YEAR * gaps, (len(gaps), len(self.walk)))
        moves = rng.standard_normal(steps.shape) * np.sqrt(self.walk**2 * gaps + STEP_DEVIATION**2 * steps)
        logs = self.draws.level[:, None] + self._by_date(self.draws, times) + np.cumsum(moves, axis=0)
        logs += self._from_usual_age(ages[:, None])[:, 0] @ self.draws.by_age
        prices = np.exp(logs * self.learnt[:, None, None])
        return prices / prices.mean(axis=-1, keepdims=True)

    def inflation(self, terms: PriceTerms) -> Floats:
        """Modes × draws: the rate for the coming year."""
        return np.expm1(self.stated_rate + (terms.trend + terms.yearly_rise.sum(axis=0)) * self.learnt[:, None])

    def _by_date(self, terms: PriceTerms, times: Floats) -> Floats:
        years = _faded(self.calendar.years(times))
        days = self.calendar.today + np.append(0, np.ceil(years * DAYS_IN_YEAR)).astype(np.int64)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        rises = (months[:, None] - np.arange(12)) // 12
        by_date = years[:, None] * terms.trend[:, None] + (rises[1:] - rises[0]) @ terms.yearly_rise
        return by_date * self.learnt[:, None, None]

    def _from_usual_age(self, ages: Floats) -> Floats:
        return age_terms(np.clip(ages * self.calendar.years_in_unit, *self.ages_seen)) - self.usual_age[:, None, None]


def _faded(years: Floats) -> Floats:
    """The years' worth of trend that prices will have gained."""
    beyond = np.maximum(years - _YEARS_OF_TREND, 0)
    return years - beyond - _YEARS_OF_TREND * np.expm1(-beyond / _YEARS_OF_TREND)
