"""How much units differ: the variance v of their gamma effects, by maximum likelihood.

A pilot fit that ignores the effects says how units' risks differ by use and sensors, but its shape in age is biased:
the units that claim early are not typical. So its log hazard gets a correction γ · b(age), linear in log age between a
few knots, which is estimated together with v. For a unit with n claims, of which μ(γ) were expected, the effect
integrates out to the negative binomial (Lawless 1987):

    ℓ(γ, v) = Σ_claims γ · b(age) + Σ_units [ Σ_{j<n} log(1 + j v) − (1/v + n) log(1 + v μ(γ)) ].
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.cover.covered import Cover
from warranty_core.cover.waits import Waits
from warranty_core.fleet import Fleet, FurtherColumn
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.fleet.cells import NO_UNIT
from warranty_core.life.fitting.unit_effects import ClaimRecord, UnitEffects, with_claim_record
from warranty_core.life.models.repeats import claims_name_their_units
from warranty_core.life.models.seam import Member
from warranty_core.numerics.differences import central_differences

_BANDS = 16
"""Of each of two kinds: with equal numbers of claims, and of equal width. The correction is constant within a band."""
_MOST_KNOTS, _CLAIMS_PER_KNOT = 5, 40
"""Five knots follow a bathtub. Forty claims fix a level to about 15%; with fewer, the correction would chase noise."""
_CORRECTION_SD = 3.0
"""Of a prior on γ that only keeps it finite where a stretch of age has no claims."""
_PRIOR_MEAN_VARIANCE = 4.0
"""Of an exponential prior on v. Without it, one repeat among a handful of claims would give a v of about 100."""
_NO_VARIANCE = 1e-6
"""The search's lower bound, at which the likelihood's terms in 1/v still keep ten digits."""
_LEAST_VARIANCE = 100 * _NO_VARIANCE
"""A search may stop just short of its bound. Units that differ by 1%, as at this v, are taken to be alike."""
_LARGEST_CORRECTION = 10.0
"""Bounds the search in γ at over three of its prior's standard deviations, so that no trial step overflows."""
_SAMPLED_LIVES = 100
"""About how many stand for the average unit, whose claims serve only to weigh an undated unit's possible lags."""
_LAG_ROUNDS = 4
"""The likely sales lags of undated units and the mean claims depend on each other, and settle in a few rounds."""
_ROWS_AT_ONCE = 20_000
"""Keeps a model's temporary arrays to some megabytes."""


class Pilot(NamedTuple):
    """A fit that ignores the units' effects."""

    member: Member
    columns: Mapping[str, FurtherColumn] = {}
    """See `Fitted.columns`."""


def with_unit_effects(
    fleet: Fleet, cover: Cover, waits: Waits, wanted: str, fit_pilot: Callable[[], Pilot]
) -> tuple[Fleet, UnitEffects]:
    """The fleet with each cell's `ClaimRecord`, and the effects. `wanted` is `FitOptions.unit_variation`.

    Even where units are taken to be alike, an undated unit's claims say how long it has likely been in service.
    """
    vary, lag_is_unknown = wanted != "none", waits.lag is not None and not fleet.dated.all()
    if not claims_name_their_units(fleet) or not (vary or lag_is_unknown):
        return fleet, UnitEffects()
    pilot = fit_pilot()
    effects, record = _estimate_unit_effects(fleet.with_columns(pilot.columns), pilot.member, cover, waits, vary)
    return with_claim_record(fleet, record), effects


