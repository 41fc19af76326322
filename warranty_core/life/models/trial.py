"""One distribution tried on one failure mode: its record and, if it could be fitted, its maximum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.life.distributions import Distribution, Parameter
from warranty_core.life.fitting.estimation import Estimate, Problem
from warranty_core.life.fitting.parameters import ParameterEstimate, describe
from warranty_core.life.models.seam import Candidate


@dataclass(frozen=True)
class Trial:
    """One distribution tried on one failure mode. One that was skipped or failed has only its record."""

    record: Candidate
    distribution: Distribution | None = None
    problem: Problem | None = None
    estimate: Estimate | None = None
    dispersion: float = 1.0
    """See `FitTask.dispersion`."""
    admitted: float = 1.0
    """The share of its Akaike weight that it gets; see `selection._FAILURES_TO_ADMIT`."""
    reserved: float = 0.0
    """The weight that it has before any is shared out. A belief is a Weibull, which so has the beliefs' share."""

    @property
    def penalty(self) -> float:
        """2 × parameters − 2 × log-likelihood / dispersion − 2 × log prior.

        This is QAIC (Burnham and Anderson, 2002), in which a shape far from its prior also counts against the fit.
        """
        log_prior = self.estimate.log_prior if self.estimate else 0.0
        return self.record.aic + 2 * self.record.log_likelihood * (1 - 1 / self.dispersion) - 2 * log_prior

    def life(self, theta: Floats) -> Floats:
        """The distribution's own parameters, where the problem has others too."""
        return theta

    def noting(self, **changes: Any) -> Self:
        """With these changes to its record."""
        return replace(self, record=replace(self.record, **changes))

    def at(self, distribution: Distribution, problem: Problem, maximum: Estimate) -> Self:
        """The trial, now that it has been fitted."""
        return replace(self.scored(maximum), distribution=distribution, problem=problem, estimate=maximum)

    def scored(self, maximum: Estimate | None) -> Self:
        """With the log-likelihood and AIC of this fit on its record, or with none."""
        if maximum is None:
            return self.noting(log_likelihood=np.nan, aic=np.nan)
        return self.noting(log_likelihood=maximum.log_likelihood, aic=maximum.aic)

    def dropped(self, error: FitError) -> Trial:
        return Trial(replace(self.record, status="failed", reason=str(error), weight=0.0))

    def fitted(self) -> tuple[Distribution, Problem, Estimate]:
        """The parts that only a fitted trial has."""
        assert self.distribution and self.problem and self.estimate  # noqa: PT018
        return self.distribution, self.problem, self.estimate

    def parameters(self, theta: Floats, covariance: Floats) -> list[ParameterEstimate]:
        (parameters, report), record = self.reported(), self.record
        labels = {"failure_mode": record.failure_mode, "distribution": record.candidate}
        return describe(parameters, report, theta, covariance, **labels, weight=record.weight)

    def reported(self) -> tuple[Sequence[Parameter], Callable[[Floats], Floats]]:
        """The published parameters, and their values from the problem's."""
        distribution, _, _ = self.fitted()
        return distribution.parameters, distribution.report
