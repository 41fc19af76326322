"""Fits one product as its config says."""

import difflib
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from schemas.config.model import Wait
from schemas.errors import UserError
from schemas.names import ALL, name_key
from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.fits import MODEL_FITS
from schemas.outputs.quality import RISK_SET
from tasks.handoff import leave
from tasks.risk_sets import ProductData, RiskSets, load_product
from tasks.run import Run
from tasks.staging import part_path, stage_rows, staged_rows
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet, Warranty
from warranty_core.models.fit import Fit, fit_fleet, require_pivotal
from warranty_core.models.registry import MODELS
from warranty_core.models.seam import Belief, FitOptions
from warranty_core.models.selection import FEWEST_FOR_A_NAMED_FAMILY
from warranty_core.models.young import ADVISED_FAILURES, YOUNG_FAILURES, borrowed_belief, stated_belief, vague_belief

log = logging.getLogger(__name__)

_MOST_SIBLINGS = 12
_USUAL_WARRANTY_DAYS = 730.5


def fit_product(run: Run, risk_sets: RiskSets, product: str) -> Path:
    """Raises FitError if this product cannot be fitted, and UserError if its config is at fault."""
    fit = fit_as_configured(run, risk_sets, product, load_product(run, risk_sets, product), comparisons=True)
    log.info("Fitted %s with the %s model, because %s", product, fit.kind, fit.why)
    return leave(run, "fits", product, fit)


def fit_as_configured(run: Run, risk_sets: RiskSets, product: str, data: ProductData, comparisons: bool) -> Fit:
    model, forecast = run.config.for_product(product).model, run.config.forecast
    unit = DAYS_IN[model.time_unit]

    def wait(configured: Wait | None) -> tuple[float, float] | None:
        if configured is None:
            return None
        return configured.mean / unit, (configured.mean / 2 if configured.sd is None else configured.sd) / unit

    distribution = model.distribution
    if not isinstance(distribution, str):
        distribution = by_mode(distribution, data.fleet.modes)
    if forecast.method == "gpq":
        try:
            require_pivotal(model.kind, distribution)
        except FitError as error:
            raise UserError(f'[forecast] method = "gpq": {error}') from None
    options = FitOptions(
        kind=model.kind,
        distribution=distribution,
        replicates=forecast.replicates,
        seed=tuple(run.seed(name_key(product))),
        pivotal=forecast.method == "gpq",
        belief=_belief(run, risk_sets, product, data, named=distribution != "auto"),
        sales_lag=wait(model.sales_lag),
        reporting_delay=wait(model.reporting_delay),
        settings=model.model_dump(),
    )
    _require_inputs(run, model.kind)
    return fit_fleet(data.fleet, data.warranty, options, comparisons=comparisons)


def by_mode(settings: Mapping[str, Any], modes: tuple[str, ...]) -> dict[str, Any]:
    """A config table by failure mode, under the modes' own spellings."""
    keyed = {name_key(name): value for name, value in settings.items()}
    return {mode: keyed[name_key(mode)] for mode in modes if name_key(mode) in keyed}


def _require_inputs(run: Run, kind: str) -> None:
    for table in MODELS[kind].inputs if kind in MODELS else ():
        if table not in run.config.inputs.sources():
            raise UserError(f'[model] kind = "{kind}" needs {table}. Add it under [inputs], or use kind = "auto".')


def _belief(run: Run, risk_sets: RiskSets, product: str, data: ProductData, named: bool) -> Belief | None:
    """A configured prior, else a named predecessor, else the sibling products, for as long as failures are few."""
    model, failures = run.config.for_product(product).model, data.fleet.failures().sum()
    unit = DAYS_IN[model.time_unit]
    age = data.warranty.age_limit if np.isfinite(data.warranty.age_limit) else _USUAL_WARRANTY_DAYS / unit
    others = [name for name in risk_sets.products if name != product]
    predecessors = [name for name in others if name_key(name) == name_key(model.predecessor or "")]
    if model.predecessor and not predecessors and name_key(model.predecessor) != name_key(product):
        near = difflib.get_close_matches(model.predecessor, others, n=1, cutoff=0)
        hint = f'Did you mean "{near[0]}"?' if near else "Add its shipments and returns to the inputs."
        raise UserError(f'[model] predecessor = "{model.predecessor}" is not a product in the inputs. {hint}')

    def borrow(names: list[str], source: str) -> Belief | None:
        return borrowed_belief([_donor(run, risk_sets, name, model.time_unit) for name in names], age, source)

    belief = None
    if failures < ADVISED_FAILURES and (prior := model.prior):
        belief = stated_belief(prior.fraction_failing, prior.age / unit, prior.shape, prior.factor)
    elif failures < ADVISED_FAILURES and predecessors:
        belief = borrow(predecessors, f"few failures so far, so it borrows from its predecessor {predecessors[0]}")
    if belief is None and failures < (FEWEST_FOR_A_NAMED_FAMILY if named else YOUNG_FAILURES):
        siblings = [name for name in _most_returned(run) if name != product][:_MOST_SIBLINGS]
        belief = borrow(siblings, f"few failures so far, so it borrows from the sibling products {', '.join(siblings)}")
    return belief or (None if failures else vague_belief(age))


def _most_returned(run: Run) -> list[str]:
    failed = staged_rows(run, RISK_SET).groupby("product").failed.sum()
    return list(failed[failed >= YOUNG_FAILURES].sort_values(ascending=False, kind="stable").index)


def _donor(run: Run, risk_sets: RiskSets, product: str, time_unit: str) -> tuple[Fleet, Warranty, float]:
    data = load_product(run, risk_sets, product)
    return data.fleet, data.warranty, DAYS_IN[run.config.for_product(product).model.time_unit] / DAYS_IN[time_unit]


def record_failure(run: Run, product: str, reason: str) -> None:
    """Replaces whatever the product had staged with the one row that says why it has no forecast."""
    for table in OUTPUT_TABLES.values():
        part_path(run, table, product_part(product)).unlink(missing_ok=True)
    row = {
        "product": product,
        "failure_mode": ALL,
        "candidate": ALL,
        "status": "failed",
        "reason": reason,
        "weight": 0.0,
    }
    stage_rows(run, MODEL_FITS, product_part(product), pd.DataFrame([row]))


def product_part(product: str) -> str:
    return f"product {product}"
