"""The portfolio stage."""

from collections.abc import Collection, Iterator, Mapping

from schemas.names import did_you_mean, name_key
from schemas.outputs.forecasts import FORECAST, FORECAST_TOTAL, RESERVE
from schemas.outputs.money import ASSUMPTIONS, RESERVE_DETAIL
from schemas.outputs.monitoring import ALERT_DETAILS, ALERTS
from schemas.outputs.quality import CLAIMS_HISTORY
from tasks.common.handoff import handoff_path, pick_up
from tasks.common.run import Run
from tasks.common.staging import stage_rows, staged_rows
from tasks.forecast.stage import OUTLOOKS
from tasks.portfolio.alerts import alert_tables
from tasks.portfolio.assumptions import assumption_rows
from tasks.portfolio.comparison import compare_freezes
from tasks.portfolio.moves import moved_reserves
from tasks.portfolio.reserve import portfolio_remaining, reserve_rows
from tasks.portfolio.reserve_detail import idle_adjustments, reserve_detail_rows, with_stated_amounts
from tasks.portfolio.totals import forecast_total_rows
from tasks.publish import Earlier
from tasks.risk_sets import RiskSets
from tasks.risk_sets.uncounted import CLAIMS_LEFT_OUT
from tasks.validate.findings import Finding, stage_findings
from tasks.validate.notices import Notice, listed, stage_notices
from warranty_core.product import Outlook


def finish_portfolio(run: Run, risk_sets: RiskSets, previous: Earlier | None) -> None:
    paths = [handoff_path(run, OUTLOOKS, product) for product in risk_sets.products]
    outlooks: list[Outlook] = [pick_up(path) for path in paths if path.exists()]
    outlooks, currency = with_stated_amounts(run, outlooks), risk_sets.checked.reconciler.currency
    failed = sorted(set(risk_sets.products) - {outlook.product for outlook in outlooks})
    portfolio, missing = portfolio_remaining(run, outlooks), len(failed)
    stage_rows(run, RESERVE_DETAIL, "portfolio", reserve_detail_rows(outlooks, portfolio[1], currency))
    stage_rows(run, RESERVE, "portfolio", reserve_rows(outlooks, portfolio, missing))
    stage_rows(run, FORECAST_TOTAL, "portfolio", forecast_total_rows(run, outlooks, missing))

    modes = _modes_by_product(run, outlooks, failed)
    stage_findings(run, "configured modes", _unknown_modes(run, modes))
    models = dict(staged_rows(run, FORECAST)[["product", "model"]].to_numpy())
    stage_rows(
        run, ASSUMPTIONS, "portfolio", assumption_rows(run, dict.fromkeys(risk_sets.products) | models, outlooks)
    )

    tests, notices = [(outlook, test) for outlook in outlooks for test in outlook.tests], list[Notice]()
    if previous:
        compared = compare_freezes(run, risk_sets, outlooks, previous)
        revisions = [product.revision for product in compared if product.revision]
        tests += [(revision.outlook, revision.miss) for revision in revisions if revision.miss]
        notices += moved_reserves(previous, compared)
    notices += idle_adjustments(run, modes, outlooks)
    if failed:
        message = f"There is no forecast for {listed(failed)}, so the totals are too low. `model_fits` says why."
        notices.append(Notice("not_fitted", message, failed[0] if len(failed) == 1 else None))
    notices += [
        Notice(CLAIMS_LEFT_OUT, finding.message, finding.product)
        for finding in risk_sets.findings
        if finding.check == CLAIMS_LEFT_OUT
    ]
    stage_notices(run, "portfolio", notices)
    alerts = alert_tables(tests, run.config.forecast.false_discovery_rate, run.freeze, previous)
    for table in (ALERTS, ALERT_DETAILS):
        stage_rows(run, table, "portfolio", alerts[table.name])


def _modes_by_product(run: Run, outlooks: list[Outlook], failed: list[str]) -> dict[str, Collection[str]]:
    """Those of its forecast; or, where it has none, those of its claims."""
    claimed = staged_rows(run, CLAIMS_HISTORY).groupby("product").failure_mode.unique() if failed else {}
    return {outlook.product: outlook.modes for outlook in outlooks} | {name: claimed.get(name, ()) for name in failed}


def _unknown_modes(run: Run, modes: Mapping[str, Collection[str]]) -> Iterator[Finding]:
    """A misspelt mode in the config would otherwise do nothing in silence. It may also just not have failed yet."""
    seen = {name_key(mode): mode for of_product in modes.values() for mode in of_product}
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
