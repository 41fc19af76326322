"""The 12-month forecast with a two-month sales lag and a one-month reporting delay, allowed for and ignored."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.simulation import Design, simulate

LAG, DELAY = stats.gamma(2, scale=1), stats.gamma(2, scale=0.5)
DESIGN = Design(30_000, (-15, 0), {"all": stats.weibull_min(1.3, scale=70)}, Warranty(24), lag=LAG, delay=DELAY)
CONFIGURED = {"sales_lag": (LAG.mean(), LAG.std()), "reporting_delay": (DELAY.mean(), DELAY.std())}


def without_report_dates(fleet: Fleet) -> Fleet:
    return replace(fleet, delay=np.full(len(fleet), np.nan))


def from_shipment(fleet: Fleet, dated: bool) -> Fleet:
    lag = np.nan_to_num(fleet.lag)
    shifted = replace(fleet, age=fleet.age + lag, elapsed=fleet.elapsed + lag, lag=lag * np.nan)
    return replace(shifted, dated=np.full(len(fleet), dated))


def missing_dates_as_no_lag(fleet: Fleet) -> Fleet:
    return replace(fleet, dated=np.ones(len(fleet), dtype=bool))


# name: (share of working units that register, what the forecaster makes of the data, its options)
ROWS = {
    "both estimated; all sold units have a date": (1.0, lambda fleet: fleet, {}),
    "both estimated; 10% of working units have a date": (0.1, lambda fleet: fleet, {}),
    "both configured; no dates": (1.0, lambda fleet: without_report_dates(from_shipment(fleet, False)), CONFIGURED),
    "delay ignored": (1.0, without_report_dates, {}),
    "lag ignored (missing date = ship date); 10% have a date": (0.1, missing_dates_as_no_lag, {}),
    "lag ignored; all ages from shipment": (1.0, lambda fleet: from_shipment(fleet, True), {}),
    "both ignored; ages from shipment": (1.0, lambda fleet: without_report_dates(from_shipment(fleet, True)), {}),
}


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[str]]:
    for name, (registered, view, options) in ROWS.items():
        if only not in name:
            continue
        results = []
        for number in range(fleets):
            units = simulate(replace(DESIGN, registered=registered), fleet_rng("waits", number))
            fit = fit_fleet(
                view(units.fleet()), DESIGN.warranty, FitOptions("lifetime", "weibull", replicates, number, **options)
            )
            total = forecast(fit, ForecastOptions(np.array([0.0, 12]), detail=False)).total
            results.append([units.returns_within(12), *(values[0] for values in total[:3])])
        actual, expected, lower, upper = np.array(results).T
        errors = expected / actual - 1
        yield [
            name,
            f"{errors.mean():+.1%}",
            f"{np.abs(errors).mean():.1%}",
            f"{np.mean((lower <= actual) & (actual <= upper)):.0%}",
        ]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=100, replicates=500)
    print_table(
        ["forecaster", "mean error", "mean absolute error", "90% interval held"],
        rows(given.fleets, given.replicates, given.only),
    )
