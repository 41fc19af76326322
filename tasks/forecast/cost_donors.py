"""The products by whose claims one with no costs of its own is priced."""

from itertools import islice

from tasks.risk_sets import RiskSets
from tasks.risk_sets.load import load_costs
from warranty_core.product import ClaimCosts, ProductData

_MOST_DONORS = 12
"""A dozen products fix their mean cost far better than they agree."""


def cost_donors(risk_sets: RiskSets, data: ProductData, predecessor: str | None) -> dict[str, dict[str, ClaimCosts]]:
    """Its predecessor, else the products with the most claims. None if it has costs of its own, or no product has."""
    if data.claim_costs != {}:
        return {}
    claims = dict(zip(risk_sets.products, risk_sets.failures, strict=True))
    others = sorted((name for name in claims if claims[name]), key=lambda name: -claims[name])
    for names in ([predecessor] if predecessor else [], others):
        priced = ((name, costs) for name in names if (costs := load_costs(risk_sets, name)))
        if donors := dict(islice(priced, _MOST_DONORS)):
            return donors
    return {}
