"""What a claim process is, and the two that need no more than the hazard."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.cover.covered import Cover, Model
from warranty_core.fleet import Units
from warranty_core.life.fitting.unit_effects import UnitEffects, claim_record
from warranty_core.life.models.seam import Member

NO_HAZARD = 1e-30
"""A hazard below this is rounding, and is not divided by."""
_YOUNGEST = 1e-12
"""Stands for age 0 under a logarithm."""


class UnitClaims(NamedTuple):
    """What is expected of one unit of each group, under one set of parameters."""

    claims: Floats
    """Modes × groups × periods."""
    at_risk: Floats
    """Groups × periods: the chance that the unit is at risk as the period starts, if its cover has not ended."""
    pairs: Floats
    """By group: E[N (N − 1)] for its claims N in all the periods. With the mean, this gives their variance."""
    log_age: Floats
    """Groups × periods: of the claims in the period."""


@dataclass(frozen=True)
class ClaimProcess(ABC):
    cover: Cover
    unit_effects: UnitEffects

    recurs: ClassVar[bool] = True

    @abstractmethod
    def at_estimate(self, member: Member, units: Units, times: Floats, ages: Floats, multiplier: Floats) -> UnitClaims:
        """For the periods between `times`, at which the units' present lives have these `ages` (groups × times).

        `multiplier` scales each group's hazard.
        """

    def by_draw(self, model: Model, theta: Floats, units: Units, times: Floats) -> Floats:
        """Modes × draws × groups × periods, up to a factor that is the same for all draws. `theta[0]` is the estimate.

        The age limits are left out, so that a group past them can still stand for its like that are not.
        """
        ages = np.maximum(units.elapsed[:, None] + times, 0)
        hazards = np.diff(self.cover.hazard(model, theta, units, ages, age_limits=False))
        return hazards * self._effect_by_draw(model, theta, units)[..., None] if self.unit_effects.variance else hazards

    def chances(self, hazards: Floats, removal: Floats | None = None) -> Floats:
        """A unit's expected claims, from its hazards (modes first, periods last) and its hazard of removal."""
        return hazards if removal is None else hazards * time_in_service(removal)

    def hazards(self, claims: Floats, units: Floats) -> Floats:
        """The inverse of `chances`, from the claims (modes × groups × periods) of groups of so many units."""
        return divide(claims, units[:, None])

    def runs_over(self, member: Member, units: Units) -> float:
        """How long after the end of every present life's cover claims may still come."""
        return 0.0

    def in_cover(self, in_present_cover: Floats, claims: Floats, units: Units, times: Floats) -> Floats:
        """Groups × periods: the chance that a unit is covered, from that of its present life and from its claims."""
        return in_present_cover

    def _hazard_steps(self, member: Member, units: Units, ages: Floats, multiplier: Floats) -> Floats:
        hazards = self.cover.hazard(member.model, member.estimate[None, :], units, ages)[:, 0]
        return np.maximum(np.diff(hazards), 0) * multiplier[:, None]

    def _effect_by_draw(self, model: Model, theta: Floats, units: Units) -> Floats:
        """Draws × groups: a unit's mean effect under each draw, over that under the estimate `theta[0]`.

        A draw that expects r times as much of the unit's past makes its claims look that much more usual:
        (1 + v μ) / (1 + v μ r) = 1 / (1 + w (r − 1)), with w its credibility.
        """
        record = claim_record(units)
        watched = np.column_stack([record.watched_from, record.watched_until])
        past = np.diff(self.cover.hazard(model, theta, units, watched).sum(axis=0))[..., 0]
        ratio = np.maximum(divide(past, past[0] * (past[0] > NO_HAZARD), 1.0), 0)
        return 1 / (1 + self.unit_effects.credibility(units) * (ratio - 1))


class FirstClaim(ClaimProcess):
    """A claim ends the unit's cover. Its modes compete, and its claims are Bernoulli."""

    recurs = False

    def at_estimate(self, member: Member, units: Units, times: Floats, ages: Floats, multiplier: Floats) -> UnitClaims:
        surviving, chances = competing_chances(self._hazard_steps(member, units, ages, multiplier))
        return UnitClaims(chances, surviving, np.zeros(len(units)), log_middle_ages(ages))

    def chances(self, hazards: Floats, removal: Floats | None = None) -> Floats:
        return competing_chances(hazards, removal)[1]

    def hazards(self, claims: Floats, units: Floats) -> Floats:
        total = claims.sum(axis=0)
        still_working = units[:, None] - np.cumsum(total, axis=-1) + total
        return claims * divide(-np.log1p(-np.minimum(divide(total, still_working), 1 - 1e-12)), total)


class Repair(ClaimProcess):
    """Minimal repair: given its effect z, a unit's claims are a Poisson process with intensity z × the hazard.

    They are then negative binomial, with E[N (N − 1)] = E[N]² (1 + Var z / E[z]²).
    """

    def at_estimate(self, member: Member, units: Units, times: Floats, ages: Floats, multiplier: Floats) -> UnitClaims:
        claims = self._hazard_steps(member, units, ages, multiplier * self.unit_effects.mean(units))
        pairs = claims.sum(axis=(0, 2)) ** 2 * (1 + self.unit_effects.relative_variance(units))
        return UnitClaims(claims, np.ones(claims.shape[1:]), pairs, log_middle_ages(ages))


def competing_chances(hazards: Floats, removal: Floats | None = None) -> tuple[Floats, Floats]:
    """From hazards (modes first, periods last): the chance of reaching each period, and of a return in it by mode.

    With H the sum of a period's hazards and S the chance of reaching it, mode m takes S (1 − exp(−H)) h_m / H.
    """
    total = hazards.sum(axis=0) if removal is None else hazards.sum(axis=0) + removal
    surviving = _reaching(total)
    return surviving, hazards * (surviving * -np.expm1(-total) / np.maximum(total, NO_HAZARD))


def time_in_service(removal: Floats) -> Floats:
    """The share of each period for which a unit is expected to stay, under these hazards of removal."""
    return _reaching(removal) * divide(-np.expm1(-removal), removal, 1.0)


def _reaching(hazards: Floats) -> Floats:
    before = np.zeros_like(hazards)
    np.cumsum(hazards[..., :-1], axis=-1, out=before[..., 1:])
    return np.exp(-before)


def log_middle_ages(ages: Floats) -> Floats:
    return np.log(np.maximum((ages[:, 1:] + ages[:, :-1]) / 2, _YOUNGEST))
