"""Default 90% intervals with drift on and off, on simulated fleets that are steady or move in known ways."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from scipy import signal, stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.experience import Dynamics, History
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.basis import fit_product
from warranty_core.product.clock import Clock
from warranty_core.simulation import Design, simulate

WARRANTY = 36
HORIZONS = np.array([12, WARRANTY])
CLOCK = Clock(date(1969, 12, 31), "month", 365.25 / 12, equal_months=True)
"""The simulation's ship months count back from January 1970."""
MONTHS = CLOCK.months(WARRANTY)
Rng = np.random.Generator


def steady(rng: Rng, past: int = 30, returns: tuple[float, float] = (100, 1500)) -> Design:
    """So many months of shipments and returns so far, from a falling to a rising hazard."""
    shape, so_far, units = rng.uniform(0.8, 2.5), np.exp(rng.uniform(*np.log(returns))), 15_000
    life = stats.weibull_min(shape, scale=min(past, WARRANTY) * (so_far / units * (shape + 1)) ** (-1 / shape))
    return Design(units, (-past, 0), {"all": life}, Warranty(WARRANTY), future_months=WARRANTY)


def by_month(rng: Rng, log_effects: np.ndarray) -> Design:
    return replace(steady(rng), effect=lambda month, _: np.exp(log_effects[month + 30]))


def wandering(rng: Rng) -> Design:
    sd, persistence = rng.uniform(0.15, 0.5), rng.uniform(0.5, 0.95)
    path = signal.lfilter([1], [1, -persistence], rng.normal(0, sd * np.sqrt(1 - persistence**2), 166))
    return by_month(rng, path[100:])


def walking(rng: Rng) -> Design:
    return by_month(rng, np.cumsum(rng.normal(0, rng.uniform(0.03, 0.15), 66)))


def jumped(rng: Rng) -> Design:
    return by_month(rng, np.log(rng.choice([0.4, 2, 3])) * (np.arange(-30, WARRANTY) >= -rng.integers(2, 10)))


def seasonal(rng: Rng) -> Design:
    return by_month(rng, 0.4 * np.sin(2 * np.pi * np.arange(66) / 12 + rng.uniform(0, 7)))


def uneven_cohorts(rng: Rng) -> Design:
    effects = np.exp(rng.normal(0, 0.4, 30))
    return replace(steady(rng), effect=lambda _, cohort: effects[cohort + 30])


def redesigned(rng: Rng) -> Design:
    factor, since = rng.choice([0.4, 2.0]), rng.integers(9, 20)
    return replace(steady(rng), effect=lambda _, cohort: np.where(cohort >= -since, factor, 1.0))


def lognormal(rng: Rng) -> Design:
    sigma = rng.uniform(0.7, 1.5)
    return replace(steady(rng), lives={"all": stats.lognorm(sigma, scale=20 * np.exp(1.7 * sigma))})


def gompertz(rng: Rng) -> Design:
    return replace(steady(rng), lives={"all": stats.gompertz(rng.uniform(0.004, 0.02), scale=rng.uniform(10, 16))})


def wearing_out(rng: Rng) -> Design:
    """Wear-out sets in on top of a constant hazard, and no failure modes are recorded. At the oldest age seen it adds
    10% to 90% to the hazard, and at the end of the warranty 30% to 220%."""
    lives = {"random": stats.expon(scale=800), "wear": stats.weibull_min(6, scale=rng.uniform(70, 100))}
    return replace(steady(rng), lives=lives)


def wearing_out_steeply(rng: Rng) -> Design:
    """The same, where by the end of the warranty it has multiplied the hazard by 10 to 70."""
    lives = {"random": stats.expon(scale=800), "wear": stats.weibull_min(6, scale=rng.uniform(40, 55))}
    return replace(steady(rng), lives=lives)


def wearing_out_unseen(rng: Rng) -> Design:
    """`wearing_out` on a fleet of 18 months, in which next to none of it has shown."""
    return replace(wearing_out(rng), shipping=(-18, 0))


def retiring(rng: Rng) -> Design:
    return replace(steady(rng), removal=stats.weibull_min(3, scale=rng.uniform(22, 35)))


ROWS: dict[str, tuple[Callable[[Rng], Design], str]] = {
    "steady, 12 months of 50 to 200 returns": (lambda rng: steady(rng, 12, (50, 200)), "auto"),
    "steady, 30 months of 100 to 1,500": (steady, "auto"),
    "steady, 60 months of 1,000 to 3,000": (lambda rng: steady(rng, 60, (600, 1800)), "auto"),
    "wandering level": (wandering, "auto"),
    "random walk": (walking, "auto"),
    "jump 2 to 9 months ago": (jumped, "auto"),
    "seasons": (seasonal, "auto"),
    "uneven ship months": (uneven_cohorts, "auto"),
    "unannounced change of design": (redesigned, "auto"),
    "lognormal, Weibull named": (lognormal, "weibull"),
    "Gompertz (in no candidate)": (gompertz, "auto"),
    "late wear-out": (wearing_out, "auto"),
    "late wear-out, steep": (wearing_out_steeply, "auto"),
    "late wear-out, unseen": (wearing_out_unseen, "auto"),
    "units retire with age": (retiring, "auto"),
}


def fitted_fleet(design: Design, options: FitOptions, rng: Rng) -> tuple[Fit, list[int]]:
    """With the returns that were to come, by each horizon."""
    units = simulate(design, rng)
    fleet = units.fleet()
    fleet = replace(fleet, modes=("all",), mode=np.minimum(fleet.mode, 0))
    fit = fit_product(ProductData("all", CLOCK, fleet, design.warranty), ProductSettings(options), comparisons=False)
    return fit, [units.returns_within(end) for end in HORIZONS]


def on_and_off(fit: Fit, actual: list[int]) -> np.ndarray:
    """Drift on and off × (actual, expected, lower, upper) × horizons."""
    plain = ForecastOptions(np.arange(0.0, WARRANTY + 1, 3), detail=False)
    both = replace(plain, dynamics=Dynamics.estimate(fit, History.of(fit, MONTHS))), plain
    return np.array([[actual, *np.array(forecast(fit, options).total[:3])[:, HORIZONS // 3 - 1]] for options in both])


def summary(actual: np.ndarray, expected: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> str:
    held, error = np.mean((lower <= actual) & (actual <= upper)), expected.sum() / actual.sum() - 1
    return f"{held:.0%}, {error:+.1%}, {np.median((upper - lower) / expected):.0%}"


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[str]]:
    for name, (design, distribution) in ROWS.items():
        if only in name:
            results = []
            for number in range(fleets * (2 if name.startswith(("steady", "random")) else 1)):
                rng, options = fleet_rng(name, number), FitOptions("auto", distribution, replicates, number)
                results.append(on_and_off(*fitted_fleet(design(rng), options, rng)))
            by_horizon = np.transpose(results, (3, 1, 2, 0))
            yield [name, *(summary(*forecasts) for both in by_horizon for forecasts in both)]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=100, replicates=600)
    print("Each cell: intervals held, mean error, median width over the expected returns.")
    print_table(
        ["kind", "12 months, drift on", "off", "whole warranty, drift on", "off"],
        rows(given.fleets, given.replicates, given.only),
    )
