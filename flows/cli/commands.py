"""The commands. Heavy imports wait inside each, so that help and config errors come at once."""

import importlib
import signal
from collections.abc import Collection
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from flows.backtest_plan import HORIZON, ORIGINS, STEP, BacktestPlan
from flows.cli.options import ConfigFile, Direct, Freeze, Output, Replace, count_option, date_option
from flows.console.terminal import run_log, show
from flows.request import Request, last_month_end, require_not_future
from schemas.config.forecast import ForecastSection
from schemas.errors import UserError

BAD_INPUT, PARTLY_PUBLISHED, OTHER_FAILURE = 2, 3, 1

app = typer.Typer(
    help="Warranty forecasts, from raw exports to Parquet.",
    epilog="Exit codes: 0 done, 2 bad config, usage or input, 3 published without some product, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("demo"),
    freeze_date: Freeze = None,
    direct: Direct = False,
) -> None:
    """Write simulated exports and a config; then refresh two months, with a backtest between."""
    freeze_date = freeze_date or last_month_end(datetime.now(UTC), "UTC")
    require_not_future(freeze_date, "UTC")

    from flows.cli.demo import run_demo

    _exit_for(run_demo(folder, freeze_date, direct, _run).failed_products)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder with the exports.")] = Path(),
) -> None:
    """Write a commented warranty.toml for the files in a folder."""
    from tasks.init import propose_config

    show(propose_config(folder).summary)


@app.command()
def validate(
    config: ConfigFile,
    freeze_date: Freeze = None,
    output: Output = None,
    replace: Annotated[bool, typer.Option("--replace", hidden=True)] = False,
    direct: Direct = False,
) -> None:
    """Read and check the inputs, and say what to fix first. Publishes nothing."""
    request = Request.load(config, freeze_date, output, replace)

    from flows.console.verdict import show_verdict

    show_verdict(_run("validate", request, direct))


@app.command()
def refresh(
    config: ConfigFile,
    freeze_date: Freeze = None,
    output: Output = None,
    replace: Replace = False,
    direct: Direct = False,
) -> None:
    """Fit, forecast and publish: the monthly run."""
    outcome = _run("refresh", Request.load(config, freeze_date, output, replace), direct)

    from flows.console.results import show_refresh

    show_refresh(outcome)
    _exit_for(outcome.failed_products)


@app.command()
def backfill(
    config: ConfigFile,
    first: Annotated[
        date, date_option("--from", help="Start with the first month or period end on or after this day.")
    ],
    freeze_date: Annotated[
        date | None, date_option("--to", "--freeze-date", help="Stop here. Default: the last month or period end.")
    ] = None,
    output: Output = None,
    replace: Annotated[bool, typer.Option("--replace", help="Also redo the freezes that are there.")] = False,
    direct: Direct = False,
) -> None:
    """Refresh each month end, or fiscal period end, in a range, oldest first."""
    request = Request.load(config, freeze_date, output, replace)
    request.freezes_from(first)
    outcomes = _run("backfill", request, direct, first=first)

    from flows.console.results import show_pages, show_where

    show_pages(outcomes[-1])
    for outcome in outcomes:
        show_where(outcome)
    _exit_for([product for outcome in outcomes for product in outcome.failed_products])


@app.command()
def backtest(
    config: ConfigFile,
    origins: Annotated[int | None, count_option(f"Earlier dates to forecast from. Default: {ORIGINS}.")] = None,
    step: Annotated[int | None, count_option(f"Periods between origins. Default: {STEP}.")] = None,
    horizon: Annotated[int | None, count_option(f"Periods to score. Default: {HORIZON}.")] = None,
    months: Annotated[
        int | None, count_option("Look this many months ahead, from origins a quarter apart. The schedule uses 12.")
    ] = None,
    freeze_date: Freeze = None,
    output: Output = None,
    replace: Replace = False,
    direct: Direct = False,
) -> None:
    """Forecast as of earlier dates, and score the forecasts against what happened."""
    request = Request.load(config, freeze_date, output, replace)
    plan = BacktestPlan.of(request, origins, step, horizon, months)
    outcome = _run("backtest", request, direct, origins=plan.origins, step=plan.step, horizon=plan.horizon)

    from flows.console.results import show_backtest

    show_backtest(outcome)


