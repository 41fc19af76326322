"""Writes the exports of a large fleet with many failure modes, whose units have five attributes."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.scale.exports import ATTRIBUTES, FREEZE, drawn_attributes

_SHIPPING_DAYS, _MEAN_DELAY_DAYS = 1095, 15
_MODES = 200
_FAILING_IN_TWO_YEARS, _SHAPE = 0.08, 1.3

_CONFIG = """
[inputs]
shipments = "shipments.parquet"
returns = "returns.parquet"

[warranty]
age_limit = "36 months"
"""


def with_attributes(folder: Path, units: int) -> dict[str, Path]:
    """Configs that ignore and use them. The modes' shares follow Zipf's law; a supplier and a dealer are bad."""
    rng = np.random.default_rng(0)
    ids, age = pa.array(10**9 + np.arange(units)).cast(pa.string()), rng.integers(1, _SHIPPING_DAYS, units)
    described = drawn_attributes(age, rng)
    supplier, dealer, size = described.supplier, described.dealer, described.size
    shipments = {"unit_id": ids, "ship_date": FREEZE - age, **described.columns()}
    pq.write_table(pa.table(shipments), folder / "shipments.parquet")

    shares = 1 / np.arange(1, _MODES + 1) / (1 / np.arange(1, _MODES + 1)).sum()
    extra = 4 * shares[2] * (supplier == 4)  # five times the third mode's rate
    rate = _FAILING_IN_TWO_YEARS * (1 + extra) * (size / 20) ** 0.5 * np.where(dealer == 7, 3, 1)
    life = 730 * (rng.exponential(size=units) / rate) ** (1 / _SHAPE)
    unit = np.flatnonzero(life < age)
    mode = np.where(rng.random(len(unit)) * (1 + extra[unit]) > 1, 2, rng.choice(_MODES, len(unit), p=shares))
    failed = FREEZE - age[unit] + life[unit].round().astype(int)
    returns = {
        "unit_id": ids.take(unit),
        "failure_date": failed,
        "report_date": failed + rng.gamma(2, _MEAN_DELAY_DAYS / 2, len(unit)).astype(int),
        "failure_mode": pa.array([f"Part {number:03d}" for number in range(_MODES)]).take(mode),
        "cost": np.round(rng.gamma(6, 40, len(unit)), 2),
    }
    pq.write_table(pa.table(returns), folder / "returns.parquet")
    configs = {"none": folder / "plain.toml", "five": folder / "warranty.toml"}
    configs["none"].write_text(_CONFIG)
    configs["five"].write_text(_CONFIG + ATTRIBUTES)
    return configs
