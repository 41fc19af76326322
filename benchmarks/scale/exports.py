"""Writes the exports of a large simulated fleet, a file at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

FREEZE = np.datetime64("2024-06-30")
_SHIPPING_DAYS = 1095
_CONNECTED = 0.8
_RETURNED = 0.03
_READINGS_A_UNIT = 10
_MODES = {"Board": (0.9, 400.0), "Pump": (2.2, 6.0)}
"""Weibull shape, and scale relative to the other mode's."""
_UNITS_IN_FILE = 500_000
_UNIT_VARIANCE = 2.0
"""Of repaired units' rates. It is large, so that many claims are repeats though claims are rare."""
_DEALERS = 500

_INPUTS = """
[inputs]
shipments = "shipments.{suffix}"
returns = "returns.{suffix}"
"""
_WARRANTY = """
[warranty]
age_limit = "36 months"
"""
ATTRIBUTES = """
[model.attributes]
plant = "category"
supplier = "category"
region = "category"
dealer = "category"
size = "log"
"""


class DrawnAttributes(NamedTuple):
    plant: np.ndarray
    supplier: np.ndarray
    region: np.ndarray
    dealer: np.ndarray
    size: np.ndarray

    def columns(self) -> dict[str, object]:
        """Those of the shipments, with the categories as text."""
        return {
            name: values if name == "size" else pa.array(values).cast(pa.string())
            for name, values in self._asdict().items()
        }

    def hazard_ratio(self) -> np.ndarray:
        """A supplier and a dealer are bad, and large units fail more."""
        return np.where(self.supplier == 4, 2, 1) * np.where(self.dealer == 7, 3, 1) * np.sqrt(self.size / 20)


def drawn_attributes(age: np.ndarray, rng: np.random.Generator) -> DrawnAttributes:
    """They are confounded: suppliers change over time, and plants prefer some."""
    supplier, dealer = rng.binomial(5, 0.6 - 0.3 * age / _SHIPPING_DAYS), rng.integers(0, _DEALERS, len(age))
    plant, size = rng.binomial(3, (1 + supplier) / 7), np.round(rng.lognormal(3, 0.5, len(age)), 1)
    return DrawnAttributes(plant, supplier, dealer % 12, dealer, size)


class SimulatedClaims(NamedTuple):
    unit: np.ndarray
    mode: np.ndarray
    age: np.ndarray


