"""The portfolio stage."""

import pandas as pd

from schemas.outputs.forecasts import RESERVE
from schemas.outputs.monitoring import ALERTS, FORECAST_CHANGES
from schemas.outputs.quality import RISK_SET
from tasks.forecast.stage import OUTLOOKS, Outlook
from tasks.handoff import handoff_path, pick_up
from tasks.portfolio.alerts import alert_rows
from tasks.portfolio.changes import Previous, compare
from tasks.portfolio.reserve import reserve_rows
from tasks.risk_sets import RiskSets
from tasks.run import Run
from tasks.staging import stage_rows, staged_rows


def finish_portfolio(run: Run, risk_sets: RiskSets, previous: Previous | None) -> None:
    paths = [handoff_path(run, OUTLOOKS, product) for product in risk_sets.products]
    outlooks: list[Outlook] = [pick_up(path) for path in paths if path.exists()]
    stage_rows(run, RESERVE, "portfolio", reserve_rows(run, outlooks, missing=len(paths) - len(outlooks)))

    units, changes = staged_rows(run, RISK_SET), []
    tests = [(outlook, test) for outlook in outlooks for test in outlook.tests]
    for outlook in outlooks if previous else ():
        assert previous
        rows, miss = compare(run.freeze, outlook, units[units["product"] == outlook.product], previous)
        changes += rows
        tests += [(outlook, miss)] if miss else []
    stage_rows(run, FORECAST_CHANGES, "portfolio", pd.DataFrame(changes))
    stage_rows(run, ALERTS, "portfolio", alert_rows(tests, run.config.forecast.false_discovery_rate))
