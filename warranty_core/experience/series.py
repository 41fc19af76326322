"""One series' effects of age and ship month, in the form in which the calendar and the future take them.

Comparing ship months within a month leaves some of the coefficients β unsure, above all the trends, since age, ship
month and date rise together. The monthly totals know more, as far as the calendar is steady. So β is written as

    β = mean + directions · (t, u, v₁, v₂, …),

with independent terms. The tilt t and the further trend u, which moves the totals most, go on into the calendar's
state, where the totals correct them. The v's hardly move the totals, and stay standard normal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.experience.within_months import (
    AGE,
    BANDS,
    TILT,
    EffectPrior,
    WithinMonthPosterior,
    estimate_effects,
    log_effects,
    mean_terms,
)

TRENDS = 2
_NEGLIGIBLE_VARIANCE = 1e-5
"""A direction that moves a log rate by 0.3% is not worth drawing."""


@dataclass(frozen=True)
class SeriesEffects:
    posterior: WithinMonthPosterior
    coefficients: Floats
    """The mean of β, with the bands' effects raised to the log of their mean multiplier."""
    centre: Floats
    """The mean terms of the past's expected claims. Effects are measured from here, since the level is not theirs."""
    directions: Floats
    """Coefficients × (t, u, v₁, …)."""
    totals: Floats
    """By period: the expected claims, under the effects."""
    trend_terms: Floats
    """Periods × (t, u): how the log of those moves."""

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats, age_terms: Floats, prior: EffectPrior) -> SeriesEffects:
        posterior = estimate_effects(actual, expected, age_terms, prior)
        by_period = divide(expected.sum(axis=0), expected.sum())
        centre = by_period @ mean_terms(divide(expected, expected.sum(axis=0)), age_terms)
        # Ship months scatter around their trend, and the mean of exp(scatter) is above 1. What is unsure about the
        # trend itself must not raise the mean.
        scatter = np.minimum(np.diag(posterior.covariance)[BANDS], posterior.noise_variance)
        coefficients = posterior.mean + np.pad(scatter / 2, (AGE.stop, 0))
        adjusted = expected * np.exp(log_effects(age_terms, coefficients) - centre @ coefficients)
        totals = adjusted.sum(axis=0)
        terms = (mean_terms(divide(adjusted, totals), age_terms) - centre) * (totals > 0)[:, None]
        directions = _directions(posterior.covariance, np.sqrt(by_period)[:, None] * terms)
        return cls(posterior, coefficients, centre, directions, totals, terms @ directions[:, :TRENDS])

    def at_trends(self, trends: Floats) -> SeriesEffects:
        """With the coefficients moved to these values of (t, u)."""
        return replace(self, coefficients=self.coefficients + self.directions[:, :TRENDS] @ trends)

    @property
    def trend_variances(self) -> Floats:
        return np.array([self.posterior.covariance[TILT, TILT], 1.0])

    @property
    def band_multipliers(self) -> Floats:
        return np.exp(self.coefficients[BANDS] - self.centre[BANDS] @ self.coefficients[BANDS])

    def tilt(self, age_terms: Floats) -> Floats:
        return age_terms[..., TILT] - self.centre[TILT]

    def log_age_effect(self, age_terms: Floats) -> Floats:
        return (age_terms - self.centre[AGE]) @ self.coefficients[AGE]

    def loadings(self, age_terms: Floats, band_shares: Floats) -> Floats:
        """How the log rate of some units moves with (t, u, v₁, …). The last axes are of age terms and of bands."""
        return age_terms @ self.directions[AGE] + band_shares @ self.directions[BANDS] - self.centre @ self.directions


def _directions(covariance: Floats, weighted_terms: Floats) -> Floats:
    """The regression of β on its tilt, and then a root of what is left, turned so that its first column moves the
    periods' totals most."""
    with_tilt = covariance[TILT] / covariance[TILT, TILT]
    variances, axes = np.linalg.eigh(covariance - np.outer(with_tilt, covariance[TILT]))
    kept = variances > _NEGLIGIBLE_VARIANCE
    root = axes[:, kept] * np.sqrt(variances[kept]) if kept.any() else np.zeros((len(covariance), 1))
    moved = weighted_terms @ root
    return np.column_stack([with_tilt, root @ np.linalg.eigh(moved.T @ moved)[1][:, ::-1]])
