"""How often the attributes' effects, and the forecasts by level, lie within their 90% bounds.

Supplier B has three times the Board claims. It grows with the ship month, goes mostly to one plant, which has no
effect, and makes the longer units, whose Fan claims go with length^0.7. One of 100 dealers has four times all claims.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from tasks.forecast.data import product_data
from tasks.forecast.settings import product_settings
from tests.support.attributes import FREEZE, claims_of, described_units
from tests.support.stages import prepared, write_exports
from warranty_core.prediction.forecast import forecast
from warranty_core.prediction.segments import FutureExposure
from warranty_core.product.basis import ForecastBasis, fit_product
from warranty_core.product.segment_rows import segment_tables

_UNITS, _SHAPE, _SLOPE = 8000, 1.3, 0.7
_SETTINGS = """
[model]
distribution = "weibull"
attributes = {{ supplier = "category", plant = "category", length = "log", dealer = "category" }}
[warranty]
after_claim = "{}"
[forecast]
horizon = 12
"""


class Situation(NamedTuple):
    after_claim: str = "ends"
    unit_variance: float = 0.0
    ship_months_differ: bool = False
    """They worsen by 3% a month, and vary by a further 20%."""
    switches: bool = False
    """Supplier B has all of the last eight ship months and none before."""


SITUATIONS = {
    "first claims": Situation(),
    "ship months worsen and vary too": Situation(ship_months_differ=True),
    "repaired, units differ": Situation("repaired", unit_variance=1.0),
    "the supplier changes on one day": Situation(switches=True),
}


def simulated_fleet(rng: np.random.Generator, situation: Situation) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """The units, their claims until a year after the freeze, and the true rate ratios."""
    units = described_units(rng, _UNITS).assign(dealer=rng.integers(0, 100, _UNITS).astype(str))
    freeze = pd.Timestamp(FREEZE)
    month = (units.ship_date.dt.year - FREEZE.year) * 12 + units.ship_date.dt.month - FREEZE.month
    if situation.switches:
        units["supplier"] = np.where(month > -8, "B", "A")
    factors = {
        ("Board", "supplier"): np.where(units.supplier == "B", 3.0, 1.0),
        **{(mode, "dealer"): np.where(units.dealer == "7", 4.0, 1.0) for mode in ("Board", "Fan")},
    }
    shared = factors["Fan", "dealer"] * np.exp(
        (0.03 * (month + 12) + rng.normal(0, 0.2, 25)[month]) * situation.ship_months_differ
    )
    rates = {"Board": 0.03 * shared * factors["Board", "supplier"], "Fan": 0.05 * shared * (units.length / 8) ** _SLOPE}
    variance = situation.unit_variance
    effect = rng.gamma(1 / variance, variance, _UNITS) if variance else 1.0
    claims = claims_of(
        rng, units, {mode: rate * effect for mode, rate in rates.items()}, _SHAPE, situation.after_claim, 12
    )

    ended = claims.set_index("unit_id").failure_date if situation.after_claim == "ends" else pd.Series(dtype="M8[us]")
    last = ended.reindex(units.unit_id).fillna(freeze).clip(upper=freeze).to_numpy()
    at_risk = ((last - units.ship_date) / pd.Timedelta(days=365.25)) ** _SHAPE
    truth = {("Board", "length", "per unit of log"): 1.0, ("Fan", "length", "per unit of log"): np.exp(_SLOPE)}
    for mode, rate in rates.items():
        for attribute in ("supplier", "plant", "dealer"):
            factor = pd.Series(factors.get((mode, attribute), 1.0), units.index)
            ratios = factor.groupby(units[attribute]).first() * np.average(1 / factor, weights=rate * at_risk)
            truth |= {(mode, attribute, level): ratio for level, ratio in ratios.items()}
    return units, claims, pd.Series(truth, name="truth")


def outcomes(name: str, fleets: int, replicates: int) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each fleet, `effects` and the last period of `forecast_by_segment`, each with the `truth`."""
    situation = SITUATIONS[name]
    made = {str(number): simulated_fleet(fleet_rng(name, number), situation) for number in range(fleets)}
    shipments, returns = (
        pd.concat(parts[table].assign(product=key, unit_id=key + parts[table].unit_id) for key, parts in made.items())
        for table in (0, 1)
    )
    with tempfile.TemporaryDirectory() as folder:
        tables = {"shipments": shipments, "returns": returns.assign(claim_id=np.arange(len(returns)))}
        config = write_exports(Path(folder), tables, _SETTINGS.format(situation.after_claim))
        run, risk_sets = prepared(config, FREEZE, folder, replicates)
        for product, (units, claims, truth) in made.items():
            data = product_data(run, risk_sets, product)
            settings = product_settings(run, data)
            basis = ForecastBasis.of(fit_product(data, settings, comparisons=False), settings, data.clock)
            main = forecast(basis.fit, basis.options)
            found = segment_tables(basis, main, FutureExposure.of(basis.fit, basis.options, main))
            later = claims[claims.failure_date > pd.Timestamp(FREEZE)].merge(units, on="unit_id")
            last = found["forecast_by_segment"].query("period == 12 and attribute != 'length'")
            actual = [(later[row.attribute] == row.level).sum() for row in last.itertuples()]
            effects = found["effects"].join(truth, on=["failure_mode", "attribute", "level"], how="inner")
            yield effects, last.assign(truth=actual)


def row(name: str, fleets: int, replicates: int) -> list[str]:
    effects, forecasts = map(pd.concat, zip(*outcomes(name, fleets, replicates), strict=True))
    chosen = (
        "failure_mode == 'Board' and attribute == 'supplier' and level == 'B'",
        "failure_mode == 'Board' and attribute == 'plant' and level == 'North'",
        "failure_mode == 'Fan' and attribute == 'length'",
        "attribute == 'dealer' and level == '7'",
        "attribute == 'dealer' and level != '7'",
    )
    cells = [
        f"{rows.truth.between(rows.lower, rows.upper).mean():.0%}, {np.median(rows.rate_ratio / rows.truth):.2f}"
        for rows in map(effects.query, chosen)
    ]
    held = forecasts.truth.between(forecasts.cumulative_lower, forecasts.cumulative_upper)
    return [name, *cells, *(f"{held[forecasts.attribute == name].mean():.0%}" for name in ("supplier", "dealer"))]


def main() -> None:
    asked = arguments(__doc__, fleets=60, replicates=400)
    header = ["held, median estimate / truth", "supplier", "plant", "length", "bad dealer", "other dealers"]
    rows = (row(name, asked.fleets, asked.replicates) for name in SITUATIONS if asked.only in name)
    print_table([*header, "12 months by supplier", "by dealer"], rows)


if __name__ == "__main__":
    main()
