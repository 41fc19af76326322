"""Lab tests and fields with a known frailty, simulated unit by unit, and textbook formulas to judge fits by."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.support.fleets import fitted
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.models.frailty import FrailtySettings

ALPHA, BETA = 100.0, 2.5
GAMMA = stats.gamma(0.1, scale=10)

_SUCCESSION = '[products.New.model]\npredecessor = "Old"'


def lab_test(seed=0, units=60, alpha=ALPHA, beta=BETA, end=np.inf):
    lives = alpha * np.random.default_rng([seed, 1]).weibull(beta, units)
    return LabTest.of(np.minimum(lives, end), lives <= end)


def arrhenius_lab_test(seed=0, units=150, alpha=ALPHA, energy=0.7, stresses=(60, 80, 100), use_stress=40):
    stress = np.repeat(stresses, units // len(stresses))
    scale = alpha * np.exp(energy * 11604.518 * (1 / (stress + 273.15) - 1 / (40 + 273.15)))
    lives = scale * np.random.default_rng([seed, 2]).weibull(BETA, len(stress))
    return LabTest.of(np.minimum(lives, alpha / 4), lives <= alpha / 4, stress=stress, use_stress=use_stress)


def field_lives(frailty, units, seed=0, alpha=ALPHA, beta=BETA):
    rng = np.random.default_rng([seed, 3])
    return alpha * rng.weibull(beta, units) / np.maximum(frailty.rvs(units, rng), 1e-100) ** (1 / beta)


def field(frailty=GAMMA, units=4000, seed=0, end=200.0, **life):
    lives = field_lives(frailty, units, seed, **life)
    failed = lives[lives <= end]
    counts = [1] * len(failed) + [units - len(failed)]
    return Fleet.of([*failed, end], [0] * len(failed) + [SURVIVED], count=counts)


def linked(fleet, test, replicates=0, warranty=None, **settings):
    return fitted(fleet, "auto", warranty, replicates, lab_tests={"all": test}, settings=(FrailtySettings(**settings),))


def table_of(fit, name):
    return pd.DataFrame(list(fit.fitted.tables[name]))


def contract_settings(fleet):
    return {"lab_tests": {"wear": lab_test(alpha=20, beta=2)}}


def write_generations(folder, settings="", new_generation=False):
    """A product `Old` with modes Wear and Crack and a lab test of Wear; optionally `New`, which is only planned."""
    units = 3000
    rng = np.random.default_rng(5)
    shipped = pd.Timestamp("2023-06-01") + pd.to_timedelta(rng.integers(0, 360, units), unit="D")
    lives = np.array([field_lives(GAMMA, units), rng.exponential(9000, units)])
    rows = pd.DataFrame({"unit_id": np.arange(units), "product": "Old", "ship_date": shipped})
    rows["failure_date"] = shipped + pd.to_timedelta(np.ceil(np.minimum(lives.min(axis=0), 999)), unit="D")
    rows["failure_mode"] = np.array(["Wear", "Crack"])[lives.argmin(axis=0)]
    tests = {"Old": lab_test()} | ({"New": lab_test(1, alpha=3 * ALPHA)} if new_generation else {})
    lab = pd.concat(
        pd.DataFrame({"product": name, "time": test.time, "failed": test.failed, "failure_mode": "wear"})
        for name, test in tests.items()
    )
    folder.mkdir(parents=True, exist_ok=True)
    rows[["unit_id", "product", "ship_date"]].to_csv(folder / "shipments.csv", index=False)
    returns = rows[rows.failure_date <= "2024-06-30"][["unit_id", "failure_date", "failure_mode"]]
    returns.to_csv(folder / "returns.csv", index=False)
    lab.to_csv(folder / "lab_tests.csv", index=False)
    (folder / "planned.csv").write_text("product,ship_date,quantity\n" + "New,2024-07-01,5000\n" * new_generation)
    return write_settings(folder, settings, new_generation)


def write_settings(folder, settings="", new_generation=False):
    (folder / "warranty.toml").write_text(
        f"""cluster.workers = 1
[inputs]
shipments = "shipments.csv"
returns = "returns.csv"
lab_tests = "lab_tests.csv"
{'planned_shipments = "planned.csv"' * new_generation}
[warranty]
age_limit = "1 year"
[model]
time_unit = "day"
frailty = "gamma"
[forecast]
horizon = 13
replicates = 300
drift = false
{_SUCCESSION * new_generation}
{settings}
"""
    )
    return folder / "warranty.toml"
