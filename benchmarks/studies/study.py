"""What the simulation studies share."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits


def arguments(description: str | None, fleets: int, replicates: int = 1000, **switches: str) -> argparse.Namespace:
    """`switches` are further flags, with their help."""
    threadpool_limits(1)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--fleets", type=int, default=fleets, help="simulated fleets per row")
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    for name, meaning in switches.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    return parser.parse_args()


def fleet_rng(study: str, number: int) -> np.random.Generator:
    return np.random.default_rng([number, *study.encode()])
