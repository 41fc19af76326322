"""The monthly refresh: ingest, validate, risk sets, fit, forecast, publish."""

import logging
from dataclasses import dataclass
from datetime import date
from functools import partial

from flows.alt_plan import plan_products, prepare_plans
from flows.earlier import check_earlier_freezes
from flows.publishing import Edition
from flows.request import Outcome, Request
from flows.runner import Runner
from flows.validate import compare_with_published
from tasks.alt_plan import brief_products
from tasks.common.run import Run
from tasks.forecast import forecast_product, pool_families, record_failure, summarise_products
from tasks.ingest import Ingested, ingest
from tasks.portfolio import PREVIOUS_TABLES, finish_portfolio
from tasks.portfolio.alerts import ALERT_TABLES
from tasks.publish import REFRESH, TEST_PLAN, Earlier, read_earlier
from tasks.report import write_report
from tasks.risk_sets import RiskSets, build_risk_sets
from tasks.validate import check_rows, run_gate
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)

_PRODUCTS_WORTH_A_WORKER = 10
"""A summary takes a few hundredths of a second, and a task about as long to start."""


@dataclass(frozen=True)
class Refreshed(Outcome):
    plans: Outcome | None = None
    """Of the test-plan flow, if the config has [alt_plan]."""

    @property
    def failed_products(self) -> set[str]:
        return super().failed_products | (self.plans.failed_products if self.plans else set())


def refresh(runner: Runner, request: Request) -> Refreshed:
    return refresh_freeze(runner, request, runner.run(ingest, request.config, runner.work, request.freeze))


def refresh_freeze(runner: Runner, request: Request, ingested: Ingested, keep_other: bool = False) -> Refreshed:
    forecasts = Edition(runner, request, REFRESH, ingested, keep_other=keep_other)
    plans = Edition(runner, request, TEST_PLAN, ingested, keep_other=True) if request.config.wants_plans else None
    due_plans = plans if plans and plans.is_due else None
    if forecasts.is_due:
        _prepare(runner, ingested, forecasts, due_plans)
    elif due_plans:
        prepare_plans(runner, ingested, due_plans)
    outcome, planned = forecasts.publish(), plans.publish() if plans else None
    if plans and plans.refusal:
        logger.warning("The test plan was not refreshed: %s", plans.refusal)
    return Refreshed(outcome.published, outcome.changed, planned)


def _prepare(runner: Runner, ingested: Ingested, forecasts: Edition, plans: Edition | None) -> None:
    run, output = forecasts.run, forecasts.output
    runner.run(check_earlier_freezes, run, output, plans is not None, ingested.fiscal)
    checked = runner.run(check_rows, run, ingested)
    risk_sets = runner.run(build_risk_sets, run, checked)
    with runner.alongside(run_gate, run, checked):  # only now, so that two large DuckDB sessions never overlap
        _pool(runner, run, risk_sets)
        briefs = runner.run(brief_products, run, risk_sets) if plans else None
        failures = runner.each("products", partial(_forecast, runner, run, risk_sets), risk_sets.products)
    forecasts.failed_products = [product for product in failures if product is not None]
    runner.run(compare_with_published, run, checked, output)
    runner.run(finish_portfolio, run, risk_sets, runner.run(read_previous, output, run.freeze))
    if plans and briefs:  # before the report, which shows them
        plan_products(runner, briefs, plans)
    if not run.is_draft:
        runner.run(write_report, run, output, plans.run if plans else None)


def _pool(runner: Runner, run: Run, risk_sets: RiskSets) -> None:
    products = risk_sets.products
    if (count := min(runner.at_once, len(products) // _PRODUCTS_WORTH_A_WORKER)) > 1:
        shares = [products[first::count] for first in range(count)]
        runner.each("", partial(runner.send, summarise_products, run, risk_sets), shares)
    runner.run(pool_families, run, risk_sets)


def _forecast(runner: Runner, run: Run, risk_sets: RiskSets, product: str) -> str | None:
    """Gives the product if it could not be fitted."""
    try:
        runner.send(forecast_product, run, risk_sets, product, about=f"{product} at {run.freeze}")
    except FitError as error:
        logger.warning("%s could not be fitted: %s", product, error)
        record_failure(run, product, str(error))
        return product
    return None


def read_previous(output: str, freeze: date) -> Earlier | None:
    """The latest freeze before this one that can be read."""
    previous = read_earlier(output, REFRESH, freeze, PREVIOUS_TABLES)
    # Read apart, so that damaged alerts do not cost the run its previous freeze.
    alerts = read_earlier(output, REFRESH, freeze, ALERT_TABLES)
    if previous and alerts and alerts.freeze == previous.freeze:
        previous.tables.update(alerts.tables)
    return previous
