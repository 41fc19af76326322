"""`warranty demo`: two months in a simulated maker's life, in the order in which the schedules would run them."""

from collections.abc import Callable
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from flows.console.results import show_refresh
from flows.console.terminal import run_log, show
from flows.refresh import Refreshed
from flows.request import Request
from tasks.demo import set_aside_other_freezes, write_demo
from tasks.report import find_report

_BACKTEST = {"origins": 3, "step": 3, "horizon": 3}
"""Enough to show what a backtest is. The default number of origins would take most of the demo's time."""


def run_demo(folder: Path, freeze: date, direct: bool, run: Callable[..., Refreshed]) -> Refreshed:
    """`run` runs a flow by its name, as the other commands do."""
    before = freeze.replace(day=1) - timedelta(days=1)
    config = write_demo(folder, freeze)
    show(f"Wrote simulated exports and {config}", stderr=True)
    if moved := set_aside_other_freezes(folder, (before, freeze)):
        show(f"The output of a demo of other dates is now {moved}", stderr=True)

    steps: tuple[tuple[str, date, dict[str, int]], ...]
    steps = (("refresh", before, {}), ("backtest", before, _BACKTEST), ("refresh", freeze, {}))
    with ExitStack() as shared:
        if not direct:
            with run_log():
                from flows.orchestration.launch import one_server

                shared.enter_context(one_server())
        for number, (flow, day, arguments) in enumerate(steps, 1):
            show(f"Step {number} of {len(steps)}: the {flow} of {day}", "bold", stderr=True)
            outcome = run(flow, Request.load(config, day, replace=True), direct, **arguments)

    show_refresh(outcome)
    if report := find_report(outcome.published):
        show("\nThe report links to the month before, the backtest and the workbook.")
        show(f"Open it in a browser: {Path(report).as_uri()}", "bold")
    return outcome
