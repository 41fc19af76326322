"""A fleet's departures from its life model, by age, ship month and calendar month."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.experience.age import AgeBasis
from warranty_core.experience.calendar import CalendarEffect, CalendarState, MonthlyClaims, filter_calendar
from warranty_core.experience.counts import ClaimCounts
from warranty_core.experience.priors import ExperiencePriors
from warranty_core.experience.processes import NOISE, state_of
from warranty_core.experience.series import SeriesEffects
from warranty_core.experience.ship_months import DesignChange, ShipBands
from warranty_core.experience.steady import SteadyPosterior, rebalancing, steady_posterior
from warranty_core.experience.within_months import EffectPrior

_CLAIMS_FOR_HALF_A_SAY = 4.0
"""See `FleetEffects.say`. With it, the mean error is under 2% on steady fleets of any size."""


@dataclass(frozen=True)
class FleetEffects:
    priors: ExperiencePriors
    by_series: tuple[SeriesEffects, ...]
    steady: tuple[SteadyPosterior, ...]
    """By series."""
    claims: MonthlyClaims
    """What the calendar was filtered from."""
    calendar: CalendarEffect
    in_place_of_drift: Floats | None = None
    """Series × (level, slope), where there is no drift; see `of_ship_months_alone`."""

    @classmethod
    def estimate(
        cls,
        counts: ClaimCounts,
        ages: AgeBasis,
        bands: ShipBands,
        priors: ExperiencePriors,
        changes: Sequence[Sequence[DesignChange]],
    ) -> FleetEffects:
        """`counts` are by series and band, and `changes` by series."""
        age_terms, period_weights = ages(counts.log_age), counts.period_weights()
        by_series = tuple(
            SeriesEffects.estimate(actual, expected, age_terms, EffectPrior.of(bands, announced, priors))
            for actual, expected, announced in zip(counts.actual, counts.expected, changes, strict=True)
        )
        claims = MonthlyClaims(
            counts.actual.sum(axis=1) * period_weights,
            np.array([effects.totals for effects in by_series]) * period_weights,
            np.array([effects.trend_terms for effects in by_series]),
            np.array([effects.trend_variances for effects in by_series]),
            counts.spans,
        ).gathered(counts.months_at_a_time)
        steady = tuple(
            steady_posterior(actual, expected, effects.tilt(age_terms), priors)
            for actual, expected, effects in zip(counts.actual, counts.expected, by_series, strict=True)
        )
        return cls(priors, by_series, steady, claims, filter_calendar(claims, priors.calendar))

    def of_ship_months_alone(self, counts: ClaimCounts, ages: AgeBasis) -> FleetEffects:
        """For a fleet without drift, whose life fit stands however badly it follows its claims.

        The ship months keep their effects, as the monthly totals have corrected them. Level and slope move only to
        make room for those, so effects that spare the past leave its units' forecast as it was.
        """
        state, age_terms = self.at_freeze.weights[:, 0] @ self.at_freeze.mean[:, 0], ages(counts.log_age)
        by_series = tuple(
            effects.at_trends(state[state_of(series)][1:]) for series, effects in enumerate(self.by_series)
        )
        in_place_of_drift = [
            rebalancing(expected, effects.band_multipliers[:, None], effects.tilt(age_terms), self.priors)
            for expected, effects in zip(counts.expected, by_series, strict=True)
        ]
        return replace(self, by_series=by_series, in_place_of_drift=np.array(in_place_of_drift))

    @property
    def say(self) -> float:
        """The weight of the calendar and the age curve in the expected value: n² / (n² + 4²) for n claims.

        A claim or two only rule out the wildest fleets that the priors allow, and those hold much of the priors' mean.
        At full weight that takes a tenth off a very small product, and so off a portfolio of hundreds of them.
        """
        claims = (self.claims.actual.sum() + self.claims.expected.sum()) / 2
        return float(claims**2 / (claims**2 + _CLAIMS_FOR_HALF_A_SAY**2))

    @cached_property
    def at_freeze(self) -> CalendarState:
        """A branch to a process, less the doubt that the life fit's bootstrap holds and the last month's noise."""
        state = self.calendar.state.flattened()
        covariance = state.covariance.copy()
        for series, steady in enumerate(self.steady):
            level_and_tilt = slice(state_of(series).start, state_of(series).stop - 1)
            covariance[..., level_and_tilt, level_and_tilt] -= steady.covariance
        covariance[..., NOISE, :] = covariance[..., NOISE] = 0
        return replace(state, covariance=covariance)

    @cached_property
    def roots_at_freeze(self) -> Floats:
        """Branches × state × state: R, where R Rᵀ is the covariance of `at_freeze` without its negative variances."""
        variances, axes = np.linalg.eigh(self.at_freeze.covariance[:, 0])
        return (axes * np.sqrt(np.maximum(variances, 0))[:, None]).astype(np.float32)

    def without_latest(self, periods: int) -> FleetEffects:
        """As if the totals of these last periods had not been seen."""
        seen = np.arange(len(self.claims.spans))[::-1] >= periods
        claims = self.claims._replace(actual=self.claims.actual * seen, expected=self.claims.expected * seen)
        return replace(self, claims=claims, calendar=filter_calendar(claims, self.priors.calendar))
