"""Runs a Weibull life test many times, and fits every run at once.

Log life is standardized here: location 0 and scale 1 at every stress, so life is a unit exponential and a log time is
a log cumulative hazard. The fits are equivariant, so their errors carry over to any true values.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, slices
from warranty_core.numerics.optimizer import climb

ALL_FAILED = 5.0
"""A log cumulative hazard that leaves a unit a chance of 1e-64 to survive."""

_ELEMENTS_AT_ONCE = 40_000
"""Runs × rows that are fitted together: few enough for the arrays to stay in the processor's cache."""
_LARGEST_LOG_SHAPE = 5.0
"""A fitted shape 150 times off the true one is a search on its way to no maximum."""
_LARGEST_LOG_HAZARD = 200
"""Keeps exp from overflowing when a search strays."""


class Batch(NamedTuple):
    """Units that are tested alike."""

    units: int
    x: float
    """Their stress, on the scale on which log life is linear."""
    log_hazard: float = np.inf
    """Type I censoring: the log cumulative hazard at which they are stopped."""
    failures: int | None = None
    """Type II censoring: they are stopped at this failure instead."""


class SimulatedFits(NamedTuple):
    """Of the runs that had a maximum: log life was fitted as `intercept` + `slope` x + `sigma` × extreme value.

    The true values are 0, 0 and 1.
    """

    intercept: Floats
    slope: Floats
    sigma: Floats


class _Runs(NamedTuple):
    """Each array is runs × rows."""

    log_times: Floats
    failed: Floats
    counts: Floats

    def take(self, runs: Flags | Ints | slice) -> _Runs:
        return _Runs(self.log_times[runs], self.failed[runs], self.counts[runs])


def simulate_tests(batches: Sequence[Batch], runs: int, rng: np.random.Generator) -> SimulatedFits:
    by_batch = [_run(batch, runs, rng) for batch in batches]
    tests = _Runs(*(np.hstack(arrays) for arrays in zip(*by_batch, strict=True)))
    x = np.repeat([batch.x for batch in batches], [batch_runs.log_times.shape[1] for batch_runs in by_batch])
    levels = np.unique(x)
    has_slope = len(levels) > 1
    coefficients = 2 if has_slope else 1
    # A maximum needs a level with failures for each coefficient, and one more failure for the shape.
    levels_failing = sum(tests.failed[:, x == level].any(axis=1) for level in levels)
    tests = tests.take((levels_failing >= coefficients) & (tests.failed.sum(axis=1) > coefficients))
    design = np.vander(x, coefficients, increasing=True)
    fits = [_fit(tests.take(part), design) for part in slices(len(tests.failed), _ELEMENTS_AT_ONCE // len(x))]
    theta = np.vstack([np.empty((0, 1 + coefficients)), *fits])
    sigma = np.exp(-theta[:, 0])
    return SimulatedFits(-theta[:, 1] * sigma, -theta[:, -1] * sigma * has_slope, sigma)


def _run(batch: Batch, runs: int, rng: np.random.Generator) -> _Runs:
    """A row for each failure, then one for the survivors. A run with fewer failures has rows of count 0."""
    if batch.failures is None:
        log_end = min(batch.log_hazard, ALL_FAILED)
        chance_of_failing = -np.expm1(-np.exp(log_end))
        failures = rng.binomial(batch.units, chance_of_failing, runs)
        lives = -np.log1p(rng.random((runs, failures.max())) * -chance_of_failing)
        log_ends = np.full(runs, log_end)
    else:
        # Among n exponential lives, the wait for the next failure is exponential with rate n.
        failures = np.full(runs, batch.failures)
        gaps = rng.standard_exponential((runs, batch.failures)) / (batch.units - np.arange(batch.failures))
        lives = np.cumsum(gaps, axis=1)
        log_ends = np.log(lives[:, -1])
    failed = (np.arange(lives.shape[1]) < failures[:, None]).astype(float)
    return _Runs(
        np.column_stack([np.log(lives), log_ends]),
        np.column_stack([failed, np.zeros(runs)]),
        np.column_stack([failed, batch.units - failures]),
    )


def _fit(tests: _Runs, design: Floats) -> Floats:
    """(log b, coefficients) for the runs that converge.

    With z = b log time + design @ coefficients, the log-likelihood is Σ failed (log b + z) − Σ count exp(z).
    """
    failures = tests.failed.sum(axis=1)

    def objective(theta: Floats, which: Ints) -> tuple[Floats, Floats]:
        log_times, failed, counts = tests.take(which)
        b_log_time = np.exp(theta[:, :1]) * log_times
        z = b_log_time + theta[:, 1:] @ design.T
        expected = counts * np.exp(np.minimum(z, _LARGEST_LOG_HAZARD))
        log_likelihood = failures[which] * theta[:, 0] + np.vecdot(failed, z) - expected.sum(axis=1)
        residual = failed - expected
        return log_likelihood, np.column_stack([failures[which] + np.vecdot(residual, b_log_time), residual @ design])

    maxima = climb(objective, np.zeros((len(failures), 1 + design.shape[1])), 1e-6)
    return maxima.theta[maxima.converged & (np.abs(maxima.theta[:, 0]) < _LARGEST_LOG_SHAPE)]
