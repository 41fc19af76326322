"""A correction to the life model's shape over age, judged within each month so that the calendar plays no part.

The life model was fitted as if the calendar did not matter, and its family may be wrong. So its log hazard may be
tilted (a slope in log age) and bent (a further slope that sets in among the older units).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, divide

_TILT_SD = 0.3
# (prior probability, standard deviation of the further slope); the first is as good as no bend
BENDS = ((0.7, 1e-3), (0.3, 1.0))


@dataclass(frozen=True)
class AgeBasis:
    centre: float
    """The log age at which the correction is zero, and around which the bend sets in."""

    @classmethod
    def of(cls, expected: Floats, log_age: Floats) -> AgeBasis:
        return cls(float(np.log(np.average(np.exp(log_age), weights=expected))))

    def __call__(self, log_age: Floats) -> Floats:
        """Tilt and bend, along a new first axis."""
        offset = log_age - self.centre
        return np.array([offset, (np.logaddexp(0, 2 * offset) - np.log(2)) / 2])

    def contrasts(self, expected: Floats, log_age: Floats) -> Floats:
        """Each cell's basis, less its month's mean. Cells × months go in."""
        values = self(log_age)
        return values - divide((expected * values).sum(axis=1), expected.sum(axis=0))[:, None]


@dataclass(frozen=True)
class Shape:
    """A Gaussian posterior for tilt and bend."""

    mean: Floats
    covariance: Floats
    log_evidence: float
    bends: bool

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats, log_age: Floats, basis: AgeBasis, bend_sd: float) -> Shape:
        values, prior, mean = basis(log_age), np.array([_TILT_SD, bend_sd]) ** -2, np.zeros(2)
        actual = actual * (expected > 0)
        for _ in range(12):
            weights = expected * np.exp(np.tensordot(mean, values, 1))
            contrasts = basis.contrasts(weights, log_age)
            due = weights * divide(actual.sum(axis=0), weights.sum(axis=0))
            precision = np.einsum("icm,jcm,cm->ij", contrasts, contrasts, due) + np.diag(prior)
            step = np.linalg.solve(precision, (contrasts * actual).sum(axis=(1, 2)) - prior * mean)
            mean = mean + step / max(np.abs(step).max(), 1)
        seen = actual > 0
        fit = actual[seen] @ np.log(due[seen]) - prior @ mean**2 / 2
        evidence = fit + (np.log(prior).sum() - np.linalg.slogdet(precision)[1]) / 2
        return cls(mean, np.linalg.inv(precision), float(evidence), bend_sd > BENDS[0][1])
