"""Runs a program and watches all its processes."""

import io
import json
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import STDOUT, TimeoutExpired
from typing import Any, NamedTuple

import pandas as pd
import psutil

from benchmarks.tables import print_table

THIS_CHECKOUT = Path(sys.executable).with_name("warranty")
_INTERVAL = 0.1
_AROUND_THE_STAGES = "start-up, commit and exit"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    memory: int
    """The peak of the resident bytes of all processes together."""
    scratch: int
    """The peak of the bytes in the temporary folder."""

    def cells(self) -> list[str]:
        seconds = f"{self.seconds:.{1 if self.seconds >= 2 else 2}f}"
        return [seconds, f"{self.cpu_seconds / self.seconds:.1f}", f"{self.memory / 1e9:.1f}"]


COST_COLUMNS = ["seconds", "cores busy", "peak GB"]


@contextmanager
def written(write: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    """By another process, which then gives its memory back."""
    with tempfile.TemporaryDirectory() as folder:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            result = pool.apply(write, (Path(folder), *arguments))
        os.sync()
        yield result


def measure(*command: object, exit_code: int = 0, folder: str | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as said:
        start, memory, disk, cpu = time.monotonic(), 0, 0, {}
        environment = os.environ | {"TMPDIR": scratch}
        parent = psutil.Popen(list(map(str, command)), stdout=said, stderr=STDOUT, env=environment, cwd=folder)
        while _runs_on(parent):
            with suppress(psutil.Error, FileNotFoundError):
                family = [parent, *parent.children(recursive=True)]
                memory = max(memory, sum(process.memory_info().rss for process in family))
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
                disk = max(disk, _bytes_in(scratch))
        seconds = time.monotonic() - start
        if parent.returncode != exit_code:
            said.seek(0)
            raise SystemExit(f"{command} ended with {parent.returncode}:\n{io.TextIOWrapper(said).read()}")
    return Cost(seconds, sum(cpu.values()), memory, disk)


def warranty(*arguments: object, exit_code: int = 0) -> Cost:
    return measure(THIS_CHECKOUT, *arguments, exit_code=exit_code)


def direct(
    flow: str, config: Path, freeze: object, *options: object, program: Path = THIS_CHECKOUT
) -> tuple[Cost, dict[str, float]]:
    """With the seconds of each stage, as the run recorded them."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "output")
        # Away from this checkout, so that another release's workers cannot import its modules.
        arguments = flow, config.absolute(), "--freeze-date", freeze, "--output", output, "--direct", *options
        cost = measure(program, *arguments, folder=folder)
        run = pd.read_parquet(output / "runs").set_index("flow").loc[flow]
    around = cost.seconds - (run.finished_at - run.started_at).total_seconds()
    return cost, json.loads(run.stage_seconds) | {_AROUND_THE_STAGES: around}


def print_stages(runs: Mapping[str, Mapping[str, float]]) -> None:
    """A column per run, and a row for each stage that took a tenth of a second in any."""
    print(
        "\nSeconds in each stage. One that runs per product or origin is summed over the workers, and `run_gate` runs"
        " beside the forecasts. The others run one after another.\n"
    )
    seconds = pd.DataFrame(runs)
    shown = seconds[seconds.max(axis=1) >= 0.1].map(lambda time: "–" if pd.isna(time) else f"{time:.1f}")
    print_table(["stage", *runs], shown.itertuples())


def _runs_on(process: psutil.Popen) -> bool:
    with suppress(TimeoutExpired, psutil.TimeoutExpired):
        process.wait(_INTERVAL)
    return process.returncode is None


def _bytes_in(folder: str) -> int:
    return sum(_bytes_in(entry.path) if entry.is_dir() else entry.stat().st_size for entry in os.scandir(folder))
