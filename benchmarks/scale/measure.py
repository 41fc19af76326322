"""Runs a program and watches all its processes."""

import io
import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import STDOUT, TimeoutExpired
from typing import NamedTuple

import pandas as pd
import psutil

_INTERVAL = 0.1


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


def measure(*command: object, exit_code: int = 0) -> Cost:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as said:
        start, memory, disk, cpu = time.monotonic(), 0, 0, {}
        parent = psutil.Popen(list(map(str, command)), stdout=said, stderr=STDOUT, env=os.environ | {"TMPDIR": scratch})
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
    return measure(Path(sys.executable).with_name("warranty"), *arguments, exit_code=exit_code)


def direct(flow: str, config: Path, freeze: object) -> tuple[Cost, dict[str, float]]:
    """With the seconds of each stage, as the run recorded them."""
    with tempfile.TemporaryDirectory() as output:
        cost = warranty(flow, config, "--freeze-date", freeze, "--output", output, "--direct")

        return cost, json.loads(pd.read_parquet(Path(output) / "runs").set_index("flow").stage_seconds[flow])


def _runs_on(process: psutil.Popen) -> bool:
    with suppress(TimeoutExpired, psutil.TimeoutExpired):
        process.wait(_INTERVAL)
    return process.returncode is None


def _bytes_in(folder: str) -> int:
    return sum(_bytes_in(entry.path) if entry.is_dir() else entry.stat().st_size for entry in os.scandir(folder))
