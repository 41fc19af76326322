"""Time and memory, over all its processes, of a refresh with 10 million readings; and of one by age alone."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.studies.study import TIMING_COLUMNS, print_table, timed_refresh
from tests.support.sensors import Mode, Plant, simulate_sensors

CONFIG = """
[inputs]
shipments = "shipments.parquet"
returns = "returns.parquet"
covariates = "covariates.parquet"
[model]
kind = "{kind}"
covariates = {{ temp_c = "arrhenius", load = "log" }}
scenarios.hotter.add.temp_c = 5
"""


def write_exports(folder: Path, units: int) -> None:
    plant = Plant(units, shipping=(-1220.0, -420.0), modes={"all": Mode(power=1.0)}, ahead=0.0)
    for name, rows in simulate_sensors(plant, np.random.default_rng(0)).exports().items():
        rows.to_parquet(folder / f"{name}.parquet")


def refresh(folder: Path, kind: str) -> list[str]:
    (folder / f"{kind}.toml").write_text(CONFIG.format(kind=kind))
    return [f"`{kind}`", *timed_refresh(folder / f"{kind}.toml", "2024-06-30")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=100_000)
    parser.add_argument("--write", type=Path, help="only write the exports, to this folder")
    asked = parser.parse_args()
    if asked.write:
        write_exports(asked.write, asked.units)
        return
    with tempfile.TemporaryDirectory() as name:
        # In a process of its own: it takes more memory than the refresh, and would keep it.
        subprocess.run([sys.executable, "-m", __spec__.name, f"--units={asked.units}", "--write", name], check=True)
        print(f"{len(pd.read_parquet(Path(name) / 'covariates.parquet', columns=['date'])):,} readings\n")
        rows = (refresh(Path(name), kind) for kind in ("cumulative_exposure", "lifetime"))
        print_table(["model", *TIMING_COLUMNS], rows)


if __name__ == "__main__":
    main()
