"""Switches off each source of the forecast's uncertainty in turn, and shows which coverage test notices.

The tests are those of tests/warranty_core/prediction/test_coverage.py. Exits with 1 if a test fails as it is, or if
none notices a broken source.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.tables import print_table
from tests.warranty_core.prediction import test_coverage as tests
from warranty_core.cover.waits.delay import ReportingDelay
from warranty_core.cover.waits.lag import SalesLag
from warranty_core.experience import movement, series
from warranty_core.experience.future import FutureEffects
from warranty_core.life.models import lifetime, selection
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import leading
from warranty_core.prediction.costs import UnitCosts


def altered(owner: object, name: str, change: Callable[..., Any]) -> AbstractContextManager[Any]:
    """Has a function give `change(its result, its arguments…)`. It still runs, so it uses the same random numbers."""
    original = getattr(owner, name)
    return patch.object(owner, name, lambda *arguments: change(original(*arguments), *arguments))


def at_their_mean(draws: np.ndarray) -> np.ndarray:
    return np.repeat(draws.mean(axis=0, keepdims=True), len(draws), axis=0)


def as_expected(drawn: np.ndarray, effects: FutureEffects, *_: object) -> np.ndarray:
    return np.broadcast_to(effects.expected[:, None], drawn.shape)


def only_the_leader(trials: list[Trial], *_: object) -> list[Trial]:
    return [trial.noting(weight=float(trial is leading(trials))) for trial in trials]


class Breakage(NamedTuple):
    source: str
    patched: AbstractContextManager[Any]
    meant_for: Callable[[np.random.Generator], tests.FleetOutcome]
    """The kind of fleet in which this source outweighs the others."""


BREAKAGES = (
    Breakage(
        "parameters",
        altered(lifetime, "bootstrap", lambda refits, *_: refits._replace(theta=at_their_mean(refits.theta))),
        tests.few_failures_so_far,
    ),
    Breakage("distribution", altered(selection, "weigh", only_the_leader), tests.families_that_agree_so_far),
    Breakage("calendar", altered(FutureEffects, "draw", as_expected), tests.wandering_rate),
    Breakage(
        "calendar's future steps",
        patch.object(movement, "_MONTHS_OF_WANDERING", 1e-3),
        tests.steps_still_to_come,
    ),
    Breakage(
        "ship month",
        altered(series, "_directions", lambda directions, *_: directions * (np.arange(directions.shape[1]) == 0)),
        tests.untried_ship_month,
    ),
    Breakage("lag", altered(SalesLag, "draw", lambda drawn, *_: np.zeros_like(drawn)), tests.few_quick_sales),
    Breakage("delay", altered(ReportingDelay, "draw", lambda drawn, *_: np.zeros_like(drawn)), tests.few_known_delays),
    Breakage(
        "mean cost",
        altered(UnitCosts, "draw_errors", lambda drawn, *_: np.ones_like(drawn)),
        tests.few_costed_claims,
    ),
    Breakage(
        "each return's cost",
        altered(UnitCosts, "draw_totals", lambda _, costs, rng, returns, price, error: returns * price * error),
        tests.very_uneven_costs,
    ),
)


def rows(only: str, every_test: bool, multiple: int, problems: list[str]) -> Iterator[list[object]]:
    def outcomes_of(kind: Callable[..., tests.FleetOutcome]) -> np.ndarray:
        return tests.outcomes_of(kind, tests.FLEETS[kind] * multiple)

    def coverage(outcomes: np.ndarray) -> str:
        return ", ".join(f"{share:.0%}" for share in outcomes.mean(axis=0))

    intact_outcomes_of = cache(outcomes_of)
    for breakage in (breakage for breakage in BREAKAGES if only in breakage.source):
        noticed = False
        for kind in tests.FLEETS if every_test else [breakage.meant_for]:
            intact = intact_outcomes_of(kind)
            with breakage.patched:
                broken = outcomes_of(kind)
            notices = bool(tests.faults(broken)) and not tests.faults(intact)
            noticed |= notices
            if kind is breakage.meant_for:
                problems += [f"{kind.__name__}, intact: {fault}" for fault in tests.faults(intact)]
            if notices or kind is breakage.meant_for:
                verdict = "yes" if notices else "no"
                yield [breakage.source, f"`{kind.__name__}`", len(intact), coverage(intact), coverage(broken), verdict]
        if not noticed:
            problems.append(f"No test notices that this source is off: {breakage.source}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="break the sources whose name contains this")
    parser.add_argument("--every-test", action="store_true", help="not just the one meant for each source")
    parser.add_argument("--multiple", type=int, default=1, help="of the number of fleets that the tests simulate")
    given = parser.parse_args()
    problems: list[str] = []
    print_table(
        ["source off", "test", "fleets", "90% and 50% intervals held", "with the source off", "noticed"],
        rows(given.only, given.every_test, given.multiple, problems),
    )
    sys.exit("\n".join(problems) or None)
