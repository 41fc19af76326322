"""Each peer runs in a process of its own, on one thread, and times nothing but its fit calls.

A worker first prints its version, and then answers each tab-separated line with a line of numbers. A request for life
fits is a file of doubles (times, then failure flags, for one table after another), the distribution, the units in a
table, how often to fit them all, and optionally a starting mu and sigma. Its answer is the CPU seconds of all those
fits, and the last one's mu and sigma.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers.cases import Case

_HERE = Path(__file__).parent
PEERS_PYTHON = _HERE.parents[1] / ".venv-peers" / "bin" / "python"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "MPLBACKEND": "agg"}


class Timed(NamedTuple):
    seconds: float
    """Of one fit."""
    mu: float
    sigma: float


@dataclass(frozen=True)
class Peer:
    name: str
    version: str
    process: subprocess.Popen[str]

    def time(self, tables: Sequence[Case], repeats: int = 1, start: Sequence[float] = ()) -> Timed:
        with tempfile.NamedTemporaryFile() as file:
            np.array([[table.time, table.failed] for table in tables]).tofile(file.name)
            seconds, mu, sigma = self._exchange(file.name, tables[0].distribution, len(tables[0].time), repeats, *start)
        return Timed(seconds / len(tables) / repeats, mu, sigma)

    def answer(self, **arrays: Any) -> list[float]:
        """Of a worker whose request is a file of named arrays."""
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            np.savez(file.name, **arrays)
            return self._exchange(file.name)

    def _exchange(self, *request: object) -> list[float]:
        assert self.process.stdin
        assert self.process.stdout
        print(*request, sep="\t", file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            sys.exit(f"{self.name} stopped; its error is above.")
        return [float(number) for number in answer.split()]


@contextmanager
def running_peers(python: Path) -> Iterator[list[Peer]]:
    """Those that fit lives, and are installed."""
    survreg = ["Rscript", "--vanilla", str(_HERE / "worker.R")]
    with ExitStack() as stack:
        peers = [
            stack.enter_context(python_peer(name, python, "worker.py", name.lower()))
            for name in ("SurPyval", "lifelines", "reliability")
        ]
        peers.append(stack.enter_context(_running("survreg", survreg, "Debian has it as r-cran-survival")))
        yield [peer for peer in peers if peer]


def python_peer(name: str, python: Path, worker: str, *arguments: str) -> AbstractContextManager[Peer | None]:
    return _running(name, [str(python), str(_HERE / worker), *arguments], "`make install-peers` installs it")


@contextmanager
def _running(name: str, command: list[str], remedy: str) -> Iterator[Peer | None]:
    """One that is not installed is None, and is named with the way to get it."""
    with ExitStack() as stack:
        if not (peer := _started(name, command, stack)):
            print(f"Skipped {name}, which is not installed: {remedy}.\n")
        yield peer


def _started(name: str, command: list[str], stack: ExitStack) -> Peer | None:
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | _ONE_THREAD
        )
    except FileNotFoundError:
        return None
    stack.enter_context(process)
    assert process.stdout
    version = process.stdout.readline().strip()
    return Peer(name, version, process) if version else None
