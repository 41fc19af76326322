"""A gamma effect per unit, shared by its modes: some units claim more than others, for as long as they are in service.

A unit's intensity is z × the model's, with z ~ Gamma(mean 1, variance v). After n claims where μ were expected, z is
again gamma, with shape 1/v + n and mean (1 + v n) / (1 + v μ) (Lawless 1987).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.fleet import Fleet, Units
from warranty_core.fleet.columns import averaged_columns
from warranty_core.fleet.segments import LOG_RISK

_RECORD = "record"


class ClaimRecord(NamedTuple):
    """What a unit's claims so far are held against. Each is a column of the fleet."""

    expected: Floats
    """μ: the claims expected of an average unit with the same time at risk, over all its lives."""
    watched_from: Floats
    watched_until: Floats
    """The ages between which a typical one of those lives was at risk."""


@dataclass(frozen=True)
class UnitEffects:
    variance: float = 0.0
    """v; 0 where units do not differ."""
    ages: Floats = field(default_factory=lambda: np.array([0.0, np.inf]))
    """The edges of narrow bands of age."""
    mean_claims: Floats = field(default_factory=lambda: np.zeros(2))
    """The claims expected of an average unit by each of those ages."""
    loadings: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    """Bands × draws of N(0, 1): the relative change in each band's claims that resampling whole units adds to
    resampling claims. A unit that claims much does so at every age, so its claims are fewer pieces of evidence."""

    def band(self, ages: Floats) -> Ints:
        return np.searchsorted(self.ages[1:-1], ages)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """A row per replicate, to go with `loadings`."""
        return rng.standard_normal((count, self.loadings.shape[1]))

    def at_true_ages(self, rows: Fleet) -> tuple[Fleet, Floats]:
        """For rows spread over the sales lag: the rows with their own μ, and the log-likelihood of their claims.

        That is n log μ − (1/v + n) log(1 + v μ), or n log μ − μ where v is 0. It is left at 0 wherever the lag is known
        or the claims are not, since it serves only to weigh one cell's possible lags against each other.
        """
        judged = ~rows.dated & ~rows.failed & ~rows.replaced & ~np.isnan(rows.claims)
        if not judged.any() or not self.mean_claims[-1]:
            return rows, np.zeros(len(rows))
        in_service = np.where(rows.removed, np.minimum(rows.age, rows.elapsed), rows.elapsed)
        by_age = np.interp(in_service, self.ages, self.mean_claims) - np.interp(rows.entry, self.ages, self.mean_claims)
        expected, claims, v = np.maximum(by_age, 0), np.nan_to_num(rows.claims), self.variance
        if LOG_RISK in rows.further:
            expected = expected * np.exp(rows[LOG_RISK])
        surviving = -(1 / v + claims) * np.log1p(v * expected) if v else -expected
        log_likelihood = special.xlogy(claims, np.maximum(expected, 1e-30)) + surviving
        record = claim_record(rows)
        record = record._replace(expected=np.where(judged, expected, record.expected))
        return with_claim_record(rows, record), np.where(judged, log_likelihood, 0.0)

    def mean(self, units: Units) -> Floats:
        """Of each unit's effect, given its claims."""
        if not self.variance:
            return np.ones(len(units))
        known = (1 + self.variance * units.claims) / (1 + self.variance * claim_record(units).expected)
        return np.nan_to_num(known, nan=1.0)

    def relative_variance(self, units: Units) -> Floats:
        """The variance of each unit's effect over its squared mean: 1 / (1/v + n)."""
        return self.variance / (1 + self.variance * np.nan_to_num(units.claims))

    def credibility(self, units: Units) -> Floats:
        """w = v μ / (1 + v μ): the weight of a unit's own claims, against the model's, in its future rate."""
        if not self.variance:
            return np.zeros(len(units))
        weight = self.variance * claim_record(units).expected * ~np.isnan(units.claims)
        return divide(weight, 1 + weight)


def claim_record(units: Units) -> ClaimRecord:
    if f"{_RECORD}.expected" not in units.further:
        return ClaimRecord(*np.zeros((3, len(units))))
    return units.record(_RECORD, ClaimRecord)


def with_claim_record(fleet: Fleet, record: ClaimRecord) -> Fleet:
    return fleet.with_columns(averaged_columns(_RECORD, record))
