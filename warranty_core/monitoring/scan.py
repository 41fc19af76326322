"""The early-warning scan: every mode, at every level of every attribute, in every run of recent ship months.

One fault stands out in hundreds of those tests. So each level keeps its best window, and the levels are then taken in
turn, the clearest first. Each is tested again without the units of the causes before it, and with the standing effects
of the other attributes allowed for. What is left is a test per cause. `build_windows` has the test itself.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.monitoring.build_windows import BuildWindows, LevelRecords
from warranty_core.monitoring.comparisons import SMALLEST_RATIO
from warranty_core.projection.by_segment import PastExposure

ALL_MODES = -1

_RECENT_COHORTS = 36
"""The ship months that windows are made of. Wear-out from a bad part can take years to show."""
_OLDER_BLOCKS = 5
"""Before those, a stratum per twelve ship months, of which the oldest takes all the rest."""
_YOUNG_MONTHS = 18
"""A level that has always been worse is news for this long after its first units. Then it is left to `effects`."""
_ALL_MODES_SHARE = 0.25
"""Of the weight, for all modes together. Most faults are of one part."""
_SLACK = 5.0
"""A binomial tail is at least exp(−evidence − this), for all counts that could be reported."""
_MOST_CANDIDATES, _MOST_CAUSES = 100, 20
"""They bound the time taken. Nobody follows up more causes than this in one product."""
_LEVELS_FOR_SPREAD, _CLAIMS_FOR_SPREAD = 12, 5
"""How much levels commonly differ is estimated from this many, each large enough for a near-normal residual."""
_STANDING_EFFECT = 3.0
"""In standard errors: another attribute's level is allowed for if it is this far out, away from the suspect units."""
_OWN_PART = 1 / 3
"""At least this part of a log rate ratio must be the level's own rise, and not a fall of the others."""
_OTHER_MODES_TOO = 1e-3
"""A cause is of all modes, and not just of its leading one, if the rest alone have a p-value below this."""
_MEDIAN_OF_CHI_SQUARE = float(special.chdtri(1, 0.5))


@dataclass(frozen=True)
class Cause:
    attribute: int
    levels: range
    """One level, or neighbouring bands of a number."""
    mode: int
    """An index, or ALL_MODES."""
    groups: Flags
    """The groups of units at that level that shipped in the window."""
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


class _Candidate(NamedTuple):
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
    scan, causes, confirmed = _Scan(exposure, freeze_month), list[Cause](), list[_Candidate]()
    if not (len(scan.claims) and scan.windows.recent):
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


def _repeats(cause: Cause, candidate: _Candidate) -> bool:
    return candidate.level in cause.levels and cause.mode in (candidate.mode, ALL_MODES)


