"""A test of the claims against what was expected, and the choice of the tests that become alerts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.experience.poisson import root_residuals

SMALLEST_RATIO = 1.2
"""On a large fleet, a smaller excess or shortfall can be certain and still not worth anybody's time."""
SIZEABLE_COUNT = 5
"""From this mean on, a count's residual is near normal."""
_COUNTS_FOR_DISPERSION = 12
"""A dispersion is estimated from as many counts as a year has months, or more."""
_RAKING_ROUNDS = 5
"""More would only fit the groups with next to no claims, whose `added` count each round wears away."""


class Excess(NamedTuple):
    """What a finding adds to the claims and their cost. It is negative for a shortfall, and NaN where not known."""

    claims_so_far: float = np.nan
    claims_to_come: float = np.nan
    cost_so_far: float = np.nan
    cost_to_come: float = np.nan


class Affected(NamedTuple):
    """The claims and units that a finding is about, as far as it says."""

    failure_mode: str | None = None
    attribute: str | None = None
    level: str | None = None
    ship_months: tuple[int, int] | None = None
    """The first and the last, as months since January 1970."""
    units: float = np.nan


@dataclass(frozen=True)
class Comparison:
    kind: str
    subject: int | str
    """As it is published; or a month since January 1970, a mode's index, or the ordinal of an earlier freeze."""
    actual: float
    expected: float
    p_value: float
    message: str = ""
    """What was found and what to look at. Without one, the portfolio words it by its kind."""
    excess: Excess = Excess()  # noqa: RUF009 (a named tuple cannot change)
    affected: Affected = Affected()  # noqa: RUF009
    weight: float = 1.0
    """Its share of the run's false discoveries, against that of a plain test."""
    explained_by: tuple[tuple[str, int | str], ...] = ()
    """The kinds and subjects of the product's tests that account for this one. It is folded into any that is raised."""

    @property
    def matters(self) -> bool:
        return max(self.actual, self.expected) >= SMALLEST_RATIO * min(self.actual, self.expected)


def binomial_tail(successes: Floats, failures: Floats, chance: Floats) -> Floats:
    """The chance of at least so many successes: P(X ≥ x) = I_s(x, y + 1), the regularised incomplete beta function."""
    return np.where(successes > 0, special.betainc(np.where(successes > 0, successes, 1), failures + 1, chance), 1.0)


def robust_dispersion(actual: Floats, expected: Floats) -> float | None:
    """The counts' variance over their mean; None if too few are large enough to tell.

    For a Poisson count x with mean m, 2(√x − √m) is near standard normal. So the median of its square, over that of χ²
    with one degree of freedom, estimates the dispersion, and is not moved by a few counts that are out of line.
    """
    large = expected >= SIZEABLE_COUNT
    if large.sum() < _COUNTS_FOR_DISPERSION:
        return None
    residuals = root_residuals(actual, expected)[large]
    return float(np.median(residuals**2) / special.chdtri(1, 0.5))


def raked(
    modelled: Floats, actual: Floats, groupings: Sequence[Ints], usual: Flags | bool = True, added: float = 0.0
) -> Floats:
    """The model's counts, scaled group by group until its `usual` cells sum to the actual ones in every grouping.

    This is iterative proportional fitting of a Poisson log-linear model with the life model as its offset. Both sums
    of each group get the count `added`.
    """
    for groups in list(groupings) * (_RAKING_ROUNDS if len(groupings) > 1 else 1):
        seen, due = (np.bincount(groups.ravel(), (counts * usual).ravel()) for counts in (actual, modelled))
        modelled = modelled * divide(seen + added, due + added)[groups]
    return modelled


def discoveries(tests: Sequence[Comparison], rate: float) -> Flags:
    """The tests to report: those that pass Benjamini and Hochberg's (1995) rule, and differ by enough to matter.

    Each p-value is first divided by its test's weight over the mean weight. With weights w that sum to W, the k-th
    smallest p / w is so held against k × rate / W, and the false-discovery rate is still at most `rate`. Tests that
    cannot pass may therefore be handed in as one, with their summed weight and a p-value of 1.
    """
    from scipy.stats import false_discovery_control  # late: half a second, which the fitting processes are spared

    if not tests:
        return np.zeros(0, dtype=bool)
    # SciPy refuses NaN, and one product's broken test must not end the run.
    p_values = np.nan_to_num([test.p_value for test in tests], nan=1.0)
    weights = np.array([test.weight for test in tests])
    weighted = np.where(p_values < 1, np.minimum(p_values * weights.mean() / weights, 1), 1)
    return (false_discovery_control(weighted) <= rate) & np.array([test.matters for test in tests], dtype=bool)
