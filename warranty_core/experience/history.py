"""A product's actual returns against what its life model expects, by ship month and calendar month."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, overlaps
from warranty_core.claims import past_claims
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.experience.counts import ClaimCounts
from warranty_core.life.models.fit import Fit

_MOST_MONTHS = 60
"""Are followed one by one. Five years show the seasons, and how far a fleet wanders."""
_EARLIER_PERIODS = 8
"""What came before is cut into at most this many. The life model was fitted to it, so it cannot be left out."""
_LIFE_PARAMETERS = 2
"""A life model's level and shape, which each take a degree of freedom from its residuals."""
_FEWEST_EXPECTED = 2
"""In a quarter. With fewer, one claim would decide Pearson's statistic."""
_OVER_A_MONTH = 1.01
"""Times the longest month: an interval of ages that is wider is a chart's quarter or year."""
_SLIVER = 0.01
"""In months: a span that reaches less far into a month does so by rounding."""


@dataclass(frozen=True)
class Months:
    """Calendar months around the freeze."""

    edges: Floats
    """Counted from the freeze. They span the fleet's past and the forecast."""
    first: int = 0
    """The month that starts at `edges[0]`, as months since January 1970."""

    @classmethod
    def regular(cls, length: float, past: float, future: float) -> Months:
        before, after = (int(np.ceil(span / length)) + 1 for span in (past, future))
        return cls(length * np.arange(-before, after + 1.0), -before)

    def since(self, start: float) -> Months:
        skip = max(
            int(np.searchsorted(self.edges, start, side="right")) - 1, len(self.past_edges) - 1 - _MOST_MONTHS, 0
        )
        skip = min(skip, len(self.past_edges) - 2)
        return Months(self.edges[skip:], self.first + skip)

    @property
    def past_edges(self) -> Floats:
        return np.append(self.edges[self.edges < 0], 0.0)

    @property
    def future_edges(self) -> Floats:
        return np.insert(self.edges[self.edges > 0], 0, 0.0)

    @property
    def ends_in_stub(self) -> bool:
        """Whether the freeze falls within a month."""
        return not (self.edges == 0).any()

    def past_month(self, times: Floats) -> Ints:
        """The index of each time's month. The freeze itself belongs to the last one."""
        return np.searchsorted(self.past_edges[:-1], times, side="right") - 1

    def overlap(self, edges: Floats) -> Floats:
        """Future months × periods: the share of each period that falls in each month. The last month has no end."""
        return overlaps(np.append(self.future_edges[:-1], np.inf), edges) / np.diff(edges)


@dataclass(frozen=True)
class History:
    months: Months
    cohorts: Ints
    counts: ClaimCounts
    """By mode, over the whole past: any long periods before `months`, and then those."""

    @classmethod
    def of(cls, fit: Fit, months: Months) -> History:
        windows, fleet = ExposureWindows.exposed(fit), fit.fleet
        months = months.since(windows.first_opening)
        edges, spans = _with_earlier_periods(months, windows.first_opening)
        past = Projection.of(fit.members, past_claims(fit), windows, edges, strata=1)
        when = np.where(np.isnan(fleet.reported), fleet.exit_age - fleet.elapsed, fleet.reported)
        counted = fleet.failed & (when >= edges[0]) & np.isin(fleet.cohort, past.cohorts)
        # A chart's returns of a quarter or a year would all fall in its middle month, and look like drift.
        # They are shared among its months as the model expects.
        wide = fleet.age_upper - fleet.age > _OVER_A_MONTH * np.diff(months.edges).max()
        spread = counted & wide & ~np.isnan(fleet.reported)
        counted &= ~spread & (when <= _SLIVER * np.diff(months.edges).mean())
        month = np.searchsorted(edges[:-1], when[counted], side="right") - 1
        actual = np.zeros((len(fleet.modes), len(past.cohorts), len(edges) - 1))
        np.add.at(
            actual,
            (fleet.mode[counted], np.searchsorted(past.cohorts, fleet.cohort[counted]), month),
            fleet.count[counted],
        )
        expected = past.by_cohort.sum(axis=0)
        for cell in np.flatnonzero(spread):
            cohort = np.searchsorted(past.cohorts, fleet.cohort[cell])
            span = np.array([fleet.age[cell], fleet.age_upper[cell]]) - fleet.elapsed[cell]
            shares = (np.diff(np.clip(edges, *span)) > _SLIVER * np.diff(edges)) * np.maximum(expected[cohort], 1e-300)
            actual[fleet.mode[cell], cohort] += fleet.count[cell] * shares / shares.sum()
        log_age = divide(past.log_age.sum(axis=0), expected)
        widths = (fleet.age_upper - fleet.age)[spread] / np.diff(months.edges).mean()
        at_a_time = round(np.median(widths)) if fleet.count[spread].sum() > fleet.count[counted].sum() else 1
        return cls(months, past.cohorts, ClaimCounts(actual, past.by_mode, log_age, spans, at_a_time))

    def in_months(self, by_period: Floats) -> Floats:
        """Without the long periods before `months`."""
        return by_period[..., 1 - len(self.months.past_edges) :]

    @property
    def actual(self) -> Floats:
        """Modes × cohorts × past months."""
        return self.in_months(self.counts.actual)

    @property
    def expected(self) -> Floats:
        """Cohorts × past months."""
        return self.in_months(self.counts.expected).sum(axis=0)

    @property
    def expected_by_mode(self) -> Floats:
        """Modes × past months."""
        return self.in_months(self.counts.expected).sum(axis=1)

    def dispersion(self) -> float:
        """Pearson's statistic per degree of freedom, on quarters so that runs of odd months count; at least 1."""
        quarter = np.arange(self.actual.shape[-1])[::-1] // 3
        actual = np.bincount(quarter, self.actual.sum(axis=(0, 1)))
        expected = np.bincount(quarter, self.expected.sum(axis=0))
        counted = expected >= _FEWEST_EXPECTED
        pearson, freedom = (
            ((actual - expected)[counted] ** 2 / expected[counted]).sum(),
            counted.sum() - _LIFE_PARAMETERS,
        )
        return max(float(pearson / freedom), 1.0) if freedom > 1 else 1.0


def _with_earlier_periods(months: Months, start: float) -> tuple[Floats, Floats]:
    """The edges of the past from `start` on, and the periods' lengths in months."""
    lengths, edges = np.diff(months.edges), months.past_edges
    spans = np.diff(edges) / lengths[: len(edges) - 1]
    earlier_months = (edges[0] - start) / lengths.mean()
    if earlier_months <= 0:
        return edges, spans
    count = min(int(np.ceil(earlier_months / 12)), _EARLIER_PERIODS)
    earlier = np.linspace(start, edges[0], count + 1)[:-1]
    return np.concatenate([earlier, edges]), np.concatenate([np.full(count, earlier_months / count), spans])
