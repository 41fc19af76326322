"""Simulated exports whose units have attributes with known effects."""

from datetime import date

import numpy as np
import pandas as pd

from tasks.forecast.data import product_data
from tasks.forecast.settings import product_settings
from tests.support.stages import prepared, write_exports

FREEZE = date(2024, 6, 30)
MONTH = 30.4375


def described_units(rng, count, months=24):
    """Supplier B grows with the ship month, goes mostly to the plant North, and makes the longer units."""
    days = rng.integers(0, int(months * MONTH), count)
    from_b = rng.random(count) < 0.5 - 0.4 * days / days.max()
    return pd.DataFrame(
        {
            "unit_id": [f"U{number:07d}" for number in range(count)],
            "ship_date": pd.Timestamp(FREEZE) - pd.to_timedelta(days, "D"),
            "supplier": np.where(from_b, "B", "A"),
            "plant": np.where(rng.random(count) < np.where(from_b, 0.85, 0.25), "North", "South"),
            "length": np.exp(rng.normal(2 + 0.4 * from_b, 0.5)).round(2),
        }
    )


def claims_of(rng, units, rates, shape=1.0, after_claim="ends", months_ahead=0):
    """`rates` gives each mode's cumulative hazard at 12 months, by unit. All modes have one Weibull `shape`."""
    modes, by_mode = list(rates), np.array([np.broadcast_to(rate, len(units)) for rate in rates.values()])
    total, last_day = by_mode.sum(axis=0), (pd.Timestamp(FREEZE) - units.ship_date).dt.days + months_ahead * MONTH
    age, running, found = np.zeros(len(units)), np.arange(len(units)), []
    while len(running):
        used = (age[running] / 365.25) ** shape if after_claim == "repaired" else 0.0
        step = 365.25 * (used + rng.exponential(size=len(running)) / total[running]) ** (1 / shape)
        age[running] = step if after_claim == "repaired" else age[running] + step
        running = running[age[running].round() <= last_day.to_numpy()[running]]
        mode = (rng.random(len(running)) * total[running] > by_mode[:, running].cumsum(axis=0)).sum(axis=0)
        found.append(pd.DataFrame({"unit": running, "day": age[running].round(), "mode": mode}))
        running = running[: 0 if after_claim == "ends" else None]
    claims = pd.concat(found, ignore_index=True)
    return pd.DataFrame(
        {
            "unit_id": units.unit_id.to_numpy()[claims.unit],
            "failure_date": units.ship_date.to_numpy()[claims.unit] + pd.to_timedelta(claims.day, "D"),
            "failure_mode": np.array(modes)[claims["mode"]],
            "cost": 100.0 * (1 + claims["mode"]),
            "claim_id": np.arange(len(claims)),
        }
    )


def loaded(folder, tables, settings, product="all", replicates=200):
    """One product's data and settings, as a refresh would gather them, and the risk sets."""
    run, risk_sets = prepared(write_exports(folder, tables, settings), FREEZE, folder / "work", replicates)
    data = product_data(run, risk_sets, product)
    return data, product_settings(run, data), risk_sets
