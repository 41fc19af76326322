"""The products by whose claims one with no costs of its own is priced."""

from itertools import islice

from tasks.common.run import Run
from tasks.forecast.families import family_of, predecessor_of
from tasks.risk_sets import RiskSets
from tasks.risk_sets.load import load_costs
from warranty_core.product import ClaimCosts, ProductData

_MOST_DONORS = 12
"""A dozen products fix their mean cost far better than they agree."""


def cost_donors(run: Run, risk_sets: RiskSets, data: ProductData) -> dict[str, dict[str, ClaimCosts]]:
    """Its predecessor, else those with the most claims in its family, else in any. None if it has costs of its own."""
    if data.claim_costs != {}:
        return {}
    claims = dict(zip(risk_sets.products, risk_sets.failures, strict=True))
    others = sorted((name for name in claims if claims[name]), key=lambda name: -claims[name])
    predecessor, family = predecessor_of(run, risk_sets, data.name), family_of(run, data.name)
    relatives = [name for name in others if family_of(run, name) == family]
    for names in ([predecessor] if predecessor else [], relatives, others):
        priced = ((name, costs) for name in names if (costs := load_costs(risk_sets, name)))
        if donors := dict(islice(priced, _MOST_DONORS)):
            return donors
    return {}
