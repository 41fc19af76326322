"""Step 5: one likelihood for a mode's lab test and its field data, with one shape: equation (10)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import concatenate
from warranty_core.life.distributions import Parameter
from warranty_core.life.fitting.estimation import Problem
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.fitting.observations import Likelihood, Observations, Pullback, Sample
from warranty_core.life.models.frailty.distribution import Frailty
from warranty_core.life.models.frailty.families import Family
from warranty_core.life.models.frailty.lab import LEVEL, LOG_SHAPE, LabModel
from warranty_core.life.models.trial import Trial


@dataclass(frozen=True)
class Link:
    """The working parameters are the lab's and then some more. The field's are theta @ `matrix`."""

    lab: LabModel
    field: Family
    matrix: Floats

    @classmethod
    def free(cls, lab: LabModel, field: Family) -> Link:
        """After the lab's parameters come the field's own level and spread."""
        size = lab.size + len(field.parameters) - 1
        field_level, *field_spread = range(lab.size, size)
        return cls(lab, field, np.eye(size)[:, [field_level, LOG_SHAPE, *field_spread]])

    @classmethod
    def through_frailty(cls, lab: LabModel, family: type[Family]) -> Link:
        """After the lab's parameters come the log of the mean frailty and the spread."""
        link = cls.free(lab, family(lab.distribution.centre))
        link.matrix[: lab.size, LEVEL] = lab.reference_level
        return link

    def in_field(self, theta: Floats) -> Floats:
        return theta @ self.matrix

    def frailty_parameters(self, theta: Floats) -> Floats:
        """The log of the mean frailty, then the spread parameters.

        The mean frailty is the field's x over the lab's cumulative hazard at one age, here the lab's centre.
        """
        field_theta, between_centres = self.in_field(theta), self.lab.distribution.centre - self.field.centre
        log_x = field_theta[:, LEVEL] + np.exp(theta[:, LOG_SHAPE]) * between_centres
        log_lab_hazard = theta[:, : self.lab.size] @ self.lab.reference_level
        return np.column_stack([log_x - log_lab_hazard, field_theta[:, LOG_SHAPE + 1 :]])

    def report(self, theta: Floats) -> Floats:
        """The lab's `parameters`, then the field's `linked` ones, each on its own scale."""
        of_lab, frailty = self.lab.report(theta[:, : self.lab.size]), self.frailty_parameters(theta).T
        log_alpha, beta = of_lab[:, 0], np.exp(of_lab[:, 1])
        return np.column_stack([of_lab, *self.field.report_linked(log_alpha, beta, frailty[0], frailty[1:])])

    def problem(self, sample: Sample, mode: int) -> Problem:
        """The lab's rows follow the field's, so the bootstrap weights both."""
        lab = self.lab.problem
        exact = self._likelihood(sample.observations.rows, mode, lab.exact)
        return Problem(_stacked(sample, lab.sample), exact, self._likelihood(sample.binned, mode, lab.binned))

    def _likelihood(self, field_rows: Fleet, mode: int, of_lab: Likelihood) -> Likelihood:
        of_field, lab_starts_at = LifeLikelihood(self.field, field_rows, mode), len(field_rows)

        def likelihood(theta: Floats) -> tuple[Floats, Pullback]:
            field_terms, field_pullback = of_field(self.in_field(theta))
            lab_terms, lab_pullback = of_lab(theta[:, : self.lab.size])

            def pullback(weights: Floats) -> Floats:
                gradient = field_pullback(weights[:, :lab_starts_at]) @ self.matrix.T
                gradient[:, : self.lab.size] += lab_pullback(weights[:, lab_starts_at:])
                return gradient

            return np.hstack([field_terms, lab_terms]), pullback

        return likelihood


def _stacked(field: Sample, lab: Sample) -> Sample:
    """One sample with the field's rows and then the lab's, which belong to no cell of unknown age.

    Only the bootstrap reads the stacked rows; each part's likelihood has its own. A 0 in the field's further columns
    tells it that a lab row is a unit to be weighted at random, which no lag, delay or unit effect moves.
    """

    def joined(field_rows: Fleet, lab_rows: Fleet) -> Fleet:
        zeros = {
            name: column._replace(values=np.zeros((len(lab_rows), *column.values.shape[1:]), column.values.dtype))
            for name, column in field_rows.further.items()
        }
        return concatenate([field_rows, replace(lab_rows, further=zeros)])

    in_field, in_lab = field.observations, lab.observations
    mixture = in_field.mixture and in_field.mixture.followed_by(len(in_lab.rows))
    plain = np.concatenate([in_field.plain, in_lab.plain])
    observations = Observations(joined(in_field.rows, in_lab.rows), plain, mixture)
    labels = np.concatenate([field.labels, len(field.binned) + lab.labels])
    return Sample(observations, field.bins, labels, joined(field.binned, lab.binned))


@dataclass(frozen=True, kw_only=True)
class LinkedTrial(Trial):
    """A joint fit. Its distribution is the field's, which is all that a forecast needs."""

    link: Link

    def linked(self, theta: Floats) -> Floats:
        """The link's parameters, from the problem's."""
        return theta

    def life(self, theta: Floats) -> Floats:
        return self.link.in_field(self.linked(theta))

    def reported(self) -> tuple[Sequence[Parameter], Callable[[Floats], Floats]]:
        parameters = (*self.link.lab.parameters, *self.link.field.linked)
        return parameters, lambda theta: self.link.report(self.linked(theta))

    @property
    def _estimate(self) -> Floats:
        _, _, joint = self.fitted()
        return self.linked(joint.theta[None, :])

    @property
    def scale_and_shape(self) -> tuple[float, float]:
        """The lab's `alpha`, at the reference stress, and `beta`."""
        alpha, beta = np.exp(self.link.report(self._estimate)[0, :2])
        return float(alpha), float(beta)

    @property
    def frailty(self) -> Frailty:
        log_mean, *spread = self.link.frailty_parameters(self._estimate)[0].tolist()
        return Frailty(type(self.link.field), float(np.exp(log_mean)), tuple(spread))
