"""Fleets with a known truth for the studies of age and usage. Time is in months.

The usage limit is what the median unit reaches at the age limit, so it ends cover for half the units.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from schemas.config import DAYS_IN
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine, merge
from warranty_core.life.models.bivariate_weibull import BivariateWeibull
from warranty_core.simulation import Design, SimulatedUnits, simulate

FREEZE = "2024-06-30"
WARRANTY = Warranty(36, 43_200)
SHIPPING = (-48, 0)
RATE = stats.lognorm(0.45, scale=1200)
AGE = stats.weibull_min(2, scale=80)
HOUGAARD = BivariateWeibull(80, 96_000, 2, 2, 0.4)
TRUTH = {
    "age_usage": {"mu": np.log(80), "sigma": 0.5, "rate_mu": np.log(1200), "rate_sigma": 0.45},
    "bivariate_weibull": vars(HOUGAARD),
}

Sampler = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
"""(generator, how many) → the ages and usages of that many failures."""


def age_times_rate(age: Any = AGE, rate: Any = RATE) -> Sampler:
    def sample(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        ages = age.rvs(count, random_state=rng)
        return ages, ages * rate.rvs(count, random_state=rng)

    return sample


SAMPLERS = {"age_usage": age_times_rate(), "bivariate_weibull": HOUGAARD.sample}


def units_of(
    failures: Sampler | Mapping[str, Sampler], rng: np.random.Generator, units: int, **design: Any
) -> SimulatedUnits:
    """Each unit fails in the mode that comes at the lowest age. `design` holds further fields of `Design`."""
    by_mode, anything = failures if isinstance(failures, Mapping) else {"all": failures}, stats.expon()
    design = {"shipping": SHIPPING, "warranty": WARRANTY, **design}
    found = simulate(Design(units, lives=dict.fromkeys(by_mode, anything), use_rate=anything, **design), rng)
    ages, usages = np.stack([sampler(rng, units) for sampler in by_mode.values()], axis=1)
    first = ages.argmin(axis=0), np.arange(units)
    return replace(found, life=ages[first], mode=first[0], use_rate=usages[first] / ages[first])


def one_rate_for_all_modes(rng: np.random.Generator, units: int) -> SimulatedUnits:
    """Early failures and wear-out compete in age, and a unit that passes the usage limit leaves cover for both."""
    lives = {"early": stats.weibull_min(0.8, scale=300), "wear": stats.weibull_min(3, scale=50)}
    found = simulate(Design(units, SHIPPING, lives, WARRANTY), rng)
    return replace(found, design=replace(found.design, use_rate=RATE), use_rate=RATE.rvs(units, random_state=rng))


def worn_by_usage(rng: np.random.Generator, units: int, connected: float = 0.0) -> SimulatedUnits:
    """Life is in usage alone, so heavy users fail young: the world of `use_rate`."""
    lives = {"all": stats.weibull_min(2, scale=96_000)}
    return simulate(Design(units, SHIPPING, lives, WARRANTY, use_rate=RATE, connected=connected), rng)


def in_cells(fleet: Fleet) -> Fleet:
    """Like survivors as one cell, much as the risk sets have them."""
    rate = np.round(30 * np.log(np.nan_to_num(fleet.use_rate, nan=1.0)))
    failure_number = np.where(fleet.failed, np.arange(len(fleet)), -1)
    times = (np.floor(4 * np.nan_to_num(values)) for values in (fleet.age, fleet.lag))
    return merge(fleet, combine(failure_number, fleet.cohort, fleet.dated, rate, *times))[0]


def write_exports(folder: Path, units: SimulatedUnits, outside: bool = False) -> None:
    """shipments.csv and returns.csv at FREEZE. With `outside`, failures past the limits are among the returns."""

    def when(months: np.ndarray) -> pd.DatetimeIndex:
        return (pd.Timestamp(FREEZE) + pd.to_timedelta(1 + months * DAYS_IN["month"], unit="D")).floor("s")

    ids, failed = np.char.add("V", np.arange(len(units.life)).astype(str)), units.started + units.life
    seen = (failed if outside else units.reported) < 0
    returns = {
        "unit_id": ids[seen],
        "failure_date": when(failed[seen]),
        "failure_mode": np.array(list(units.design.lives))[units.mode[seen]],
        "usage": (units.life * units.use_rate)[seen].round(1),
    }
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"unit_id": ids, "ship_date": when(units.shipped)}).to_csv(folder / "shipments.csv", index=False)
    columns = [name for name in returns if name != "failure_mode" or len(units.design.lives) > 1]
    pd.DataFrame(returns)[columns].to_csv(folder / "returns.csv", index=False)


def write_config(folder: Path, settings: str) -> Path:
    (folder / "warranty.toml").write_text(
        'inputs.shipments = "shipments.csv"\ninputs.returns = "returns.csv"\n'
        f'warranty = {{ age_limit = "{WARRANTY.age_limit} months", usage_limit = {WARRANTY.usage_limit} }}\n' + settings
    )
    return folder / "warranty.toml"
