"""Fleets with sensors and a known truth, stepped through week by week. It shares no code with the model.

Times are in days from the freeze. The covariates are a seasonal temperature and, if a mode depends on it, a load.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.histories import Histories
from warranty_core.life.models.background import Background
from warranty_core.life.models.cumulative_exposure import CUMULATIVE_EXPOSURE
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.registry import MODELS

MODELS.setdefault(CUMULATIVE_EXPOSURE.name, CUMULATIVE_EXPOSURE)

YEAR = 365.25
FREEZE_END = pd.Timestamp("2024-07-01")
TRANSFORMS = {"temp_c": "arrhenius", "load": "log"}


@dataclass(frozen=True)
class Mode:
    life: object = field(default_factory=lambda: stats.weibull_min(1.5, scale=3000))
    """At 25 °C and a load of 1."""
    energy: float = 0.7
    power: float = 0.0


@dataclass(frozen=True)
class Plant:
    units: int = 2000
    shipping: tuple = (-730.0, 0.0)
    modes: dict = field(default_factory=lambda: {"all": Mode()})
    season: float = 8.0
    trend: float = 0.0
    """°C a year."""
    unit_sd: tuple = (6.0, 0.4)
    noise_sd: tuple = (3.0, 0.3)
    persistence: tuple = ((0.5, 0.0), (0.0, 0.5))
    idle: float = 0.0
    """The share of steps with a load of 0."""
    sensed: float = 1.0
    read_at_exit: bool = False
    step: float = 7.0
    delay: float = 0.0
    """The mean of a gamma-distributed reporting delay."""
    ahead: float = YEAR
    """How far past the freeze lives are followed; longer ones are infinite."""
    hotter: float = 0.0
    busier: float = 1.0
    """These two apply from the freeze on."""

    @property
    def transforms(self):
        return dict(list(TRANSFORMS.items())[: 1 + any(mode.power for mode in self.modes.values())])


@dataclass(frozen=True)
class Sensed:
    plant: Plant
    elapsed: np.ndarray
    life: np.ndarray
    mode: np.ndarray
    delay: np.ndarray
    histories: Histories

    @property
    def reported(self):
        return self.life + self.delay - self.elapsed

    def fleet(self):
        failed = self.reported <= 0
        return Fleet.of(
            np.where(failed, self.life, self.elapsed),
            np.where(failed, self.mode, SURVIVED),
            tuple(self.plant.modes),
            elapsed=self.elapsed,
            delay=np.where(failed & (self.plant.delay > 0), self.delay, np.nan),
            reported=np.where(failed, self.reported, np.nan),
            cohort=np.floor(-self.elapsed / YEAR * 12),
        )

    def returns_within(self, horizon):
        return int(np.sum((self.reported > 0) & (self.reported <= horizon)))

    def fit(self, **options):
        options = {"kind": "cumulative_exposure", "distribution": "weibull", "replicates": 300} | options
        return fit_fleet(self.fleet(), None, FitOptions(**options), background=Background(histories=self.histories))

    def exports(self):
        """Shipments, returns and covariates, as frames."""

        def instant(days):
            return FREEZE_END + pd.to_timedelta(np.round(days * 86400), unit="s")

        ids, read = np.arange(len(self.life)), self.histories
        returns = pd.DataFrame({"unit_id": ids, "failure_mode": np.array(list(self.plant.modes))[self.mode]})
        failed = self.reported <= 0
        dates = instant(np.minimum(read.age - self.elapsed[read.cell], -1 / 86400))
        return {
            "shipments": pd.DataFrame({"unit_id": ids, "ship_date": instant(-self.elapsed)}),
            "returns": returns[failed].assign(failure_date=instant((self.life - self.elapsed)[failed])),
            "covariates": pd.DataFrame(
                {"unit_id": read.cell, "date": dates} | dict(zip(read.transforms, read.values.T, strict=True))
            ),
        }


def contract_settings(fleet):
    """Two readings of the use rate for each connected unit, and none for the others."""
    cell = np.repeat(np.flatnonzero(fleet.connected), 2)
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(cell))
    ages = fleet.age[cell] * np.tile([0.5, 1], len(cell) // 2)
    return {"histories": Histories({"use_rate": "log"}, cell, ages, (fleet.use_rate[cell] * noise)[:, None], 12.0)}


def simulate_sensors(plant, rng):
    size, step = plant.units, plant.step
    elapsed = -rng.uniform(*plant.shipping, size)
    level = rng.normal(0, plant.unit_sd, (size, 2))
    left = np.array([mode.life.rvs(size, random_state=rng) for mode in plant.modes.values()])
    energy, power = np.array([(mode.energy, mode.power) for mode in plant.modes.values()]).T[..., None]
    persistence = np.array(plant.persistence)
    fresh = np.linalg.cholesky(np.eye(2) - persistence @ persistence.T)
    error, life, cause = rng.standard_normal((size, 2)), np.full(size, np.inf), np.zeros(size, dtype=int)
    readings = []
    for start in np.arange(0, elapsed.max() + plant.ahead, step):
        time = start + step / 2 - elapsed
        error = error @ persistence.T + rng.standard_normal((size, 2)) @ fresh.T
        own = level + error * plant.noise_sd
        temperature = 25 + plant.season * np.sin(2 * np.pi * time / YEAR + 1) + plant.trend * time / YEAR + own[:, 0]
        load = np.exp(own[:, 1]) * (rng.random(size) >= plant.idle if plant.idle else 1)
        if start < elapsed.max():
            readings.append(np.column_stack([temperature, load]))
        kelvin = temperature + plant.hotter * (time > 0) + 273.15
        rate = np.exp(energy * 11604.518 * (1 / 298.15 - 1 / kelvin)) * (load * plant.busier ** (time > 0)) ** power
        needed = left / np.maximum(rate, 1e-200)
        now = np.isinf(life) & (needed.min(axis=0) <= step)
        life[now], cause[now] = start + needed.min(axis=0)[now], needed.argmin(axis=0)[now]
        left = left - rate * step
        if start > elapsed.max() and np.isfinite(life).all():
            break

    exits, ends = np.minimum(life, elapsed), step * np.arange(1, len(readings) + 1)
    read = (ends - step * plant.read_at_exit <= exits[:, None]) & (rng.random(size) < plant.sensed)[:, None]
    cell, index = np.nonzero(read)
    values = np.array(readings)[index, cell, : len(plant.transforms)]
    histories = Histories(plant.transforms, cell, np.minimum(ends[index], exits[cell]), values, YEAR)
    return Sensed(plant, elapsed, life, cause, rng.gamma(2, plant.delay / 2, size), histories)
