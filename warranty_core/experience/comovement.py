"""How far products' returns move together over the calendar.

In quarter t, product j has the residual r = actual / expected − 1 against its life model. That is taken to be
cₜ + eⱼₜ + chance, with the variances ρ V, (1 − ρ) V and 1 / expected. The result is the posterior mean of ρ, from the
normal likelihood of the residuals, with V integrated out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.experience.history import History

_PRIOR = (2.0, 3.0)
"""Of a beta distribution on ρ: a mean of 0.4, and a standard deviation of 0.2. By quarter, the moment estimates are
0.50 for Backblaze's drive models and 0.33 for Los Alamos's clusters."""
_CORRELATIONS = np.arange(0.025, 1, 0.05)
_VARIANCES = np.geomspace(1e-4, 3, 16)
"""Of V, all equally likely: movements of 1% to a factor of three."""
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
    """With no two products at risk in one quarter, or none that moves, it is the prior's mean."""
    actual, expected = _by_quarter(records)
    common = (_CORRELATIONS[:, None] * _VARIANCES)[..., None]
    apart = _VARIANCES[:, None] - common
    log_likelihood, precision, pull = np.zeros((3, *common.shape[:2], actual.shape[1]))
    for counts, means in zip(actual, expected, strict=True):
        # With the weight w = 1 / (apart + 1 / expected), these are w, w r and w r², less terms that no parameter moves.
        dispersion = 1 + apart * means
        precision += means / dispersion
        pull += (counts - means) / dispersion
        log_likelihood += ((counts - means) ** 2 * apart / dispersion - np.log(dispersion)) / 2
    log_likelihood += (common * pull**2 / (1 + common * precision) - np.log1p(common * precision)) / 2  # cₜ integrated
    log_prior = (_PRIOR[0] - 1) * np.log(_CORRELATIONS) + (_PRIOR[1] - 1) * np.log1p(-_CORRELATIONS)
    posterior = special.softmax(log_likelihood.sum(axis=-1) / _QUARTERS_PER_MOVE + log_prior[:, None])
    return float(posterior.sum(axis=1) @ _CORRELATIONS)


def _by_quarter(records: Sequence[MonthlyRecord]) -> Floats:
    """(Actual, expected) × products × quarters, counted back from the last month."""
    end = max(record.first + len(record.actual) for record in records)
    totals = np.zeros((2, len(records), (end - min(record.first for record in records)) // 3 + 1))
    for row, (first, actual, expected) in enumerate(records):
        quarter = (end - 1 - first - np.arange(len(actual))) // 3
        totals[:, row] = [np.bincount(quarter, counts, totals.shape[2]) for counts in (actual, expected)]
    return totals * (totals[1] > 0)
