"""Holds this freeze against the previous one, in returns and in money."""

from collections.abc import Sequence

import pandas as pd

from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.money import ROLL_FORWARD
from schemas.outputs.monitoring import FORECAST_CHANGES
from schemas.outputs.quality import RECONCILIATION
from tasks.common.run import Run
from tasks.common.staging import stage_rows, staged_rows
from tasks.portfolio.changes import compare
from tasks.portfolio.moves import Compared
from tasks.portfolio.roll_forward import roll_forward, roll_forward_rows
from tasks.portfolio.two_freezes import pair_up
from tasks.publish import Earlier
from tasks.risk_sets import RiskSets, claims_so_far
from warranty_core.product import Outlook

OF_BOTH_FREEZES = ("risk_set", "claims_by_cohort", "history", "claims_history", "reserve_detail", "assumptions")
PREVIOUS_TABLES = ("forecast", "forecast_detail", "reserve", "claim_costs", *OF_BOTH_FREEZES)


def compare_freezes(run: Run, risk_sets: RiskSets, outlooks: Sequence[Outlook], previous: Earlier) -> list[Compared]:
    """Stages `forecast_changes` and `roll_forward`."""
    before = Earlier(previous.freeze, {name: previous.tables[name] for name in PREVIOUS_TABLES})
    current = Earlier(run.freeze, {name: staged_rows(run, OUTPUT_TABLES[name]) for name in OF_BOTH_FREEZES})
    products = dict.fromkeys(risk_sets.products) | {outlook.product: outlook for outlook in outlooks}
    changes, rolled, compared = [], [], []
    for pair in pair_up(before, current, products, _campaign_work(run, risk_sets)):
        causes, revision = compare(pair, risk_sets.checked.complete_through.get(pair.product, run.freeze))
        claims = claims_so_far(risk_sets, pair.product) if pair.product in products else None
        changes += causes
        rolled.append(roll_forward(pair, claims, run.config.costs.rates))
        compared.append(Compared(pair, revision, rolled[-1].amounts))
    stage_rows(run, FORECAST_CHANGES, "portfolio", pd.DataFrame(changes))
    rows = roll_forward_rows(rolled, staged_rows(run, RECONCILIATION))
    currency = risk_sets.checked.reconciler.currency
    stage_rows(run, ROLL_FORWARD, "portfolio", rows.assign(previous_freeze_date=previous.freeze, currency=currency))
    return compared


def _campaign_work(run: Run, risk_sets: RiskSets) -> dict[str, pd.DataFrame]:
    """By product, and under the modes that `claims_history` gives the campaigns."""
    if risk_sets.checked.campaign_claims is None:
        return {}
    campaigns = run.config.adjustments_at(run.freeze, "campaign")
    work = pd.read_parquet(
        risk_sets.checked.campaign_claims, columns=["product", "campaign", "report_date", "units", "cost"]
    )
    modes = work.campaign.map({stated.name: stated.failure_mode or stated.name for stated in campaigns})
    work = work.assign(failure_mode=modes, claims=work.units.astype(float), cost=work.cost.astype(float))
    return {str(product): rows for product, rows in work.groupby("product")}