def _estimate_unit_effects(
    fleet: Fleet, pilot: Member, cover: Cover, waits: Waits, vary: bool
) -> tuple[UnitEffects, ClaimRecord]:
    """`fleet` is recurrent and has the pilot's columns. Unless `vary`, v is 0. The record has a row per cell."""
    at_risk = np.flatnonzero(~fleet.failed & ~fleet.planned & (fleet.count > 0))
    lives, claims = fleet.take(at_risk), fleet.take(fleet.failed & ~np.isnan(fleet.claims))
    claim_ages = np.maximum(claims.exit_age - ~claims.dated * (waits.lag.mean if waits.lag else 0.0), 0)
    effects = UnitEffects(ages=_band_edges(claim_ages, claims.count, float(lives.age.max(initial=0))))
    basis = _basis(effects, claim_ages, claims.count)
    claims_by_band = np.bincount(effects.band(claim_ages), claims.count, len(basis))
    unit = combine(lives.unit, np.where(lives.unit == NO_UNIT, -np.arange(len(lives)), 0))  # each unlinked life apart
    one_life = np.unique(unit, return_index=True)[1]
    told_apart = ~np.isnan(lives.claims[one_life])
    average = _by_band(pilot, cover, _average_unit(lives), effects.ages)

    for _ in range(_LAG_ROUNDS if waits.lag and not lives.dated.all() else 1):
        watched = replace(lives, age=_mean_true_ages(lives, waits, cover, effects))
        expected = summing_matrix(unit) @ _by_band(pilot, cover, watched, effects.ages)
        counted = one_life[told_apart]
        likelihood = _NegativeBinomial(
            basis, claims_by_band, expected[told_apart], lives.claims[counted], lives.count[counted]
        )
        correction, variance = likelihood.maximum(vary)
        factors = np.exp(basis @ correction)
        mean_claims = np.append(0.0, np.cumsum(average.mean(axis=0) * factors))
        effects = UnitEffects(variance, effects.ages, mean_claims, likelihood.loadings(correction, variance))

    lives_of_unit = np.bincount(unit)
    record = np.zeros((3, len(fleet)))
    record[0, at_risk] = (expected @ factors)[unit]
    record[1:, at_risk] = [(np.bincount(unit, ages) / lives_of_unit)[unit] for ages in (watched.entry, watched.age)]
    return effects, ClaimRecord(*record)


def gamma_variance(claims: Floats, expected: Floats, units: Floats) -> float:
    """v alone, for groups of so many `units`, each with these claims where those were expected up to one factor."""
    total = np.array([units @ claims])
    return _NegativeBinomial(np.ones((1, 1)), total, expected[:, None], claims, units).maximum(vary=True)[1]


def _band_edges(claim_ages: Floats, counts: Floats, oldest: float) -> Floats:
    shares = np.arange(1, _BANDS) / _BANDS
    by_claims = np.quantile(claim_ages, shares, weights=counts, method="inverted_cdf") if counts.sum() else claim_ages
    top = max(oldest, claim_ages.max(initial=0)) or 1.0
    return np.unique([0.0, *by_claims, *(top * shares), top])


