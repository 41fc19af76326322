"""Default 90% intervals with drift on and off, and "last quarter again", on fleets that move in known ways."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import signal, stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.experience import Dynamics, History, Months
from warranty_core.experience.tempering import fit_drifting_fleet
from warranty_core.fleet import Warranty
from warranty_core.models.fit import fit_fleet
from warranty_core.models.options import FitOptions
from warranty_core.monitoring.scores import run_rate_forecast, score
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.simulation import Design, simulate

HORIZONS = (3, 12)
Rng = np.random.Generator


def steady(rng: Rng) -> Design:
    """30 months of shipments; 100 to 1,500 returns so far, from a falling to a rising hazard."""
    shape, returns, units = rng.uniform(0.8, 2.5), np.exp(rng.uniform(np.log(100), np.log(1500))), 15_000
    life = stats.weibull_min(shape, scale=30 * (returns / units * (shape + 1)) ** (-1 / shape))
    return Design(units, (-30, 0), {"all": life}, Warranty(36), future_months=max(HORIZONS))


def by_month(rng: Rng, log_effects: np.ndarray) -> Design:
    return replace(steady(rng), effect=lambda month, _: np.exp(log_effects[month + 30]))


def wandering(rng: Rng) -> Design:
    sd, persistence = rng.uniform(0.15, 0.5), rng.uniform(0.5, 0.95)
    path = signal.lfilter([1], [1, -persistence], rng.normal(0, sd * np.sqrt(1 - persistence**2), 142))
    return by_month(rng, path[-42:])


def jumped(rng: Rng) -> Design:
    return by_month(rng, np.log(rng.choice([0.4, 2, 3])) * (np.arange(-30, 12) >= -rng.integers(2, 10)))


def seasonal(rng: Rng) -> Design:
    return by_month(rng, 0.4 * np.sin(2 * np.pi * np.arange(42) / 12 + rng.uniform(0, 7)))


def uneven_cohorts(rng: Rng) -> Design:
    effects = np.exp(rng.normal(0, 0.4, 30))
    return replace(steady(rng), effect=lambda _, cohort: effects[cohort + 30])


def lognormal(rng: Rng) -> Design:
    return replace(
        steady(rng), lives={"all": stats.lognorm(sigma := rng.uniform(0.7, 1.5), scale=20 * np.exp(1.7 * sigma))}
    )


def gompertz(rng: Rng) -> Design:
    return replace(steady(rng), lives={"all": stats.gompertz(rng.uniform(0.004, 0.02), scale=rng.uniform(10, 16))})


def wearing_out(rng: Rng) -> Design:
    """Wear-out sets in on top of a constant hazard, and no failure modes are recorded."""
    lives = {"random": stats.expon(scale=800), "wear": stats.weibull_min(6, scale=rng.uniform(40, 55))}
    return replace(steady(rng), lives=lives, warranty=Warranty())


def retiring(rng: Rng) -> Design:
    return replace(steady(rng), removal=stats.weibull_min(3, scale=rng.uniform(22, 35)))


ROWS: dict[str, tuple[Callable[[Rng], Design], str]] = {
    "no drift": (steady, "auto"),
    "no drift, Weibull named": (steady, "weibull"),
    "wandering level": (wandering, "auto"),
    "jump 2 to 9 months ago": (jumped, "auto"),
    "seasons": (seasonal, "auto"),
    "uneven ship months": (uneven_cohorts, "auto"),
    "lognormal, Weibull named": (lognormal, "weibull"),
    "Gompertz (in no candidate)": (gompertz, "auto"),
    "sudden wear-out": (wearing_out, "auto"),
    "units retire with age": (retiring, "auto"),
}


def one_fleet(design: Design, distribution: str, replicates: int, rng: Rng, seed: int) -> np.ndarray:
    """Forecasters × (actual, expected, lower, upper, run rate) × horizons."""
    units = simulate(design, rng)
    fleet = units.fleet()
    fleet = replace(fleet, modes=("all",), mode=np.minimum(fleet.mode, 0))
    months, options = Months.regular(1, 30, 36), FitOptions(distribution=distribution, replicates=replicates, seed=seed)
    fit = fit_drifting_fleet(fleet, design.warranty, options, months)
    dynamics = Dynamics.estimate(fit, History.of(fit, months))
    horizons, plain = np.array(HORIZONS), ForecastOptions(np.arange(max(HORIZONS) + 1.0), detail=False)
    untempered = fit if fit.dispersion == 1 else fit_fleet(fleet, design.warranty, options)
    on_and_off = forecast(fit, replace(plain, dynamics=dynamics)), forecast(untempered, plain)
    made = [np.array(own.total[:3])[:, horizons - 1] for own in on_and_off]
    made.append(np.array(run_rate_forecast(np.sum(fleet.reported > -3), horizons / 3, 0.9)))
    actual = [units.returns_within(horizon) for horizon in HORIZONS]
    return np.array([[actual, *own, made[-1][0]] for own in made])


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[str]]:
    for name, (design, distribution) in ROWS.items():
        if only in name:
            count = fleets * 3 if design in (steady, wandering, lognormal) else fleets
            streams = (fleet_rng(name, number) for number in range(count))
            results = np.array(
                [one_fleet(design(rng), distribution, replicates, rng, seed) for seed, rng in enumerate(streams)]
            )
            for column, horizon in enumerate(HORIZONS):
                scores = [score(*own[:4], 0.9, own[4]) for own in results[..., column].transpose(1, 2, 0)]
                yield [
                    name,
                    str(count),
                    str(horizon),
                    *(f"{s.coverage:.0%}, {s.interval_score:.1f}, {s.wape:.0%}, {s.bias:+.0%}" for s in scores),
                ]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=100, replicates=600)
    print_table(
        ["kind", "fleets", "months", "drift on", "drift off", "last quarter again"],
        rows(given.fleets, given.replicates, given.only),
    )
