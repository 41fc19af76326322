"""−Λ(t), the log of the chance of no claim by age t, at fixed ages. Each class has the form of a `Likelihood`."""

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import TINY, Floats
from warranty_core.life.fitting.observations import Pullback
from warranty_core.life.models.two_dimensional.intensity import (
    add_gradient,
    log_hazard_beyond,
    log_hazard_within,
    log_survival,
    zero_gradient,
)
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.quadrature import Quadrature


@dataclass(frozen=True)
class NoFailure:
    """With no usage limit every failure is a claim, so Λ = H."""

    modes: Modes
    log_ages: Floats

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        by_mode = [log_survival(law, law_theta, self.log_ages) for law, law_theta in self.modes.split(theta)]

        def pullback(weights: Floats) -> Floats:
            gradient = zero_gradient(theta, weights)
            for columns, of_mode in zip(self.modes.columns, by_mode, strict=True):
                add_gradient(gradient, columns, weights, of_mode)
            return gradient

        return sum((of_mode.value for of_mode in by_mode[1:]), by_mode[0].value), pullback


class NoClaimUnderRepair:
    """Failures are a Poisson process, and those within the limit are claims: Λ(t) = Σ ∫₀ᵗ h_m(s) W_m(U₀ | s) ds."""

    def __init__(self, modes: Modes, log_ages: Floats, usage_limit: float, quadrature: Quadrature) -> None:
        self._modes, self._usage_limit = modes, usage_limit
        self._nodes, self._integral = quadrature.nodes, quadrature.operator(log_ages)

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        laws = self._modes.split(theta)
        log_intensities = [log_hazard_within(law, law_theta, self._nodes, self._usage_limit) for law, law_theta in laws]
        intensities = np.exp([of_mode.value for of_mode in log_intensities])

        def pullback(weights: Floats) -> Floats:
            gradient, by_intensity = zero_gradient(theta, weights), -self._integral.pull_back(weights)
            for mode, columns in enumerate(self._modes.columns):
                add_gradient(gradient, columns, by_intensity * intensities[mode], log_intensities[mode])
            return gradient

        return -self._integral.apply(intensities.sum(axis=0)), pullback


class NoClaimInOneLife:
    """A life has one failure. With no claim, it has not come yet, or it came unseen beyond the usage limit:

    exp(−Λ(t)) = 1 − F(t, U₀) = exp(−H(t)) + Σ ∫₀ᵗ h_m(s) exp(−H(s)) (1 − W_m(U₀ | s)) ds.
    """

    def __init__(self, modes: Modes, log_ages: Floats, usage_limit: float, quadrature: Quadrature) -> None:
        self._modes, self._usage_limit = modes, usage_limit
        self._nodes, self._integral = quadrature.nodes, quadrature.operator(log_ages)
        self._no_failure = NoFailure(modes, np.concatenate([self._nodes, log_ages]))

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        log_working, working_pullback = self._no_failure(theta)
        at_nodes, at_ages = np.split(log_working, [len(self._nodes)], axis=1)
        laws = self._modes.split(theta)
        log_hazards = [log_hazard_beyond(law, law_theta, self._nodes, self._usage_limit) for law, law_theta in laws]
        unseen_densities = np.exp([of_mode.value + at_nodes for of_mode in log_hazards])
        working = np.exp(at_ages)
        no_claim = np.maximum(working + self._integral.apply(unseen_densities.sum(axis=0)), TINY)

        def pullback(weights: Floats) -> Floats:
            by_no_claim = weights / no_claim
            by_log_unseen = self._integral.pull_back(by_no_claim) * unseen_densities
            gradient = working_pullback(np.hstack([by_log_unseen.sum(axis=0), by_no_claim * working]))
            for mode, columns in enumerate(self._modes.columns):
                add_gradient(gradient, columns, by_log_unseen[mode], log_hazards[mode])
            return gradient

        return np.log(no_claim), pullback
