"""The scan's causes as tests, and the product's other tests with what each cause accounts for."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.experience import History
from warranty_core.fleet import ALL
from warranty_core.models.fit import Fit
from warranty_core.monitoring.alerts import history_tests
from warranty_core.monitoring.comparisons import SMALLEST_RATIO, Affected, Comparison, Excess
from warranty_core.monitoring.scan import ALL_MODES, Cause, find_causes
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.finding_words import cause_message, segment_name
from warranty_core.projection.by_segment import PastExposure

_MUCH_LESS = 0.8
"""A cause must take a fifth or more off a finding to account for it. Chance did the rest, if little is left."""
_STANDS_ALONE = 0.05
"""What a cause leaves of a finding is still news if its p-value, times the number of tests, is below this."""


def segment_tests(
    basis: ForecastBasis, to_come: ClaimsToCome, others: list[Comparison]
) -> tuple[list[Comparison], list[Comparison]]:
    """The scan's tests, which together weigh as much as the `others`; and those, with their `explained_by`."""
    fit, history = basis.fit, basis.history
    if fit.segments is None or not len(fit.segments.claims):
        return [], others
    exposure = PastExposure.of(fit, np.array([-max(fit.fleet.elapsed.max(), 0) - basis.clock.month, 0.0]))
    causes = find_causes(exposure, history.months.first + history.actual.shape[-1] - 1)
    weight, tests = max(len(others), 1), []
    for cause in causes:
        tests.append(_test_of(cause, fit, exposure, to_come, weight))
        history = _without_excess(history, cause, exposure.cohorts)
        left = {(test.kind, test.subject): test for test in history_tests(history)}
        others = [
            replace(test, explained_by=str(tests[-1].subject))
            if not test.explained_by and _is_explained(test, left.get((test.kind, test.subject)), weight)
            else test
            for test in others
        ]
    if (rest := weight - sum(test.weight for test in tests)) > 0:  # the millions that found nothing
        tests.append(Comparison("segment", "", 0.0, 0.0, 1.0, weight=rest))
    return tests, others


def _test_of(cause: Cause, fit: Fit, exposure: PastExposure, to_come: ClaimsToCome, weight: float) -> Comparison:
    segments = exposure.segments
    attribute, groups = segments.attributes[cause.attribute], segments.groups
    shipped = groups.count * fit.fleet.is_unit[groups.cell]
    share = divide(np.bincount(exposure.cohort, shipped * cause.groups), np.bincount(exposure.cohort, shipped))
    # The excess grows as the life model's claims do, mode by mode.
    ahead = to_come.by_life_model @ _at(to_come.cohorts, exposure.cohorts[: len(share)], share)
    so_far = cause.claims.sum(axis=1) * (1 - cause.expected / cause.actual)
    later = so_far * divide(ahead, cause.modelled)
    excess = Excess(so_far.sum(), later.sum(), so_far @ to_come.prices, later @ to_come.prices)
    mode = ALL if cause.mode == ALL_MODES else fit.fleet.modes[cause.mode]
    affected = Affected(mode, attribute.name, attribute.levels[cause.level], cause.ship_months, shipped @ cause.groups)
    return Comparison(
        "segment",
        segment_name(segments, cause.attribute, cause.level),
        cause.actual,
        cause.expected,
        cause.p_value,
        cause_message(cause, segments, affected, excess, fit.cover_ends),
        excess,
        affected,
        weight * cause.share,
    )


def _at(wanted: Ints, cohorts: Ints, values: Floats) -> Floats:
    """The values, whose last axis is `cohorts`, at the ship months wanted; 0 at those that they lack."""
    return values[..., np.searchsorted(cohorts, wanted).clip(max=len(cohorts) - 1)] * np.isin(wanted, cohorts)


def _without_excess(history: History, cause: Cause, cohorts: Ints) -> History:
    """Each mode and ship month loses its part of the excess, evenly from all its claims."""
    excess = _at(history.cohorts, cohorts, cause.claims) * (1 - cause.expected / cause.actual)
    kept = np.maximum(1 - divide(excess, history.counts.actual.sum(axis=2)), 0)
    return replace(history, counts=replace(history.counts, actual=history.counts.actual * kept[..., None]))


def _is_explained(test: Comparison, left: Comparison | None, tests: int) -> bool:
    """Whether what is `left` of a finding is much less, and no news by itself."""
    if left is None:
        return False
    remains = (left.actual - left.expected) * np.sign(test.actual - test.expected)
    matters = max(left.actual, left.expected) >= SMALLEST_RATIO * min(left.actual, left.expected)
    stands_alone = remains > 0 and matters and left.p_value * tests < _STANDS_ALONE
    return bool(remains < _MUCH_LESS * abs(test.actual - test.expected) and not stands_alone)
