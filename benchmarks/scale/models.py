"""Writes the exports of large fleets for the models that read more than ages. Each gives a config per model."""

from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.studies import two_dimensional_fleets as fleets
from tests.support.sensors import Mode, Plant, simulate_sensors

_SENSORS = """
[inputs]
shipments = "shipments.parquet"
returns = "returns.parquet"
covariates = "covariates.parquet"
[model]
kind = "{kind}"
covariates = {{ temp_c = "arrhenius", load = "log" }}
scenarios.hotter.add.temp_c = 5
"""
_LONGER = 'model.scenarios.longer = { age_limit = "48 months", usage_limit = 60000 }'


def with_sensors(folder: Path, units: int) -> dict[str, Path]:
    """About a hundred readings of two covariates for each unit."""
    plant = Plant(units, shipping=(-1220.0, -420.0), modes={"all": Mode(power=1.0)}, ahead=0.0)
    for name, rows in simulate_sensors(plant, np.random.default_rng(0)).exports().items():
        rows.to_parquet(folder / f"{name}.parquet")
    configs = {kind: folder / f"{kind}.toml" for kind in ("lifetime", "cumulative_exposure")}
    for kind, config in configs.items():
        config.write_text(_SENSORS.format(kind=kind))
    return configs


def with_two_limits(folder: Path, units: int) -> dict[str, Path]:
    """One unit in twenty is returned, with its usage."""
    modes = {"all": fleets.age_times_rate(stats.weibull_min(2, scale=101))}
    fleets.write_exports(folder, fleets.units_of(modes, np.random.default_rng(0), units))
    return {
        kind: fleets.write_config(folder, f'model.kind = "{kind}"\n{_LONGER}').rename(folder / f"{kind}.toml")
        for kind in ("lifetime", "bivariate_weibull", "age_usage")
    }
