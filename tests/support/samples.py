"""Makes the stored samples that are missing, from simulated exports. Those that exist are a promise, and stay.

- `release_1_0/` has the exports, and the output folder that release 1.0 published from them.
- `format_1/` has one freeze of every table. Release 1.0 writes those that it had, and this checkout the later ones.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks import release
from schemas.outputs import OUTPUT_TABLES
from tests.support.frailty import GAMMA, field_lives, lab_test
from tests.support.pipeline import PROGRAM

STORED = Path(__file__).parents[1] / "tasks" / "publish"
FREEZE = "2024-03-31"
BACKTEST_OPTIONS = ("--origins", "2", "--step", "1", "--horizon", "1")
_FREEZE_BEFORE, _LAST_CLAIM = "2024-02-29", "2024-04-30"
_UNITS = 1000

_CONFIG = """cluster.workers = 1

[inputs]
shipments = "shipments.csv"
returns = "returns.csv"
lab_tests = "lab_tests.csv"

[warranty]
age_limit = "1 year"

[model]
time_unit = "day"
distribution = "weibull"
frailty = "gamma"

[forecast]
horizon = 3
replicates = 200

[alt_plan]
intercept = 3.0
slope = 3.4
test_duration = 50
"""
_SINCE_1_0 = """
[model.attributes]
plant = "category"
"""
"""Settings that fill the later tables."""


def write_exports(folder):
    """Two products with costs, one of them with a lab test. They go on for a month after the freeze."""
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"unit_id": np.arange(_UNITS), "product": np.resize(["Fan", "Pump"], _UNITS)})
    units["ship_date"] = pd.Timestamp("2023-06-01") + pd.to_timedelta(rng.integers(0, 335, _UNITS), unit="D")
    units["plant"] = rng.choice(["North", "South"], _UNITS)
    lives = np.array([field_lives(GAMMA, _UNITS), rng.exponential(3000, _UNITS)])
    claims = units[["unit_id"]].assign(
        failure_date=units.ship_date + pd.to_timedelta(np.ceil(lives.min(axis=0).clip(max=999)), unit="D"),
        failure_mode=np.array(["Wear", "Crack"])[lives.argmin(axis=0)],
        cost=rng.gamma(6, 40, _UNITS).round(2),
    )
    claims = claims[claims.failure_date <= _LAST_CLAIM]
    of_no_unit = claims.nsmallest(1, "failure_date").assign(unit_id=_UNITS)  # for the quarantine
    test = lab_test()
    lab = pd.DataFrame({"product": "Pump", "time": test.time.round(1), "failed": test.failed, "failure_mode": "Wear"})
    folder.mkdir(parents=True)
    for name, rows in {"shipments": units, "returns": pd.concat([claims, of_no_unit]), "lab_tests": lab}.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    (folder / "warranty.toml").write_text(_CONFIG)


def publish(program, folder, freezes):
    """Refreshes, which also plan the test, and a backtest at the last. Gives the output folder."""
    runs = [*(("refresh", freeze) for freeze in freezes), ("backtest", freezes[-1], *BACKTEST_OPTIONS)]
    for flow, freeze, *options in runs:
        command = [program, flow, "warranty.toml", "--freeze-date", freeze, "--direct", *options]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{program} {flow} ended with {done.returncode}:\n{done.stderr}")
    return folder / "output"


def make_missing(samples, scratch, release_command):
    whole, by_table = samples / "release_1_0", samples / "format_1"
    if not whole.exists():
        write_exports(scratch / "old")
        output = publish(release.command(release_command), scratch / "old", [FREEZE])
        # Four megabytes of Great Expectations' fonts and pictures, which are the same in every run.
        shutil.rmtree(output / "reports" / FREEZE / "data_docs" / "static")
        _store(scratch / "old", whole, scratch)
    if not by_table.exists():  # all together, since `runs` names the run that each table must be of
        for partition in sorted(whole.glob("output/*/freeze_date=*")):
            _store(partition, by_table / partition.parent.name / partition.name, scratch)
    if missing := [name for name in OUTPUT_TABLES if not (by_table / name).exists()]:
        write_exports(scratch / "new")
        (scratch / "new" / "warranty.toml").write_text(_CONFIG + _SINCE_1_0)
        output = publish(PROGRAM, scratch / "new", [_FREEZE_BEFORE, FREEZE])
        for name in missing:
            partition = Path(name, f"freeze_date={FREEZE}")
            _store(output / partition, by_table / partition, scratch)


def _store(made, place, scratch):
    for path in filter(Path.is_file, made.rglob("*")):
        text = str(pq.ParquetFile(path).read().to_pydict()) if path.suffix == ".parquet" else str(path.read_bytes())
        if any(str(local) in text for local in (scratch, sys.prefix, STORED.parents[2])):
            sys.exit(f"{path.relative_to(scratch)} names a folder of this machine, and was not stored.")
    shutil.copytree(made, place)
    print(f"Wrote {place}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--into", type=Path, default=STORED, help="another folder; an empty one gets all samples anew")
    release.add_option(parser)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        make_missing(asked.into, Path(scratch), asked.release)
    print(f"{asked.into} has every sample.")


if __name__ == "__main__":
    main()
