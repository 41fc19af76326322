"""What the simulation studies share."""

import argparse
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

TIMING_COLUMNS = ["seconds", "CPU seconds", "peak GB"]


def arguments(description: str | None, fleets: int, replicates: int = 1000) -> argparse.Namespace:
    threadpool_limits(1)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--fleets", type=int, default=fleets, help="simulated fleets per row")
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    return parser.parse_args()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as it comes."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def timed_refresh(config: Path, freeze: str) -> list[str]:
    """`TIMING_COLUMNS` of `warranty refresh --direct`, over all its processes."""
    command = [Path(sys.executable).with_name("warranty"), "refresh", config, "--freeze-date", freeze]
    start, peak, cpu = time.monotonic(), 0, {}
    parent = psutil.Popen([*command, "--direct", "--replace"], stdout=sys.stderr)
    while parent.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
            cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
        time.sleep(0.1)
    if parent.returncode:
        raise SystemExit(f"the refresh of {config} failed")
    return [f"{time.monotonic() - start:.0f}", f"{sum(cpu.values()):.0f}", f"{peak / 1e9:.1f}"]


def fleet_rng(study: str, number: int) -> np.random.Generator:
    return np.random.default_rng([number, *study.encode()])
