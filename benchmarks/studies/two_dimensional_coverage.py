"""Accuracy and coverage of 12-month forecasts where the usage limit ends cover for half the units."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.studies import two_dimensional_fleets as fleets
from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.experience import Dynamics, History, Months
from warranty_core.life.models.age_usage import AgeUsageSettings
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions, ModelSettings
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.prediction.per_unit import per_unit
from warranty_core.simulation import SimulatedUnits

UNITS = 30_000
FOR_THE_TRUTH = 3_000_000
LONGER = Warranty(48, 60_000)
AGE_USAGE, BIVARIATE = (partial(fleets.units_of, sampler) for sampler in fleets.SAMPLERS.values())
INDEPENDENT = replace(fleets.HOUGAARD, age_scale=40, usage_scale=48_000, dependence=1.0)
WAITS = {"lag": stats.gamma(4, scale=0.5), "registered": 0.3, "delay": stats.expon(scale=0.7)}


@dataclass(frozen=True)
class Row:
    simulate: Callable[[np.random.Generator, int], SimulatedUnits]
    kind: str
    share: float = 0.125
    """Of `--fleets`."""
    truth: Mapping[str, float] = field(default_factory=dict)
    settings: tuple[ModelSettings, ...] = ()
    missing: float = 0.0
    drift: bool = False


ROWS = {
    "age × rate": Row(AGE_USAGE, "age_usage", 1, fleets.TRUTH["age_usage"]),
    "Hougaard, δ = 0.4": Row(BIVARIATE, "bivariate_weibull", 1, fleets.TRUTH["bivariate_weibull"]),
    "age × rate, forecast with drift on": Row(AGE_USAGE, "age_usage", 0.3, drift=True),
    "Hougaard, forecast with drift on": Row(BIVARIATE, "bivariate_weibull", 0.3, drift=True),
    "Hougaard, δ = 1": Row(partial(fleets.units_of, INDEPENDENT.sample), "bivariate_weibull", truth=vars(INDEPENDENT)),
    "two modes, one rate per unit": Row(fleets.one_rate_for_all_modes, "age_usage"),
    "age × rate; lag, delay, half the usage missing": Row(
        partial(AGE_USAGE, **WAITS), "age_usage", truth=fleets.TRUTH["age_usage"], missing=0.5
    ),
    "age × rate; 60% connected": Row(partial(AGE_USAGE, connected=0.6), "age_usage", 0.05),
    "wear by usage; 30% connected": Row(partial(fleets.worn_by_usage, connected=0.3), "use_rate"),
    "wear by usage; no telemetry": Row(fleets.worn_by_usage, "auto", 0.05),
    "age × rate, separate fit": Row(AGE_USAGE, "age_usage", 0.05, settings=(AgeUsageSettings(separate_fit=True),)),
    "age × rate, time only": Row(AGE_USAGE, "lifetime", 0.05),
}


def one_fleet(row: Row, rng: np.random.Generator, seed: int, replicates: int) -> list[float]:
    """The expected count, whether the interval holds the actual one, the longer warranty, and the errors in z."""
    units = row.simulate(rng, UNITS)
    fleet = fleets.in_cells(units.fleet())
    fleet = replace(fleet, usage=np.where(rng.random(len(fleet)) < row.missing, np.nan, fleet.usage))
    options = FitOptions(row.kind, "weibull", replicates, seed, settings=row.settings)
    fit, actual = fit_fleet(fleet, fleets.WARRANTY, options), units.returns_within(12)
    drift = Dynamics.estimate(fit, History.of(fit, Months.regular(1, 48, 36))) if row.drift else None
    total = forecast(fit, ForecastOptions(np.arange(13.0), dynamics=drift, detail=False)).total
    longer = per_unit(fit, LONGER)
    assert longer
    known = [fitted for fitted in fit.fitted.parameters if fitted.parameter in row.truth]
    return [
        total.expected[-1],
        total.lower[-1] <= actual <= total.upper[-1],
        *longer.returns,
        *((fitted.estimate - row.truth[fitted.parameter]) / fitted.std_error for fitted in known),
    ]


def rows(count: int, replicates: int, only: str) -> Iterator[list[str]]:
    for name, row in ROWS.items():
        if only not in name:
            continue
        many = row.simulate(fleet_rng(f"truth of {name}", 0), FOR_THE_TRUTH)
        truth = many.returns_within(12) * UNITS / FOR_THE_TRUTH
        longer = np.mean((many.life <= LONGER.age_limit) & (many.life * many.use_rate <= LONGER.usage_limit))
        seeds = range(max(round(count * row.share), 1))
        results = np.array([one_fleet(row, fleet_rng(name, seed), seed, replicates) for seed in seeds])
        (expected, covered, per, low, high), z = results.T[:5], results[:, 5:]
        yield [
            name,
            f"`{row.kind}`",
            str(len(seeds)),
            f"{np.mean(np.abs(z) < 3):.1%}" if z.size else "",
            f"{expected.mean() / truth - 1:+.1%}, {np.mean(np.abs(expected / truth - 1) < 0.05):.0%}",
            f"{covered.mean():.0%}",
            f"{per.mean() / longer - 1:+.1%}, {np.mean((low <= longer) & (longer <= high)):.0%}",
        ]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=400, replicates=400)
    header = ["truth", "model", "fleets", "estimates within 3 errors", "forecast: bias, within 5%"]
    print_table(
        [*header, "coverage", "longer warranty: bias, coverage"],
        rows(given.fleets, given.replicates, given.only),
    )
