"""Simulated units as the files that a maker would export."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from schemas.config import DAYS_IN
from warranty_core.arrays import Floats
from warranty_core.simulation import SimulatedUnits

_MEAN_COST = {"Fuser": 240.0, "Board": 410.0, "Lamp": 90.0}


def days_before(freeze: date, months: Floats) -> pd.DatetimeIndex:
    """The dates of times that are counted from the end of the freeze. Those after it are not known, and so blank."""
    days = np.where(months <= 0, months, np.nan) * DAYS_IN["month"]
    return (pd.Timestamp(freeze + timedelta(days=1)) + pd.to_timedelta(days, unit="D")).floor("D")


def exports(product: str, units: SimulatedUnits, freeze: date, rng: np.random.Generator) -> tuple[pd.DataFrame, ...]:
    """Shipments, returns and telemetry as known at the freeze, for units simulated in months."""
    day = partial(days_before, freeze)
    ids = np.char.add(product[:3].upper(), np.arange(100_000, 100_000 + len(units.life)).astype(str))
    returned, failure, design = units.reported <= 0, units.started + units.life, units.design
    shipments = pd.DataFrame({"unit_id": ids, "product": product, "ship_date": day(units.shipped)})
    if design.lag is not None:
        shipments["in_service_date"] = day(np.where(units.registered | returned, units.started, np.nan))
    if design.removal is not None:
        shipments["removed_date"] = day(
            np.where(units.removal_age < units.life, units.started + units.removal_age, np.nan)
        )

    modes = np.array(list(design.lives))[units.mode]
    returns = pd.DataFrame({"unit_id": ids, "failure_date": day(failure), "failure_mode": modes})
    if design.delay is not None:
        returns["report_date"] = day(units.reported)
    returns["cost"] = np.round(pd.Series(modes).map(_MEAN_COST).fillna(100.0) * rng.gamma(6, 1 / 6, len(ids)), 2)
    returns["usage"] = np.where(units.connected, np.round(units.life * units.use_rate), np.nan)

    last_seen = np.where(returned, failure, -1e-6)
    telemetry = pd.DataFrame(
        {"unit_id": ids, "date": day(last_seen), "usage": np.round((last_seen - units.started) * units.use_rate)}
    )
    return shipments[units.shipped <= 0], returns[returned], telemetry[units.connected & (units.started < last_seen)]
