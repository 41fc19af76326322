"""The power-law (Crow-AMSAA) fit of repair histories, beside SurPyval's."""

from collections.abc import Iterator
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.peers.processes import Peer, python_peer
from benchmarks.tables import duration, print_table, ratio
from tasks.life_table.repairs import Repairs
from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.cover.terms import REPAIRED, Warranty
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions

ROUNDS = {1000: 25, 100_000: 3}
"""By the number of units."""
_SCALE, _SHAPE, _OLDEST = 20.0, 1.4, 36.0
_SAME_MAXIMUM = 1e-4
"""Of the log-likelihood. Estimates that differ by so much in it are about a seventieth of a standard error apart."""


class RepairHistories(NamedTuple):
    """A row per claim, and one at the end of each unit's record."""

    unit: Ints
    time: Floats
    failed: Flags

    @classmethod
    def simulate(cls, units: int, rng: np.random.Generator) -> "RepairHistories":
        """Units enter service evenly over time, and have about one claim each."""
        age = rng.uniform(0, _OLDEST, units)
        claimed = np.repeat(np.arange(units), rng.poisson((age / _SCALE) ** _SHAPE))
        unit = np.concatenate([claimed, np.arange(units)])
        time = np.concatenate([age[claimed] * rng.random(len(claimed)) ** (1 / _SHAPE), age])
        order = np.lexsort((time, unit))
        return cls(unit[order], time[order], order < len(claimed))

    def log_likelihood(self, scale: float, shape: float) -> float:
        """Σ log λ(claim's age) − Σ Λ(unit's age), with Λ(t) = (t / scale)^shape. It shares no code with the fits."""
        claims, ends = self.time[self.failed] / scale, self.time[~self.failed] / scale
        return float(np.sum(np.log(shape / scale) + (shape - 1) * np.log(claims)) - np.sum(ends**shape))


class PowerLawFit(NamedTuple):
    seconds: float
    scale: float
    shape: float


def our_fit(histories: RepairHistories) -> tuple[PowerLawFit, float]:
    """As `warranty fit --after-claim repaired --unit-variation none`, from its rows. Also the seconds of the search."""
    rows = pd.DataFrame({"unit_id": histories.unit, "time": histories.time, "failed": histories.failed})
    rows = rows.assign(mode=np.where(rows.failed, 0, -1), count=1.0, time_upper=np.nan, entry=0.0, stated_entry=np.nan)
    rows["_row"] = rows.index
    options = FitOptions("lifetime", "weibull", replicates=0, strict=True, unit_variation="none")
    began = process_time()
    fleet = Repairs.of(Path("histories"), rows, ("all",)).repaired()
    arranged = process_time()
    fit = fit_fleet(fleet, Warranty(after_claim=REPAIRED), options)
    ended = process_time()
    estimates = {row.parameter: row.estimate for row in fit.parameters}
    return PowerLawFit(ended - began, np.exp(estimates["mu"]), 1 / estimates["sigma"]), ended - arranged


def _rows(peer: Peer, most_rounds: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    warm_up = RepairHistories.simulate(100, rng)
    our_fit(warm_up)
    peer.answer(**warm_up._asdict())
    for units, rounds in ROUNDS.items():
        histories, our_rounds, their_rounds = RepairHistories.simulate(units, rng), [], []
        for _ in range(min(rounds, most_rounds)):
            our_rounds.append(our_fit(histories))
            their_rounds.append(PowerLawFit(*peer.answer(**histories._asdict())))
        (ours, search), theirs = min(our_rounds), min(their_rounds)
        height, their_height = (histories.log_likelihood(fit.scale, fit.shape) for fit in (ours, theirs))
        yield [
            f"{units:,}",
            f"{histories.failed.sum():,}",
            *map(duration, (ours.seconds, search, theirs.seconds)),
            ratio(theirs.seconds, ours.seconds),
            f"{height:,.6f}",
            f"{their_height - height:+.1e}",
        ]
        if not abs(their_height - height) < _SAME_MAXIMUM:
            raise SystemExit(f"The fits reach different maxima: {ours} and {theirs}.")


def report(python: Path, most_rounds: int) -> None:
    with python_peer("SurPyval", python, "repairs_worker.py") as peer:
        if peer:
            print(
                f"\nThe power law of repair histories beside SurPyval {peer.version}, in CPU time on one thread, the"
                " best of several rounds. Both start from a row per claim and one per unit, and check and arrange"
                " them. One function gives both log-likelihoods.\n"
            )
            times = "ours", "of which `fit_fleet`", "SurPyval", "SurPyval ÷ ours"
            header = ["units", "claims", *times, "our log-likelihood", "theirs less ours"]
            print_table(header, _rows(peer, most_rounds))
