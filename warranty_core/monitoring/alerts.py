"""Tests of whether a ship month, a calendar month, a mode or a past forecast is out of line."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.experience import History
from warranty_core.monitoring.comparisons import Comparison, binomial_tail, raked, robust_dispersion

RECENT_MONTHS = 3
"""A mode's recent record is a quarter: long enough to hold some returns, short enough to be news."""

_OUTLIER_CHANCE = 1e-3
"""How often a clean fleet may lose a slice from the yardstick."""
_LEAST_USUAL_SHARE = 0.6
"""The yardstick keeps a clear majority of the slices, or it would no longer say what is usual."""
_NO_EXPOSURE = 1e-6
"""Expected returns below this are rounding error: no unit was at risk."""
_JEFFREYS = 0.5
"""Added to a count, so that a month without returns does not get a rate of exactly 0."""
_EVIDENT_DISPERSION = 3.0
"""Two years of Poisson counts give an estimate this high once in 200 times."""


@dataclass(frozen=True)
class SlicesAndRest:
    """For each slice of the returns, such as a month: its count and the model's, and the same for its yardstick."""

    actual: Floats
    modelled: Floats
    rest_actual: Floats
    rest_modelled: Floats
    dispersion: Floats | float = 1.0
    """A count's variance over its mean."""

    @property
    def testable(self) -> Flags:
        return (self.modelled > _NO_EXPOSURE) & (self.rest_modelled > _NO_EXPOSURE)

    @property
    def expected(self) -> Floats:
        """The model's count, at the level that the rest shows."""
        return self.modelled * divide(self.rest_actual, self.rest_modelled)

    def p_values(self, two_sided: bool) -> Floats:
        """The exact conditional test of two Poisson rates (Przyborowski and Wilenski 1940, as cited by SciPy).

        If a slice's x returns and the rest's y have means in the ratio m : r, then whatever their common level

            x | x + y ~ Binomial(x + y, s),  s = m / (m + r),

        whose tails are P(X ≥ x) = I_s(x, y + 1) and P(X ≤ x) = I_(1-s)(y, x + 1), with I the regularised incomplete
        beta function. One-sided, the test is of an excess. Counts are first divided by the dispersion, as in
        quasi-likelihood.
        """
        share = divide(self.modelled, self.modelled + self.rest_modelled)
        actual, rest = self.actual / self.dispersion, self.rest_actual / self.dispersion
        at_least, at_most = binomial_tail(actual, rest, share), binomial_tail(rest, actual, 1 - share)
        p_values = np.minimum(2 * np.minimum(at_least, at_most), 1) if two_sided else at_least
        return np.where(self.testable, p_values, 1.0)

    def with_evident_dispersion(self) -> "SlicesAndRest":
        """When the typical slice is out of line, the yardstick is wrong, and only the extremes are news."""
        dispersion = robust_dispersion(self.actual, self.expected) or 1.0
        return replace(self, dispersion=dispersion) if dispersion > _EVIDENT_DISPERSION else self

    def comparisons(self, kind: str, subjects: Ints, two_sided: bool) -> list[Comparison]:
        columns = (column[self.testable] for column in (subjects, self.actual, self.expected, self.p_values(two_sided)))
        return [
            Comparison(kind, int(subject), float(actual), float(expected), float(p_value))
            for subject, actual, expected, p_value in zip(*columns, strict=True)
        ]


def history_tests(history: History) -> list[Comparison]:
    """Each test compares one slice with the rest, given their total, so that the fitted level plays no part.

    Months are compared at like ages. Where no life distribution has the data's pattern in age, as when units are dead
    on arrival, the misfit would otherwise be blamed on the months whose units happen to be of those ages.
    """
    return [*_ship_month_tests(history), *_calendar_month_tests(history), *mode_tests(history)]


def _ship_month_tests(history: History) -> list[Comparison]:
    """Against the other ship months at the same ages and in the same calendar months: a bad winter blames none."""
    actual = history.actual.sum(axis=0)
    ages, months = _age_bands(history), np.indices(actual.shape)[1]

    def modelled_given(usual: Flags) -> Floats:
        return raked(history.expected, actual, [ages, months], usual[:, None], _JEFFREYS).sum(axis=1)

    slices = _allowing_for_arrivals(_against_the_usual(actual.sum(axis=1), modelled_given, two_sided=False), history)
    return slices.comparisons("ship_month", history.cohorts, two_sided=False)


