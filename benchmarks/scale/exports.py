"""Writes the exports of a large simulated fleet, a file at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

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

_CONFIG = """
[inputs]
shipments = "shipments.{suffix}"
returns = "returns.{suffix}"
telemetry = "telemetry"

[warranty]
age_limit = "36 months"
"""


@dataclass(frozen=True)
class Exports:
    units: int
    products: int = 1
    suffix: Literal["parquet", "csv"] = "parquet"
    order: Literal["date", "unit"] = "date"
    """Of the readings: a file per round of reports, with units in no order; or each unit's readings together."""

    def write(self, folder: Path) -> Path:
        """3% of the units are returned, and there are ten readings for every unit shipped. Gives the config."""
        rng = np.random.default_rng(0)
        (folder / "telemetry").mkdir(parents=True)
        ids = pc.binary_join_element_wise("SN", pa.array(10**9 + np.arange(self.units)).cast(pa.string()), "")
        age = np.sort(rng.integers(1, _SHIPPING_DAYS, self.units))[::-1]
        rate, connected = rng.lognormal(3, 0.7, self.units), rng.random(self.units) < _CONNECTED
        lives = np.array([scale * rng.weibull(shape, self.units) / rate for shape, scale in _MODES.values()])
        life, mode = lives.min(axis=0), lives.argmin(axis=0)
        life /= np.quantile(life / age, _RETURNED)
        failed = np.flatnonzero(life < age)

        names = pa.array([f"Model {number + 1}" for number in range(self.products)])
        product = names.take(rng.integers(self.products, size=self.units))
        self._write(folder / "shipments", unit_id=ids, product=product, ship_date=FREEZE - age)
        self._write(
            folder / "returns",
            unit_id=ids.take(failed),
            failure_date=FREEZE - age[failed] + np.ceil(life[failed]).astype(int),
            failure_mode=pa.array(list(_MODES)).take(mode[failed]),
            usage=pa.array(np.ceil(life * rate)[failed], mask=~connected[failed]),
            cost=np.round(rng.gamma(6, 40, len(failed)), 2),
        )

        days = np.minimum(life, age).astype(int) * connected
        interval = days.sum() / (_READINGS_A_UNIT * self.units)
        # Reading k of a unit is `phase + k * interval` days before its last day in service.
        phase = rng.uniform(0, interval, self.units)
        counts = np.ceil((days - phase) / interval).astype(int)
        for number, (unit, k) in enumerate(self._files(counts, rng)):
            read_at = np.ceil(days[unit] - phase[unit] - k * interval).astype(int)
            self._write(
                folder / "telemetry" / f"part-{number:03}",
                unit_id=ids.take(unit),
                date=FREEZE - age[unit] + read_at,
                usage=np.round(rate[unit] * (read_at + rng.uniform(-0.1, 0.1, len(unit)) * np.minimum(read_at, 20)), 1),
            )
        config = folder / "warranty.toml"
        config.write_text(_CONFIG.format(suffix=self.suffix))
        return config

    def _files(self, counts: np.ndarray, rng: np.random.Generator):
        """For each file, the unit and the number of each of its readings."""
        if self.order == "date":
            for k in reversed(range(counts.max())):
                yield rng.permutation(np.flatnonzero(counts > k)), k
            return
        for first in range(0, self.units, _UNITS_IN_FILE):
            own = counts[first : first + _UNITS_IN_FILE]
            unit = np.repeat(np.arange(len(own)), own)
            yield first + unit, np.cumsum(own)[unit] - 1 - np.arange(len(unit))

    def _write(self, stem: Path, **columns: object) -> None:
        path, rows = stem.with_suffix(f".{self.suffix}"), pa.table(columns)
        if self.suffix == "csv":
            pyarrow.csv.write_csv(rows, path, pyarrow.csv.WriteOptions(quoting_style="none"))
        else:
            pq.write_table(rows, path, row_group_size=2**17)
