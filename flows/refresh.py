"""The monthly refresh, for one freeze or for a range of them."""

import logging
from dataclasses import replace
from datetime import date
from functools import partial

from flows.publishing import publish_once
from flows.request import Outcome, Request, month_ends
from flows.runner import Runner
from flows.validate import compare_with_published
from tasks.fit import fit_product, record_failure
from tasks.forecast import forecast_product
from tasks.ingest import Ingested, ingest
from tasks.portfolio import PREVIOUS_TABLES, Previous, finish_portfolio
from tasks.publish import REFRESH, AlreadyPublished, latest_before, read_tables
from tasks.risk_sets import RiskSets, build_risk_sets
from tasks.run import Run
from tasks.validate import check_rows, run_gate
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)


def refresh(runner: Runner, request: Request) -> Outcome:
    runner.warm_up(__name__)
    ingested = runner.run(ingest, request.config, runner.work)
    return publish_once(runner, request, REFRESH, ingested, _stages)


def backfill(runner: Runner, request: Request, first: date) -> list[Outcome]:
    """Oldest first, so that each freeze is compared with the one before. The inputs are read once."""
    freezes = month_ends(first, request.freeze)
    runner.warm_up(__name__)
    ingested = runner.run(ingest, request.config, runner.work)
    outcomes = []
    for freeze in freezes:
        logger.info("Freeze %s", freeze)
        try:
            outcomes.append(publish_once(runner, replace(request, freeze=freeze), REFRESH, ingested, _stages))
        except AlreadyPublished as refusal:
            # The exports have grown since, as they always do. What was reported then stands.
            outcomes.append(Outcome(refusal.published, changed=False))
    return outcomes


def _stages(runner: Runner, run: Run, ingested: Ingested, output: str) -> list[str]:
    """Gives the products that could not be fitted."""
    checked = runner.run(check_rows, run, ingested)
    with runner.alongside(run_gate, run, checked):
        risk_sets = runner.run(build_risk_sets, run, checked)
        fitted = runner.each("products", partial(_product, runner, run, risk_sets), risk_sets.products)
    runner.run(compare_with_published, run, checked, output)
    runner.run(finish_portfolio, run, risk_sets, runner.run(read_previous, output, run.freeze))
    return [product for product, done in zip(risk_sets.products, fitted, strict=True) if not done]


def _product(runner: Runner, run: Run, risk_sets: RiskSets, product: str) -> bool:
    about = f"{product} at {run.freeze}"
    try:
        fit = runner.send(fit_product, run, risk_sets, product, about=about)
        runner.send(forecast_product, run, risk_sets, product, fit, about=about)
    except FitError as error:
        logger.warning("%s could not be fitted: %s", product, error)
        record_failure(run, product, str(error))
        return False
    return True


def read_previous(output: str, freeze: date) -> Previous | None:
    """The latest complete freeze before this one."""
    published = latest_before(output, REFRESH, freeze)
    return Previous(published.freeze, read_tables(published, PREVIOUS_TABLES)) if published else None