@dataclass(frozen=True)
class Exports:
    units: int
    products: int = 1
    suffix: Literal["parquet", "csv"] = "parquet"
    order: Literal["date", "unit"] = "date"
    """Of the readings: a file per round of reports, with units in no order; or each unit's readings together."""
    telemetry: bool = True
    """Without it, nothing is known of usage."""
    repaired: bool = False
    """Whether units stay covered after a claim."""
    attributes: bool = False

    def write(self, folder: Path) -> Path:
        """About 3% of the units have a claim, and there are ten readings for every unit shipped. Gives the config."""
        rng = np.random.default_rng(0)
        ids = pc.binary_join_element_wise("SN", pa.array(10**9 + np.arange(self.units)).cast(pa.string()), "")
        age = np.sort(rng.integers(1, _SHIPPING_DAYS, self.units))[::-1]
        rate, connected = rng.lognormal(3, 0.7, self.units), rng.random(self.units) < _CONNECTED
        described = drawn_attributes(age, rng) if self.attributes else None
        claims = self._claims(age, rate, described.hazard_ratio() if described else 1.0, rng)

        names = pa.array([f"Model {number + 1}" for number in range(self.products)])
        product = names.take(rng.integers(self.products, size=self.units))
        further = described.columns() if described else {}
        self._write(folder / "shipments", unit_id=ids, product=product, ship_date=FREEZE - age, **further)
        usage = pa.array(np.ceil(claims.age * rate[claims.unit]), mask=~connected[claims.unit])
        self._write(
            folder / "returns",
            unit_id=ids.take(claims.unit),
            failure_date=FREEZE - age[claims.unit] + np.ceil(claims.age).astype(int),
            failure_mode=pa.array(list(_MODES)).take(claims.mode),
            cost=np.round(rng.gamma(6, 40, len(claims.unit)), 2),
            **({"usage": usage} if self.telemetry else {}),
        )
        if self.telemetry:
            days = age * connected
            if not self.repaired:
                days[claims.unit] = claims.age.astype(int) * connected[claims.unit]
            self._write_readings(folder / "telemetry", ids, age, rate, days, rng)
        config = folder / "warranty.toml"
        config.write_text(
            _INPUTS.format(suffix=self.suffix)
            + 'telemetry = "telemetry"\n' * self.telemetry
            + _WARRANTY
            + 'after_claim = "repaired"\n' * self.repaired
            + ATTRIBUTES * self.attributes
        )
        return config

    def _claims(
        self, age: np.ndarray, rate: np.ndarray, hazard_ratio: np.ndarray | float, rng: np.random.Generator
    ) -> SimulatedClaims:
        """Each mode has a Weibull hazard in usage. Under repair it is a power-law process, with an effect per unit."""
        shapes, scales = np.array(list(_MODES.values())).T[:, :, None]
        scales = scales / (rate * hazard_ratio ** (1 / shapes))
        lives = scales * np.array([rng.weibull(shape, self.units) for shape in shapes])
        life = lives.min(axis=0)
        stretch = 1 / np.quantile(life / age, _RETURNED)
        if not self.repaired:
            unit = np.flatnonzero(stretch * life < age)
            return SimulatedClaims(unit, lives.argmin(axis=0)[unit], stretch * life[unit])
        effect = rng.gamma(1 / _UNIT_VARIANCE, _UNIT_VARIANCE, self.units)
        counts = rng.poisson(effect * (age / (stretch * scales)) ** shapes)
        mode, unit = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), self.units)
        return SimulatedClaims(unit, mode, age[unit] * rng.random(len(unit)) ** (1 / shapes[mode, 0]))

    def _write_readings(
        self, folder: Path, ids: pa.Array, age: np.ndarray, rate: np.ndarray, days: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`days` is how long each unit has sent readings."""
        folder.mkdir()
        interval = days.sum() / (_READINGS_A_UNIT * self.units)
        # Reading k of a unit is `phase + k * interval` days before its last day in service.
        phase = rng.uniform(0, interval, self.units)
        counts = np.ceil((days - phase) / interval).astype(int)
        for number, (unit, k) in enumerate(self._files(counts, rng)):
            read_at = np.ceil(days[unit] - phase[unit] - k * interval).astype(int)
            self._write(
                folder / f"part-{number:03}",
                unit_id=ids.take(unit),
                date=FREEZE - age[unit] + read_at,
                usage=np.round(rate[unit] * (read_at + rng.uniform(-0.1, 0.1, len(unit)) * np.minimum(read_at, 20)), 1),
            )

    def _files(self, counts: np.ndarray, rng: np.random.Generator):
        """For each file, the unit and the number of each of its readings."""
        if self.order == "date":
            for k in reversed(range(counts.max())):
                yield rng.permutation(np.flatnonzero(counts > k)), k
            return
        for first in range(0, self.units, _UNITS_IN_FILE):
            in_file = counts[first : first + _UNITS_IN_FILE]
            unit = np.repeat(np.arange(len(in_file)), in_file)
            yield first + unit, np.cumsum(in_file)[unit] - 1 - np.arange(len(unit))

    def _write(self, stem: Path, **columns: object) -> None:
        path, rows = stem.with_suffix(f".{self.suffix}"), pa.table(columns)
        if self.suffix == "csv":
            pyarrow.csv.write_csv(rows, path, pyarrow.csv.WriteOptions(quoting_style="none"))
        else:
            pq.write_table(rows, path, row_group_size=2**17)
