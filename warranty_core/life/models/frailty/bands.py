"""Goodness of fit, judged against Nair's equal-precision band around the Kaplan-Meier curve.

The band is logit F ± w standard errors, with one w at all ages, chosen so that the true curve stays inside it
throughout with the stated chance. Ye, Hong and Xie (2013) judge their fits by a simultaneous band in section 5.

Where claims recur, F is 1 − exp(−Λ) with Nelson and Aalen's Λ: the chance of a first failure at the mean frailty.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from warranty_core.arrays import TINY, Floats, divide
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.kaplan_meier import kaplan_meier

_FIRST_FAILURE = 3
"""The band is a large-sample one, so it starts at this failure."""
_ONE_STANDARD_ERROR = float(special.erf(0.5**0.5))
"""The confidence level, 68%, whose bounds lie one standard error from the estimate."""
_NOBODY = 1e-9
"""A smaller share of the lives at risk is rounding. A claim then, as at the end of a wide interval, is left out."""
_WIDEST = 10
"""In standard errors. The chance of leaving so wide a band is under 1e-18."""


def chance_of_leaving(width: float, span: float) -> float:
    """That the true curve strays this many standard errors somewhere (Miller and Siegmund's approximation).

    It is φ(w) ((w − 1/w) span + 4/w), where φ is the normal density and `span` is the log of the ratio of Greenwood's
    sum at the band's two ends. It fails for a narrow band, which is left almost surely.
    """
    if width <= 1:
        return 1.0
    density = np.exp(-(width**2) / 2) / np.sqrt(2 * np.pi)
    return min(1.0, float(density * ((width - 1 / width) * span + 4 / width)))


@dataclass(frozen=True)
class ConfidenceBand:
    """At the failure ages, on the logit scale."""

    ages: Floats
    logit: Floats
    """Of the estimated fraction failing."""
    std_error: Floats
    logit_before: Floats
    """Just before the step, which is what the lower bound is made from: ages are often rounded into ties."""
    span: float
    """See `chance_of_leaving`."""
    estimator: str
    """The name of the curve in its middle."""

    @classmethod
    def of(cls, rows: Fleet, mode: int) -> ConfidenceBand | None:
        """Failures in other modes count as censored. None if there are too few failures."""
        in_mode = rows.mode == mode
        ages, age_of_failure = np.unique(np.fmax(rows.age, rows.age_upper)[in_mode], return_inverse=True)
        failures = np.bincount(age_of_failure, rows.count[in_mode])
        if rows.recurrent:
            failing, logit_upper = _nelson_aalen(rows.take(~rows.failed), ages, failures)
        else:
            curves = kaplan_meier(rows.as_one_mode(in_mode), ages, _ONE_STANDARD_ERROR)
            failing, logit_upper = curves.estimate[-1], special.logit(curves.upper[-1])
        in_band = (np.cumsum(failures) >= _FIRST_FAILURE) & (failing > 0) & (failing < 1 - 1e-9)  # finite logits
        if in_band.sum() < 2:
            return None
        logit = special.logit(failing[in_band])
        std_error = logit_upper[in_band] - logit
        logit_before = special.logit(np.concatenate([[0.0], failing[:-1]])[in_band])
        root_of_greenwood = std_error * failing[in_band]
        span = float(2 * np.log(root_of_greenwood[-1] / root_of_greenwood[0]))
        estimator = "Nelson-Aalen" if rows.recurrent else "Kaplan-Meier"
        return cls(ages[in_band], logit, std_error, logit_before, span, estimator)

    @property
    def failing(self) -> Floats:
        return special.expit(self.logit)

    def width(self, level: float) -> float:
        """In standard errors."""

        def excess(width: float) -> float:
            return chance_of_leaving(width, self.span) - (1 - level)

        return float(scipy.optimize.brentq(excess, 1, _WIDEST))

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        margin = self.width(level) * self.std_error
        return special.expit(self.logit_before - margin), special.expit(self.logit + margin)

    def distances(self, fitted: Floats) -> Floats:
        """How many standard errors a fitted fraction failing lies from the step at each age."""
        logit = special.logit(np.clip(fitted, TINY, 1 - 1e-16))
        return np.abs(logit - np.clip(logit, self.logit_before, self.logit)) / self.std_error

    def test(self, fitted: Floats) -> tuple[float, float]:
        """The largest distance, and its p-value. That is too large for a curve fitted to these same data."""
        distance = float(self.distances(fitted).max())
        return distance, chance_of_leaving(distance, self.span)


def _nelson_aalen(lives: Fleet, ages: Floats, claims: Floats) -> tuple[Floats, Floats]:
    """F = 1 − exp(−Λ) at the claims' ages, and logit F plus its standard error, √Var Λ / F.

    With d claims where Y units are at risk, Λ = Σ d / Y and Var Λ = Σ d / Y². That is the variance given the units'
    effects, which Y counts: the rows of time at risk are weighted by them.
    """

    def lives_below(bounds: Floats) -> Floats:
        first_age_above = np.searchsorted(ages * (1 - 1e-12), bounds, "right")
        return np.cumsum(np.bincount(first_age_above, lives.count, len(ages) + 1))[:-1]

    at_risk = lives_below(lives.entry) - lives_below(lives.age)
    at_risk = np.where(at_risk > _NOBODY * lives.count.sum(), at_risk, np.inf)
    failing = -np.expm1(-np.cumsum(claims / at_risk))
    return failing, special.logit(failing) + divide(np.sqrt(np.cumsum(claims / at_risk**2)), failing)
