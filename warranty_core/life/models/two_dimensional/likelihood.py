"""The likelihood of claims that are seen only inside the warranty region.

With U₀ the usage limit, let exp(−Λ(t)) be the chance of no claim by age t (see `no_claim`). Time at risk with no claim
gives exp(−(Λ(age) − Λ(entry))). A claim of mode m at age t with usage u gives h_m(t) g_m(u | t), or h_m(t) W_m(U₀ | t)
if its usage is missing, times a factor that depends on what follows a claim:

    ends        exp(−H(t) + Λ(entry)). The row is the unit's whole life. This is Jung and Bai's equation (1).
    replaced    exp(−H(t) + Λ(t)). The life's time at risk is a row of its own, and the two multiply to the same.
    repaired    1. Claims are a marked Poisson process, in which no failure uses up the unit.

A claim in an interval of ages is integrated over it.
"""

import numpy as np

from warranty_core.arrays import Floats, log_or_floor
from warranty_core.cover.terms import ENDS, REPAIRED, REPLACED
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.observations import Likelihood, Pullback
from warranty_core.life.models.two_dimensional.intensity import add_gradient, log_hazard_at_usage, log_hazard_within
from warranty_core.life.models.two_dimensional.law import Differentiable, Modes
from warranty_core.life.models.two_dimensional.no_claim import NoClaimInOneLife, NoClaimUnderRepair, NoFailure
from warranty_core.life.models.two_dimensional.points import ReturnPoints
from warranty_core.life.models.two_dimensional.quadrature import Quadrature

_EVEN_PANELS_BELOW = 2
"""In log age, under the age at which cover runs out. Further down the integrand only fades, so wider panels will do."""
_EARLIEST_END = 4
"""In log age, under the oldest row. A limit that is all but used up must not add hundreds of panels."""


class AgeUsageLikelihood:
    """Of rows that share one usage limit."""

    def __init__(
        self, modes: Modes, rows: Fleet, usage_limit: float, resolution: float, after_claim: str = ENDS
    ) -> None:
        """`resolution` is `Modes.resolution` near the maximum. The rows are recurrent unless a claim ends the cover."""
        self._modes, self._row_count, self._usage_limit = modes, len(rows), usage_limit
        claims = np.flatnonzero(rows.failed)
        self._claims = claims[np.lexsort((~(rows.usage[claims] > 0), rows.mode[claims]))]
        self._points = points = ReturnPoints.of(rows.take(self._claims), resolution)
        self._no_failure_before = None if after_claim == REPAIRED else NoFailure(modes, points.log_age)

        self._survived, self._truncated = np.flatnonzero(~rows.failed), np.flatnonzero(rows.entry > 0)
        exits, entries = log_or_floor(rows.age[self._survived]), log_or_floor(rows.entry[self._truncated])
        self._splits_lives = after_claim == REPLACED
        log_ages = np.concatenate([exits, entries, points.log_age if self._splits_lives else []])
        self._no_claim: Likelihood = NoFailure(modes, log_ages)
        if np.isfinite(usage_limit) and len(log_ages):
            no_claim = NoClaimUnderRepair if after_claim == REPAIRED else NoClaimInOneLife
            self._no_claim = no_claim(modes, log_ages, usage_limit, self._quadrature(log_ages.max(), resolution))

    def _quadrature(self, oldest: float, resolution: float) -> Quadrature:
        """Cover runs out near the oldest claim; with no claims, where a typical rate reaches the limit."""
        if len(self._claims):
            cover_ends = self._points.log_age.max()
        else:
            fastest = max(law.log_rate for law in self._modes.laws)
            cover_ends = max(np.log(self._usage_limit) - fastest, oldest - _EARLIEST_END)
        return Quadrature.over(min(oldest, cover_ends) - _EVEN_PANELS_BELOW, oldest, oldest, resolution)

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        points = self._points
        log_no_claim, no_claim_pullback = self._no_claim(theta)
        ends = np.cumsum([len(self._survived), len(self._truncated)])
        at_exits, at_entries, at_points = np.split(log_no_claim, ends, axis=1)

        log_hazards = self._log_hazards_at_points(theta)
        log_parts = np.hstack([log_hazard.value for _, _, log_hazard in log_hazards]) + points.log_weight
        if self._no_failure_before:
            log_working, working_pullback = self._no_failure_before(theta)
            log_parts += log_working
        if self._splits_lives:
            log_parts -= at_points

        terms = np.empty((len(theta), self._row_count))
        terms[:, self._claims], point_shares = points.summed(log_parts)
        terms[:, self._survived] = at_exits
        terms[:, self._truncated] -= at_entries

        def pullback(weights: Floats) -> Floats:
            by_log_part = weights[:, self._claims[points.row]] * point_shares
            weights = np.broadcast_to(weights, (len(by_log_part), self._row_count))
            by_log_no_claim = [weights[:, self._survived], -weights[:, self._truncated]]
            gradient = no_claim_pullback(np.hstack([*by_log_no_claim, *([-by_log_part] if self._splits_lives else [])]))
            if self._no_failure_before:
                gradient += working_pullback(by_log_part)
            for columns, places, log_hazard in log_hazards:
                add_gradient(gradient, columns, by_log_part[:, places], log_hazard)
            return gradient

        return terms, pullback

    def _log_hazards_at_points(self, theta: Floats) -> list[tuple[slice, slice, Differentiable]]:
        """In the points' order: a law's columns, some of its points, and log(h g) there, or log(h W) with no usage."""
        points, parts = self._points, []
        for mode, (law, columns) in enumerate(zip(self._modes.laws, self._modes.columns, strict=True)):
            with_usage, without_usage = points.of_mode(mode)
            log_age, log_usage = points.log_age[with_usage], points.log_usage[with_usage]
            parts.append((columns, with_usage, log_hazard_at_usage(law, theta[:, columns], log_age, log_usage)))
            if len(log_age := points.log_age[without_usage]):
                within = log_hazard_within(law, theta[:, columns], log_age, self._usage_limit)
                parts.append((columns, without_usage, within))
        return parts
