"""Whether the newest claims are missing, judged from the rhythm in which the earlier ones came.

As in Farrington's outbreak detection (Farrington et al. 1996, as described by R's `surveillance`), a count is held
against an overdispersed Poisson baseline and against the same season of earlier years; here the alarm is for too few.

Days are counted back from the freeze: day 0 is the freeze day. A stretch is the days from 0 up to some length.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, divide

HISTORY_DAYS = 5 * 365
"""An older rhythm says little about today's."""
LIKELY, CERTAIN = 1e-3, 1e-6
"""How seldom chance may give so few claims. Taking whole days for missing only costs the news in them, while the
opposite mistake can halve a reserve; so the first is enough to act on. The second is for stopping a run, and for
picking one product out of hundreds."""

_WEEK, _MONTH, _YEAR = 7, 28, 364
"""In days; whole weeks, so that like weekdays are compared."""
_QUARTER = 92
"""In days, at its longest."""
_BASELINE_DAYS, _BASELINE_CLAIMS = 6 * _WEEK, 100
"""The usual level is that of the six weeks before a stretch, so that it follows the seasons. Where claims are few it
is that of as long as brings a hundred, which fix it to 10%."""
_HOLIDAY_DAYS = 4.5
"""In average days' worth of claims: three working days, which any business may close for at any time of year."""
_ANNIVERSARIES = np.r_[350:372, 378:386, 721:737, 1085:1101]
"""Days ago. Each takes in a week either way, and the first year also Easter and the lunar new years, which come
350 to 357 or 378 to 385 days apart."""
_MOST_LEFT = 1 / 3
"""Of the usual claims, at the newest end of a stretch. A milder fall may well be real, and is left to the alerts."""
_MOST_LEFT_OF_A_MONTH = 0.85
"""A month that is one count cannot show its end, and an export a week late leaves three quarters of it."""
_MOST_LEFT_OVER_A_QUARTER = 0.02
"""Of the whole stretch: a few strays. Claims that have kept coming for so long are at the product's own new level."""
_QUIETER_CHANCE = 0.01
"""A stretch is quieter than its precedent if the precedent's rate gives so few claims less often than this."""
_VARIANCES = np.r_[0, np.geomspace(1e-3, 30, 31)]
"""Of a stretch's level about its baseline's: the values tried, from Poisson's to one that excuses anything."""
_QUIET_SHARE = 0.1
"""The variance is fitted at this point of the earlier stretches, which yearly shutdowns are too rare to reach."""
_STRETCHES_FOR_A_VARIANCE = 16
"""With fewer, laid end to end, the history may just have missed the quiet ones."""
_ALL_IN = 0.97
"""Where claims trail off, a day counts as complete if this share of them is in."""
_SLOWEST_TRAIL = 60
"""Days of mean delay. A slower fall is the product's own, and not the paperwork's."""


@dataclass(frozen=True)
class Arrivals:
    """By day, the newest first."""

    claims: Floats
    due: Floats
    """What the units in cover would bring; only its shape matters."""
    month_edges: Ints
    """The last days of the calendar months, the newest first."""

    def usual_in(self, days: int) -> float:
        """The claims of a stretch, at the level that the time before it had."""
        whole_months = self.month_edges[self.month_edges >= days + _BASELINE_DAYS]
        before = slice(days, whole_months.min(initial=HISTORY_DAYS))
        return float(self.due[:days].sum() * divide(self.claims[before].sum(), self.due[before].sum()))


@dataclass(frozen=True)
class Shortfall:
    days: int
    """The length of the stretch whose claims are not all in."""
    actual: float
    expected: float
    """At the level before the stretch."""
    chance: float
    """Of so few claims, if none were missing."""


