"""Real published output of two freezes, made once for the tests that only read it."""

from dataclasses import replace
from datetime import date
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import flows.refresh
from flows.backtest import backtest
from flows.request import Request
from flows.runner import Runner
from tests.support.pipeline import HOSTILE_MODE, HOSTILE_PRODUCTS
from tests.support.stages import simulated_exports, write_exports
from warranty_core.cover import Warranty
from warranty_core.simulation import Design, simulate

MAY, JUNE = date(2024, 5, 31), date(2024, 6, 30)
CONNECTED, METERED, BAD_MONTH = HOSTILE_PRODUCTS
ODD_MODE = r"$\notacommand{x$ 故障"
COST = 100
IN_ONE_PROCESS = "[cluster]\nworkers = 1\n"

_SETTINGS = f"""{IN_ONE_PROCESS}
[warranty]
age_limit = "24 months"
[model]
kind = "lifetime"
distribution = "weibull"
[forecast]
horizon = 6
replicates = 100
drift = false
[costs]
per_return = {COST}
[products.'{METERED}'.model]
kind = "age_usage"
[products.'{BAD_MONTH}'.alt_plan]
intercept = 2
slope = 3
test_duration = 20
shape = 2.5
frailty_k = 0.1
frailty_mu = 0.1
"""


def run_flow(flow, config, freeze, *arguments):
    """Without the gate, which takes most of a small run's time."""

    def run_gate(run, checked):
        pass

    request = Request.load(config, freeze)
    with mock.patch.object(flows.refresh, "run_gate", run_gate), Runner(request.config) as runner:
        return flow(runner, request, *arguments)


@cache
def two_freezes(base):
    """Refreshes of May and June, with test plans, and a backtest of May. Gives the config, which is beside `output`."""
    lives = {HOSTILE_MODE: stats.weibull_min(2, scale=40_000), ODD_MODE: stats.weibull_min(1, scale=300_000)}
    used = Design(900, (-18, 0), lives, Warranty(24), use_rate=stats.lognorm(0.5, scale=1000), connected=0.5)
    designs = {
        CONNECTED: used,
        METERED: replace(used, units=500, lives={"Wear": lives[HOSTILE_MODE]}, connected=1.0),
        BAD_MONTH: Design(
            1500,
            (-18, 0),
            {"Leak": stats.expon(scale=200)},
            Warranty(24),
            effect=lambda _, cohort: np.where(cohort == -10, 10.0, 1.0),
            future_months=0,
        ),
    }
    rng = np.random.default_rng(0)
    tables = simulated_exports({name: simulate(design, rng) for name, design in designs.items()}, JUNE)
    with_telemetry = tables["shipments"].query("product == @CONNECTED").unit_id
    tables["telemetry"] = tables["telemetry"][tables["telemetry"].unit_id.isin(with_telemetry)]
    stray = tables["returns"].head(1).assign(unit_id="never shipped", failure_date=pd.Timestamp("2024-06-15"))
    tables["returns"] = pd.concat([tables["returns"], stray])

    config = write_exports(base / "two freezes", tables, _SETTINGS)
    run_flow(flows.refresh.refresh, config, MAY)
    run_flow(backtest, config, MAY, 2, 3, 2)
    run_flow(flows.refresh.refresh, config, JUNE)
    return config


def read(config, table, freeze=JUNE):
    return pd.read_parquet(config.parent / "output" / table / f"freeze_date={freeze}")
