"""The joint posterior of all effects, by expectation propagation.

Series s has the coefficients β + δₛ: a common part and its own. The Poisson log-likelihood is replaced by its quadratic
expansion, and each effect's heavy-tailed prior by a normal stand-in. A stand-in is chosen so that the effect gets the
mean and variance that it has under its true prior, given the stand-ins of all the others.

Arrays of effects are (1 + series) × columns, with β first.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from warranty_core.arrays import Floats, divide
from warranty_core.experience.attributes.design import DesignMatrix
from warranty_core.experience.attributes.shrinkage import PRIOR_VARIANCE, EffectLikelihood, posterior_moments

_INTERCEPT_SD = 2.0
"""Of each series' own level, which is no effect of anything and is left all but free."""
_PINNED = 1e8
"""A precision that holds an effect at 0."""
_LEAST_PRECISION = 1.0
"""Of a stand-in: that of the prior's widest part. A posterior with two peaks would ask for a negative one."""
_LEAST_INFORMATION, _LEAST_SKEW = 1e-9, 1e-3
"""They stand for 0, which the formulas divide by."""


class Quadratic(NamedTuple):
    """The log-likelihood near `effects`."""

    effects: Floats
    score: Floats
    """Series × columns."""
    information: Floats
    """Series × columns × columns."""


class StandIns(NamedTuple):
    """Normal priors, with the log density `pull` x − `precision` x² / 2."""

    precision: Floats
    pull: Floats

    @classmethod
    def at_first(cls, design: DesignMatrix, series: int) -> StandIns:
        """The last term is the intercept. A single series has no common part to tell from its own."""
        precision = np.full((1 + series, design.columns[-1].stop), 1 / PRIOR_VARIANCE)
        precision[:, -1] = 1 / _INTERCEPT_SD**2
        if series == 1:
            precision[0] = _PINNED
        return cls(precision, np.zeros_like(precision))

    def improved(self, design: DesignMatrix, likelihood: Quadratic, damping: float) -> StandIns:
        """`damping` is the share of each change that is made. All change at once, so correlated ones overshoot."""
        joint = JointNormal.of(likelihood, self)
        variance = joint.variances()
        information = np.maximum(1 / variance - self.precision, _LEAST_INFORMATION)
        slope_at_zero = joint.mean / variance - self.pull
        score = slope_at_zero - information * likelihood.effects
        # A level's likelihood is Poisson as far as its information is not shared with other effects.
        alone = np.diagonal(likelihood.information, axis1=1, axis2=2)
        skew = divide(information, np.maximum(np.vstack([alone.sum(axis=0), alone]), -score))
        precision, pull = self.precision.copy(), self.pull.copy()
        parts = [slice(1, None), slice(1)] if len(alone) > 1 else [slice(1, None)]
        for term, columns in zip(design.terms[:-1], design.columns, strict=False):
            for family in ((rows, columns) for rows in parts):
                of_family = np.clip(skew[family], _LEAST_SKEW, _LEAST_SKEW if term.is_slope else 1)
                known = likelihood.effects[family], score[family], information[family], of_family
                moments = posterior_moments(EffectLikelihood(*(values.ravel() for values in known)))
                mean, spread = (values.reshape(of_family.shape) for values in moments)
                wanted = np.maximum(1 / spread - information[family], _LEAST_PRECISION)
                precision[family] *= (wanted / precision[family]) ** damping
                mean = joint.mean[family] + damping * (mean - joint.mean[family])
                pull[family] = mean * (information[family] + precision[family]) - slope_at_zero[family]
        return StandIns(precision, pull)


@dataclass(frozen=True)
class JointNormal:
    """The posterior under the stand-ins. Given β the series are independent, so no matrix is larger than one's own.

    With Aₛ the information and Tₛ the stand-ins' precision, δₛ given β has the covariance Mₛ = (Aₛ + Tₛ)⁻¹ and moves by
    −Mₛ Aₛ = Mₛ Tₛ − I with β. And β has the precision T₀ + Σ Tₛ Mₛ Aₛ.
    """

    mean: Floats
    common_covariance: Floats
    series_covariances: Floats
    """Mₛ."""
    series_precisions: Floats
    """The diagonals of Tₛ."""

    @classmethod
    def of(cls, likelihood: Quadratic, stand_ins: StandIns) -> JointNormal:
        effects, score, information = likelihood
        common_precision, precisions = stand_ins.precision[0], stand_ins.precision[1:]
        pulls = score + _times(information, effects[0] + effects[1:])
        covariances, precision = np.empty_like(information), np.diag(common_precision + precisions.sum(axis=0))
        for series, diagonal in enumerate(precisions):
            covariances[series] = _inverse(information[series] + np.diag(diagonal))
            precision -= diagonal[:, None] * covariances[series] * diagonal
        without_common = _times(covariances, pulls + stand_ins.pull[1:])
        covariance = _inverse(precision)
        common = covariance @ (stand_ins.pull[0] + (precisions * without_common - stand_ins.pull[1:]).sum(axis=0))
        mean = np.vstack([common, without_common + _times(covariances, precisions * common) - common])
        return cls(mean, covariance, covariances, precisions)

    def variances(self) -> Floats:
        variances = [np.diag(self.common_covariance)]
        for covariance, precision in zip(self.series_covariances, self.series_precisions, strict=True):
            with_common = covariance * precision - np.eye(len(precision))
            variances.append(np.diag(covariance) + (with_common @ self.common_covariance * with_common).sum(axis=1))
        return np.array(variances)

    def deviations(self, rng: np.random.Generator, count: int) -> Floats:
        """Series × columns × draws: of β + δₛ from its mean. They come in mirrored pairs."""

        def drawn(covariance: Floats) -> Floats:
            return np.linalg.cholesky(covariance) @ rng.standard_normal((len(covariance), count // 2))

        common = drawn(self.common_covariance)
        half = [
            (drawn(covariance) + covariance @ (precision[:, None] * common)).astype(np.float32)
            for covariance, precision in zip(self.series_covariances, self.series_precisions, strict=True)
        ]
        return np.concatenate([half, np.negative(half)], axis=-1)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _inverse(precision: Floats) -> Floats:
    return linalg.inv(precision, check_finite=False, assume_a="pos")
