"""The portfolio stage."""

from collections.abc import Iterator

import pandas as pd

from schemas.names import did_you_mean, name_key
from schemas.outputs.forecasts import RESERVE
from schemas.outputs.monitoring import ALERT_DETAILS, ALERTS, FORECAST_CHANGES, HISTORY
from schemas.outputs.quality import CLAIMS_BY_COHORT, RISK_SET
from tasks.common.handoff import handoff_path, pick_up
from tasks.common.run import Run
from tasks.common.staging import stage_rows, staged_rows
from tasks.forecast.stage import OUTLOOKS
from tasks.portfolio.alerts import alert_tables
from tasks.portfolio.changes import compare_with
from tasks.portfolio.moves import moved_reserves
from tasks.portfolio.reserve import reserve_rows
from tasks.publish import Earlier
from tasks.risk_sets import RiskSets
from tasks.risk_sets.uncounted import CLAIMS_LEFT_OUT
from tasks.validate.findings import Finding, stage_findings
from tasks.validate.notices import Notice, listed, stage_notices
from warranty_core.product import Outlook


def finish_portfolio(run: Run, risk_sets: RiskSets, previous: Earlier | None) -> None:
    paths = [handoff_path(run, OUTLOOKS, product) for product in risk_sets.products]
    outlooks: list[Outlook] = [pick_up(path) for path in paths if path.exists()]
    stage_rows(run, RESERVE, "portfolio", reserve_rows(run, outlooks, missing=len(paths) - len(outlooks)))

    stage_findings(run, "configured modes", _unknown_modes(run, outlooks))

    tests, changes, notices = [(outlook, test) for outlook in outlooks for test in outlook.tests], [], list[Notice]()
    if previous:
        current = Earlier(
            run.freeze, {table.name: staged_rows(run, table) for table in (RISK_SET, CLAIMS_BY_COHORT, HISTORY)}
        )
        compared = list(compare_with(previous, current, outlooks, risk_sets.checked.complete_through))
        changes = [row for rows, _ in compared for row in rows]
        revisions = [revision for _, revision in compared if revision]
        tests += [(revision.outlook, revision.miss) for revision in revisions if revision.miss]
        notices += moved_reserves(previous, revisions, risk_sets.products)
    if failed := sorted(set(risk_sets.products) - {outlook.product for outlook in outlooks}):
        message = f"There is no forecast for {listed(failed)}, so the totals are too low. `model_fits` says why."
        notices.append(Notice("not_fitted", message, failed[0] if len(failed) == 1 else None))
    notices += [
        Notice(CLAIMS_LEFT_OUT, finding.message, finding.product)
        for finding in risk_sets.findings
        if finding.check == CLAIMS_LEFT_OUT
    ]
    stage_notices(run, "portfolio", notices)
    stage_rows(run, FORECAST_CHANGES, "portfolio", pd.DataFrame(changes))
    alerts = alert_tables(tests, run.config.forecast.false_discovery_rate, run.freeze, previous)
    for table in (ALERTS, ALERT_DETAILS):
        stage_rows(run, table, "portfolio", alerts[table.name])


def _unknown_modes(run: Run, outlooks: list[Outlook]) -> Iterator[Finding]:
    """A misspelt mode in the config would otherwise do nothing in silence. It may also just not have failed yet."""
    seen = {name_key(mode): mode for outlook in outlooks for mode in outlook.modes}
    named = {
        (key, mode)
        for settings in (run.config, *run.config.products.values())
        for key, table in (
            ("model.distribution", settings.model.distribution),
            ("costs.by_mode", settings.costs.by_mode),
            ("warranty.by_mode", settings.warranty.by_mode),
            *(
                (f"model.scenarios.{name}.by_mode", what_if.by_mode)
                for name, what_if in settings.model.scenarios.items()
            ),
        )
        if isinstance(table, dict)
        for mode in table
        if name_key(mode) not in seen
    }
    for key, mode in sorted(named):
        advice = did_you_mean(mode, seen.values(), "Correct the name, unless the mode is yet to be seen.")
        message = f"`{key}` names the mode `{mode}`, which no return has, so it has no effect. {advice}"
        yield Finding("returns", "configured_mode", 0, 0, "warning", message)
