"""The early-warning scan: every mode, at every level of every attribute, in every run of recent ship months.

One fault stands out in hundreds of those tests. So each level keeps its best window, and the levels are then taken in
turn, the clearest first. Each is tested again without the units of the causes before it, and with the standing effects
of the other attributes allowed for. What is left is a test per cause. `build_windows` has the test itself.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.experience.poisson import root_residuals
from warranty_core.monitoring.build_windows import LevelRecords
from warranty_core.monitoring.comparisons import SIZEABLE_COUNT, SMALLEST_RATIO, robust_dispersion
from warranty_core.monitoring.traced_claims import ALL_MODES, Suspects, TracedClaims

_YOUNG_MONTHS = 18
"""A level that has always been worse is news for this long after its first units. Then it is left to `effects`."""
_ALL_MODES_SHARE = 0.25
"""Of the weight, for all modes together. Most faults are of one part."""
_SLACK = 5.0
"""A binomial tail is at least exp(−evidence − this), for all counts that could be reported."""
_MOST_CANDIDATES, _MOST_CAUSES = 100, 20
"""They bound the time taken. Nobody follows up more causes than this in one product."""
_STANDING_EFFECT = 3.0
"""In standard errors: another attribute's level is allowed for if it is this far out, away from the suspect units."""
_OWN_PART = 1 / 3
"""At least this part of a log rate ratio must be the level's own rise, and not a fall of the others."""
_OTHER_MODES_TOO = 1e-3
"""A cause is of all modes, and not just of its leading one, if the rest alone have a p-value below this."""


@dataclass(frozen=True)
class Cause(Suspects):
    """Its groups are the units at its level that shipped in its window."""

    attribute: int
    levels: range
    """One level, or neighbouring bands of a number."""
    ship_months: tuple[int, int]
    claims: Floats
    """Modes × ship months, of those units and of that mode alone."""
    expected: float
    """Their claims at the rate of the other units of those ship months."""
    usual_ratio: float
    """Above 1 if the level is worse in other ship months too. `expected` then includes it."""
    p_value: float
    share: float
    """Of the scan's weight, for this one test."""
    accounts_for: tuple[tuple[int, int], ...] = ()
    """The attributes and levels that stand out only because they share these units."""

    @property
    def actual(self) -> float:
        return float(self.claims.sum())


class _BestWindow(NamedTuple):
    score: float
    """Its evidence, plus the log of the weight of its level and window."""
    attribute: int
    level: int
    mode: int
    window: int
    p_value: float
    share: float
    against_itself: bool


def find_causes(exposure: PastExposure, freeze_month: int) -> list[Cause]:
    """The clearest first. `exposure` has each mode as a series, in one period. Each p-value is below its `share`."""
    scan, causes, confirmed = _Scan(TracedClaims(exposure), freeze_month), list[Cause](), list[_BestWindow]()
    if not (len(scan.traced.claims) and scan.traced.windows.recent):
        return causes
    for screened in sorted(scan.candidates(), reverse=True)[:_MOST_CANDIDATES]:
        if any(cause.attribute == screened.attribute and _repeats(cause, screened) for cause in causes):
            continue
        if candidate := scan.confirmed(screened, causes):
            if (cause := scan.described(candidate, causes)) is None:
                continue
            for place, first in enumerate(confirmed):
                if joined := scan.joined(first, causes[place], cause, causes[:place]):
                    causes[place] = joined
                    break
            else:
                causes.append(cause)
                confirmed.append(candidate)
            if len(causes) == _MOST_CAUSES:
                break
        elif (index := scan.accounting_for(screened, causes)) is not None:
            levels = dict.fromkeys([*causes[index].accounts_for, (screened.attribute, screened.level)])
            causes[index] = replace(causes[index], accounts_for=tuple(levels))
    return causes


def _repeats(cause: Cause, candidate: _BestWindow) -> bool:
    return candidate.level in cause.levels and cause.mode in (candidate.mode, ALL_MODES)


class _AttributeSurvey(NamedTuple):
    """What the tests of one attribute share."""

    level_share: float
    """Of the scan's weight. Each attribute has the same, so that 500 dealers take nothing from four suppliers."""
    is_young: Flags
    """By level."""
    spread: float
    """The squared coefficient of variation of the levels' rates, but for the few at fault."""


