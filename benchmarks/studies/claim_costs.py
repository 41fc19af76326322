"""How well the cost of the claims to come is forecast when prices move, beside a plain average of all history."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from tests.support import prices as known
from tests.support.prices import Prices, by_mode, product_of
from warranty_core.cover import Warranty
from warranty_core.prediction.forecast import forecast
from warranty_core.product.basis import ForecastBasis, fit_product
from warranty_core.product.pricing import priced
from warranty_core.simulation import Design, SimulatedUnits, simulate

MODES = ("A", "B", "C")
DESIGN = Design(
    24_000,
    (-36, 0),
    {mode: stats.expon(scale=100 / share) for mode, share in zip(MODES, known.SHARES, strict=True)},
    Warranty(24),
)
"""About 3,500 claims so far, and 1,600 to come."""
ROWS = {
    "level prices": Prices(),
    "6% inflation": Prices(known.inflation(0.06)),
    "8% inflation": Prices(known.inflation(0.08)),
    "30% step a year ago": Prices(known.step(12, 1.3)),
    "30% step two months ago": Prices(known.step(2, 1.3)),
    "cost rises with age": Prices(known.dearer_with_age),
    "7% inflation, heavy tail": Prices(known.inflation(0.07), stats.lognorm(1.3)),
}


def walking(rng: np.random.Generator) -> Design:
    """The failure rate is a random walk with steps of 3% to 15% a month, as in the study of drift."""
    log_effects = np.cumsum(rng.normal(0, rng.uniform(0.03, 0.15), 60))
    return replace(DESIGN, effect=lambda month, _: np.exp(log_effects[month + 36] - log_effects[18]))


def outcomes(units: SimulatedUnits, rows: dict[str, Prices], replicates: int, rng: np.random.Generator) -> np.ndarray:
    """By row: the errors of the model and of plain averages, and whether three intervals held."""
    data, settings = product_of(units, replicates, "exponential")
    basis = ForecastBasis.of(fit_product(data, settings, comparisons=False), settings, data.clock)
    covered = np.isfinite(units.reported)
    years, ages, mode = units.reported[covered] / 12, units.life[covered] / 12, units.mode[covered]
    past, found = years <= 0, []
    for prices in rows.values():
        costs = prices.costs(rng, years, ages, mode)
        claims = dict(zip(MODES, by_mode(costs[past], years[past], ages[past], mode[past]), strict=True))
        fit, unit_costs, _ = priced(replace(data, claim_costs=claims), settings, basis.fit)
        options = replace(basis.options, costs=unit_costs, detail=False)
        made, steady = forecast(fit, options), forecast(fit, replace(options, dynamics=None))
        # Both are weighted by the modes of the claims that came, so that only the prices are judged.
        to_come, truth = np.bincount(mode[~past]), prices.means(years, ages, mode)[~past].sum()
        modelled = made.priced.cost.sum(axis=(1, 2)) / made.priced.claims.sum(axis=(1, 2))
        plain = np.array([claims[name].values.mean() for name in MODES])
        assert made.cost and made.remaining_cost and steady.remaining_cost  # noqa: PT018
        year = made.cost.cumulative.lower[-1, -1, -1], made.cost.cumulative.upper[-1, -1, -1]
        reserves = [np.quantile(one.draws, [0.05, 0.95]) for one in (made.remaining_cost, steady.remaining_cost)]
        actual = [costs[~past & (years <= 1)].sum(), *[costs[~past].sum()] * 2]
        held = [lower <= cost <= upper for cost, (lower, upper) in zip(actual, [year, *reserves], strict=True)]
        found.append([modelled @ to_come / truth - 1, plain @ to_come / truth - 1, *held])
    return np.array(found)


def main() -> None:
    given = arguments(__doc__, fleets=120, replicates=400, walk="let the failure rate move")
    rows = {name: prices for name, prices in ROWS.items() if given.only in name}
    rngs = (fleet_rng("claim costs", number) for number in range(given.fleets))
    design = walking if given.walk else lambda _: DESIGN
    found = np.array([outcomes(simulate(design(rng), rng), rows, given.replicates, rng) for rng in rngs])
    header = ["prices", "mean error", "its sd", "within 4%", "plain average", "12 months held", "reserve held"]
    table = [
        [
            name,
            f"{error.mean():+.1%}",
            f"{error.std():.1%}",
            f"{np.mean(np.abs(error) <= 0.04):.0%}",
            f"{plain.mean():+.1%}",
            *(f"{one.mean():.0%}" for one in held),
        ]
        for name, (error, plain, *held) in zip(rows, found.transpose(1, 2, 0), strict=True)
    ]
    print_table([*header, "with drift off"], table)


if __name__ == "__main__":
    main()
