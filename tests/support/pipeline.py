"""A small fleet with its config, and the command line run on it."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

FREEZE = "2024-06-30"
PROGRAM = str(Path(sys.executable).with_name("warranty"))

HOSTILE_PRODUCTS = ('O\'Brien "A/B" ../{x} %s', "<script>alert(1)</script> [bold]|*$x$*", "=cmd() [a](//b) `c` Ω")
HOSTILE_MODE = "<img src=x onerror=alert(2)>'; --"


def write_fleet(folder, products=("A", "B"), mode="Wear", settings=""):
    """600 units of each product, shipped over 18 months, with Weibull lives. Gives the config's path."""
    random = np.random.default_rng(1)
    count = 600 * len(products)
    shipped = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 545, count), unit="D")
    units = pd.DataFrame({"unit_id": [f"U{n}" for n in range(count)], "product": np.resize(products, count)})
    units["ship_date"] = shipped
    units["failure_date"] = shipped + pd.to_timedelta(np.ceil(900 * random.weibull(1.5, count)), unit="D")
    returns = units[units.failure_date <= FREEZE].assign(failure_mode=mode)
    folder.mkdir(parents=True, exist_ok=True)
    units[["unit_id", "product", "ship_date"]].to_csv(folder / "shipments.csv", index=False)
    returns[["unit_id", "failure_date", "failure_mode"]].to_csv(folder / "returns.csv", index=False)
    return write_config(folder, settings)


def write_config(folder, settings="", name="warranty.toml"):
    (folder / name).write_text(
        f"""{settings}
[inputs]
shipments = "shipments.csv"
returns = "returns.csv"
[warranty]
age_limit = "24 months"
[model]
distribution = "weibull"
[forecast]
horizon = 6
replicates = 200
[costs]
per_return = 100
"""
    )
    return folder / name


def environment(prefect_home, **more):
    """Nothing of the developer's own Prefect setup reaches a test."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return inherited | {"PREFECT_HOME": str(prefect_home)} | more


def warranty(*arguments, env=None, cwd=None):
    command = [PROGRAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=600)


def numbers(output):
    """Every table but `runs`, without what names the run."""
    folders = [path for path in Path(output).iterdir() if path.name != "runs" and any(path.glob("*/*.parquet"))]
    return {folder.name: pd.read_parquet(folder).drop(columns="run_id") for folder in folders}


def assert_same_numbers(first, second):
    first, second = numbers(first), numbers(second)
    assert first.keys() == second.keys()
    assert not (first["forecast"] if "forecast" in first else first["backtest"]).empty
    for name in first:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True, obj=name)


def eventually(look, seconds=300):
    """The first true value of `look()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return found


@contextmanager
def running(command, log, env):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=env, cwd=log.parent)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def said(process, log, pattern):
    def look():
        assert process.poll() is None, log.read_text()
        return re.search(pattern, log.read_text())

    return eventually(look)[1]
