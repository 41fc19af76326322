"""The monthly refresh, for one freeze or for a range of them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from flows.alt_plan import plan_after_refresh, stage_plans
from flows.publishing import publish_once, run_of
from flows.request import Outcome, Request, month_ends
from flows.runner import Runner
from flows.validate import compare_with_published
from tasks.alt_plan import brief_products
from tasks.fit import fit_product, record_failure
from tasks.forecast import forecast_product
from tasks.ingest import Ingested, ingest
from tasks.portfolio import PREVIOUS_TABLES, Previous, finish_portfolio
from tasks.publish import REFRESH, TEST_PLAN, AlreadyPublished, latest_before, read_tables
from tasks.report import write_report
from tasks.risk_sets import RiskSets, build_risk_sets
from tasks.run import Run
from tasks.validate import check_rows, run_gate
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refreshed(Outcome):
    plans: Outcome | None = None
    """Of the test-plan flow, if the config has [alt_plan]."""

    @property
    def failed_products(self) -> set[str]:
        return {product for outcome in (self, self.plans) if outcome for product in outcome.published.failed_products}


def refresh(runner: Runner, request: Request) -> Refreshed:
    runner.warm_up(__name__)
    ingested = runner.run(ingest, request.config, runner.work)
    return _freeze(runner, request, ingested, keep_published=False)


def backfill(runner: Runner, request: Request, first: date) -> list[Refreshed]:
    """Oldest first, so that each freeze is compared with the one before. The inputs are read once."""
    freezes = month_ends(first, request.freeze)
    runner.warm_up(__name__)
    ingested = runner.run(ingest, request.config, runner.work)
    outcomes = []
    for freeze in freezes:
        logger.info("Freeze %s", freeze)
        # The exports have grown since a freeze was published, as they always do. What was reported then stands.
        outcomes.append(_freeze(runner, replace(request, freeze=freeze), ingested, keep_published=True))
    return outcomes


def _freeze(runner: Runner, request: Request, ingested: Ingested, keep_published: bool) -> Refreshed:
    unplanned: list[list[str]] = []
    try:
        outcome = publish_once(runner, request, REFRESH, ingested, partial(_stages, keep=unplanned.append))
    except AlreadyPublished as refusal:
        if not keep_published:
            raise
        outcome = Outcome(refusal.published, changed=False)
    plans = plan_after_refresh(runner, request, ingested, *unplanned) if request.config.wants_plans else None
    return Refreshed(outcome.published, outcome.changed, plans)


def _stages(runner: Runner, run: Run, ingested: Ingested, output: str, keep: Callable[[list[str]], None]) -> list[str]:
    """Gives the products that could not be fitted."""
    checked = runner.run(check_rows, run, ingested)
    with runner.alongside(run_gate, run, checked):
        risk_sets = runner.run(build_risk_sets, run, checked)
        briefs = runner.run(brief_products, run, risk_sets) if run.config.wants_plans else None
        fitted = runner.each("products", partial(_product, runner, run, risk_sets), risk_sets.products)
    runner.run(compare_with_published, run, checked, output)
    runner.run(finish_portfolio, run, risk_sets, runner.run(read_previous, output, run.freeze))
    plans = None
    if briefs:  # staged now, so that the report shows them; their own flow publishes them afterwards
        plans = run_of(runner, TEST_PLAN, run.config, run.freeze)
        keep(stage_plans(runner, plans, briefs, output))
    runner.run(write_report, run, output, plans)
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
