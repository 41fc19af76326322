"""Tests of whether claims have suddenly come to cost more, or less."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints
from warranty_core.fleet import ALL
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.monitoring.comparisons import Affected, Comparison, Excess

_WINDOWS = (1, 2, 3)
"""The latest months that are tested together. A change stays news for a quarter."""
_MONTHS_BEFORE = 12
"""The yardstick is a whole year, so that it holds every season."""
_FEWEST_RECENT, _FEWEST_BEFORE = 3, 8
"""Fewer recent claims cannot be told from odd ones, and fewer earlier ones do not show what is usual."""
_CLIPPED_AT = 3.0
"""In standard deviations of the earlier log costs, so that no one claim decides a test."""
_LEAST_DEVIATION = 0.05
"""Of log cost, for prices that have never varied."""


class _Change(NamedTuple):
    p_value: float
    months: int
    log_ratio: float


def cost_tests(by_mode: Mapping[str, ClaimCosts], this_month: int, to_come: Mapping[str, float]) -> list[Comparison]:
    """A test for each mode, and one of all together. `to_come` are each mode's claims in the reserve."""
    if not by_mode:
        return []
    claims, mode = ClaimCosts.joined(list(by_mode.values()))
    months_ago = this_month - claims.months
    subjects = {name: mode == index for index, name in enumerate(by_mode)}
    if len(subjects) > 1:
        subjects[ALL] = np.ones(len(mode), dtype=bool)
    tests = []
    for name, rows in subjects.items():
        rows = rows & (claims.values > 0)
        by_window = [_change(np.log(claims.values[rows]), mode[rows], months_ago[rows], months) for months in _WINDOWS]
        if not (changes := [change for change in by_window if change]):
            continue
        # Among windows that are all beyond doubt, the one that holds no earlier claims shows the whole change.
        change = min(changes, key=lambda change: (max(change.p_value, 1e-6), -abs(change.log_ratio)))
        before = rows & (months_ago >= change.months) & (months_ago < change.months + _MONTHS_BEFORE)
        usual = float(np.average(claims.values[before], weights=claims.weights[before]))
        now, recent = usual * float(np.exp(change.log_ratio)), claims.weights[rows & (months_ago < change.months)].sum()
        remaining = sum(to_come.values()) if name == ALL else to_come.get(name, 0.0)
        tests.append(
            Comparison(
                "cost",
                name,
                now,
                usual,
                min(min(change.p_value for change in changes) * len(changes), 1.0),
                _message(name, change.months, recent, now, usual),
                Excess(cost_so_far=recent * (now - usual), cost_to_come=remaining * (now - usual)),
                Affected(failure_mode=name),
            )
        )
    return _one_for_a_cause(tests) if len(by_mode) > 1 else tests


def _change(logs: Floats, mode: Ints, months_ago: Ints, months: int) -> _Change | None:
    """A t-test of the mean log cost of the latest months against that of the year before, each mode against itself.

    The variance of a mean over k months of n claims is σ² / n + ω² / k, where ω² is what the earlier months' means vary
    beyond their claims' noise. That holds the trend as well, so steady inflation is no news.
    """
    recent, before = months_ago < months, (months_ago >= months) & (months_ago < months + _MONTHS_BEFORE)
    seen = np.bincount(mode[before], minlength=mode.max(initial=0) + 1)
    recent, before = (rows & (seen[mode] >= _FEWEST_BEFORE) for rows in (recent, before))
    if recent.sum() < _FEWEST_RECENT:
        return None
    logs = logs - (np.bincount(mode[before], logs[before], len(seen)) / np.maximum(seen, 1))[mode]
    deviation = max(logs[before].std(ddof=1), _LEAST_DEVIATION)
    clipped = np.clip(logs, -_CLIPPED_AT * deviation, _CLIPPED_AT * deviation)
    month, counts = np.unique(months_ago[before], return_inverse=True, return_counts=True)[1:]
    means = np.bincount(month, clipped[before]) / counts
    excess = counts @ (means - clipped[before].mean()) ** 2 - (len(counts) - 1) * deviation**2
    between_months = max(excess, 0) / before.sum()
    of_claims = deviation**2 * (1 / recent.sum() + 1 / before.sum())
    of_months = between_months * (1 + 1 / len(counts))  # the latest months may all have moved together
    variance = of_claims + of_months
    freedom = variance**2 / (of_claims**2 / (before.sum() - 1) + of_months**2 / max(len(counts) - 1, 1))
    score = (clipped[recent].mean() - clipped[before].mean()) / np.sqrt(variance)
    middle = np.median(logs[recent])
    log_ratio = middle + np.clip(logs[recent] - middle, -_CLIPPED_AT * deviation, _CLIPPED_AT * deviation).mean()
    return _Change(float(2 * special.stdtr(freedom, -abs(score))), months, float(log_ratio - clipped[before].mean()))


def _one_for_a_cause(tests: list[Comparison]) -> list[Comparison]:
    """Either all modes moved or some did, whichever is clearer. The other tests are counted, but cannot pass."""
    together = [test for test in tests if test.subject == ALL]
    apart = [test for test in tests if test.subject != ALL]
    if not together or not apart:
        return tests
    clearest = min(apart, key=lambda test: test.p_value)
    ratios = np.log([test.actual / test.expected for test in apart])
    alike = (ratios / np.log(clearest.actual / clearest.expected + 1e-12) > 0.5).all()
    general = len(apart) > 1 and (alike or together[0].p_value < clearest.p_value)
    return [test if (test.subject == ALL) == general else replace(test, p_value=1.0) for test in tests]


def _message(mode: str, months: int, claims: float, now: float, usual: float) -> str:
    of_mode, span = "" if mode == ALL else f" of mode {mode}", "month" if months == 1 else f"{months} months"
    return (
        f"The {claims:,.0f} claims{of_mode} of the last {span} point to a cost of {now:,.2f} each, against "
        f"{usual:,.2f} in the year before. Check prices, labour rates, the currency, and that the newest claims' "
        "costs are whole."
    )