def find_shortfall(arrivals: Arrivals, chance: float = LIKELY) -> Shortfall | None:
    """Some stretch must be all of these:

    1. nearly empty at its newest end, since a dip that has passed is no late export;
    2. further below the level before it than this `chance` allows, as such stretches have varied in the past;
    3. quieter than its precedents: the same days of earlier months and years, and holidays.
    """
    beats = Beats.of(arrivals)
    if beats is None:
        return None
    chances = {length: beats.chance_of(length, chance) for length in beats.stretches()}
    length = min(chances, key=chances.__getitem__, default=0)
    if not length or chances[length] > chance:
        return None
    # Claims that fade by themselves can still end in a silence that they do not explain.
    incomplete = beats.incomplete(length) or beats.silence * (chances.get(beats.silence, 1) <= chance)
    if not incomplete or beats.has_precedent(min(length, incomplete)):
        return None
    days = int(beats.edges[incomplete])
    return Shortfall(days, float(arrivals.claims[:days].sum()), arrivals.usual_in(days), chances[length])


def _at_most(actual: Floats, expected: Floats, variance: Floats) -> Floats:
    """P(X ≤ actual), for a Poisson count whose mean is `expected` times a gamma variable of mean 1 and this variance.

    X is negative binomial, so this is I_p(1 / variance, actual + 1) with p = 1 / (1 + variance × expected), where I is
    the regularised incomplete beta function.
    """
    chance = 1 / (1 + variance * expected)
    return np.where(actual < 0, 0, special.betainc(1 / variance, np.maximum(actual, 0) + 1, chance))


def goes_on(arrivals: Arrivals, shortfall: Shortfall) -> bool:
    """Whether one product's claims came as usual through a stretch in which those of the whole input fell short.

    With x claims where m are usual, the Poisson likelihood ratio of the usual level against the input's share r of
    it is exp(-x log r - m (1 - r)). It must be over 100.
    """
    actual, usual = arrivals.claims[: shortfall.days].sum(), arrivals.usual_in(shortfall.days)
    share = min((shortfall.actual + 0.5) / (shortfall.expected + 0.5), 1)
    return bool(-actual * np.log(share) - usual * (1 - share) > np.log(100))


