"""Each peer runs in a process of its own, on one thread, and times nothing but its fit calls.

A worker first prints its version. Each request is a tab-separated line: a file of doubles (times, then failure flags,
for one table after another), the distribution, the units in a table, how often to fit them all, and optionally a
starting mu and sigma. Each answer is the CPU seconds of all those fits, and the last one's mu and sigma.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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
        assert self.process.stdin
        assert self.process.stdout
        with tempfile.NamedTemporaryFile() as file:
            np.array([[table.time, table.failed] for table in tables]).tofile(file.name)
            request = file.name, tables[0].distribution, len(tables[0].time), repeats, *start
            print(*request, sep="\t", file=self.process.stdin, flush=True)
            answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"{self.name} stopped while fitting {', '.join(tables[0].labels)}; its error is above.")
        seconds, mu, sigma = map(float, answer.split())
        return Timed(seconds / len(tables) / repeats, mu, sigma)


@contextmanager
def running_peers(python: Path) -> Iterator[list[Peer]]:
    """Those that are installed. The others are named, with the way to get them."""
    commands = {
        name: ([str(python), str(_HERE / "worker.py"), name.lower()], "`make install-peers` installs it")
        for name in ("SurPyval", "lifelines", "reliability")
    }
    commands["survreg"] = ["Rscript", "--vanilla", str(_HERE / "worker.R")], "Debian has it as r-cran-survival"
    with ExitStack() as stack:
        peers = []
        for name, (command, remedy) in commands.items():
            if peer := _started(name, command, stack):
                peers.append(peer)
            else:
                print(f"Skipped {name}, which is not installed: {remedy}.\n")
        yield peers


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
