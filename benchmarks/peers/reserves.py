"""A whole reserve with its interval, beside chainladder's bootstrap on the same triangle and against the truth."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks.peers.processes import Peer, python_peer
from benchmarks.peers.triangles import COVERED_MONTHS, KINDS, ClaimTriangle
from benchmarks.studies.study import fleet_rng
from benchmarks.tables import duration, print_table
from schemas.config import Config
from schemas.config.base import DAYS_IN
from tasks.common.run import Run
from tasks.forecast.settings import product_settings
from warranty_core.cover import Warranty
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.monitoring.scores import score
from warranty_core.product import ProductData, product_tables
from warranty_core.product.clock import Clock

_LEVEL = 0.9
_ENDS = (1 - _LEVEL) / 2, (1 + _LEVEL) / 2
_CLOCK = Clock(date(1969, 12, 31), "month", DAYS_IN["month"], equal_months=True)
"""Ship months count back from January 1970."""
_MID_MONTH = 0.5
_METHODS = "ours", "chain ladder", "Cape Cod"


class TimedReserve(NamedTuple):
    seconds: float
    expected: float
    lower: float
    upper: float


def fleet_of(triangle: ClaimTriangle) -> Fleet:
    """As a refresh reads a Nevada chart: a ship month enters at its middle, and a claim lies anywhere in its month."""
    months = len(triangle.shipped)
    row, column = np.nonzero(triangle.claims > 0)
    ship_month = np.concatenate([row, np.arange(months)]) - months
    elapsed, blanks = -ship_month - _MID_MONTH, np.full(months, np.nan)
    return Fleet.of(
        np.concatenate([np.maximum(column - _MID_MONTH, 0), elapsed[-months:]]),
        np.repeat([0, SURVIVED], [len(row), months]),
        count=np.concatenate([triangle.claims[row, column], triangle.shipped - np.nansum(triangle.claims, axis=1)]),
        age_upper=np.concatenate([column + _MID_MONTH, blanks]),
        reported=np.concatenate([row - months + column + _MID_MONTH, blanks]),
        elapsed=elapsed,
        cohort=ship_month,
    )


def our_reserve(triangle: ClaimTriangle, seed: int) -> TimedReserve:
    """With the settings of a config that states none, and all of a product's tables but the risk of each unit."""
    data = ProductData("all", _CLOCK, fleet_of(triangle), Warranty(COVERED_MONTHS + _MID_MONTH))
    config = Config.model_validate({"seed": seed, "inputs": {"returns": {"path": "chart.csv", "layout": "nevada"}}})
    settings = product_settings(Run(config, _CLOCK.freeze, Path()), data)
    began = process_time()
    to_come = product_tables(data, settings, cell_risk=False).outlook.returns
    return TimedReserve(process_time() - began, to_come.mean, *np.quantile(to_come.draws, _ENDS))


def by_each_method(peer: Peer, triangle: ClaimTriangle, seed: int) -> list[TimedReserve]:
    """In the order of `_METHODS`."""
    asked = {"claims": triangle.claims, "shipped": triangle.shipped, "unseen_months": triangle.unseen_months}
    theirs = (peer.answer(**asked, cape_cod=cape_cod, seed=seed, ends=_ENDS) for cape_cod in (False, True))
    return [our_reserve(triangle, seed), *map(TimedReserve._make, theirs)]


def _rows(peer: Peer, fleets: int) -> Iterator[list[str]]:
    rng = fleet_rng("warm-up", 0)
    by_each_method(peer, ClaimTriangle.simulate(KINDS["12 months old"](rng), rng), 1)
    for kind, design in KINDS.items():
        rngs = (fleet_rng(kind, number) for number in range(fleets))
        triangles = [ClaimTriangle.simulate(design(rng), rng) for rng in rngs]
        # From 1, as chainladder takes a seed of 0 for none.
        reserves = np.array([by_each_method(peer, triangle, seed) for seed, triangle in enumerate(triangles, 1)])
        truth = np.array([triangle.to_come for triangle in triangles], float)
        for method, (seconds, *forecasts) in zip(_METHODS, reserves.transpose(1, 2, 0), strict=True):
            scores = score(np.ones(fleets), *(np.array(forecasts) / truth), _LEVEL, run_rate=np.zeros(fleets))
            errors = f"{scores.bias:+.1%}", f"{scores.wape:.1%}", f"{scores.coverage:.0%}"
            yield [kind, method, duration(np.median(seconds)), *errors, f"{scores.interval_score:.0%}"]


def report(python: Path, fleets: int) -> None:
    with python_peer("chainladder", python, "reserves_worker.py") as peer:
        if peer:
            print(
                f"\nA reserve and its {_LEVEL:.0%} interval on {fleets} fleets of each kind, in median CPU time on one"
                f" thread. The peer is chainladder {peer.version}, with its default of 1,000 ODP bootstrap samples and"
                " their process variance. Its Cape Cod method also uses the shipped counts. Where the fleet is younger"
                " than its warranty, it extends its link ratios to the end of cover by its inverse power curve. Errors"
                " and the interval score (lower is better) are shares of each fleet's true reserve. Chance moves a"
                f" coverage by about {np.sqrt(_LEVEL * (1 - _LEVEL) / fleets):.0%}.\n"
            )
            header = ["fleets", "method", "time", "bias", "mean absolute error", "coverage", "interval score"]
            print_table(header, _rows(peer, fleets))