@dataclass(frozen=True)
class Beats:
    """Arrivals summed over the steps in which they come: days, or the weeks or months of batches. Newest first."""

    claims: Floats
    due: Floats
    edges: Ints
    """In days."""
    month_edges: Ints

    @classmethod
    def of(cls, arrivals: Arrivals) -> "Beats | None":
        """None if no rhythm can be seen yet."""
        busy_days = np.flatnonzero(arrivals.claims)
        if len(busy_days) < 4:
            return None
        edges = _beat_edges(arrivals, busy_days)
        edges = edges[(edges <= len(arrivals.claims)) & (np.r_[0, edges[:-1]] <= busy_days[-1])]
        if len(edges) < 2:
            return None
        claims, due = (np.diff(np.r_[0, np.cumsum(daily)][edges]) for daily in (arrivals.claims, arrivals.due))
        claims[0] += arrivals.claims[: edges[0]].sum()  # a month that is still running can only speak for the export
        if edges[1] == 1:
            weekday = np.arange(len(claims)) % _WEEK
            recent = np.arange(len(claims)) < busy_days[0] + _YEAR
            seen, flat = (np.bincount(weekday, counts * recent, _WEEK) for counts in (claims, due))
            due = due * ((seen + 0.5) / (flat + 0.5))[weekday]
        return cls(claims, due, edges, arrivals.month_edges)

    @property
    def beat_days(self) -> float:
        return float(np.ptp(self.edges) / len(self.claims))

    @property
    def silence(self) -> int:
        """The beats since the latest claim."""
        return int(np.argmax(self.claims > 0))

    @cached_property
    def _running_totals(self) -> Floats:
        return np.pad(np.cumsum([self.claims, self.due], axis=1), ((0, 0), (1, 0)))

    @cached_property
    def _baseline_third(self) -> int:
        """In beats; of days, whole weeks."""
        days = np.clip(_BASELINE_CLAIMS * self.edges[-1] / max(self.claims.sum(), 1), _BASELINE_DAYS, 2 * _YEAR) / 3
        return _WEEK * round(days / _WEEK) if self.beat_days == 1 else max(round(days / self.beat_days), 1)

    def totals(self, start: Ints | int, stop: Ints | int) -> Floats:
        """The claims, and those due, between these beats."""
        newest, oldest = (np.minimum(beat, len(self.claims)) for beat in np.broadcast_arrays(start, stop))
        return self._running_totals[:, oldest] - self._running_totals[:, newest]

    def _last_start(self, length: int) -> int:
        """Of a stretch that has a baseline: four weeks, and three beats."""
        return len(self.claims) - length - max(round(_MONTH / self.beat_days), 3)

    def stretches(self) -> list[int]:
        """The lengths to try: each a fifth more than the last, and the silence since the latest claim."""
        lengths = {*np.round(1.2 ** np.arange(40)).astype(int).tolist(), self.silence}
        return sorted(length for length in lengths if length and self._last_start(length) >= 0)

    def against_baseline(self, start: Ints | int, length: int) -> tuple[Floats, Floats, Floats]:
        """For stretches that begin at `start`: their claims, those expected, and the relative variance of the latter.

        The level is the baseline's mean or, if less, the median of its thirds, so that one burst does not set it.
        A baseline of y claims gives it the relative variance 1 / (y + ½), under Jeffreys' prior.
        """
        actual, due = self.totals(start, start + length)
        edges = np.add.outer(self._baseline_third * np.arange(4), start + length)
        before, due_before = self.totals(edges[:-1], edges[1:])
        mean = divide(before.sum(axis=0), due_before.sum(axis=0))
        level = np.minimum(mean, np.median(np.where(due_before > 0, divide(before, due_before), mean), axis=0))
        return actual, due * level, 1 / (before.sum(axis=0) + 0.5)

    def chance_of(self, length: int, small: float) -> float:
        """Of so few claims in the stretch; 1 if it has an ordinary explanation, or the chance cannot be `small`."""
        actual, expected, variance = self.against_baseline(0, length)
        if _at_most(actual, expected, variance) > small or not self._ends_low(length, float(expected)):
            return 1.0
        if self.has_precedent(length):
            return 1.0
        well_known = min(max(len(self.claims) // _STRETCHES_FOR_A_VARIANCE, 1), length)
        between = max(self._level_variance(span, before=length) for span in {length, well_known})
        return float(_at_most(actual, expected, variance + between))

    def _ends_low(self, length: int, expected: float) -> bool:
        """Judged on the newest third of the claims due."""
        if length > 1 and self.edges[length] - self.edges[0] > _QUARTER:
            return bool(self.claims[:length].sum() <= _MOST_LEFT_OVER_A_QUARTER * expected)
        due_by = self._running_totals[1, : length + 1]
        actual, due = self.totals(0, int(np.searchsorted(due_by, due_by[-1] / 3)))
        most = _MOST_LEFT_OF_A_MONTH if length == 1 and self.beat_days >= _MONTH else _MOST_LEFT
        return bool(actual <= most * expected * due / due_by[-1])

    def _level_variance(self, length: int, before: int) -> float:
        """The least variance under which no more earlier stretches are quiet than should be, by their mid-p values."""
        starts = np.arange(before, self._last_start(length) + 1, length // 8 + 1)  # closer ones would be much the same
        actual, expected, variance = self.against_baseline(starts, length)

        def suffices(between: float) -> bool:
            mid_p = _at_most(actual - np.array([[0], [1]]), expected, variance + between).mean(axis=0)
            return bool(np.sum(mid_p < _QUIET_SHARE) <= _QUIET_SHARE * len(actual))

        return float(_VARIANCES[bisect_left(_VARIANCES[:-1], True, key=suffices)])

    def has_precedent(self, length: int) -> bool:
        actual, expected, _ = self.against_baseline(0, length)
        return bool(special.pdtr(actual, expected * self._least_earlier_share(length)) > _QUIETER_CHANCE)

    def _least_earlier_share(self, length: int) -> float:
        """The least share of its expected claims that a comparable earlier stretch had."""

        def shares(days_ago: Ints) -> Floats:
            starts = np.unique(
                np.interp(days_ago + self.edges[0], self.edges, np.arange(len(self.edges))).round().astype(int)
            )
            actual, expected, _ = self.against_baseline(starts[(starts >= length) & (starts <= last_start)], span)
            return (actual + 0.5) / (expected + 0.5)

        # A shutdown is longer in the years when a weekend adjoins it, so closed days at its ends are not compared.
        open_beats = np.flatnonzero(self.due[:length] >= self.due[:length].mean() / 4)
        span, last_start = int(np.ptp(open_beats)) + 1, self._last_start(length)
        least = shares(_ANNIVERSARIES).min(initial=1.0)
        if len(earlier_months := shares(self.month_edges[1:13] - self.month_edges[0])):
            least = min(least, np.median(earlier_months))
        if self.beat_days == 1 and self.due[:length].sum() < _HOLIDAY_DAYS * self.due[length : length + _MONTH].mean():
            # Over a week with so little due is the ragged end of the cover, and no earlier stretch is like it.
            comparable = last_start >= _YEAR and length <= _WEEK
            least = min(least, shares(np.arange(_YEAR)).min()) if comparable else 0.0
        return float(least)

    def incomplete(self, length: int) -> int:
        """How many beats are, given a stretch that falls short; 0 if the claims fade too slowly to be late.

        The share of a beat's claims that are in is taken to be

            f + (1 - f) (1 - exp(-(t - c) / τ))  for t > c,  and f for t ≤ c,

        at t beats before the freeze: the export was cut at c, claims reach it after an exponential delay of mean τ,
        and a share f comes by another way. These maximise the Poisson likelihood over a grid, with the level profiled
        out. A delay, or a share of a tenth or more, is taken only if it fits better by three standard deviations.
        """
        window = min(max(round(4 * _MONTH / self.beat_days), 4 * length, 8), len(self.claims))
        claims, due = self.claims[:window], self.due[:window] + 1e-9
        cuts = np.r_[np.linspace(0, min(2 * length + 1, window - 1), 40), self.silence, self.silence + 1]
        cuts = np.unique(cuts.round() if self.beat_days == 1 else cuts)
        after_cut = np.maximum(np.arange(window + 1) - cuts[:, None], 0)
        delays = np.r_[0, np.geomspace(0.5, 2 * _SLOWEST_TRAIL, 16)] / self.beat_days
        penalty = 3**2 / 2 * (1 + self._level_variance(1, before=length) * claims.mean())
        best = (-np.inf, 0.0, np.ones(window))
        for delay in delays:
            # Each beat's mean share, as the difference of the share's integral.
            reached = np.diff(after_cut + (delay * np.expm1(-after_cut / delay) if delay else 0))
            for floor in (1e-4, 0.01, 0.03, 0.1, 0.2, 0.3):
                shares = floor + (1 - floor) * reached
                fits = np.log(shares) @ claims - claims.sum() * np.log(shares @ due)
                fits -= penalty * (int(delay > 0) + int(floor >= 0.1))
                if fits.max() > best[0]:
                    best = (fits.max(), delay, shares[fits.argmax()])
        _, delay, share_in = best
        incomplete = int((share_in < _ALL_IN).sum())
        return incomplete if delay * self.beat_days <= _SLOWEST_TRAIL and incomplete < window else 0


def _beat_edges(arrivals: Arrivals, busy_days: Ints) -> Ints:
    """Claims come in batches, or are dated by month, if the days that have any have several and lie far apart."""
    recent = busy_days[:25]
    gaps, days = np.diff(recent), len(arrivals.claims)
    if np.median(gaps) < 5 or np.median(arrivals.claims[recent]) < 2:
        return np.arange(days + 1)
    long_gap = np.quantile(gaps, 0.75)
    for weeks in (1, 2):
        if long_gap <= weeks * _WEEK:
            return np.arange(0, days + 1, weeks * _WEEK)
    return arrivals.month_edges[:: 1 if np.median(gaps) < 75 else 3 if np.median(gaps) < 150 else 12]