@dataclass(frozen=True)
class _Scan:
    traced: TracedClaims
    freeze_month: int
    surveys: list[_AttributeSurvey] = field(default_factory=list)
    """By attribute, once `candidates` has run."""
    bands: dict[tuple[int, int], range] = field(default_factory=dict)
    """By attribute and level, for a level that has taken in its neighbours."""

    def _mode_share(self, mode: int) -> float:
        """Half of the modes' weight is shared evenly, and half by their claims. The tests take those as given."""
        traced = self.traced
        if len(traced.rows_by_mode) == 1 or mode == ALL_MODES:
            return 1.0 if len(traced.rows_by_mode) == 1 else _ALL_MODES_SHARE
        by_claims = traced.claims.count[traced.rows_by_mode[mode]].sum() / traced.claims.count.sum()
        return (1 - _ALL_MODES_SHARE) * (1 / len(traced.rows_by_mode) + by_claims) / 2

    def candidates(self) -> list[_BestWindow]:
        """The best window of each mode and level, where its p-value is below its share."""
        traced, best = self.traced, []
        every_row = np.arange(len(traced.claims))
        series = traced.rows_by_mode | ({ALL_MODES: every_row} if len(traced.rows_by_mode) > 1 else {})
        for attribute in range(len(traced.attributes)):
            by_mode = traced.expected_by_mode(attribute)
            of_all = by_mode.sum(axis=0)
            self.surveys.append(self._survey(of_all, traced.records(attribute, ALL_MODES, every_row, of_all)))
            for mode, rows in series.items():
                records = traced.records(attribute, mode, rows, of_all if mode == ALL_MODES else by_mode[mode])
                most_share = self.surveys[-1].level_share * self._mode_share(mode) * traced.windows.weights.max()
                possible = records.reaching(-np.log(most_share) - _SLACK, traced.windows)
                best += self._best_windows(attribute, mode, records, possible)
        return best

    def _survey(self, expected: Floats, records: LevelRecords) -> _AttributeSurvey:
        """Both arguments are of all modes together."""
        traced = self.traced
        in_use = expected[:, traced.windows.older :].any(axis=1).sum()
        lately = traced.exposure.cohorts[traced.recent] > self.freeze_month - _YOUNG_MONTHS
        is_young = expected[:, : traced.strata - lately.sum()].sum(axis=1) == 0
        # With the spread v, a count with the mean m has the dispersion 1 + v m.
        due = (records.totals * records.share).sum(axis=1)
        dispersion = robust_dispersion(records.claims.sum(axis=1), due)
        spread = max(dispersion - 1, 0) / float(np.median(due[due >= SIZEABLE_COUNT])) if dispersion else 0.0
        return _AttributeSurvey(1 / len(traced.attributes) / max(in_use, 1), is_young, spread)

    def _best_windows(self, attribute: int, mode: int, records: LevelRecords, levels: Ints) -> list[_BestWindow]:
        if not len(levels):
            return []
        survey = self.surveys[attribute]
        tests = records.take(levels).tests(self.traced.windows, survey.is_young[levels], survey.spread)
        weights = survey.level_share * self.traced.windows.weights
        shares = weights * self._mode_share(mode)
        scores = np.where(tests.p_value < shares, tests.evidence + np.log(weights), -np.inf)
        return [
            _BestWindow(
                float(scores[row, window]),
                attribute,
                int(levels[row]),
                mode,
                int(window),
                float(tests.p_value[row, window]),
                float(shares[window]),
                bool(tests.against_itself[row, window]),
            )
            for row, window in enumerate(scores.argmax(axis=1))
            if np.isfinite(scores[row, window])
        ]

    def _groups_of(self, candidate: _BestWindow) -> Flags:
        traced = self.traced
        at_level = traced.attributes[candidate.attribute].level == candidate.level
        return at_level & traced.windows.strata(candidate.window)[traced.stratum]

    def confirmed(self, screened: _BestWindow, causes: list[Cause]) -> _BestWindow | None:
        """None if the causes or the other attributes account for it. Its p-value is never less than it was."""
        traced = self.traced
        rows, modelled = traced.without(causes, screened.mode)

        def retested(modelled: Floats) -> list[_BestWindow]:
            expected = traced.by_level(screened.attribute, slice(None), modelled)
            records = traced.records(screened.attribute, screened.mode, rows, expected)
            return self._best_windows(screened.attribute, screened.mode, records, np.array([screened.level]))

        if not (again := retested(modelled) and retested(self._with_standing_effects(screened, rows, modelled))):
            return None
        weighted = max(candidate.p_value / candidate.share for candidate in (screened, again[0]))
        return again[0]._replace(p_value=weighted * again[0].share)

    def _with_standing_effects(self, candidate: _BestWindow, rows: Ints, modelled: Floats) -> Floats:
        """Times the evident effects of the other attributes, as the units that are not suspect show them."""
        traced = self.traced
        elsewhere, group = ~self._groups_of(candidate), traced.claims.group[rows]
        count = traced.claims.count[rows] * elsewhere[group]
        totals = np.bincount(traced.stratum[group], count, traced.strata)
        for index, attribute in enumerate(traced.attributes):
            if index != candidate.attribute:
                expected = traced.by_level(index, slice(None), modelled * elsewhere)
                due = expected @ divide(totals, expected.sum(axis=0))
                actual = np.bincount(attribute.level[group], count, len(due))
                evident = np.abs(root_residuals(actual, due)) > _STANDING_EFFECT
                modelled = modelled * np.where(evident, (actual + 1) / (due + 1), 1)[attribute.level]
        return modelled

    def described(self, candidate: _BestWindow, causes: list[Cause]) -> Cause | None:
        """None if the level has only failed to share in the others' improvement."""
        traced = self.traced
        groups, strata = self._groups_of(candidate), traced.windows.strata(candidate.window)
        mode = self._mode_at_fault(candidate, causes)
        rows, modelled = traced.without(causes, mode)
        group, count = traced.claims.group[rows], traced.claims.count[rows]
        inside, actual = groups[group], count @ groups[group]
        expected = traced.by_level(candidate.attribute, slice(None), modelled)
        record = traced.records(candidate.attribute, mode, rows, expected).take(np.array([candidate.level]))
        other_months = ~strata[traced.stratum]
        yardstick = other_months if modelled @ other_months > modelled @ groups else ~groups
        rise = divide(actual * (modelled @ yardstick), (count @ yardstick[group]) * (modelled @ groups), np.inf)
        if rise < max(SMALLEST_RATIO, record.rate_ratio(strata)[0] ** _OWN_PART) or not actual:
            return None

        usual_ratio = max(float(record.rate_ratio(~strata)[0]), 1.0) if candidate.against_itself else 1.0
        claims, rows = np.zeros((len(traced.per_unit), len(traced.exposure.cohorts))), rows[inside]
        np.add.at(claims, (traced.claims.mode[rows], traced.exposure.cohort[traced.claims.group[rows]]), count[inside])
        months = traced.exposure.cohorts[traced.exposure.cohort[groups & (traced.all_modes > 0)]]
        return Cause(
            groups,
            mode,
            candidate.attribute,
            self.bands.get((candidate.attribute, candidate.level), range(candidate.level, candidate.level + 1)),
            (int(months.min()), int(months.max())),
            claims,
            float(actual * usual_ratio / max(record.rate_ratio(strata)[0], usual_ratio)),
            usual_ratio,
            candidate.p_value,
            candidate.share,
        )

    def _mode_at_fault(self, candidate: _BestWindow, causes: list[Cause]) -> int:
        """ALL_MODES if the same units stand out even without their worst mode."""
        traced = self.traced
        rows, modelled = traced.without(causes, ALL_MODES)
        worst, mode = candidate.mode, traced.claims.mode[rows]
        if worst == ALL_MODES:
            expected = traced.by_level(candidate.attribute, slice(None), modelled)
            share = divide(expected[candidate.level], expected.sum(axis=0)) * traced.windows.strata(candidate.window)
            group = traced.claims.group[rows]
            beyond = traced.claims.count[rows] * (self._groups_of(candidate)[group] - share[traced.stratum[group]])
            worst = int(np.argmax(np.bincount(mode, beyond)))
        modelled = np.maximum(modelled - traced.without(causes, worst)[1], 0)
        expected, level = traced.by_level(candidate.attribute, slice(None), modelled), np.array([candidate.level])
        rest = traced.records(candidate.attribute, ALL_MODES, rows[mode != worst], expected).take(level)
        survey = self.surveys[candidate.attribute]
        tests = rest.tests(traced.windows, survey.is_young[level], survey.spread)
        return ALL_MODES if tests.p_value[0, candidate.window] < _OTHER_MODES_TOO else worst

    def joined(self, first: _BestWindow, cause: Cause, neighbour: Cause, earlier: list[Cause]) -> Cause | None:
        """The `cause` that `first` gave, with the next band of its number if that has the same fault."""
        attribute, level = self.traced.attributes[neighbour.attribute], neighbour.levels[0]
        bands = range(min(cause.levels.start, level), max(cause.levels.stop, level + 1))
        starts, ends = zip(cause.ship_months, neighbour.ship_months, strict=True)
        overlap = max(starts) <= min(ends)
        if (cause.attribute, cause.mode) != (neighbour.attribute, neighbour.mode) or attribute.values is None:
            return None
        if len(bands) != len(cause.levels) + 1 or not overlap or attribute.blank[cause.groups | neighbour.groups].any():
            return None
        self.bands[first.attribute, first.level] = bands
        self.traced.merge_level(first.attribute, level, first.level)
        joined = self.described(first, earlier)
        return joined and replace(joined, accounts_for=cause.accounts_for)

    def accounting_for(self, candidate: _BestWindow, causes: list[Cause]) -> int | None:
        """The cause, of another attribute, that has most of a dismissed candidate's claims."""
        traced = self.traced
        group = traced.claims.group
        count = (
            traced.claims.count * traced.flagged(candidate.mode)[traced.claims.mode] * self._groups_of(candidate)[group]
        )
        for index, cause in enumerate(causes):
            shared = count @ (cause.groups[group] & traced.flagged(cause.mode)[traced.claims.mode])
            if cause.attribute != candidate.attribute and shared > count.sum() / 2:
                return index
        return None
