"""The plan for the next generation's accelerated life test, alone or at the end of a refresh."""

import logging
from functools import partial

import pandas as pd

from flows.earlier import check_earlier_plans
from flows.publishing import Edition
from flows.request import Outcome, Request
from flows.runner import Runner
from tasks.alt_plan import Brief, Briefs, brief_products, plan_product, read_previous_plans, require_plans
from tasks.common.run import Run
from tasks.ingest import Ingested, ingest
from tasks.publish import TEST_PLAN
from tasks.risk_sets import build_risk_sets
from tasks.validate import check_rows, run_gate
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)


def alt_plan(runner: Runner, request: Request) -> Outcome:
    require_plans(request.config)
    ingested = runner.run(ingest, request.config, runner.work, request.freeze)
    plans = Edition(runner, request, TEST_PLAN, ingested)
    if plans.is_due:
        prepare_plans(runner, ingested, plans)
    return plans.publish()


def prepare_plans(runner: Runner, ingested: Ingested, plans: Edition) -> None:
    runner.run(check_earlier_plans, plans.run, plans.output)
    checked = runner.run(check_rows, plans.run, ingested)
    risk_sets = runner.run(build_risk_sets, plans.run, checked)
    with runner.alongside(run_gate, plans.run, checked):
        briefs = runner.run(brief_products, plans.run, risk_sets)
    plan_products(runner, briefs, plans)


def plan_products(runner: Runner, briefs: Briefs, plans: Edition) -> None:
    previous = runner.run(read_previous_plans, plans.output, plans.run.freeze)
    failures = runner.each("test plans", partial(_plan, runner, plans.run, previous), briefs.ready)
    plans.failed_products = [*briefs.failed, *(product for product in failures if product is not None)]


def _plan(runner: Runner, run: Run, previous: pd.DataFrame, brief: Brief) -> str | None:
    """Gives the product if it could not be planned for."""
    try:
        runner.send(plan_product, run, brief, previous, about=f"{brief.product} at {run.freeze}")
    except FitError as error:
        logger.warning("%s gets no test plan: %s", brief.product, error)
        return brief.product
    return None
