"""What a product's claims cost."""

import numpy as np

from warranty_core.prediction.costs import UnitCosts
from warranty_core.product.inputs import ClaimCosts, ProductData, ProductSettings

_NO_CLAIMS = ClaimCosts(np.empty(0), np.empty(0))


def unit_costs(
    data: ProductData, settings: ProductSettings, modes: tuple[str, ...]
) -> tuple[UnitCosts | None, list[str]]:
    """What a return costs: as set, else by its own claims, else by other products'. And what a reader should know."""
    fixed = [settings.fixed_costs.get(mode, settings.per_return) for mode in modes]
    claims, notes = data.claim_costs or {}, []
    # Without a cost, one product would leave the whole portfolio's reserve without one.
    if None in fixed and data.priced_like:
        pooled = [costs for by_mode in data.priced_like.values() for costs in by_mode.values()]
        # A mode with no claims of its own takes those of the others.
        claims = {modes[0]: ClaimCosts(*map(np.concatenate, zip(*pooled, strict=True)))}
        donors = ", ".join(data.priced_like)
        notes.append(f"No claim of its own has a cost yet, so its returns are priced like those of {donors}.")
    costs = UnitCosts.of(fixed, [claims.get(mode, _NO_CLAIMS) for mode in modes])
    if costs and np.isnan(costs.mean).any():
        missing = ", ".join(mode for mode, cost in zip(modes, costs.mean, strict=True) if np.isnan(cost))
        notes.append(f"No cost is known for {missing}, so total costs are null. Give a cost `per_return`.")
    return costs, notes
