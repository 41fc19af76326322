"""A multiplier on each ship month's hazard, shrunk towards 1 as far as the data suggest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide

_LOG_EFFECTS = np.linspace(-3, 3, 241)
# (prior probability, standard deviation of log effects, share of rogue months)
_SPREADS = ((0.55, 0.0, 0.0), (0.1, 0.0, 0.05), (0.1, 0.1, 0.02), (0.1, 0.2, 0.02), (0.1, 0.4, 0.0), (0.05, 0.8, 0.0))
_ROGUE_SD = 1.0


def _normal_on_grid(sd: float) -> Floats:
    return special.softmax(-((_LOG_EFFECTS / max(sd, 1e-3)) ** 2) / 2)


@dataclass(frozen=True)
class CohortEffects:
    posterior: Floats
    """Cohorts × effects, and a last row for cohorts with no history."""
    weights: Floats
    """Each cohort's share of the history. The effects average 1 under these, since the level is not theirs to move."""
    support: float
    """The probability that cohorts differ at all."""

    @classmethod
    def estimate(cls, actual: Floats, expected: Floats) -> CohortEffects:
        """From cohorts × months. Cohorts are compared within each month, so that the calendar plays no part."""
        priors = np.array(
            [(1 - rogue) * _normal_on_grid(sd) + rogue * _normal_on_grid(_ROGUE_SD) for _, sd, rogue in _SPREADS]
        )
        seen, effect = np.append(actual.sum(axis=1), 0), np.ones(len(actual))
        for _ in range(8):
            due = np.append(expected @ divide(actual.sum(axis=0), effect @ expected), 0)
            log_likelihood = (seen * (due > 0))[:, None] * _LOG_EFFECTS - due[:, None] * np.exp(_LOG_EFFECTS)
            joint = priors[:, None, :] * np.exp(
                np.maximum(log_likelihood - log_likelihood.max(axis=1, keepdims=True), -600)
            )
            evidence = joint.sum(axis=2)
            odds = special.softmax(np.log([prior for prior, _, _ in _SPREADS]) + np.log(evidence).sum(axis=1))
            posterior = np.tensordot(odds, joint / evidence[..., None], 1)
            effect = (posterior @ np.exp(_LOG_EFFECTS))[:-1]
        return cls(posterior, divide(np.append(expected.sum(axis=1), 0), expected.sum()), float(1 - odds[0]))

    @property
    def mean(self) -> Floats:
        effects = self.posterior @ np.exp(_LOG_EFFECTS)
        return effects / (effects @ self.weights)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws × cohorts, relative to `mean`."""
        effects = np.exp(
            np.column_stack([rng.choice(_LOG_EFFECTS, count, p=row / row.sum()) for row in self.posterior])
        )
        return effects / (effects @ self.weights)[:, None] / self.mean
