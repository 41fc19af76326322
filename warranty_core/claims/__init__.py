"""Claims: how many follow from a hazard. One at most, one for each repair, or one for each replacement.

`projection` adds them up over a fleet, for its past and its future.
"""

from warranty_core.claims.process import ClaimProcess, FirstClaim, Repair
from warranty_core.claims.renewal import Replacement
from warranty_core.cover.terms import ENDS, REPAIRED, REPLACED
from warranty_core.life.models.fit import Fit

__all__ = ["ClaimProcess", "Repair", "future_claims", "past_claims"]

_PROCESSES: dict[str, type[ClaimProcess]] = {ENDS: FirstClaim, REPAIRED: Repair, REPLACED: Replacement}


def future_claims(fit: Fit) -> ClaimProcess:
    return _PROCESSES[fit.warranty.after_claim](fit.cover, fit.unit_effects)


def past_claims(fit: Fit) -> ClaimProcess:
    """Past time at risk is known, so under any process the claims expected in it are its hazard, as under repair."""
    return Repair(fit.cover, fit.unit_effects)
