"""How far a small lab test's estimates stray, found by simulating that same test.

With ten units, large-sample errors and the bootstrap are both too narrow. These are exact under Type II censoring.
"""

import numpy as np
import scipy

from warranty_core.arrays import Floats
from warranty_core.fleet.binning import combine
from warranty_core.life.models.frailty.lab import LEVEL, LOG_SHAPE, LabModel
from warranty_core.life.models.frailty.simulated_tests import ALL_FAILED, Batch, SimulatedFits, simulate_tests

MOST_SIMULATED_FAILURES = 300
"""Above this many, large-sample errors will do, and simulating is slow."""

_END_STEP = 0.1
"""Of log cumulative hazard. Units that were stopped within about 10% of the same hazard are simulated as one batch."""
_NEVER_STOPPED = 40.0
"""The end of a level at which every unit failed: so far past `ALL_FAILED` that it stays there when ends are moved."""
_SAME_TIME = 1e-9
"""Relative. Two times that differ by less were written as the same number."""


def censoring_of(lab: LabModel) -> str:
    return "Type II" if _stopped_at_failures(lab) else "Type I"


def lab_errors(lab: LabModel, theta: Floats, runs: int, rng: np.random.Generator) -> SimulatedFits:
    return simulate_tests(_stopped_at_failures(lab) or _stopped_at_times(lab, theta), runs, rng)


def pivotal_draws(lab: LabModel, theta: Floats, runs: int, rng: np.random.Generator) -> Floats:
    """For each simulated error, the true parameters under which it would have led to the estimate `theta`."""
    intercept, slope, sigma = lab_errors(lab, theta, runs, rng)
    level, log_shape = sigma * theta[LEVEL] + intercept, theta[LOG_SHAPE] + np.log(sigma)
    stress_slope = sigma * theta[-1] + slope
    return np.column_stack([level, log_shape, stress_slope][: lab.size])


def _stopped_at_failures(lab: LabModel) -> list[Batch]:
    """Empty unless every survivor was stopped at the last failure of its stress."""
    batches = []
    for x in np.unique(lab.x):
        rows = lab.rows.take(lab.x == x)
        failure_times, stop_times = rows.age[rows.failed], rows.age[~rows.failed]
        if not len(failure_times) or not np.allclose(stop_times, failure_times.max(), rtol=_SAME_TIME, atol=0):
            return []
        batches.append(Batch(round(rows.count.sum()), x, failures=round(rows.failures()[0])))
    return batches


def _stopped_at_times(lab: LabModel, theta: Floats) -> list[Batch]:
    """Units that failed would have run to the end of the test at their stress.

    All ends are then moved alike, until as many failures are expected as were seen, as Algorithm 1 asks. An end is a
    log cumulative hazard.
    """
    rows, ends = lab.rows, lab.log_hazards(theta)
    _, level_of_row = np.unique(lab.x, return_inverse=True)
    for level in range(level_of_row.max() + 1):
        at_level = level_of_row == level
        has_survivors = (at_level & ~rows.failed).any()
        ends[at_level & rows.failed] = ends[at_level].max() if has_survivors else _NEVER_STOPPED
    batch_of_row = combine(level_of_row, np.round(ends / _END_STEP))
    units = np.bincount(batch_of_row, rows.count)
    batch_ends = np.bincount(batch_of_row, ends * rows.count) / units
    batch_x = np.empty(len(units))
    batch_x[batch_of_row] = lab.x

    def excess_failures(shift: float) -> float:
        failing = -np.expm1(-np.exp(np.minimum(batch_ends + shift, ALL_FAILED)))
        return float(units @ failing - lab.test.failures)

    none_fail, all_fail = -100, ALL_FAILED - batch_ends.min()
    shift = scipy.optimize.brentq(excess_failures, none_fail, all_fail)
    return [Batch(round(count), x, end + shift) for count, x, end in zip(units, batch_x, batch_ends, strict=True)]
