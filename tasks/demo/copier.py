"""The demo's copier: it is repaired and claims again, its drum has a longer term, and one supplier has gone bad."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tasks.demo.exporting import days_before

NAME = "Copier"
BAD_SUPPLIER, BAD_PART = "Cedar", "Feeder"

_UNITS, _SHIPPING_MONTHS = 15_000, 42
_SUPPLIERS = {"Alder": 0.45, "Birch": 0.35, BAD_SUPPLIER: 0.2}
_PLANTS = ("North", "South")
"""They do not differ: any effect that the report gives them is chance."""
_BAD_MONTHS, _BAD_FACTOR = 14, 4.0
"""In the units of the latest so many ship months, the bad supplier's part fails so many times as often."""
_UNIT_VARIANCE = 0.5
"""Of the gamma factor, with mean 1, by which a unit is harder or easier on all its parts."""


@dataclass(frozen=True)
class _Part:
    """A unit has (age / scale) ** shape claims of it by an age in months, on average: a power-law process."""

    shape: float
    scale: float
    term: float
    mean_cost: float


_PARTS = {
    BAD_PART: _Part(shape=1.0, scale=150, term=24, mean_cost=120),
    "Drum": _Part(shape=2.2, scale=110, term=36, mean_cost=380),
    "Board": _Part(shape=0.7, scale=2500, term=24, mean_cost=410),
}


def copier_exports(freeze: date, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Shipments and returns, as known at the freeze. Times are months from it."""
    shipped = np.sort(rng.uniform(-_SHIPPING_MONTHS, 0, _UNITS))
    ids = np.array([f"COP{100_000 + number}" for number in range(_UNITS)])
    supplier = rng.choice(list(_SUPPLIERS), _UNITS, p=list(_SUPPLIERS.values()))
    shipments = pd.DataFrame({"unit_id": ids, "product": NAME, "ship_date": days_before(freeze, shipped)})
    shipments = shipments.assign(supplier=supplier, plant=rng.choice(_PLANTS, _UNITS))

    unit_effect = rng.gamma(1 / _UNIT_VARIANCE, _UNIT_VARIANCE, _UNITS)
    is_bad = (supplier == BAD_SUPPLIER) & (shipped > -_BAD_MONTHS)
    claims = []
    for mode, part in _PARTS.items():
        factor = unit_effect * np.where(is_bad & (mode == BAD_PART), _BAD_FACTOR, 1.0)
        unit = np.repeat(np.arange(_UNITS), rng.poisson(factor * (part.term / part.scale) ** part.shape))
        # Given their number, a Poisson process's ages are independent, with its mean function as their distribution.
        failed = shipped[unit] + part.term * rng.random(len(unit)) ** (1 / part.shape)
        columns = {
            "unit_id": ids[unit],
            "failure_date": days_before(freeze, failed),
            "failure_mode": mode,
            "report_date": days_before(freeze, failed + rng.gamma(2, 0.2, len(unit))),
            "cost": np.round(part.mean_cost * rng.gamma(6, 1 / 6, len(unit)), 2),
        }
        claims.append(pd.DataFrame(columns))
    returns = (
        pd.concat(claims).dropna(subset="report_date").drop_duplicates(["unit_id", "failure_date", "failure_mode"])
    )
    return shipments, returns.sort_values("report_date", kind="stable")
