"""Scores a published backtest of the drives, on the three-month forecasts that had enough behind them to be judged."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.tables import print_table
from warranty_core.monitoring.scores import score

FEWEST_RETURNS, FEWEST_AT_RISK, MONTHS = 10, 200, 3


def judged_origins(case: Path, origins: list[pd.Timestamp]) -> Iterator[tuple[str, pd.Timestamp]]:
    shipments = pd.read_csv(case / "shipments.csv.gz", parse_dates=["observed_from", "removed_date"])
    drives = shipments.merge(pd.read_csv(case / "returns.csv", parse_dates=["failure_date"]), how="left")
    for origin in origins:
        for product, known in drives[drives.observed_from <= origin].groupby("product"):
            returned, removed = known.failure_date <= origin, known.removed_date <= origin
            if returned.sum() >= FEWEST_RETURNS and (~returned & ~removed).sum() >= FEWEST_AT_RISK:
                yield str(product), origin


def rows(case: Path, output: Path) -> Iterator[list[object]]:
    made = pd.read_parquet(output / "backtest").query("period == @MONTHS").astype({"origin": "datetime64[s]"})
    judged = list(judged_origins(case, list(made.origin.unique())))
    made = made.set_index(["forecaster", "product", "origin"])
    run_rate = made.loc["run_rate"].loc[judged].cumulative_expected.to_numpy()
    for forecaster in ("configured", "plug_in", "run_rate"):
        own = made.loc[forecaster].loc[judged]
        figures = (own[f"cumulative_{name}"].to_numpy() for name in ("actual", "expected", "lower", "upper"))
        count, coverage, interval_score, bias, wape = score(*figures, own.level.iloc[0], run_rate)
        yield [f"`{forecaster}`", count, f"{coverage:.0%}", f"{interval_score:.1f}", f"{wape:.1%}", f"{bias:+.0%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="the folder of the drives' exports")
    parser.add_argument("output", type=Path, help="where their backtest, and no other, was published")
    given = parser.parse_args()
    print_table(
        ["forecaster", "forecasts", "intervals held", "interval score", "WAPE", "bias"], rows(given.case, given.output)
    )
