"""One cause, one alert: a finding is folded into another if taking that one's excess out of the claims ends it."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.experience import History
from warranty_core.monitoring.alerts import mode_tests
from warranty_core.monitoring.comparisons import Comparison

_MUCH_LESS = 0.8
"""A cause must take a fifth or more off a finding to account for it. Chance did the rest, if little is left."""
_STANDS_ALONE = 0.05
"""A finding is news by itself if its p-value, times the number of the product's tests, is below this."""


def without_excess(history: History, excess: Floats) -> History:
    """`excess` is modes × ship months. Each part comes off all the calendar months alike."""
    kept = np.maximum(1 - divide(excess, history.counts.actual.sum(axis=2)), 0)
    return replace(history, counts=replace(history.counts, actual=history.counts.actual * kept[..., None]))


def explained(tests: list[Comparison], retests: list[Comparison], cause: Comparison) -> list[Comparison]:
    """The tests, of which those that are ended in their `retests` now name the cause."""
    left = {(test.kind, test.subject): test for test in retests}
    return [
        replace(test, explained_by=(*test.explained_by, (cause.kind, cause.subject)))
        if (retest := left.get((test.kind, test.subject))) and _is_ended(test, retest, len(tests))
        else test
        for test in tests
    ]


def modes_in_ship_months(tests: list[Comparison], history: History) -> list[Comparison]:
    """A bad ship month of one mode also lifts that mode's recent record."""
    for test in [test for test in tests if test.kind == "ship_month" and _stands_alone(test, len(tests))]:
        cohort, excess = np.searchsorted(history.cohorts, test.subject), np.zeros(history.actual.shape[:2])
        actual, modelled = (
            counts[:, cohort].sum(axis=1) for counts in (history.counts.actual, history.counts.expected)
        )
        beyond = np.maximum(actual - modelled * divide(actual.sum(), modelled.sum()) * test.expected / test.actual, 0)
        excess[:, cohort] = beyond
        history = without_excess(history, excess)
        tests = explained(tests, mode_tests(history), test)
    return tests


def _stands_alone(test: Comparison, tests: int) -> bool:
    return test.matters and test.p_value * tests < _STANDS_ALONE


def _is_ended(test: Comparison, retest: Comparison, tests: int) -> bool:
    remains = (retest.actual - retest.expected) * np.sign(test.actual - test.expected)
    is_less = remains < _MUCH_LESS * abs(test.actual - test.expected)
    return bool(is_less and not (remains > 0 and _stands_alone(retest, tests)))
