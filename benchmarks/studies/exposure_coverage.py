"""Bias and coverage of the cumulative-exposure model beside the lifetime model, on fleets with a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from tests.support.sensors import YEAR, Mode, Plant, Sensed, simulate_sensors
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.prediction.unit_risk import unit_risk

BASE = Plant(units=1500, modes={"all": Mode(stats.weibull_min(2, scale=1400))}, step=YEAR / 12, ahead=100 * YEAR)
DESIGNS = {
    "all with sensors": BASE,
    "half with sensors, two covariates": replace(
        BASE, sensed=0.5, modes={"all": Mode(stats.weibull_min(2, scale=1600), power=1.0)}
    ),
}
FITS = {
    "`cumulative_exposure`, Weibull": {"kind": "cumulative_exposure"},
    "`lifetime`, auto": {"kind": "lifetime", "distribution": "auto"},
    "`lifetime`, Weibull": {"kind": "lifetime"},
}
MONTHS = (3, 12)
OPTIONS = ForecastOptions(YEAR / 12 * np.arange(13), detail=False)


def scores(units: Sensed, fit: Fit, per_unit: bool) -> dict[str, float]:
    result, row = forecast(fit, OPTIONS), {}
    for months in MONTHS:
        expected, lower, upper = (values[months - 1] for values in result.total[:3])
        actual = units.returns_within(OPTIONS.edges[months])
        row |= {f"actual {months}": actual, f"error {months}": expected - actual}
        row |= {f"covered {months}": lower <= actual <= upper, f"width {months}": upper - lower}
    for found in fit.fitted.parameters:
        if found.parameter == "beta_temp_c":
            row |= {"energy": found.estimate, "energy covered": found.lower < 0.7 < found.upper}
    if not per_unit:
        return row
    risk, working, left = unit_risk(fit, OPTIONS, result), units.reported > 0, units.reported
    row |= {"below": np.mean((left < risk.lower)[working]), "above": np.mean((left > risk.upper)[working])}
    row["unit width"] = np.median((risk.upper - risk.lower)[working]) / YEAR
    row["unit ratio"] = np.median((risk.upper / risk.lower)[working])
    row["brier"] = np.mean((risk.probability - (left <= YEAR))[working] ** 2)
    return row


def summary(rows: pd.DataFrame) -> dict[str, str]:
    mean, median = rows.mean(), rows.median()
    error = rows[[name for name in rows if name.startswith(("error", "energy"))]].sem()
    cells = {}
    if "energy" in rows:
        cells["activation energy (true 0.7 eV)"] = f"{mean['energy']:.3f} ± {error['energy']:.3f}"
        cells["its 95% interval covers"] = f"{mean['energy covered']:.1%}"
    for months in MONTHS:
        bias, noise = (values[f"error {months}"] / mean[f"actual {months}"] for values in (mean, error))
        cells[f"{months} months: bias"] = f"{bias:+.1%} ± {noise:.1%}"
        cells[f"{months} months: coverage, width"] = f"{mean[f'covered {months}']:.1%}, {mean[f'width {months}']:.0f}"
    cells["units: coverage"] = f"{1 - mean['below'] - mean['above']:.1%}"
    cells["units: below, above"] = f"{mean['below']:.1%}, {mean['above']:.1%}"
    cells["units: median width, years"] = f"{median['unit width']:.2f}"
    cells["units: median upper ÷ lower"] = f"{median['unit ratio']:.1f}"
    cells["units: Brier score, 12 months"] = f"{mean['brier']:.4f}"
    return cells


def main() -> None:
    asked = arguments(__doc__, fleets=300, replicates=400)
    for name in (name for name in DESIGNS if asked.only in name):
        rows: dict[str, list[dict[str, float]]] = {model: [] for model in FITS}
        for number in range(asked.fleets):
            units = simulate_sensors(DESIGNS[name], fleet_rng(name, number))
            for model, of_model in rows.items():
                fit = units.fit(**FITS[model], replicates=asked.replicates, seed=number)
                of_model.append(scores(units, fit, per_unit=number % 3 == 0))
        columns = [summary(pd.DataFrame(of_model, dtype=float)) for of_model in rows.values()]
        lines = ([label, *(column.get(label, "") for column in columns)] for label in columns[0])
        print_table([f"{name}; {asked.fleets} fleets", *FITS], lines)


if __name__ == "__main__":
    main()
