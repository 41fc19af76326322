"""Families for mixed populations, built on the location-scale ones."""

from typing import ClassVar

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions.base import Distribution, Parameter, Terms
from warranty_core.life.distributions.location_scale import MU, SIGMA, LocationScale, Loglogistic, Lognormal, Weibull

_LARGEST_SHARE_FAILED = 1 - 1e-15
"""Just short of 1 in floats, so that a cumulative hazard stays finite."""
_STARTING_FRACTION_MULTIPLES = np.array([1.5, 2.5, 8.0])
"""Starts for `fraction`, as multiples of the share failed so far: from a curve that has nearly levelled off to one
that has hardly begun to."""
_STARTING_FRACTION_CAPS = np.array([0.3, 0.6, 0.9])
"""Where many have failed, each start is instead this far from that share to 1, so that they stay apart and below 1."""
_EARLY_SHAPE, _WEAROUT_SHAPE = 0.7, 3.0
"""Where the priors on a bathtub's Weibull shapes are centred: a judgement of a typical falling and rising hazard."""


class Burr12(Distribution):
    """Survival (1 + exp(z))^−k: a Weibull with gamma frailty (Ye, Hong and Xie, 2013).

    The working intercept is a + log k, so that it stays put as k grows and the family becomes the Weibull.
    """

    name = "burr12"
    parameters = (MU, SIGMA, Parameter("k", "log"))
    reduces_to = "weibull"

    @staticmethod
    def _loglogistic(theta: Floats) -> Floats:
        """(a, log b) of the log-logistic whose cumulative hazard, times k, is this family's."""
        return np.column_stack([theta[:, 0] - theta[:, 2], theta[:, 1]])

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return np.exp(theta[:, 2:]) * Loglogistic(self.centre).cumulative_hazard(self._loglogistic(theta), log_age)

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        base = Loglogistic(self.centre).terms(self._loglogistic(theta), log_age, exact)
        k = np.exp(theta[:, 2:])
        cumulative = k * base.cumulative
        d_level, d_shape = (k * derivative for derivative in base.d_cumulative)
        return Terms(
            cumulative,
            [d_level, d_shape, cumulative - d_level],
            base.log_hazard + theta[:, 2:],
            [*base.d_log_hazard, 1 - base.d_log_hazard[0]],
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([Loglogistic(self.centre).report(self._loglogistic(theta)), theta[:, 2]])

    def starts(self, hazard: float) -> Floats:
        """Rough guesses from a log-logistic (k = 1) to a k as small as the hazard, which levels off in the data."""
        level = np.log(hazard)
        return np.array([[level, 0, 0], [level + 0.3, 0.5, level + 1], [level + 1, 1, level - 0.5]])


class Defective(Distribution):
    """Only a `fraction` p of the units can fail: survival is 1 − p F, with F the base distribution function.

    Meeker and Escobar (1998) call it a limited failure population. Working parameters: the base's, then logit p.
    """

    base: ClassVar[type[LocationScale]]
    parameters = (MU, SIGMA, Parameter("fraction", "logit"))

    @staticmethod
    def _diluted(base_cumulative: Floats, logit_fraction: Floats) -> Floats:
        """The cumulative hazard of all units, −log(1 − p F), from that of the defective ones."""
        share_failed = special.expit(logit_fraction) * -np.expm1(-base_cumulative)
        return -np.log1p(-np.minimum(share_failed, _LARGEST_SHARE_FAILED))

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        return self._diluted(self.base(self.centre).cumulative_hazard(theta, log_age), theta[:, 2:])

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        """The hazard is the base's times the share of survivors that are defective, p (1 − F) / (1 − p F)."""
        base, logit_fraction = self.base(self.centre).terms(theta, log_age, exact), theta[:, 2:]
        sound_fraction = special.expit(-logit_fraction)
        cumulative = self._diluted(base.cumulative, logit_fraction)
        log_defective_share = special.log_expit(logit_fraction) - base.cumulative + cumulative
        defective_share = np.exp(log_defective_share)
        d_logit = sound_fraction * np.expm1(cumulative)
        d_log_hazards = [
            d_log_hazard + (defective_share[:, :exact] - 1) * d_cumulative[:, :exact]
            for d_log_hazard, d_cumulative in zip(base.d_log_hazard, base.d_cumulative, strict=True)
        ]
        return Terms(
            cumulative,
            [*(defective_share * d_cumulative for d_cumulative in base.d_cumulative), d_logit],
            base.log_hazard + log_defective_share[:, :exact],
            [*d_log_hazards, sound_fraction + d_logit[:, :exact]],
        )

    def report(self, theta: Floats) -> Floats:
        return np.column_stack([self.base(self.centre).report(theta), theta[:, 2]])

    def starts(self, hazard: float) -> Floats:
        """Several fractions, each with the level that gives `hazard` at the centre."""
        share_failed = -np.expm1(-min(hazard, 2.0))  # recurring claims may put the guess past where all have failed
        fractions = np.minimum(
            share_failed * _STARTING_FRACTION_MULTIPLES, share_failed + (1 - share_failed) * _STARTING_FRACTION_CAPS
        )
        return np.array(
            [
                [self.base.standard_quantile(-np.log1p(-share_failed / fraction)), 0.0, special.logit(fraction)]
                for fraction in fractions
            ]
        )


class DefectiveWeibull(Defective):
    name = "defective_weibull"
    base = Weibull
    reduces_to = "weibull"


class DefectiveLognormal(Defective):
    name = "defective_lognormal"
    base = Lognormal
    reduces_to = "lognormal"


class EarlyWearout(Distribution):
    """A bathtub: the sum of two Weibull hazards, one for early failures and one for wear-out.

    Survival is the product of the two. Working parameters: (a, log b) of the early part, then of the wear-out.
    """

    name = "early_wearout"
    parameters = (Parameter("early_mu", "linear"), Parameter("early_sigma", "log"), MU, SIGMA)
    reduces_to = "weibull"
    shape_priors: ClassVar[dict[int, float]] = {1: float(np.log(_EARLY_SHAPE)), 3: float(np.log(_WEAROUT_SHAPE))}

    def cumulative_hazard(self, theta: Floats, log_age: Floats) -> Floats:
        weibull = Weibull(self.centre)
        return weibull.cumulative_hazard(theta[:, :2], log_age) + weibull.cumulative_hazard(theta[:, 2:], log_age)

    def terms(self, theta: Floats, log_age: Floats, exact: int) -> Terms:
        weibull = Weibull(self.centre)
        early, wearout = weibull.terms(theta[:, :2], log_age, exact), weibull.terms(theta[:, 2:], log_age, exact)
        log_hazard = np.logaddexp(early.log_hazard, wearout.log_hazard)
        early_share = np.exp(early.log_hazard - log_hazard)
        return Terms(
            early.cumulative + wearout.cumulative,
            [*early.d_cumulative, *wearout.d_cumulative],
            log_hazard,
            [
                *(early_share * derivative for derivative in early.d_log_hazard),
                *((1 - early_share) * derivative for derivative in wearout.d_log_hazard),
            ],
        )

    def d_log_age(self, theta: Floats, terms: Terms) -> Floats:
        return terms.d_cumulative[0] * np.exp(theta[:, 1:2]) + terms.d_cumulative[2] * np.exp(theta[:, 3:4])

    def report(self, theta: Floats) -> Floats:
        weibull = Weibull(self.centre)
        return np.hstack([weibull.report(theta[:, :2]), weibull.report(theta[:, 2:])])

    def starts(self, hazard: float) -> Floats:
        """Two rough guesses: wear-out has about a quarter of the cumulative hazard at the centre, or 2% of it."""
        level = np.log(hazard)
        return np.array([[level - 0.5, -0.5, level - 1.5, 1.0], [level - 0.1, -0.2, level - 4, 1.5]])
