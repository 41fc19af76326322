"""Fleets with five attributes and many modes, on arrays, in which a fault can be planted. Times are in months."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.fleet.segments import CATEGORY, Attribute, SegmentClaims, Segments, UnitGroups

COVER, DAYS_IN_MONTH = 24, 30
SUPPLIER, PLANT, BOARD, SUSPECT = 0, 1, 0, 1
"""Two attributes, a mode and a level. The suspect supplier has 15% of the units, most in the suspect plant."""


@dataclass(frozen=True)
class DescribedUnits:
    day: Ints
    """Of shipment, rising. Month 0 starts at day 0."""
    levels: dict[str, Ints]

    @classmethod
    def drawn(cls, rng: np.random.Generator, per_month: int, months: range, dealers: int = 100) -> "DescribedUnits":
        count = per_month * len(months)
        supplier = rng.choice(4, count, p=[0.45, 0.15, 0.25, 0.15])
        plant = np.where(
            rng.random(count) < np.where(supplier == SUSPECT, 0.8, 0.1), SUSPECT, 2 * rng.integers(2, size=count)
        )
        others = {
            name: rng.integers(size, size=count) for name, size in (("region", 8), ("band", 5), ("dealer", dealers))
        }
        day = np.sort(rng.integers(months.start * DAYS_IN_MONTH, months.stop * DAYS_IN_MONTH, count))
        return cls(day, {"supplier": supplier, "plant": plant, **others})

    @property
    def cohort(self) -> Ints:
        return self.day // DAYS_IN_MONTH

    def suspect(self, since: float = -np.inf, until: float = np.inf) -> Floats:
        return (self.levels["supplier"] == SUSPECT) & (self.cohort >= since) & (self.cohort <= until)


def mode_rates(modes: int) -> Floats:
    """Claims per unit and month: 6% a year in all, falling off by rank. Of 50 modes, the board has 22%."""
    return 0.005 / np.arange(1, modes + 1) / (1 / np.arange(1, modes + 1)).sum()


@dataclass(frozen=True)
class RepairedFleet:
    """All the claims of the units' cover, at constant rates."""

    units: DescribedUnits
    rates: Floats
    unit: Ints
    mode: Ints
    time: Floats

    @classmethod
    def drawn(
        cls,
        rng: np.random.Generator,
        units: DescribedUnits,
        rates: Floats,
        board: Floats | float = 1.0,
        every_mode: Floats | float = 1.0,
    ) -> "RepairedFleet":
        """`board` and `every_mode` multiply each unit's rates."""
        everyone = np.arange(len(units.day))
        of_board = np.repeat(everyone, rng.poisson(COVER * rates[BOARD] * board * every_mode, len(everyone)))
        of_others = np.repeat(everyone, rng.poisson(COVER * rates[1:].sum() * every_mode, len(everyone)))
        unit = np.append(of_board, of_others)
        mode = np.append(0 * of_board, 1 + rng.choice(len(rates) - 1, len(of_others), p=rates[1:] / rates[1:].sum()))
        return cls(units, rates, unit, mode, (units.day[unit] + 0.5) / DAYS_IN_MONTH + rng.uniform(0, COVER, len(unit)))

    def at(self, freeze: int) -> PastExposure:
        """What is known when that month starts. A ship day is a cell, and a unit a group."""
        shipped, known = np.searchsorted(self.units.day, freeze * DAYS_IN_MONTH), self.time < freeze
        days, cell = np.unique(self.units.day[:shipped], return_inverse=True)
        cohorts, cohort = np.unique(self.units.cohort[:shipped], return_inverse=True)
        attributes = tuple(
            Attribute(name, CATEGORY, tuple(map(str, range(level.max() + 1))), level[:shipped], np.zeros(shipped, bool))
            for name, level in self.units.levels.items()
        )
        unit, time, ones = self.unit[known], self.time[known], np.ones(known.sum())
        claims = SegmentClaims(
            count=ones,
            group=unit,
            traced=ones > 0,
            mode=self.mode[known],
            cohort=self.units.cohort[unit],
            report_month=np.floor(time).astype(int),
            reported=time - freeze,
            cost=ones,
            unit=unit,
        )
        groups = UnitGroups(count=np.ones(shipped), cell=cell, traced=np.ones(shipped, bool))
        segments = Segments(attributes, groups, claims, tuple(map(str, range(len(self.rates)))))
        at_risk = np.minimum(freeze - (days + 0.5) / DAYS_IN_MONTH, COVER)
        per_unit = np.outer(self.rates, at_risk)[..., None]
        return PastExposure(segments, cohorts, cohort, sparse.eye_array(len(days), format="csr"), per_unit)
