"""How far products' returns move together over the calendar.

In quarter t, product j has the residual r = actual / expected − 1 against its life model. That is taken to be
cₜ + eⱼₜ + chance, with the variances ρ V, (1 − ρ) V and 1 / expected. The residuals are taken as normal.

Each product's forecast allows for the movement that its own record cannot rule out. So the share of that which is
common is E[ρ V | all records] / E[V | its own record]. Among large products that is ρ. Among many small ones it is
far less if their sum has been steady, which none of them could have shown alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Floats
from warranty_core.experience.history import History

_PRIOR = (2.0, 3.0)
"""Of a beta distribution on ρ: a mean of 0.4, and a standard deviation of 0.2. By quarter, the moment estimates are
0.50 for Backblaze's drive models and 0.33 for Los Alamos's clusters."""
_CORRELATIONS = np.arange(0.025, 1, 0.05)
_SCORES = np.arange(-4, 2.6, 0.25)
_VARIANCES = 0.05 * np.exp(1.3 * _SCORES)
"""V is log-normal with a mean of 0.11, as in both of those fleets. Its spread, a factor of 8 either way with 90%
confidence, is a judgement."""
_QUARTERS_PER_MOVE = 2
"""Movements last, so the likelihood counts this many quarters as one. A judgement."""


class MonthlyRecord(NamedTuple):
    """A product's returns, and those that its life model expects."""

    first: int
    """The first month, counted from January 1970."""
    actual: Floats
    expected: Floats

    @classmethod
    def of(cls, history: History) -> "MonthlyRecord":
        return cls(history.months.first, history.actual.sum(axis=(0, 1)), history.expected.sum(axis=0))


def calendar_correlation(records: Sequence[MonthlyRecord]) -> float:
    """One figure for all pairs of products. With nothing to go by it is the prior mean of ρ."""
    actual, expected = _by_quarter(records)
    common = (_CORRELATIONS[:, None] * _VARIANCES)[..., None]
    log_likelihood, precision, pull = np.zeros((3, *common.shape[:2], actual.shape[1]))
    for counts, means in zip(actual, expected, strict=True):
        terms = _terms(counts, means, _VARIANCES[:, None] - common)
        log_likelihood, precision, pull = log_likelihood + terms[0], precision + terms[1], pull + terms[2]
    log_likelihood += (common * pull**2 / (1 + common * precision) - np.log1p(common * precision)) / 2  # cₜ integrated
    log_prior = (_PRIOR[0] - 1) * np.log(_CORRELATIONS) + (_PRIOR[1] - 1) * np.log1p(-_CORRELATIONS)
    together = special.softmax(_with_prior_of_variance(log_likelihood) + log_prior[:, None])

    alone = _with_prior_of_variance(_terms(actual[:, None], expected[:, None], _VARIANCES[:, None])[0])
    sizes = expected.sum(axis=1)
    in_covariances = sizes * (sizes.sum() - sizes) + TINY
    allowed_for = np.average(special.softmax(alone, axis=1) @ _VARIANCES, weights=in_covariances)
    return float(min((together * common[..., 0]).sum() / allowed_for, _CORRELATIONS[-1]))


def _terms(counts: Floats, means: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """With w = 1 / (variance + 1 / expected): the log-likelihood of r, less what no parameter moves; w; and w r."""
    dispersion, excess = 1 + variance * means, counts - means
    return (excess**2 * variance / dispersion - np.log(dispersion)) / 2, means / dispersion, excess / dispersion


def _with_prior_of_variance(log_likelihood: Floats) -> Floats:
    """From … × V × quarters."""
    return log_likelihood.sum(axis=-1) / _QUARTERS_PER_MOVE - _SCORES**2 / 2


def _by_quarter(records: Sequence[MonthlyRecord]) -> Floats:
    """(Actual, expected) × products × quarters, counted back from the last month."""
    end = max(record.first + len(record.actual) for record in records)
    totals = np.zeros((2, len(records), (end - min(record.first for record in records)) // 3 + 1))
    for row, (first, actual, expected) in enumerate(records):
        quarter = (end - 1 - first - np.arange(len(actual))) // 3
        totals[:, row] = [np.bincount(quarter, counts, totals.shape[2]) for counts in (actual, expected)]
    return totals * (totals[1] > 0)
