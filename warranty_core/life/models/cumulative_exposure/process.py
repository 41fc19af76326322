"""The covariate process: what a unit's readings will be, given what they have been. Values are on the standard scale.

x(t) = B f(t) + b (1 + stretch × waves(t)) + e(t), with f from `calendar`, and the unit effect b and errors e of
`mixed_model`. This is Hong and Meeker's (4).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.life.models.cumulative_exposure.calendar import WAVES, CovariateCalendar
from warranty_core.life.models.cumulative_exposure.mixed_model import Covariances

LONGEST_LAG = 1024
"""In steps. Errors are followed this far, by which one that keeps 99% a step has fallen to under 1e-4."""

_FEWEST_DEGREES_OF_FREEDOM = 4
"""For a variance's chi-squared draws. With fewer, they would pile up near 0."""


class NonNormalExcess(NamedTuple):
    """Per covariate: log E exp(β e) − β² Var(e) / 2, which is 0 for a normal error; and its derivatives in β."""

    value: Floats
    slope: Floats
    curvature: Floats


class ProcessDraws(NamedTuple):
    """Departures from the estimated process, each as draws × something. They end the model's parameter vector."""

    between_factor: Floats
    """One column: on the covariance of the unit effects."""
    within_factor: Floats
    """One column: on that of the errors."""
    coefficient_shifts: Floats
    """Added to B, flattened."""

    @classmethod
    def of(cls, columns: Floats) -> ProcessDraws:
        return cls(*np.split(columns, [1, 2], axis=1))

    def joined(self) -> Floats:
        return np.hstack(self)


@dataclass(frozen=True)
class CovariateProcess:
    calendar: CovariateCalendar
    step: float
    """The usual time between readings."""
    coefficients: Floats
    """B, as covariates × FEATURES."""
    coefficient_covariance: Floats
    """Of the estimate of B, flattened."""
    covariances: Covariances
    sampled_errors: tuple[Floats, ...]
    """Of each covariate. They need not be normal."""
    units: int
    readings: int
    stretch: Floats
    """The relative change in each covariate's season per unit of its unit effect. A transform is enough to cause one:
    the same swing in °C moves the Arrhenius value of a hot unit less."""

    def mean(self, features: Floats, effect: Floats) -> Floats:
        """Rows × covariates."""
        waves = features[:, WAVES] @ self.coefficients[:, WAVES].T
        return features @ self.coefficients.T + effect * (1 + self.stretch * waves)

    def coefficients_at(self, effect: Floats) -> Floats:
        """B with the season of a unit that has this effect."""
        coefficients = self.coefficients.copy()
        coefficients[:, WAVES] *= (1 + self.stretch * effect)[:, None]
        return coefficients

    def persistence_powers(self) -> Floats:
        """Ψˡ for l from 0 to LONGEST_LAG."""
        powers = np.eye(len(self.coefficients))[None]
        while len(powers) <= LONGEST_LAG:
            powers = np.concatenate([powers, powers @ powers[-1] @ self.covariances.persistence])
        return powers[: LONGEST_LAG + 1]

    def excess(self, beta: Floats) -> NonNormalExcess:
        """Without it, a use rate that is often zero would be forecast several times too high.

        The derivatives of log E exp(β e) are the mean and variance of the errors when tilted by exp(β e).
        """
        by_covariate = []
        for coefficient, errors in zip(beta, self.sampled_errors, strict=True):
            largest, variance = (coefficient * errors).max(), errors.var()
            tilt = np.exp(coefficient * errors - largest)
            tilted_mean = tilt @ errors / tilt.sum()
            tilted_variance = tilt @ errors**2 / tilt.sum() - tilted_mean**2
            value = np.log(tilt.mean()) + largest - variance * coefficient**2 / 2
            by_covariate.append((value, tilted_mean - variance * coefficient, tilted_variance - variance))
        return NonNormalExcess(*np.array(by_covariate).T)

    def as_estimated(self) -> ProcessDraws:
        return ProcessDraws(np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, self.coefficients.size)))

    def draw(self, rng: np.random.Generator, count: int) -> ProcessDraws:
        """From the estimates' sampling distributions: χ²_ν / ν for each variance, and normal for B.

        ν is the number of units for Σ_b. For Σ, n readings with the memory ρ are worth n (1 − ρ²) / (1 + ρ²).
        """
        memory_of_squares = self.covariances.memory**2
        effective_readings = self.readings * (1 - memory_of_squares) / (1 + memory_of_squares)
        freedom = np.maximum([self.units, effective_readings], _FEWEST_DEGREES_OF_FREEDOM)
        between_factor, within_factor = np.hsplit(rng.chisquare(freedom, (count, len(freedom))) / freedom, 2)
        eigenvalues, eigenvectors = np.linalg.eigh(self.coefficient_covariance)
        root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
        return ProcessDraws(between_factor, within_factor, rng.standard_normal((count, len(root))) @ root)


class UnitStates(NamedTuple):
    """What each cell's readings say of it. For a cell with none, that is only what holds for any unit."""

    was_read: Flags
    """Cells × covariates."""
    effect: Floats
    """The mean of b, given the readings."""
    effect_covariance: Floats
    """Cells × covariates × covariates: what is still unknown of b."""
    last_age: Floats
    """At the last reading."""
    last_error: Floats
    """The mean of e then."""
    gain: Floats
    """Cells × covariates × covariates: the slopes of all the errors then on those that were read."""
    mean_features: Floats
    """Over its readings."""

    def for_lives(self, cells: Ints, earlier_age: Floats) -> UnitStates:
        """The states of these cells, with ages counted from the start of a later life."""
        states = UnitStates(*(column[cells] for column in self))
        return states._replace(last_age=states.last_age - earlier_age)

    @property
    def flat_effect_covariance(self) -> Floats:
        return self.effect_covariance.reshape(len(self.effect), -1)

    @property
    def effect_variance(self) -> Floats:
        """Summed over the covariates."""
        return np.trace(self.effect_covariance, axis1=1, axis2=2)
