"""The calendar effect: a multiplier on each month's hazard, learnt from actual against expected returns.

Monthly counts are Poisson around expected × exp(level + process + shape correction). Each process in `processes` is
fitted with each prior in `shape` by a Laplace approximation, and the forecast averages over them by their evidence.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide, end_to_end
from warranty_core.experience.history import Months
from warranty_core.experience.processes import STEP_SD, CalendarProcess, processes
from warranty_core.experience.shape import BENDS, AgeBasis, Shape

_LEVEL_SD = 2.0
_STEPS_PER_MONTH = 0.015
_RESTLESS = 0.2
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class _CalendarOutlook:
    """Under one process and shape, the Gaussian for the future months' log effects followed by tilt and bend."""

    process: CalendarProcess
    shape: Shape
    past: Floats
    mean: Floats
    root: Floats
    gain: Floats
    """Its response to the past months' log ratios of actual to expected."""
    shape_gain: Floats
    """Its response to the within-month scores of tilt and bend."""

    @classmethod
    def of(
        cls, process: CalendarProcess, shape: Shape, ages: Floats, pull: Floats, precision: Floats, future: Floats
    ) -> _CalendarOutlook:
        past = len(pull)
        joint = process.covariance(np.concatenate([np.arange(past), future])) + _LEVEL_SD**2
        across = np.vstack([joint[past:, :past], shape.covariance @ ages])
        own = np.pad(joint[past:, past:], (0, 2))
        own[-2:, -2:] = shape.covariance
        gain, last = across @ precision, np.eye(len(own))[:, -2:]
        values, vectors = np.linalg.eigh(own - gain @ across.T)
        root = vectors * np.sqrt(np.maximum(values, 0))
        mean = across @ pull + last @ shape.mean
        # The mode of a log rate is the log of its mean, and a level that wanders off is as likely to cost as to
        # save; so only the passing part of the variance may raise the expected multiplier.
        mean[:-2] -= np.maximum((root[:-2] ** 2).sum(axis=1) - process.passing_variance, 0) / 2
        effect = np.exp((joint[:past, :past] @ pull + mean[-2:] @ ages) * (process.moves or shape.bends))
        return cls(process, shape, effect, mean, root, gain, (last - gain @ ages.T) @ shape.covariance)

    @cached_property
    def step_chance(self) -> float:
        """Per month. The more a fleet has moved, the likelier it is to step in a way that its past has not shown."""
        return _STEPS_PER_MONTH * min(np.log(self.past).std() / _RESTLESS, 1) ** 2


@dataclass(frozen=True)
class CalendarEffect:
    basis: AgeBasis
    weights: Floats
    outlooks: tuple[_CalendarOutlook, ...]

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats, log_age: Floats, months: Months) -> CalendarEffect:
        """From cohorts × past months."""
        basis, due = AgeBasis.of(expected, log_age), expected.sum(axis=0)
        seen, candidates = actual.sum(axis=0) * (due > 1e-9), processes(len(due))
        covariances = np.array([process.covariance(np.arange(len(due))) for process in candidates]) + _LEVEL_SD**2
        fits, odds = [], []
        for prior, bend_sd in BENDS:
            shape = Shape.estimate(actual, expected, log_age, basis, bend_sd)
            shaped = expected * np.exp(np.tensordot(shape.mean, basis(log_age), 1))
            ages = divide((shaped * basis(log_age)).sum(axis=1), shaped.sum(axis=0))
            evidence, pulls, precisions = _laplace(
                seen, shaped.sum(axis=0), covariances + ages.T @ shape.covariance @ ages
            )
            odds.append(evidence + shape.log_evidence + np.log([prior * process.prior for process in candidates]))
            posteriors = zip(candidates, pulls, precisions, strict=True)
            fits += [(process, shape, ages, pull, precision) for process, pull, precision in posteriors]
        weights = special.softmax(np.concatenate(odds))
        kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
        future = len(months.edges) - len(months.future_edges) + np.arange(len(months.future_edges) - 1)
        outlooks = tuple(_CalendarOutlook.of(*fits[index], future) for index in kept)
        return cls(basis, weights[kept] / weights[kept].sum(), outlooks)

    @property
    def past(self) -> Floats:
        """The estimated multiplier in each past month."""
        return self.weights @ np.array([outlook.past for outlook in self.outlooks])

    def support(self, part: str = "moves") -> float:
        """The probability that the calendar matters, or that the process has this part."""
        return float(self.weights @ [bool(getattr(outlook.process, part)) for outlook in self.outlooks])

    def draw(self, rng: np.random.Generator, offsets: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Multipliers as draws × future months, and draws of tilt and bend.

        A parameter draw expects more or less of the past than the estimate does: `offsets` in log by month, `scores`
        over age. The effect moves the other way, so that neither level nor shape is made uncertain twice.
        """
        count, size = len(offsets), len(self.outlooks[0].mean)
        chosen = rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + 0.5) / count))
        paths, order = np.zeros((count, size)), np.argsort(chosen, kind="stable")
        for outlook, place in zip(self.outlooks, end_to_end(np.bincount(chosen)), strict=False):
            rows = order[place]
            if not len(rows) or not (outlook.process.moves or outlook.shape.bends):
                continue
            half = rng.standard_normal(((len(rows) + 1) // 2, size)) @ outlook.root.T
            own = outlook.mean + np.concatenate([half, -half])[: len(rows)]
            own -= offsets[rows] @ outlook.gain.T + scores[rows] @ outlook.shape_gain.T
            if outlook.process.moves:
                steps = rng.normal(-(STEP_SD**2) / 2, STEP_SD, (len(rows), size - 2))
                own[:, :-2] += (steps * (rng.random(steps.shape) < outlook.step_chance)).cumsum(axis=1)
            paths[rows] = own
        return np.exp(np.clip(paths[:, :-2], -30, 30)), paths[:, -2:]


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
    mean = expected * np.exp(effect)
    fit = (special.xlogy(actual, mean) - mean - pull * effect / 2).sum(axis=1)
    precision = root[:, :, None] * np.linalg.inv(system) * root[:, None, :]
    return fit - np.linalg.slogdet(system)[1] / 2, pull, precision
