"""The list of units at risk. It is worked out per cell, and only DuckDB ever holds a row per unit."""

import numpy as np
import pyarrow as pa

from schemas.config import DAYS_IN
from schemas.outputs.units import UNIT_RISK
from tasks.database import connect, literal
from tasks.fit import product_part
from tasks.forecast.setup import Setup
from tasks.risk_sets import RiskSets
from tasks.staging import part_path
from tasks.validate.session import create_table, read_parquet, write_parquet
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.unit_risk import unit_risk

_LONGEST_LIFE_YEARS = 10_000


def stage_unit_risk(setup: Setup, risk_sets: RiskSets, forecast: Forecast) -> None:
    units = f"(FROM {read_parquet(risk_sets.units_at_risk)} WHERE product = {literal(setup.product)})"
    with connect(setup.run.work) as db:
        if not db.execute(f"FROM {units} LIMIT 1").fetchall():
            return
        create_table(db, "cells", _cell_rows(setup, forecast))
        rows = f"SELECT {', '.join(UNIT_RISK.names)} FROM {units} JOIN cells USING (cell)"
        write_parquet(db, rows, part_path(setup.run, UNIT_RISK, product_part(setup.product)))


def _cell_rows(setup: Setup, forecast: Forecast) -> pa.Table:
    fleet, time_unit = setup.fit.fleet, setup.clock.time_unit
    risk = unit_risk(setup.fit, setup.options, forecast, _LONGEST_LIFE_YEARS * DAYS_IN["year"] / DAYS_IN[time_unit])
    return pa.table(
        {
            "cell": np.arange(len(fleet)),
            "age": fleet.elapsed,
            "failure_probability": risk.probability,
            "remaining_life_lower": risk.lower,
            "remaining_life_median": risk.median,
            "remaining_life_upper": risk.upper,
            "level": np.full(len(fleet), setup.options.level),
            "time_unit": pa.repeat(time_unit, len(fleet)),
        }
    )
