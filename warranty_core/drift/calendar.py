"""The calendar effect: a multiplier on each month's hazard, learnt from actual against expected returns.

Monthly counts are Poisson around expected × exp(level + process + tilt × log age). Each process in `processes` is
fitted by a Laplace approximation, and the forecast averages over them by their evidence. The tilt frees the life
model's shape, which was fitted as if the calendar did not matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.drift.history import Months
from warranty_core.drift.processes import STEP_SD, Process, processes, with_seasons

_LEVEL_SD = 2.0
_TILT_SD = 0.3
_SEASON_MONTHS = 18
_STEPS_PER_MONTH = 0.01


@dataclass(frozen=True)
class Tilt:
    """How much faster than the life model's the hazard rises with log age, judged within each month."""

    mean: float
    sd: float
    centre: float
    """The log age at which it has no effect."""

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats, log_age: Floats) -> Tilt:
        tilt = 0.0
        for _ in range(5):
            weights = expected * np.exp(tilt * log_age)
            weights = divide(weights, weights.sum(axis=0))
            gap = (log_age - (weights * log_age).sum(axis=0)) * (expected > 0)
            precision = actual.sum(axis=0) @ (weights * gap**2).sum(axis=0) + _TILT_SD**-2
            tilt += float(np.clip(((actual * gap).sum() - tilt / _TILT_SD**2) / precision, -0.5, 0.5))
        return cls(tilt, float(precision**-0.5), float(np.average(log_age, weights=expected)))

    @property
    def learnt(self) -> float:
        """The share of its precision that comes from the data."""
        return 1 - (self.sd / _TILT_SD) ** 2


@dataclass(frozen=True)
class _Outlook:
    """Under one process, the Gaussian for the future months' log effects and, last, the tilt."""

    process: Process
    mean: Floats
    root: Floats
    gain: Floats
    """Its response to the past months' log ratios of actual to expected."""
    tilt_gain: Floats
    """Its response to the prior mean of the tilt."""


@dataclass(frozen=True)
class CalendarEffect:
    tilt: Tilt
    weights: Floats
    outlooks: tuple[_Outlook, ...]
    past: Floats
    """The estimated multiplier in each past month."""

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats, log_age: Floats, months: Months) -> CalendarEffect:
        """From cohorts × past months."""
        tilt = Tilt.estimate(actual, expected, log_age)
        due = expected.sum(axis=0)
        seen = actual.sum(axis=0) * (due > 1e-9)
        age = divide((expected * (log_age - tilt.centre)).sum(axis=0), due)
        past = np.arange(len(due), dtype=float)
        shared = _LEVEL_SD**2 + tilt.sd**2 * np.outer(age, age)

        def fit(candidates: list[Process]) -> tuple[Floats, Floats, Floats]:
            covariances = np.array([process.covariance(past) for process in candidates]) + shared
            evidence, pull, precision = _laplace(seen, due * np.exp(tilt.mean * age), covariances)
            return evidence + np.log([process.prior for process in candidates]), pull, precision

        candidates = processes(len(due))
        odds, pull, precision = fit(candidates)
        if (due > 0).sum() >= _SEASON_MONTHS:
            seasonal = with_seasons([process for process in candidates if process.step_at is None])
            candidates += seasonal
            odds, pull, precision = (
                np.concatenate(pair) for pair in zip((odds, pull, precision), fit(seasonal), strict=True)
            )

        weights = special.softmax(odds)
        kept = np.flatnonzero(weights > 1e-3 * weights.max())
        future = len(months.edges) - len(months.future_edges) + np.arange(len(months.future_edges) - 1.0)
        outlooks, effects = [], []
        for index in kept:
            process, split = candidates[index], len(past)
            joint = process.covariance(np.concatenate([past, future])) + _LEVEL_SD**2
            effects.append(np.exp(joint[:split, :split] @ pull[index] * process.moves))
            across = np.vstack([joint[split:, :split], tilt.sd**2 * age])
            own = np.pad(joint[split:, split:], (0, 1))
            own[-1, -1] = tilt.sd**2
            gain, last = across @ precision[index], np.eye(len(own))[-1]
            values, vectors = np.linalg.eigh(own - gain @ across.T)
            root = vectors * np.sqrt(np.maximum(values, 0))
            # The mode of a log rate is the log of its mean, and a level that wanders off is as likely to cost as to
            # save; so only the passing part of the variance may raise the expected multiplier.
            excess = np.maximum((root**2).sum(axis=1) - process.passing_variance, 0) * (1 - last)
            outlooks.append(
                _Outlook(process, across @ pull[index] + tilt.mean * last - excess / 2, root, gain, last - gain @ age)
            )
        weights = weights[kept] / weights[kept].sum()
        return cls(tilt, weights, tuple(outlooks), weights @ np.array(effects))

    def support(self, part: str = "moves") -> float:
        """The probability that the calendar matters, or that the process has this part."""
        return float(self.weights @ [bool(getattr(outlook.process, part)) for outlook in self.outlooks])

    def draw(self, rng: np.random.Generator, offsets: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Multipliers (draws × future months) and tilts.

        A parameter draw expects more or less of the past than the estimate does: `offsets` in log by month, `slopes`
        in log age. The effect moves the other way, so that the level is not made uncertain twice.
        """
        count, size = len(offsets), len(self.outlooks[0].mean)
        chosen = rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + 0.5) / count))
        paths = np.zeros((count, size))
        for index in np.unique(chosen):
            outlook, rows = self.outlooks[index], np.flatnonzero(chosen == index)
            if not outlook.process.moves:
                continue
            half = rng.standard_normal(((len(rows) + 1) // 2, size)) @ outlook.root.T
            paths[rows] = outlook.mean + np.concatenate([half, -half])[: len(rows)] - offsets[rows] @ outlook.gain.T
            paths[rows] -= np.outer(slopes[rows] * self.tilt.learnt, outlook.tilt_gain)
            # A fleet that moves at all can also step in a way that its past has not shown yet.
            steps = rng.normal(-(STEP_SD**2) / 2, STEP_SD, (len(rows), size - 1))
            paths[rows, :-1] += np.cumsum(steps * (rng.random(steps.shape) < _STEPS_PER_MONTH), axis=1)
        return np.exp(np.clip(paths[:, :-1], -30, 30)), paths[:, -1]


def _laplace(actual: Floats, expected: Floats, covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """For each prior covariance K: the log evidence, K⁻¹ times the mode, and (K + the counts' variances)⁻¹."""
    effect = np.tile(np.log((actual + 0.5) / (expected + 0.5)), (len(covariances), 1))
    identity = np.eye(len(actual))
    for _ in range(30):
        mean = expected * np.exp(effect)
        root = np.sqrt(mean)
        system = identity + root[:, :, None] * covariances * root[:, None, :]
        target = mean * effect + actual - mean
        pull = target - root * np.linalg.solve(system, root[..., None] * (covariances @ target[..., None]))[..., 0]
        step = (covariances @ pull[..., None])[..., 0] - effect
        effect += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-4:
            break
    fit = effect @ actual - np.exp(effect) @ expected - (pull * effect).sum(axis=1) / 2
    precision = root[:, :, None] * np.linalg.inv(system) * root[:, None, :]
    return fit - np.linalg.slogdet(system)[1] / 2, pull, precision
