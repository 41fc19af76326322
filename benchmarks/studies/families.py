"""What small products gain from their family, and whether the bounds of each and of their total hold."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.experience.evidence import ClaimsSummary
from warranty_core.experience.family import lessons
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import Forecast, ForecastOptions, forecast
from warranty_core.prediction.portfolio import ProductMargins, together
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.basis import fit_product
from warranty_core.product.clock import Clock
from warranty_core.product.leaning import Leaning

PRODUCTS, UNITS, TERM, HAZARD, SHAPE = 12, 400, 24.0, 0.04, 1.4
CLOCK = Clock(date(2025, 12, 31), "month", 30.4375)
FAMILIES = {"identical": (0.0, 0.0), "varied": (0.7, 0.25)}
"""The standard deviations, between products, of the log level and the log shape."""


def one_product(name: str, spreads: tuple[float, float], rng: np.random.Generator) -> tuple[ProductData, float, int]:
    """With its true expected reserve, and the returns that then come."""
    hazard, shape = np.array([HAZARD, SHAPE]) * rng.lognormal(0, spreads)
    ages, lives = rng.integers(1, 19, UNITS).astype(float), TERM * (rng.exponential(size=UNITS) / hazard) ** (1 / shape)
    working = lives > ages
    fleet = Fleet.of(np.minimum(lives, ages), np.where(working, SURVIVED, 0), elapsed=ages)
    truth = -np.expm1(hazard * ((ages[working] / TERM) ** shape - 1)).sum()
    return ProductData(name, CLOCK, fleet, Warranty(TERM)), truth, int((working & (lives <= TERM)).sum())


def forecast_of(data: ProductData, replicates: int, rng: np.random.Generator) -> tuple[Fit, Forecast]:
    settings = ProductSettings(FitOptions(replicates=replicates, seed=int(rng.integers(2**32))), drift=False)
    fit = fit_product(data, settings, comparisons=False)
    return fit, forecast(fit, ForecastOptions(np.array([0, TERM]), detail=False, margins=True))


def holds(draws: np.ndarray, actual: float) -> bool:
    lower, upper = np.quantile(draws, [0.05, 0.95], method="inverted_cdf")
    return bool(lower <= actual <= upper)


def one_family(spreads: tuple[float, float], learn: bool, replicates: int, rng: np.random.Generator) -> list[float]:
    """The mean squared log error, the total ÷ the truth, the share of products held, and whether the total was."""
    products, truths, actuals = zip(*(one_product(f"P{n}", spreads, rng) for n in range(PRODUCTS)), strict=True)
    if learn:
        summaries = {data.name: ClaimsSummary.of(data.fleet, data.warranty, FitOptions(), 30.4375) for data in products}
        learnt = lessons(summaries, "its family")
        products = tuple(replace(data, from_family=learnt[data.name]) for data in products)
    means, held, parts = [], [], []
    for data, actual in zip(products, actuals, strict=True):
        fit, found = forecast_of(data, replicates, rng)
        assert found.margins
        means.append(found.remaining_returns.mean)
        held.append(holds(found.remaining_returns.draws, actual))
        parts.append(ProductMargins(data.name, found.margins, Leaning.of(data, fit).ties))
    total = sum(means) + together(parts, 0.0, [0], 2000).returns[-1]
    squared_error = float(np.mean(np.log(np.divide(means, truths)) ** 2))
    return [squared_error, sum(means) / sum(truths), float(np.mean(held)), holds(total, sum(actuals))]


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[object]]:
    for name, spreads in FAMILIES.items():
        for fitted, learn in (("each alone", False), ("as a family", True)) if only in name else ():
            found = [one_family(spreads, learn, replicates, fleet_rng("families", number)) for number in range(fleets)]
            squared_error, ratio, held, total_held = np.mean(found, axis=0)
            yield [
                name,
                fitted,
                f"×{np.exp(squared_error**0.5):.2f}",
                f"{ratio:.2f}",
                f"{held:.0%}",
                f"{total_held:.0%}",
            ]


if __name__ == "__main__":
    header = ["products", "fitted", "typical error", "total ÷ truth", "held: each", "held: total"]
    print_table(header, rows(**vars(arguments(__doc__, fleets=40, replicates=200))))
