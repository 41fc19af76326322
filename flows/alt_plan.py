"""The plan for the next generation's accelerated life test, alone or at the end of a refresh."""

import logging
from functools import partial

import pandas as pd

from flows.publishing import publish_once
from flows.request import Outcome, Request
from flows.runner import Runner
from tasks.alt_plan import Brief, Briefs, brief_products, plan_product, read_previous_plans, require_plans
from tasks.ingest import Ingested, ingest
from tasks.publish import TEST_PLAN, AlreadyPublished
from tasks.risk_sets import build_risk_sets
from tasks.run import Run
from tasks.validate import check_rows, run_gate
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)


def alt_plan(runner: Runner, request: Request) -> Outcome:
    require_plans(request.config)
    runner.warm_up(__name__)
    ingested = runner.run(ingest, request.config, runner.work)
    return publish_once(runner, request, TEST_PLAN, ingested, _stages)


def plan_after_refresh(
    runner: Runner, request: Request, ingested: Ingested, failed: list[str] | None = None
) -> Outcome:
    """`failed` is what `stage_plans` gave, if the refresh has called it. Other plans for this freeze are kept."""
    try:
        return publish_once(runner, request, TEST_PLAN, ingested, _stages if failed is None else lambda *_: failed)
    except AlreadyPublished as refusal:
        logger.warning("The test plan was not refreshed: %s", refusal)
        return Outcome(refusal.published, changed=False)


def _stages(runner: Runner, run: Run, ingested: Ingested, output: str) -> list[str]:
    checked = runner.run(check_rows, run, ingested)
    with runner.alongside(run_gate, run, checked):
        briefs = runner.run(brief_products, run, runner.run(build_risk_sets, run, checked))
    return stage_plans(runner, run, briefs, output)


def stage_plans(runner: Runner, run: Run, briefs: Briefs, output: str) -> list[str]:
    """Gives the products that could not be planned for."""
    previous = runner.run(read_previous_plans, output, run.freeze)
    planned = runner.each("test plans", partial(_product, runner, run, previous), briefs.ready)
    return [*briefs.failed, *(brief.product for brief, done in zip(briefs.ready, planned, strict=True) if not done)]


def _product(runner: Runner, run: Run, previous: pd.DataFrame, brief: Brief) -> bool:
    try:
        runner.send(plan_product, run, brief, previous, about=f"{brief.product} at {run.freeze}")
    except FitError as error:
        logger.warning("%s gets no test plan: %s", brief.product, error)
        return False
    return True
