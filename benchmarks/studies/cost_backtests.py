"""Backtests in money the public cases that have costs, with default settings, from their own origins."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from benchmarks.tables import print_table
from flows.backtest import backtest
from flows.request import Request
from flows.runner import Runner
from tasks.publish import read_tables
from tasks.report.calibration import judge

CASES, MONTHS = ("gearboxes", "excavators"), (3, 12)


def rows(case: Path) -> Iterator[list[object]]:
    plan = json.loads((case / "backtest.json").read_text())
    with tempfile.TemporaryDirectory() as output:
        request = Request.load(case / "warranty.toml", date.fromisoformat(plan["freeze"]), output)
        with Runner(request.config) as runner:
            published = backtest(runner, request, plan["origins"], plan["step"], max(MONTHS)).published
        tables = read_tables(published, published.owner.tables)
    costs, returns = (
        tables[name].query("is_total").set_index(["period", "forecaster"])
        for name in ("backtest_cost_scores", "backtest_scores")
    )
    evidence = {found.period: found.evidence for found in judge(tables) if found.measure == "cost"}
    for months in MONTHS:
        scores = (costs.loc[months, "configured"], costs.loc[months, "run_rate"], returns.loc[months, "configured"])
        cells = (f"{row.coverage:.0%}, {row.interval_score:.0f}, {row.wape:.0%}, {row.bias:+.0%}" for row in scores)
        yield [case.name, months, f"{scores[0].forecasts} ({evidence[months].independent:.0f})", *cells]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder of the public cases")
    folder = parser.parse_args().cases
    print_table(
        [
            "fleet",
            "months",
            "forecasts (independent)",
            "cost, `configured`",
            "cost, `run_rate`",
            "returns, `configured`",
        ],
        (row for name in CASES for row in rows(folder / name)),
    )
