"""Step 4: whether lab and field have one shape, by likelihood ratio and by the paper's pivotal test (Algorithm 1)."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from warranty_core.arrays import Floats
from warranty_core.binning import combine
from warranty_core.models.frailty.comparison import Pair, Peak, ratio_test
from warranty_core.models.frailty.families import Constant, Family, Gamma
from warranty_core.models.frailty.lab import LabModel
from warranty_core.models.frailty.simulated_tests import Batch, simulate_tests

_MOST_SIMULATED_FAILURES = 300
_END_STEP = 0.1  # of log cumulative hazard; units that were stopped about as early are simulated together


class Shapes(NamedTuple):
    lab: float
    field: float
    likelihood_ratio: tuple[float, float]
    """The statistic and its p-value."""
    pivotal: float
    """The p-value of lab over field: twice the smaller tail."""
    censoring: str
    """How the lab test was taken to have ended."""


def compare_shapes(pair: Pair, family: type[Family], rng: np.random.Generator, runs: int = 5000) -> Shapes | None:
    """The field's shape is that of `family`, or of a simpler one if it must be. None if either shape has no estimate.

    The lab test is simulated. The field's many failures make its log shape normal, as they do a very large test's.
    """
    families = (Constant,) if pair.field.too_few_for_a_spread else (family, Gamma, Constant)
    family = next((own for own in families if pair.field.peak(own).estimate), Constant)
    lab, field = pair.lab_peak.estimate, pair.field.peak(family).estimate
    if not lab or not field:
        return None
    together = Peak.of(*pair.joint(family)[1:])
    batches = _stopped_at_failures(pair.lab)
    if pair.lab.test.failures > _MOST_SIMULATED_FAILURES:
        lab_errors = rng.normal(0, lab.covariance[1, 1] ** 0.5, runs)
    else:
        lab_errors = -np.log(simulate_tests(batches or _stopped_at_times(pair.lab, lab.theta), runs, rng).sigma)
    null = lab_errors - rng.normal(0, field.covariance[1, 1] ** 0.5, len(lab_errors))
    seen = lab.theta[1] - field.theta[1]
    tail = (1 + min(np.sum(null <= seen), np.sum(null >= seen))) / (1 + len(null))
    return Shapes(
        float(np.exp(lab.theta[1])),
        float(np.exp(field.theta[1])),
        ratio_test(lab.log_likelihood + field.log_likelihood, together.log_likelihood),
        min(1.0, 2 * float(tail)),
        "Type II" if batches else "Type I",
    )


def _stopped_at_failures(lab: LabModel) -> list[Batch]:
    """Empty unless every survivor was stopped at the last failure of its stress."""
    batches = []
    for x in np.unique(lab.x):
        rows = lab.rows.take(lab.x == x)
        if not rows.failed.any() or not np.allclose(rows.age[~rows.failed], rows.age[rows.failed].max(), 1e-9, 0):
            return []
        batches.append(Batch(round(rows.count.sum()), x, failures=round(rows.failures()[0])))
    return batches


def _stopped_at_times(lab: LabModel, theta: Floats) -> list[Batch]:
    """Units that failed would have run to the end of the test at their stress.

    All ends are then moved alike, until as many failures are expected as were seen.
    """
    rows, ends = lab.rows, lab.log_hazards(theta)
    level = np.unique(lab.x, return_inverse=True)[1]
    for index in range(level.max() + 1):
        own = level == index
        ends[own & rows.failed] = ends[own].max() if (own & ~rows.failed).any() else 40.0
    batch = combine(level, np.round(ends / _END_STEP))
    units = np.bincount(batch, rows.count)
    x, ends = np.empty(len(units)), np.bincount(batch, ends * rows.count) / units
    x[batch] = lab.x

    def excess(shift: float) -> float:
        return float(units @ -np.expm1(-np.exp(np.minimum(ends + shift, 5))) - lab.test.failures)

    shift = optimize.brentq(excess, -100, 5 - ends.min())
    return [Batch(round(count), own, end + shift) for count, own, end in zip(units, x, ends, strict=True)]
