"""Bayesian linear regression, averaged over which of many optional effects are there at all.

The data enter as XᵀWX and XᵀWz. With the prior β ~ N(0, diag v) on the effects that a hypothesis includes,

    P = XᵀWX + diag(1 / v),   β | z ~ N(P⁻¹ XᵀWz, P⁻¹),   log evidence = (zᵀWX P⁻¹ XᵀWz − log |P| − Σ log v) / 2.

One more effect x, of prior variance v, changes that by a rank-one update. With q = xᵀWx − xᵀWX P⁻¹ XᵀWx and
r = xᵀW(z − X β̂), its coefficient is N(r / (q + 1/v), 1 / (q + 1/v)), and its log Bayes factor is

    (r² / (q + 1/v) − log(1 + v q)) / 2.

So all single additions are weighed at once. The search adds the best for as long as additions outweigh going without,
and the posterior is the average over every hypothesis that it has weighed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from warranty_core.arrays import Floats, Ints

_MOST_ADDED = 8
"""More steps than this are as well described by a price that wanders."""
_WIDTHS, _WIDTH_PROBABILITIES = np.array([1.0, 5.0]), np.array([0.9, 0.1])
"""An optional effect's prior has heavy tails: one time in ten it is five times as wide."""


class Regime(NamedTuple):
    """One prior for the effects that are always there."""

    probability: float
    variances: Floats


class OptionalEffects(NamedTuple):
    """They follow the others in the design."""

    odds: Floats
    """The prior odds that each is there."""
    deviations: Floats
    """Its prior standard deviation if it is."""


@dataclass(frozen=True)
class _Neighbourhood:
    """One hypothesis, and those that add one effect to it. The first `addition` adds none."""

    regime: int
    included: Ints
    mean: Floats
    root: Floats
    """The lower Cholesky factor of P."""
    addition: Ints
    log_weight: Floats
    size: Floats
    """The posterior mean of each addition's coefficient."""
    variance: Floats


@dataclass(frozen=True)
class AveragedRegression:
    gram: Floats
    neighbourhoods: tuple[_Neighbourhood, ...]
    log_evidence: float

    @classmethod
    def of(
        cls, gram: Floats, score: Floats, regimes: Sequence[Regime], optional: OptionalEffects
    ) -> AveragedRegression:
        """`gram` is XᵀWX and `score` is XᵀWz."""
        searched = [
            neighbourhood
            for index, regime in enumerate(regimes)
            for neighbourhood in _search(gram, score, index, regime, optional)
        ]
        return cls(
            gram, tuple(searched), float(special.logsumexp(np.concatenate([near.log_weight for near in searched])))
        )

    @property
    def mean(self) -> Floats:
        total = np.zeros(len(self.gram))
        for near in self.neighbourhoods:
            weight = np.exp(near.log_weight - self.log_evidence)
            added = np.bincount(near.addition, weight * near.size, len(total))
            total += added
            total[near.included] += weight.sum() * near.mean - self._displaced(near, self.gram[near.included] @ added)
        return total

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Ints]:
        """Coefficients as effects × draws, and each draw's regime."""
        weights = [np.exp(near.log_weight - self.log_evidence) for near in self.neighbourhoods]
        totals = np.array([weight.sum() for weight in weights])
        chosen = rng.choice(len(totals), count, p=totals / totals.sum())
        draws = np.zeros((len(self.gram), count))
        for index in np.unique(chosen):
            near, columns = self.neighbourhoods[index], np.flatnonzero(chosen == index)
            pick = rng.choice(len(near.addition), len(columns), p=weights[index] / totals[index])
            size = rng.normal(near.size[pick], np.sqrt(near.variance[pick]))
            noise = linalg.solve_triangular(near.root.T, rng.standard_normal((len(near.included), len(columns))))
            displaced = self._displaced(near, self.gram[np.ix_(near.included, near.addition[pick])] * size)
            draws[np.ix_(near.included, columns)] = near.mean[:, None] + noise - displaced
            draws[near.addition[pick], columns] += size
        return draws, np.array([near.regime for near in self.neighbourhoods])[chosen]

    @staticmethod
    def _displaced(near: _Neighbourhood, overlap: Floats) -> Floats:
        """What an addition takes from the effects that were already there."""
        return linalg.cho_solve((near.root, True), overlap, check_finite=False)


def _search(
    gram: Floats, score: Floats, index: int, regime: Regime, optional: OptionalEffects
) -> Iterator[_Neighbourhood]:
    included, variances, log_prior = np.arange(len(regime.variances)), regime.variances, np.log(regime.probability)
    addition = np.tile(len(included) + np.arange(len(optional.odds)), len(_WIDTHS))
    prior_variance = np.outer(_WIDTHS, optional.deviations).ravel() ** 2
    log_odds = np.log(np.outer(_WIDTH_PROBABILITIES, optional.odds).ravel())
    for added in range(_MOST_ADDED + 1):
        root = np.linalg.cholesky(gram[np.ix_(included, included)] + np.diag(1 / variances))
        solved = linalg.solve_triangular(
            root, np.column_stack([gram[included], score[included]]), lower=True, check_finite=False
        )
        overlap, explained = solved[:, :-1], solved[:, -1]
        as_it_is = log_prior + (explained @ explained - np.log(variances).sum()) / 2 - np.log(np.diag(root)).sum()
        information = np.maximum(np.diag(gram) - (overlap**2).sum(axis=0), 0)[addition]
        residual = (score - explained @ overlap)[addition]
        variance = 1 / (information + 1 / prior_variance)
        gain = log_odds + (residual**2 * variance - np.log1p(prior_variance * information)) / 2
        gain[np.isin(addition, included)] = -np.inf
        best = int(np.argmax(gain))
        # Weak additions can outweigh going without by their number alone, so the best must also have gained.
        goes_on = added < _MOST_ADDED and special.logsumexp(gain) > 0 and gain[best] > log_odds[best] + 1
        if goes_on:
            gain[best] = -np.inf  # it is weighed as the next hypothesis
        mean = linalg.solve_triangular(root.T, explained, check_finite=False)
        none_first = [np.append(0, values) for values in (addition, gain, residual * variance, variance)]
        yield _Neighbourhood(index, included, mean, root, none_first[0], as_it_is + none_first[1], *none_first[2:])
        if not goes_on:
            return
        included, variances = np.append(included, addition[best]), np.append(variances, prior_variance[best])
        log_prior += log_odds[best]
