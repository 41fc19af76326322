"""Simulated exports of two products, and a config for them."""

from collections.abc import Collection
from datetime import date
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from schemas.errors import UserError
from schemas.outputs.runs import RUNS
from tasks.demo.copier import copier_exports
from tasks.demo.printer import printer_exports
from tasks.publish.layout import PARTITION

_MARK = "# Written by `warranty demo`. The data are simulated."

_CONFIG = f"""{_MARK}
output = "output"

[inputs]
shipments = "shipments.csv"
returns = "returns.csv"
telemetry = "telemetry.csv"

[warranty]
age_limit = "24 months"

[forecast]
horizon = 24

[costs]
currency = "EUR"

# A printer that fails is refunded. A copier is repaired and may claim again, and its drum is covered for longer.
[products.Copier.warranty]
after_claim = "repaired"
by_mode = {{ Drum = {{ age_limit = "36 months" }} }}

# Columns of the shipments that may explain the claims.
[products.Copier.model]
attributes = {{ supplier = "category", plant = "category" }}
"""

_FILES = ("shipments.csv", "returns.csv", "telemetry.csv", "warranty.toml")


def write_demo(folder: Path, freeze: date, seed: int = 0) -> Path:
    """Gives the config's path."""
    config = folder / "warranty.toml"
    ours = config.is_file() and config.read_bytes().startswith(_MARK.encode())
    if not ours and (taken := [name for name in (*_FILES, f"output/{RUNS.name}") if (folder / name).exists()]):
        raise UserError(
            f"{folder / taken[0]} is not the demo's, and the demo would overwrite it. Name an empty folder."
        )
    if folder.is_file():
        raise UserError(f"{folder} is a file. Name a folder for the demo.")
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(_CONFIG, encoding="utf-8")
    rng = np.random.default_rng(seed)
    shipments, returns, telemetry = printer_exports(freeze, rng)
    copiers, repairs = copier_exports(freeze, rng)
    tables = pd.concat([copiers, shipments]), pd.concat([repairs, returns]), telemetry
    for name, rows in zip(_FILES, tables, strict=False):
        rows.to_csv(folder / name, index=False)
    return config


def set_aside_other_freezes(folder: Path, freezes: Collection[date]) -> Path | None:
    """Renames an output that has other freezes than these, and gives its new place.

    The exports are simulated back from the freeze. So a demo of another date was of another fleet, and nothing can be
    rolled forward from it.
    """
    output = folder / "output"
    published = {path.name for path in (output / RUNS.name).glob(f"{PARTITION}*")}
    if published <= {f"{PARTITION}{freeze}" for freeze in freezes}:
        return None
    return output.rename(next(path for number in count(1) if not (path := folder / f"output-{number}").exists()))
