"""The Monte Carlo error that a forecast states under `replicates = "auto"`, beside what other seeds really give."""

import argparse
from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.studies.study import fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.monte_carlo import FIRST_REPLICATES, PROMISED_ERROR
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.clock import Clock
from warranty_core.product.main_forecast import MainForecast
from warranty_core.simulation import Design, simulate

TERM = Warranty(36.0)
CLOCK = Clock(date(2025, 12, 31), "month", 30.4375)
LIVES = {"all": stats.weibull_min(1.4, scale=250)}
FLEETS = {
    "three years old": (Design(5000, (-36, 0), LIVES, TERM), True),
    "the same without drift": (Design(5000, (-36, 0), LIVES, TERM), False),
    "nine months old": (Design(5000, (-9, 0), LIVES, TERM), True),
    "200,000 units": (Design(200_000, (-36, 0), LIVES, TERM), True),
}
"""Each with whether drift is on."""


def rows(seeds: int) -> Iterator[list[object]]:
    for name, (design, drift) in FLEETS.items():
        fleet = simulate(design, fleet_rng("monte carlo", 0)).fleet()
        data, bounds, errors = ProductData(name, CLOCK, fleet, TERM), [], []
        for seed in range(seeds):
            options = FitOptions(replicates=FIRST_REPLICATES, seed=seed)
            settings = ProductSettings(options, precision=PROMISED_ERROR, drift=drift, removals=False)
            made = MainForecast.of(data, settings, totals_only=True).forecast
            bounds.append(np.quantile(made.remaining_returns.draws, [0.05, 0.95]))
            errors.append((made.monte_carlo.replicates, made.monte_carlo.futures, made.monte_carlo.error))
        replicates, futures, stated = np.median(errors, axis=0)
        spreads = np.std(bounds, axis=0, ddof=1) / np.diff(np.mean(bounds, axis=0))
        counts = (f"{count:,.0f}" for count in (fleet.failures().sum(), replicates, futures))
        yield [name, *counts, *(f"{share:.1%}" for share in (stated, *spreads))]


if __name__ == "__main__":
    threadpool_limits(1)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    headings = ["fleet", "claims", "refits", "futures", "stated", "over seeds: 5% point", "95% point"]
    print_table(headings, rows(parser.parse_args().seeds))
