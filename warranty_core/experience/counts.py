"""Actual against expected claims, as the experience layer takes them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.days import DAYS_IN_MONTH
from warranty_core.fleet.binning import summing_matrix

NO_EXPOSURE = 1e-9
"""Fewer expected claims are rounding: no unit was at risk."""
MOST_SERIES = 8
"""The calendar's work grows with the cube of this number."""
_RECENT_MONTHS = (3, 6, 12)
"""Over which a mode is held against its usual share: for a sudden change, and for slower ones."""
_BOOKING_DAYS = 2.0
"""The standard deviation of the days' worth of claims that a weekend or a holiday moves past a freeze. With it, a
four-day break is no surprise."""


@dataclass(frozen=True)
class ClaimCounts:
    """By series, ship month and period. A series is a mode, or several modes taken together."""

    actual: Floats
    expected: Floats
    """By the life model."""
    log_age: Floats
    """Ship months × periods: the mean over the expected claims."""
    spans: Floats
    """The periods' lengths in months. The early ones may be years long, and the last may be a stub."""
    months_at_a_time: int = 1
    """3 or 12 for a chart by quarter or year, whose claims have only been shared out among the months."""

    def by_series(self, series_of_mode: Ints) -> ClaimCounts:
        summing = summing_matrix(series_of_mode).toarray()
        seen = self.actual * (self.expected > NO_EXPOSURE)
        return replace(self, actual=np.tensordot(summing, seen, 1), expected=np.tensordot(summing, self.expected, 1))

    def by_band(self, band_of_cohort: Ints, bands: int) -> ClaimCounts:
        """With neighbouring ship months taken together."""
        summing, expected = summing_matrix(band_of_cohort, size=bands).toarray(), self.expected.sum(axis=0)
        log_age = divide(summing @ (expected * self.log_age), summing @ expected)
        return replace(self, actual=summing @ self.actual, expected=summing @ self.expected, log_age=log_age)

    def period_weights(self) -> Floats:
        """1, but for a stub of a month.

        Claims are booked on working days, so a stub of d days holds d ± b days' worth. Against a count of mean μ that
        is the dispersion 1 + μ (b / d)² (1 − its share of the month), which a quasi-likelihood divides by.
        """
        weights, share = np.ones(len(self.spans)), self.spans[-1]
        booking_variance = (_BOOKING_DAYS / (share * DAYS_IN_MONTH)) ** 2 * max(1 - share, 0)
        weights[-1] = 1 / (1 + self.expected[..., -1].sum() * booking_variance)
        return weights


def series_of_modes(counts: ClaimCounts, singled_out: Sequence[Collection[int]] = ()) -> Ints:
    """Each mode is a series of its own, up to `MOST_SERIES`. Past that, those share one that lose least by it.

    What a mode would lose is how far its recent claims are from its usual share. No series has modes both inside
    and outside one of the sets `singled_out`.
    """
    modes = len(counts.actual)
    if modes <= MOST_SERIES:
        return np.arange(modes)
    misfit = np.zeros(modes)
    for months in _RECENT_MONTHS:
        actual, expected = (values[..., -months:].sum(axis=(1, 2)) for values in (counts.actual, counts.expected))
        misfit = np.maximum(misfit, np.abs(actual - expected * divide(actual.sum(), expected.sum())) / months)
    rank = np.argsort(np.argsort(-misfit, kind="stable"))
    keys = [np.minimum(rank, MOST_SERIES - 1), *(np.isin(np.arange(modes), list(named)) for named in singled_out)]
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()
