"""Two-dimensional warranties and what-ifs, through the command line."""

import io
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.two_dimensional_fleets import (
    FREEZE,
    SAMPLERS,
    TRUTH,
    WARRANTY,
    units_of,
    write_config,
    write_exports,
)
from flows import cli
from tests.support.pipeline import numbers
from tests.support.two_dimensional import age_usage_surface, surface_of
from warranty_core.life.models.bivariate_weibull import BivariateWeibull

QUICK = """
cluster.workers = 1
costs.per_return = 200
forecast = { horizon = 12, replicates = 100, drift = false, level = 0.8 }
model.distribution = "weibull"
"""
WHAT_IFS = """
model.scenarios.longer = { age_limit = "48 months", usage_limit = 60000 }
model.scenarios.shorter = { age_limit = "2 years" }
model.scenarios.blank = {}
"""


def run(config, command="refresh", *more, freeze=FREEZE):
    output, said = config.parent / "output", io.TextIOWrapper(io.BytesIO(), "utf-8")
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(said), redirect_stderr(said):
        patch.setattr(signal, "signal", lambda *_: None)
        patch.setattr(sys, "argv", ["warranty", command, str(config), "--freeze-date", freeze, "--direct", *more])
        with pytest.raises(SystemExit) as ended:
            cli.main()
    said.seek(0)
    return SimpleNamespace(
        code=ended.value.code, said=" ".join(said.read().split()), **(numbers(output) if output.exists() else {})
    )


def exported(folder, kind="age_usage", count=2000, outside=False):
    units = units_of(SAMPLERS[kind], np.random.default_rng(0), count)
    write_exports(folder, units, outside)
    return units


@pytest.fixture(scope="module", params=SAMPLERS)
def refreshed(request, tmp_path_factory):
    kind, folder = request.param, tmp_path_factory.mktemp("usage")
    units = exported(folder, kind, 40_000, outside=True)
    found = run(write_config(folder, QUICK + WHAT_IFS))
    assert found.code == 0, found.said
    return SimpleNamespace(kind=kind, units=units, **vars(found))


def test_auto_finds_the_model_and_its_parameters(refreshed):
    rows = refreshed.parameters.set_index("parameter")
    assert set(rows.model) == {refreshed.kind}
    assert f"The model is {refreshed.kind}, because the warranty has a usage limit" in refreshed.said
    assert set(rows.index) == set(TRUTH[refreshed.kind])
    assert ((rows.estimate - pd.Series(TRUTH[refreshed.kind])).abs() < 3 * rows.std_error).all()


def test_claims_past_either_limit_are_counted_and_not_fitted(refreshed):
    units, counted = refreshed.units, refreshed.data_quality.groupby("check").rows_failed.sum()
    failed = units.started + units.life < 0
    too_old = failed & (units.life > WARRANTY.age_limit)
    too_far = failed & ~too_old & (units.life * units.use_rate > WARRANTY.usage_limit)
    assert (counted["past_age_limit"], counted["past_usage_limit"]) == (too_old.sum(), too_far.sum())
    assert refreshed.model_fits.failures.max() == np.sum(units.reported < 0)


def test_metrics_are_published_with_bounds(refreshed):
    p, metrics = refreshed.parameters.set_index("parameter").estimate, refreshed.usage_metrics
    surface = age_usage_surface(**p) if refreshed.kind == "age_usage" else surface_of(BivariateWeibull(**p))
    by_name = dict(list(metrics.groupby("metric")))
    assert len(by_name) == 13
    assert (metrics.lower <= metrics.estimate).all()
    assert (metrics.estimate <= metrics.upper).all()
    assert all((rows.lower < rows.upper).any() for rows in by_name.values())
    for name in ("cdf", "reliability", "density", "age_importance", "usage_importance"):
        rows = by_name[name]
        np.testing.assert_allclose(rows.estimate, getattr(surface, name)(rows.age, rows.usage), rtol=1e-3, atol=1e-15)
    rows = by_name["conditional_reliability"]
    to_the_end = surface.reliability(WARRANTY.age_limit, WARRANTY.usage_limit)
    np.testing.assert_allclose(rows.estimate, to_the_end / surface.reliability(rows.age, rows.usage), rtol=1e-5)
    rows = by_name["hazard"]
    hazard = surface.density(rows.age, rows.usage) / surface.reliability(rows.age, rows.usage)
    np.testing.assert_allclose(rows.estimate, hazard, rtol=1e-3, atol=1e-15)
    rows = by_name["bx_curve_age"]
    np.testing.assert_allclose(rows.estimate, surface.bx_age(rows.fraction, rows.usage), rtol=1e-3)
    points = surface.cdf(by_name["bx_age"].estimate, by_name["bx_usage"].estimate)
    np.testing.assert_allclose(points, by_name["bx_age"].fraction, rtol=1e-4)
    assert by_name["mean_usage"].estimate.item() == pytest.approx(surface.mean_usage(), rel=1e-4)


