"""Keeps campaigns in a backtest's forecasts and in its actuals, or out of both."""

from collections.abc import Collection

import pandas as pd

from schemas.names import name_key
from tasks.common.run import Run
from tasks.risk_sets import RiskSets
from warranty_core.money.adjustments import Campaign


def campaigns_to_score(run: Run, risk_sets: RiskSets, product: str) -> tuple[Campaign, ...]:
    """Those known at the origin whose work shows in the claims."""
    booked = {stated.name for stated in run.config.adjustments_at(run.freeze, "campaign") if stated.failure_mode}
    return tuple(campaign for campaign in risk_sets.campaigns.get(product, ()) if campaign.name in booked)


def later_campaign_work(run: Run, final: RiskSets, product: str, modes: Collection[str]) -> pd.DataFrame | None:
    """The `report_date`, `units` and `cost` of the work after the origin that its forecast stood for.

    That is the work of the campaigns it knew, and of later ones whose mode was among its `modes` of failure.
    """
    if final.checked.campaign_claims is None:
        return None
    fitted = set(map(name_key, modes))
    prices = {
        stated.name: stated.cost_per_unit
        for stated in run.config.adjustments_at(final.freeze, "campaign")
        if stated.is_known(run.freeze) or name_key(stated.failure_mode or "") in fitted
    }
    spellings = [name for name in final.products if name_key(name) == name_key(product)]
    if not spellings:
        return None
    wanted = [("product", "in", spellings), ("report_date", ">", run.freeze), ("ship_date", "<=", run.freeze)]
    work = pd.read_parquet(final.checked.campaign_claims, filters=wanted)
    work = work[work.campaign.isin(prices)]
    cost = work.cost.astype(float).fillna(work.units * work.campaign.map(prices).astype(float))
    return work[["report_date", "units"]].assign(cost=cost)
