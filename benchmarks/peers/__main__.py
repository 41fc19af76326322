"""Prints fits, bootstrap refits and whole reserves beside the peers'."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.peers import lives, repairs, reserves
from benchmarks.peers.processes import PEERS_PYTHON

_PARTS = (*lives.PARTS, "repairs", "reserves")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    sizes = list(lives.EFFORT)
    parser.add_argument("--units", type=int, nargs="+", choices=sizes, default=sizes, help="of the first three parts")
    parser.add_argument("--rounds", type=int, default=25, help="the most rounds of a timing, whose best is shown")
    parser.add_argument("--fleets", type=int, default=20, help="of each kind, in `reserves`")
    parser.add_argument("--python", type=Path, default=PEERS_PYTHON, help="of the environment that has the peers")
    asked = parser.parse_args()
    if min(asked.rounds, asked.fleets) < 1:
        parser.error("--rounds and --fleets must be at least 1")
    threadpool_limits(1)
    if set(asked.only) & set(lives.PARTS):
        lives.report(asked.python, asked.only, asked.units, asked.rounds)
    if "repairs" in asked.only:
        repairs.report(asked.python, asked.rounds)
    if "reserves" in asked.only:
        reserves.report(asked.python, asked.fleets)


if __name__ == "__main__":
    main()
