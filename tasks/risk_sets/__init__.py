"""Turns checked rows into cells of like units, as of the freeze."""

from tasks.risk_sets.build import RiskSets, build_risk_sets
from tasks.risk_sets.load import (
    claims_so_far,
    later_claims,
    load_claim_histories,
    load_costs,
    load_product,
    units_at_risk,
)

__all__ = [
    "RiskSets",
    "build_risk_sets",
    "claims_so_far",
    "later_claims",
    "load_claim_histories",
    "load_costs",
    "load_product",
    "units_at_risk",
]