def _basis(effects: UnitEffects, claim_ages: Floats, counts: Floats) -> Floats:
    """Bands × knots: 1, log age, and a further slope in log age from each inner knot. With few claims, 1 alone."""
    log_ages = np.log((effects.ages[1:] + effects.ages[:-1]) / 2)
    knots = int(np.clip(counts.sum() // _CLAIMS_PER_KNOT, 1, _MOST_KNOTS))
    if knots == 1:
        return np.ones((len(log_ages), 1))
    of_claims = log_ages[effects.band(claim_ages)]
    inner = np.quantile(of_claims, np.arange(1, knots - 1) / (knots - 1), weights=counts, method="inverted_cdf")
    slopes = [
        log_ages - np.average(of_claims, weights=counts),
        *(np.maximum(log_ages - at, 0) for at in np.unique(inner)),
    ]
    return np.column_stack([np.ones(len(log_ages)), *slopes])


def _average_unit(lives: Fleet) -> Fleet:
    """A sample of the undated units, or else of all, as if each had been watched through every band."""
    sample = lives.take(~lives.dated | lives.dated.all())
    sample = sample.take(slice(None, None, max(len(sample) // _SAMPLED_LIVES, 1)))
    return replace(sample, entry=np.zeros(len(sample)), age=np.full(len(sample), np.inf))


def _mean_true_ages(lives: Fleet, waits: Waits, cover: Cover, effects: UnitEffects) -> Floats:
    """The age up to which each life's claims are known, on average over its sales lag and the reporting delay."""
    spread = replace(waits, delay=None).spread(lives, cover.warranty)
    rows, delay = spread.rows, waits.delay.mean if waits.delay else 0.0
    known_until = np.where(rows.replaced, rows.age, np.clip(rows.elapsed - delay, rows.entry, rows.age))
    weights = spread.units(effects.at_true_ages(rows)[1])
    return divide(
        np.bincount(spread.cell, weights * known_until, len(lives)), np.bincount(spread.cell, weights, len(lives))
    )


def _by_band(pilot: Member, cover: Cover, lives: Fleet, edges: Floats) -> Floats:
    """Lives × bands: the claims that the pilot expects of each, over all modes."""
    expected = np.empty((len(lives), len(edges) - 1))
    for rows in slices(len(lives), _ROWS_AT_ONCE):
        part = lives.take(rows)
        ages = np.clip(edges, part.entry[:, None], np.maximum(part.age, part.entry)[:, None])
        hazards = cover.hazard(pilot.model, pilot.estimate[None, :], part, ages)
        expected[rows] = np.maximum(np.diff(hazards.sum(axis=(0, 1))), 0)
    return expected


@dataclass(frozen=True)
class _NegativeBinomial:
    """ℓ(γ, v) above, with its priors. Its parameters are γ and then v."""

    basis: Floats
    claims_by_band: Floats
    expected: Floats
    """Groups of like units × bands, by the pilot."""
    claims: Floats
    """Of each unit of a group."""
    units: Floats

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        correction, v = parameters[:-1], parameters[-1]
        factors = np.exp(self.basis @ correction)
        mean = self.expected @ factors
        earlier = np.arange(len(self._units_with_more))
        log_growth, effect = np.log1p(v * mean), (1 + v * self.claims) / (1 + v * mean)
        value = (
            self.claims_by_band @ self.basis @ correction
            + self._units_with_more @ np.log1p(earlier * v)
            - self.units @ ((1 / v + self.claims) * log_growth)
            - correction @ correction / (2 * _CORRECTION_SD**2)
            - v / _PRIOR_MEAN_VARIANCE
        )
        residual_by_band = self.claims_by_band - (self.units * effect) @ self.expected * factors
        by_variance = (
            self._units_with_more @ (earlier / (1 + earlier * v)) + self.units @ (log_growth / v - effect * mean) / v
        )
        by_correction = residual_by_band @ self.basis - correction / _CORRECTION_SD**2
        return float(value), np.append(by_correction, by_variance - 1 / _PRIOR_MEAN_VARIANCE)

    @cached_property
    def _units_with_more(self) -> Floats:
        """For each j, the units with more than j claims."""
        claims: Ints = np.round(self.claims).astype(np.intp)
        return np.cumsum(np.bincount(claims, self.units, 1)[::-1])[::-1][1:]

    def maximum(self, vary: bool) -> tuple[Floats, float]:
        total = max(self.claims_by_band.sum(), 1.0)  # per claim, the curvatures are near 1 whatever the fleet's size

        def loss(parameters: Floats) -> tuple[float, Floats]:
            value, gradient = self(parameters)
            return -value / total, -gradient / total

        size = self.basis.shape[1]
        bounds = [(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)] * size + [(_NO_VARIANCE, None if vary else _NO_VARIANCE)]
        start = np.append(np.zeros(size), 0.5 if vary else _NO_VARIANCE)
        best = scipy.optimize.minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-8}).x
        return best[:-1], float(best[-1]) if best[-1] > _LEAST_VARIANCE else 0.0

    def loadings(self, correction: Floats, variance: float) -> Floats:
        """See `UnitEffects.loadings`: b R, where R Rᵀ is what not knowing the effects adds to the covariance of γ.

        With the effects known, γ has the information of a Poisson regression, Σ_claims b bᵀ.
        """
        if not variance:
            return np.zeros((len(self.basis), 0))
        gradients = lambda points: np.array([self(point)[1] for point in points])  # noqa: E731
        observed = -central_differences(gradients, np.append(correction, variance), step=1e-5)
        factors = np.exp(self.basis @ correction)
        effect = (1 + variance * self.claims) / (1 + variance * self.expected @ factors)
        fitted_by_band = (self.units * effect) @ self.expected * factors
        complete = self.basis.T * fitted_by_band @ self.basis + np.eye(len(correction)) / _CORRECTION_SD**2
        added = np.linalg.pinv((observed + observed.T) / 2)[:-1, :-1] - np.linalg.inv(complete)
        values, vectors = np.linalg.eigh(added)
        return self.basis @ (vectors * np.sqrt(np.maximum(values, 0)))