def _calendar_month_tests(history: History) -> list[Comparison]:
    """Against the other calendar months, for units of the same ages."""
    actual, ages = history.actual.sum(axis=0), _age_bands(history)

    def modelled_given(usual: Flags) -> Floats:
        return raked(history.expected, actual, [ages], usual[None, :], _JEFFREYS).sum(axis=0)

    slices = _allowing_for_arrivals(_against_the_usual(actual.sum(axis=0), modelled_given, two_sided=True), history)
    of_a_stub = 1 / history.in_months(history.counts.period_weights())
    slices = replace(slices, dispersion=np.maximum(slices.dispersion, of_a_stub))
    return slices.comparisons("calendar_month", history.months.first + np.arange(actual.shape[1]), two_sided=True)


def _allowing_for_arrivals(slices: SlicesAndRest, history: History) -> SlicesAndRest:
    """Where most returns come by the month after shipment, they follow the days on which units shipped, which months
    are too coarse to show. Elsewhere months that vary are real news: the same allowance for every fleet would hide
    most of the surges of Backblaze's drives."""
    actual = history.actual.sum(axis=0)
    on_arrival = actual[_age_bands(history) <= 1].sum()
    return slices.with_evident_dispersion() if on_arrival > actual.sum() / 2 else slices


def _age_bands(history: History) -> Ints:
    """Ship months × calendar months: the band of the months since shipment, 0, 1, 2, 3-4, 5-8 and so on."""
    months = history.months.first + np.arange(history.actual.shape[-1])
    return np.searchsorted([0, *2 ** np.arange(12)], months - history.cohorts[:, None])


def mode_tests(history: History) -> list[Comparison]:
    """Each mode's recent months against its earlier ones. A lone mode would only repeat the calendar months' tests."""
    actual, modelled = history.actual.sum(axis=1), history.expected_by_mode
    modes, months = actual.shape
    if modes == 1 or months <= RECENT_MONTHS:
        return []
    recent, earlier = slice(-RECENT_MONTHS, None), slice(-RECENT_MONTHS)
    slices = SlicesAndRest(
        *(counts[:, part].sum(axis=1) for part in (recent, earlier) for counts in (actual, modelled))
    )
    return slices.comparisons("failure_mode", np.arange(modes), two_sided=False)


def _against_the_usual(actual: Floats, modelled_given: Callable[[Flags], Floats], two_sided: bool) -> SlicesAndRest:
    """The worst outlier is dropped from the yardstick until none is left, so that one cannot make the rest look odd.

    `modelled_given` gives each slice's modelled returns, from which slices are usual.
    """
    usual = np.ones(len(actual), dtype=bool)
    while True:
        modelled = modelled_given(usual)
        slices = SlicesAndRest(actual, modelled, *(counts @ usual - counts * usual for counts in (actual, modelled)))
        p_values = np.where(usual, slices.p_values(two_sided), 1)
        if p_values.min() * len(actual) > _OUTLIER_CHANCE or usual.mean() <= _LEAST_USUAL_SHARE:
            return slices
        usual[np.argmin(p_values)] = False


def forecast_p_value(actual: float, expected: float, lower: float, upper: float, level: float) -> float:
    """Two-sided, under the negative binomial that has the forecast's mean and the width of its interval.

    With z the normal quantile at (1 + level) / 2, the variance is v = ((upper - lower) / 2z)², and no less than
    Poisson's. A mean m then gives the size m² / (v - m) and the chance m / v.
    """
    mean = max(expected, 1e-9)
    variance = max(((upper - lower) / 2 / special.ndtri((1 + level) / 2)) ** 2, mean * (1 + 1e-6))
    size, chance = mean**2 / (variance - mean), mean / variance
    at_least = special.betainc(actual, size, 1 - chance) if actual > 0 else 1.0
    at_most = special.betainc(size, actual + 1, chance)
    return float(min(2 * min(at_most, at_least), 1))