@app.command()
def alt_plan(
    config: ConfigFile,
    freeze_date: Freeze = None,
    output: Output = None,
    replace: Replace = False,
    direct: Direct = False,
) -> None:
    """Plan the next generation's accelerated life test, from the frailty that the field shows."""
    outcome = _run("alt_plan", Request.load(config, freeze_date, output, replace), direct)

    from flows.console.results import show_plans

    show_plans(outcome)
    _exit_for(outcome.failed_products)


@app.command()
def serve(
    config: ConfigFile,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: 4200, or any free one.")] = None,
    freeze_date: Annotated[date | None, date_option(help="Also refresh this freeze right away.")] = None,
    output: Output = None,
    replace: Annotated[bool, typer.Option("--replace", help="Let that first refresh publish over its freeze.")] = False,
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = False,
) -> None:
    """Start a Prefect server, a worker and the schedules on this machine."""
    request = Request.load(config, freeze_date, output, replace)
    if direct:
        raise UserError(
            "`serve` is Prefect itself. To do without it, run `warranty refresh CONFIG --direct` from cron."
        )
    if replace and not freeze_date:
        raise UserError("scheduled runs never replace a freeze. Give --freeze-date to say which one to replace now.")

    from flows.orchestration.serve import serve as serve_until_stopped

    signal.signal(signal.SIGINT, signal.default_int_handler)  # also as a shell's background job
    try:
        serve_until_stopped(request, port, run_now=freeze_date is not None, tell=show)
    except KeyboardInterrupt:
        show("Stopped.")


@app.command()
def views(
    output: Annotated[str, typer.Argument(metavar="[OUTPUT]", help="The folder or URL published to.")] = "output",
) -> None:
    """Print the SQL that gives a DuckDB dashboard the complete freezes of an output."""
    from tasks.publish.views import views_of

    typer.echo(views_of(output), nl=False)


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A life table, with columns `time` and `failed`.")],
    distribution: Annotated[str, typer.Option(help="Such as weibull; auto averages the plausible ones.")] = "auto",
    horizon: Annotated[float | None, typer.Option(help="Also forecast the survivors' failures in this time.")] = None,
    level: Annotated[float, typer.Option(help="Of the forecast's interval.")] = ForecastSection().level,
    method: Annotated[str, typer.Option(help="predictive, gpq, calibrated or plug_in.")] = ForecastSection().method,
    replicates: Annotated[int, typer.Option(help="Bootstrap refits.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, metavar="INTEGER", help="Seeds the draws.")] = 0,
    relationship: Annotated[
        str | None,
        typer.Option(help="Of life to `stress`: arrhenius (°C, the default), inverse_power, linear or none."),
    ] = None,
    use_stress: Annotated[float | None, typer.Option(help="Also give `mu` at this stress.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    after_claim: Annotated[
        str, typer.Option(help="ends; or repaired or replaced, with a `unit_id` and a row per claim.")
    ] = "ends",
    unit_variation: Annotated[str, typer.Option(help="Of repeat claims' rates: auto, gamma or none.")] = "auto",
) -> None:
    """Fit and forecast one life table, with no config and no Prefect."""
    try:
        ForecastSection.model_validate({"level": level, "method": method, "replicates": replicates})
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(f"--{problem['loc'][0]} {problem['input']}: {problem['msg'].removeprefix('Input ')}.") from None

    from flows.console.life_table import show_fit, show_json
    from flows.numerics import prepare_numerics
    from tasks.life_table import fit_life_table
    from warranty_core.errors import FitError

    prepare_numerics()
    try:
        result = fit_life_table(
            file,
            distribution,
            horizon,
            level,
            method,
            replicates,
            seed,
            relationship,
            use_stress,
            after_claim,
            unit_variation,
        )
    except FitError as error:
        raise UserError(f"{file}: {error}") from None
    (show_json if as_json else show_fit)(result)


def _run(flow: str, request: Request, direct: bool, **arguments: Any) -> Any:
    """Each flow is the function of its own name in `flows.<name>`."""
    from flows.numerics import prepare_numerics

    prepare_numerics()
    try:
        with run_log():
            if not direct:
                from flows.orchestration.launch import run_on_prefect

                return run_on_prefect(flow, request, arguments)

            from flows.runner import Runner

            with Runner(request.config) as runner:
                return getattr(importlib.import_module(f"flows.{flow}"), flow)(runner, request, **arguments)
    except UserError as error:
        if findings := getattr(error, "findings", None):
            from flows.console.verdict import show_findings

            show_findings(findings)
        raise


def _exit_for(failed_products: Collection[str]) -> None:
    if failed_products:
        raise typer.Exit(PARTLY_PUBLISHED)