def test_the_surface_meets_the_curve_over_age_at_the_limits(refreshed):
    rows = refreshed.reliability[np.isclose(refreshed.reliability.age, WARRANTY.age_limit)]
    curve, surface = rows[rows.usage.isna()], rows[rows.usage == WARRANTY.usage_limit]
    for column in ("fraction_failing", "lower", "upper", "hazard"):
        assert surface[column].item() == pytest.approx(curve[column].item(), rel=0.01)


def test_what_ifs_match_what_the_fleet_goes_on_to_do(refreshed):
    units, last = refreshed.units, refreshed.scenarios.query("period == 12").set_index("scenario")
    assert {"time_only", "usage_only"} < set(last.index)
    assert ("one_dimensional" in last.index) == (refreshed.kind == "bivariate_weibull")
    assert last.cumulative_expected["current_limits"] == refreshed.forecast.cumulative_expected.max()
    assert last.loc["longer", ["age_limit", "usage_limit"]].tolist() == [48, 60_000]
    assert last.loc["shorter", ["age_limit", "usage_limit"]].tolist() == [24, 43_200]
    due = (units.started + units.life > 0) & (units.started + units.life <= 12)
    for name in ("current_limits", "longer", "shorter"):
        row = last.loc[name]
        covered = (units.life <= row.age_limit) & (units.life * units.use_rate <= row.usage_limit)
        prediction_error = (row.cumulative_upper - row.cumulative_lower) / (2 * 1.28)
        assert row.cumulative_expected == pytest.approx(np.sum(covered & due), abs=4 * prediction_error)
        assert prediction_error < 0.06 * row.cumulative_expected
        assert row.returns_per_unit_lower < row.returns_per_unit < row.returns_per_unit_upper
        std_error = (row.returns_per_unit_upper - row.returns_per_unit_lower) / (2 * 1.28)
        assert row.returns_per_unit == pytest.approx(covered.mean(), abs=4 * std_error)
        assert std_error < 0.04 * row.returns_per_unit
        assert row.cost_per_unit_upper == pytest.approx(200 * row.returns_per_unit_upper)


def test_what_ifs_that_the_model_cannot_answer_are_explained_and_left_out(tmp_path):
    exported(tmp_path)
    (tmp_path / "covariates.csv").write_text("unit_id,date,temp_c\nV0,2024-01-01,20\n")
    hotter = 'inputs.covariates = "covariates.csv"\n'
    hotter += 'model.covariates.temp_c = "linear"\nmodel.scenarios.hotter.add.temp_c = 5'
    found = run(write_config(tmp_path, f'{QUICK}{WHAT_IFS}{hotter}\nmodel.kind = "lifetime"'))
    assert set(found.scenarios.scenario) == {"no_warranty_limit", "current_limits", "shorter"}
    notes = " ".join(found.notes.query("topic == 'scenario'").message)
    for reason in (
        '"longer" is not forecast: the lifetime model knows no usage',
        '"hotter" is not forecast: the lifetime model cannot change temp_c',
        '"blank" is not forecast: it changes nothing',
    ):
        assert reason in notes
        assert reason in found.said


def test_a_what_if_cannot_take_a_built_in_name(tmp_path):
    exported(tmp_path)
    found = run(
        write_config(tmp_path, f'{QUICK}model.kind = "lifetime"\nmodel.scenarios.current_limits.age_limit = "1 year"')
    )
    assert found.code == 2
    assert "built-in scenario" in found.said


@pytest.mark.parametrize("kind", SAMPLERS)
def test_no_usage_column_is_the_users_to_fix(tmp_path, kind):
    exported(tmp_path)
    pd.read_csv(tmp_path / "returns.csv").drop(columns="usage").to_csv(tmp_path / "returns.csv", index=False)
    found = run(write_config(tmp_path, f'{QUICK}model.kind = "{kind}"'))
    assert found.code == 2
    assert f'kind = "{kind}" needs the usage' in found.said


def test_backtests_need_nothing_more(tmp_path):
    exported(tmp_path, count=10_000)
    config = write_config(tmp_path, f'{QUICK}model.kind = "age_usage"')
    rows = run(config, "backtest", "--origins", "1", "--step", "12", "--horizon", "12").backtest
    row = rows.query("forecaster == 'configured' and period == 12").iloc[0]
    assert row.cumulative_expected == pytest.approx(row.cumulative_actual, abs=4 * np.sqrt(row.cumulative_actual))


@pytest.mark.parametrize("kind", SAMPLERS)
@pytest.mark.slow
def test_the_vehicles_case_runs_and_says_what_it_assumed(cases, tmp_path, kind):
    text = (cases / "vehicles" / "warranty.toml").read_text().replace('path = "', f'path = "{cases / "vehicles"}/')
    config = tmp_path / "warranty.toml"
    config.write_text(
        f'cluster.workers = 1\nmodel = {{ kind = "{kind}", distribution = "weibull" }}\n{text}replicates = 100\n'
    )
    found = run(config, freeze="2015-12-31")
    assert found.code == 0, found.said
    assert set(found.forecast.model) == {kind}
    assert {"sales_lag", "reporting_delay"} < set(found.notes.topic)
    assert found.history.expected.sum() == pytest.approx(found.history.actual.sum(), rel=0.03)
