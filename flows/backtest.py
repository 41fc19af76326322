"""The backtest: the refresh's own stages at earlier origins, held against what is known at the freeze."""

import logging
import shutil
from collections.abc import Iterator
from datetime import date
from functools import partial

import pandas as pd

from flows.backtest_plan import BacktestPlan
from flows.origin_inputs import ingest_with_origins
from flows.publishing import Edition
from flows.request import Outcome, Request
from flows.runner import Runner
from schemas.errors import UserError
from schemas.names import ALL, NAMED_ALL, UNSPECIFIED, name_key
from schemas.outputs.quality import RISK_SET
from tasks.backtest import Omission, backtest_product, origin_dates, stage_backtest
from tasks.common.run import Run
from tasks.common.staging import staged_rows
from tasks.forecast import pool_families
from tasks.ingest import Ingested
from tasks.publish import BACKTEST
from tasks.report import write_backtest_page
from tasks.risk_sets import RiskSets, build_risk_sets
from tasks.validate import check_rows
from warranty_core.errors import FitError

logger = logging.getLogger(__name__)

_NOT_SHIPPED = "No unit of it had shipped."


def backtest(
    runner: Runner,
    request: Request,
    origins: int | None = None,
    step: int | None = None,
    horizon: int | None = None,
    months: int | None = None,
) -> Outcome:
    plan = BacktestPlan.of(request, origins, step, horizon, months)
    ingested = ingest_with_origins(runner, request, plan)
    scores = Edition(runner, request, BACKTEST, ingested, origins=plan.origins, step=plan.step, horizon=plan.horizon)
    if scores.is_due:
        _prepare(runner, ingested, scores.run, plan)
        if not scores.run.is_draft:
            runner.run(write_backtest_page, scores.run, scores.output)
    return scores.publish()


def _prepare(runner: Runner, ingested: Ingested, run: Run, plan: BacktestPlan) -> None:
    final = runner.run(build_risk_sets, run, runner.run(check_rows, run, ingested))
    dates = origin_dates(run.freeze, run.config.forecast.period, plan.origins, plan.step, ingested.fiscal)
    first_shipped = staged_rows(run, RISK_SET).ship_month.min()
    too_early = f"Nothing had shipped: the first ship month is {first_shipped:%Y-%m}."
    unlisted = "`period_ends` does not go back so far. Add the earlier period ends."
    omissions = [Omission(None, None, "before_calendar", unlisted)] * (plan.origins - len(dates))
    omissions += [Omission(day, None, "before_first_shipment", too_early) for day in dates if day < first_shipped]
    dates = [day for day in dates if day >= first_shipped]
    # The latest have the most data and go first, so that no worker is left with a long one at the end.
    tried = runner.each("origins", partial(_origin, runner, run, ingested, final, plan.horizon), dates[::-1])[::-1]
    omissions += [origin for origin in tried if isinstance(origin, Omission)]
    if not (known := [origin for origin in tried if not isinstance(origin, Omission)]):
        raise UserError(
            f"no origin before {run.freeze} has data to forecast from. Lower --step, or use a later freeze. "
            f"At the latest origin: {omissions[-1].message}"
        )
    made = [result for origin in known for result in origin]
    omissions += [result for result in made if isinstance(result, Omission)]
    runner.run(stage_backtest, run, final, [result for result in made if isinstance(result, pd.DataFrame)], omissions)


def _origin(
    runner: Runner, backtest: Run, ingested: Ingested, final: RiskSets, horizon: int, day: date
) -> list[pd.DataFrame | Omission] | Omission:
    """Each product's forecasts from that day. Its scratch files go as soon as it is done."""
    run = Run(backtest.config, day, backtest.folder("origins", str(day)))
    try:
        if isinstance(origin := _as_known_then(runner, run, ingested), Omission):
            return origin
        made = runner.each("", partial(_product, runner, run, origin, final, horizon), origin.products)
        return [*_later_products(origin, final), *made]
    finally:
        shutil.rmtree(run.work, ignore_errors=True)


def _as_known_then(runner: Runner, run: Run, ingested: Ingested) -> RiskSets | Omission:
    day = run.freeze
    try:
        checked = runner.send(check_rows, run, ingested.at(day), about=str(day))
        risk_sets = runner.send(build_risk_sets, run, checked, about=str(day))
        runner.send(pool_families, run, risk_sets, about=str(day))
        return risk_sets
    except UserError as error:
        logger.warning("Skipped origin %s, where a refresh would have stopped: %s", day, error)
        return Omission(day, None, "refresh_stopped", f"A refresh would have stopped: {error}")


def _product(
    runner: Runner, run: Run, origin: RiskSets, final: RiskSets, horizon: int, product: str
) -> pd.DataFrame | Omission:
    about = f"{product} at {origin.freeze}"
    try:
        rows = runner.send(backtest_product, run, origin, final, product, horizon, about=about)
    except FitError as error:
        logger.warning("%s could not be fitted and is left out: %s", about, error)
        return Omission(origin.freeze, product, "not_fitted", f"It could not be fitted: {error}")
    return Omission(origin.freeze, product, "not_shipped", _NOT_SHIPPED) if rows is None else rows


def _later_products(origin: RiskSets, final: RiskSets) -> Iterator[Omission]:
    """Those that the origin did not know. Units that had no product's name may have been renamed since."""
    known = {name_key(product) for product in origin.products}
    renamed = {name_key(UNSPECIFIED), name_key(NAMED_ALL)} if ALL in origin.products else set()
    for product in final.products:
        if name_key(product) not in known | renamed:
            yield Omission(origin.freeze, product, "not_shipped", _NOT_SHIPPED)
