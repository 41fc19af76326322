"""From files to Parquet, through the command line."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.pipeline import FREEZE, warranty
from tests.support.sensors import YEAR, Mode, Plant, simulate_sensors
from tests.support.stages import refreshed

PLANT = Plant(1500, modes={"Wear": Mode(stats.weibull_min(2, scale=1400), power=1.0)}, sensed=0.9, step=14)
CONFIG = """
cluster.workers = 1
[inputs]
shipments = "shipments.csv"
returns = "returns.csv"
telemetry = "telemetry.csv"
planned_shipments = "planned_shipments.csv"
[inputs.covariates]
path = "covariates.csv"
columns = { temp_c = "Oil temp" }
[model]
time_unit = "day"
distribution = "weibull"
covariates = { temp_c = "arrhenius", use_rate = "log" }
scenarios."5 °C hotter".add.temp_c = 5
scenarios.busier.multiply.use_rate = 1.2
[forecast]
horizon = 12
replicates = 300
"""


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder, units = tmp_path_factory.mktemp("sensors"), simulate_sensors(PLANT, np.random.default_rng(0))
    tables = units.exports()
    read = tables["covariates"]
    tables["telemetry"] = read[["unit_id", "date"]].assign(usage=read.groupby("unit_id").load.cumsum() * PLANT.step)
    tables["covariates"] = read.drop(columns="load").rename(columns={"temp_c": "Oil temp"})
    tables["covariates"].loc[[5, 6], "Oil temp"] = -999, np.nan
    tables["planned_shipments"] = pd.DataFrame({"ship_date": ["2024-08-15"], "quantity": [200]})
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    (folder / "warranty.toml").write_text(CONFIG, encoding="utf-8")
    done = warranty("refresh", folder / "warranty.toml", "--freeze-date", FREEZE, "--direct")
    assert done.returncode == 0, done.stderr
    return units, lambda table: pd.read_parquet(folder / "output" / table)


def test_the_model_is_chosen_and_finds_the_truth(published):
    units, table = published
    found = table("parameters").set_index("parameter")
    assert set(found.model) == {"cumulative_exposure"}
    for name, truth in {"sigma": 0.5, "beta_temp_c": 0.7, "beta_use_rate": 1.0}.items():
        assert abs(found.estimate[name] - truth) < 3 * found.std_error[name]
    process = table("covariate_process").set_index(["covariate", "parameter"]).estimate["use_rate"]
    assert process[["unit_sd", "noise_sd", "persistence", "step"]].tolist() == pytest.approx(
        [0.4, 0.3, 0.5, 14], abs=0.03
    )
    shipped = table("forecast_by_cohort").query("ship_month < ship_month.max()")
    assert shipped.expected.sum() == pytest.approx(units.returns_within(YEAR), rel=0.2)


def test_scenarios_raise_the_forecast(published):
    totals = published[1]("scenarios").groupby("scenario").expected.sum() / published[1]("forecast").expected.sum()
    assert 1.1 < totals["busier"] < totals["5 °C hotter"] < 2
    assert "time_only" in totals


def test_unit_risk_lists_the_units_at_risk_and_sums_to_their_forecast(published):
    units, table = published
    risk, detail = table("unit_risk"), table("forecast_detail")
    assert sorted(risk.unit_id.astype(int)) == list(np.flatnonzero(units.reported > 0))
    shipped = detail[~detail.is_total & (detail.population != "planned")]
    assert risk.failure_probability.sum() == pytest.approx(shipped.expected.sum(), rel=1e-3)
    left = units.reported[risk.unit_id.astype(int)]
    assert (
        stats.mannwhitneyu(*(risk.failure_probability[units] for units in (left < YEAR, left >= YEAR))).pvalue < 1e-20
    )
    soon = risk.remaining_life_median < YEAR
    assert np.mean((left < risk.remaining_life_median)[soon]) == pytest.approx(0.5, abs=0.15)
    assert set(risk.time_unit) == {"day"}


def test_bad_and_missing_readings_are_accounted_for(published):
    (reason,) = published[1]("quarantine").reason
    assert reason.startswith("column `Oil temp` = -999.0: `temp_c` is at or below absolute zero")
    counts = published[1]("data_quality").groupby("check").rows_failed.sum()
    assert counts["blank(temp_c)"] == 1
    assert counts["no_sensor(use_rate)"] == PLANT.units - len(set(published[0].histories.cell))


def test_product_d2_gives_the_reference_fit(cases):
    tables = refreshed(cases / "product_d2" / "warranty.toml", replicates=200)
    found = tables["parameters"].set_index("parameter").estimate.to_dict()
    assert found == pytest.approx({"mu": 8.2105, "sigma": 1.0623, "beta_load": 1.6362}, abs=1e-4)
    assert tables["model_fits"].log_likelihood.item() == pytest.approx(-503.211, abs=1e-3)
    process = tables["covariate_process"].set_index("parameter").estimate
    assert process["unit_sd"] > process["noise_sd"]