@dataclass
class _Scan:
    exposure: PastExposure
    freeze_month: int
    is_young: dict[int, Flags] = field(default_factory=dict)
    spread: dict[int, float] = field(default_factory=dict)
    level_share: dict[int, float] = field(default_factory=dict)
    """These three are by attribute, and `candidates` fills them."""
    bands: dict[tuple[int, int], range] = field(default_factory=dict)
    """By attribute and level, for a level that has taken in its neighbours."""

    def __post_init__(self) -> None:
        segments, exposure = self.exposure.segments, self.exposure
        self.attributes, self.groups = list(segments.attributes), segments.groups
        self.claims = segments.claims.take(segments.claims.traced & segments.groups.traced[segments.claims.group])
        self.per_unit = exposure.per_unit[..., 0].astype(float)
        self.all_modes = self._modelled(np.ones(len(self.per_unit)))

        exposed = np.flatnonzero(np.bincount(exposure.cohort, self.all_modes, len(exposure.cohorts)))
        self.recent = exposed[-_RECENT_COHORTS:]
        place = np.searchsorted(exposed, np.arange(len(exposure.cohorts))).clip(max=len(exposed) - 1)
        place = place - (len(exposed) - len(self.recent))
        stratum = np.where(place >= 0, place, np.maximum(place // 12, -_OLDER_BLOCKS))
        self.windows = BuildWindows(-stratum.min(initial=0), len(self.recent))
        self.strata = self.windows.older + self.windows.recent
        self.of_cohort = stratum + self.windows.older
        self.stratum = self.of_cohort[exposure.cohort]

    def _modelled(self, modes: Floats) -> Floats:
        """By group: the life model's claims of the modes that are flagged, where they can be traced."""
        of_cell = self.exposure.windows @ (modes @ self.per_unit)
        return self.groups.count * self.groups.traced * of_cell[self.groups.cell]

    def _flagged(self, mode: int) -> Flags:
        return (np.arange(len(self.per_unit)) == mode) | (mode == ALL_MODES)

    @cached_property
    def _claims_of_unit(self) -> tuple[Floats, Floats]:
        """For each claim, how many its unit has had: of its mode, and of all. One that names no unit is its own."""
        claims = self.claims
        named = claims.unit >= 0
        of_mode, of_all = (
            np.where(named, np.bincount(key, claims.count)[key], 1)
            for key in (combine(claims.unit, claims.mode), combine(claims.unit))
        )
        return of_mode, of_all

    def _by_level(self, attribute: int, groups: Ints | slice, amounts: Floats) -> Floats:
        """Levels × strata."""
        levels = self.attributes[attribute]
        cell = levels.level[groups] * self.strata + self.stratum[groups]
        return np.bincount(cell, amounts, len(levels.levels) * self.strata).reshape(-1, self.strata)

    def _records(self, attribute: int, mode: int, rows: Ints, expected: Floats) -> LevelRecords:
        """Of these rows of the claims, against what is `expected` by level and stratum."""
        group, count = self.claims.group[rows], self.claims.count[rows]
        squares = count * self._claims_of_unit[mode == ALL_MODES][rows]
        claims, squares = (self._by_level(attribute, group, values) for values in (count, squares))
        return LevelRecords.of(claims, squares, expected)

    def _mode_share(self, mode: int) -> float:
        """Half of the modes' weight is shared evenly, and half by their claims. The tests take those as given."""
        if len(self._rows_by_mode) == 1 or mode == ALL_MODES:
            return 1.0 if len(self._rows_by_mode) == 1 else _ALL_MODES_SHARE
        by_claims = self.claims.count[self._rows_by_mode[mode]].sum() / self.claims.count.sum()
        return (1 - _ALL_MODES_SHARE) * (1 / len(self._rows_by_mode) + by_claims) / 2

    @cached_property
    def _rows_by_mode(self) -> dict[int, Ints]:
        order = np.argsort(self.claims.mode, kind="stable")
        modes, starts = np.unique(self.claims.mode[order], return_index=True)
        return dict(zip(modes.tolist(), np.split(order, starts[1:]), strict=True))

    def candidates(self) -> list[_Candidate]:
        """The best window of each mode and level, where its p-value is below its share."""
        found, every_row = [], np.arange(len(self.claims))
        series = self._rows_by_mode | ({ALL_MODES: every_row} if len(self._rows_by_mode) > 1 else {})
        for index, attribute in enumerate(self.attributes):
            levels = len(attribute.levels)
            into_strata = summing_matrix(
                (np.arange(levels)[:, None] * self.strata + self.of_cohort).ravel(), size=levels * self.strata
            )
            by_mode = (into_strata @ self.exposure.by_level(attribute) @ self.per_unit.T).T.reshape(
                -1, levels, self.strata
            )
            of_all = by_mode.sum(axis=0)
            self._survey(index, of_all, self._records(index, ALL_MODES, every_row, of_all))
            for mode, rows in series.items():
                records = self._records(index, mode, rows, of_all if mode == ALL_MODES else by_mode[mode])
                most_share = self.level_share[index] * self._mode_share(mode) * self.windows.weights.max()
                possible = records.reaching(-np.log(most_share) - _SLACK, self.windows)
                found += self._best_windows(index, mode, records, possible)
        return found

    def _survey(self, attribute: int, expected: Floats, records: LevelRecords) -> None:
        """Each attribute has the same weight, so that 500 dealers take nothing from four suppliers."""
        in_use = expected[:, self.windows.older :].any(axis=1).sum()
        self.level_share[attribute] = 1 / len(self.attributes) / max(in_use, 1)
        lately = self.exposure.cohorts[self.recent] > self.freeze_month - _YOUNG_MONTHS
        self.is_young[attribute] = expected[:, : self.strata - lately.sum()].sum(axis=1) == 0

        # With the spread v, 2(√x − √m) has the variance 1 + v m. Medians are not moved by the few levels at fault.
        actual, due = records.claims.sum(axis=1), (records.totals * records.share).sum(axis=1)
        large, self.spread[attribute] = due >= _CLAIMS_FOR_SPREAD, 0.0
        if large.sum() >= _LEVELS_FOR_SPREAD:
            variance = np.median(4 * (np.sqrt(actual) - np.sqrt(due))[large] ** 2) / _MEDIAN_OF_CHI_SQUARE
            self.spread[attribute] = max(float((variance - 1) / np.median(due[large])), 0.0)

    def _best_windows(self, attribute: int, mode: int, records: LevelRecords, levels: Ints) -> list[_Candidate]:
        if not len(levels):
            return []
        tests = records.take(levels).tests(self.windows, self.is_young[attribute][levels], self.spread[attribute])
        weights = self.level_share[attribute] * self.windows.weights
        shares = weights * self._mode_share(mode)
        scores = np.where(tests.p_value < shares, tests.evidence + np.log(weights), -np.inf)
        return [
            _Candidate(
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

    def _groups_of(self, candidate: _Candidate) -> Flags:
        at_level = self.attributes[candidate.attribute].level == candidate.level
        return at_level & self.windows.strata(candidate.window)[self.stratum]

    def _without(self, causes: list[Cause], mode: int) -> tuple[Ints, Floats]:
        """The rows of a mode's claims, and its modelled claims by group, but for those that the causes account for."""
        left = self._flagged(mode)[self.claims.mode]
        for cause in causes:
            left &= ~(cause.groups[self.claims.group] & self._flagged(cause.mode)[self.claims.mode])
        modelled = self.all_modes.copy() if mode == ALL_MODES else self._modelled(self._flagged(mode))
        for taken in {cause.mode for cause in causes} - {ALL_MODES}:
            if mode in (taken, ALL_MODES):
                groups = np.any([cause.groups for cause in causes if cause.mode == taken], axis=0)
                modelled = np.maximum(modelled - groups * self._modelled(self._flagged(taken)), 0)
        for cause in causes:
            modelled[cause.groups & (cause.mode == ALL_MODES)] = 0
        return np.flatnonzero(left), modelled

    def confirmed(self, screened: _Candidate, causes: list[Cause]) -> _Candidate | None:
        """None if the causes or the other attributes account for it. Its p-value is never less than it was."""
        rows, modelled = self._without(causes, screened.mode)

        def retested(modelled: Floats) -> list[_Candidate]:
            expected = self._by_level(screened.attribute, slice(None), modelled)
            records = self._records(screened.attribute, screened.mode, rows, expected)
            return self._best_windows(screened.attribute, screened.mode, records, np.array([screened.level]))

        if not (found := retested(modelled) and retested(self._with_standing_effects(screened, rows, modelled))):
            return None
        weighted = max(candidate.p_value / candidate.share for candidate in (screened, found[0]))
        return found[0]._replace(p_value=weighted * found[0].share)

    def _with_standing_effects(self, candidate: _Candidate, rows: Ints, modelled: Floats) -> Floats:
        """Times the evident effects of the other attributes, as the units that are not suspect show them."""
        elsewhere, group = ~self._groups_of(candidate), self.claims.group[rows]
        count = self.claims.count[rows] * elsewhere[group]
        totals = np.bincount(self.stratum[group], count, self.strata)
        for index, attribute in enumerate(self.attributes):
            if index != candidate.attribute:
                expected = self._by_level(index, slice(None), modelled * elsewhere)
                due = expected @ divide(totals, expected.sum(axis=0))
                actual = np.bincount(attribute.level[group], count, len(due))
                evident = 2 * np.abs(np.sqrt(actual) - np.sqrt(due)) > _STANDING_EFFECT
                modelled = modelled * np.where(evident, (actual + 1) / (due + 1), 1)[attribute.level]
        return modelled

    def described(self, candidate: _Candidate, causes: list[Cause]) -> Cause | None:
        """None if the level has only failed to share in the others' improvement."""
        groups, strata = self._groups_of(candidate), self.windows.strata(candidate.window)
        mode = self._mode_at_fault(candidate, causes)
        rows, modelled = self._without(causes, mode)
        group, count = self.claims.group[rows], self.claims.count[rows]
        inside, actual = groups[group], count @ groups[group]
        expected = self._by_level(candidate.attribute, slice(None), modelled)
        record = self._records(candidate.attribute, mode, rows, expected).take(np.array([candidate.level]))
        other_months = ~strata[self.stratum]
        yardstick = other_months if modelled @ other_months > modelled @ groups else ~groups
        rise = divide(actual * (modelled @ yardstick), (count @ yardstick[group]) * (modelled @ groups), np.inf)
        if rise < max(SMALLEST_RATIO, record.rate_ratio(strata)[0] ** _OWN_PART) or not actual:
            return None

        usual_ratio = max(float(record.rate_ratio(~strata)[0]), 1.0) if candidate.against_itself else 1.0
        claims, rows = np.zeros((len(self.per_unit), len(self.exposure.cohorts))), rows[inside]
        np.add.at(claims, (self.claims.mode[rows], self.exposure.cohort[self.claims.group[rows]]), count[inside])
        months = self.exposure.cohorts[self.exposure.cohort[groups & (self.all_modes > 0)]]
        return Cause(
            candidate.attribute,
            self.bands.get((candidate.attribute, candidate.level), range(candidate.level, candidate.level + 1)),
            mode,
            groups,
            (int(months.min()), int(months.max())),
            claims,
            float(actual * usual_ratio / max(record.rate_ratio(strata)[0], usual_ratio)),
            usual_ratio,
            candidate.p_value,
            candidate.share,
        )

    def _mode_at_fault(self, candidate: _Candidate, causes: list[Cause]) -> int:
        """ALL_MODES if the same units stand out even without their worst mode."""
        rows, modelled = self._without(causes, ALL_MODES)
        worst, mode = candidate.mode, self.claims.mode[rows]
        if worst == ALL_MODES:
            expected = self._by_level(candidate.attribute, slice(None), modelled)
            share = divide(expected[candidate.level], expected.sum(axis=0)) * self.windows.strata(candidate.window)
            group = self.claims.group[rows]
            beyond = self.claims.count[rows] * (self._groups_of(candidate)[group] - share[self.stratum[group]])
            worst = int(np.argmax(np.bincount(mode, beyond)))
        modelled = np.maximum(modelled - self._without(causes, worst)[1], 0)
        expected, level = self._by_level(candidate.attribute, slice(None), modelled), np.array([candidate.level])
        rest = self._records(candidate.attribute, ALL_MODES, rows[mode != worst], expected).take(level)
        tests = rest.tests(self.windows, self.is_young[candidate.attribute][level], self.spread[candidate.attribute])
        return ALL_MODES if tests.p_value[0, candidate.window] < _OTHER_MODES_TOO else worst

    def joined(self, first: _Candidate, cause: Cause, neighbour: Cause, earlier: list[Cause]) -> Cause | None:
        """The `cause` that `first` gave, with the next band of its number if that has the same fault."""
        attribute, (level,) = self.attributes[neighbour.attribute], neighbour.levels[:1]
        bands = range(min(cause.levels.start, level), max(cause.levels.stop, level + 1))
        overlap = max(cause.ship_months[0], neighbour.ship_months[0]) <= min(
            cause.ship_months[1], neighbour.ship_months[1]
        )
        if (cause.attribute, cause.mode) != (neighbour.attribute, neighbour.mode) or attribute.values is None:
            return None
        if len(bands) != len(cause.levels) + 1 or not overlap or attribute.blank[cause.groups | neighbour.groups].any():
            return None
        self.bands[first.attribute, first.level] = bands
        self.attributes[first.attribute] = replace(
            attribute, level=np.where(attribute.level == level, first.level, attribute.level)
        )
        joined = self.described(first, earlier)
        return joined and replace(joined, accounts_for=cause.accounts_for)

    def accounting_for(self, candidate: _Candidate, causes: list[Cause]) -> int | None:
        """The cause, of another attribute, that has most of a dismissed candidate's claims."""
        group = self.claims.group
        count = self.claims.count * self._flagged(candidate.mode)[self.claims.mode] * self._groups_of(candidate)[group]
        for index, cause in enumerate(causes):
            shared = count @ (cause.groups[group] & self._flagged(cause.mode)[self.claims.mode])
            if cause.attribute != candidate.attribute and shared > count.sum() / 2:
                return index
        return None
