"""The forecast stage."""

import logging
from dataclasses import replace
from itertools import chain

import pyarrow as pa

from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.units import UNIT_RISK
from tasks.common.handoff import leave
from tasks.common.run import Run, default_workers
from tasks.common.staging import stage_rows, stage_sorted
from tasks.forecast.data import product_data
from tasks.forecast.failures import product_part, statistics_of_one_product
from tasks.forecast.settings import product_settings
from tasks.risk_sets import RiskSets, load_claim_histories, units_at_risk
from tasks.risk_sets.load import load_claim_ages
from warranty_core.product import product_tables

log = logging.getLogger(__name__)

OUTLOOKS = "outlooks"


def forecast_product(run: Run, risk_sets: RiskSets, product: str) -> None:
    """Raises FitError if this product cannot be fitted, and UserError if its config is at fault."""
    data = product_data(run, risk_sets, product)
    data = replace(data, claim_histories=load_claim_histories(risk_sets, data))
    data = replace(data, claim_ages=load_claim_ages(risk_sets, product))
    settings, units = product_settings(run, data), units_at_risk(risk_sets, product)
    campaigns = tuple(risk_sets.campaigns.get(product, ()))
    settings = replace(settings, campaigns=campaigns, currency=risk_sets.checked.reconciler.currency)
    first_units = next(units, None)
    spare_core = len(risk_sets.products) == 1 and (run.config.cluster.workers or default_workers()) > 1
    with statistics_of_one_product(product):
        found = product_tables(data, settings, cell_risk=first_units is not None, spare_core=spare_core)

    for name, rows in found.tables.items():
        stage_rows(run, OUTPUT_TABLES[name], product_part(product), rows)
    if first_units is not None and found.cell_risk is not None:
        # Risks are worked out per cell, and the units, which may be millions, are looked up a batch at a time.
        cells = pa.table({name: values.to_numpy() for name, values in found.cell_risk.items()})
        batches = chain([first_units], units)
        risks = (cells.take(batch["cell"]).append_column("unit_id", batch["unit_id"]) for batch in batches)
        stage_sorted(run, UNIT_RISK, product_part(product), risks)
    leave(run, OUTLOOKS, product, found.outlook)

    for warning in found.warnings:
        log.warning("%s: %s", product, warning)
    last = found.tables["forecast"].iloc[-1]
    log.info(
        "Forecast %s by the %s model: %.1f returns by %s",
        product,
        last.model,
        last.cumulative_expected,
        last.period_end,
    )
