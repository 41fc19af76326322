"""Lab tests and test plans through the command line."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.frailty import ALPHA, GAMMA, arrhenius_lab_test, field_lives, write_generations, write_settings
from tests.support.pipeline import FREEZE

pytestmark = pytest.mark.slow

DIRECT = ("--freeze-date", FREEZE, "--direct")
PLAN = "[alt_plan]\nintercept = 2\nslope = 3\ntest_duration = 20\n"
GIVEN = "shape = 2.5\nfrailty_k = 0.1\nfrailty_mu = 0.1\n"


def read(output, name, index=None, freeze=FREEZE):
    rows = pd.read_parquet(output / name / f"freeze_date={freeze}")
    return rows.set_index(index) if index else rows


def flows_in(output):
    return sorted(pd.read_parquet(output / "runs").flow)


def test_appliance_b_gives_the_published_fits_and_plans(warranty, cases, tmp_path):
    done = warranty("refresh", cases / "appliance_b" / "warranty.toml", *DIRECT, "--output", tmp_path)
    assert done.code == 0
    joint = read(tmp_path, "parameters", ["failure_mode", "parameter"]).estimate
    published = {"alpha": 545.15, "beta": 2.28, "lambda": 385.05, "k": 0.0341, "frailty_mu": 0.452}
    assert joint.Wear.to_dict() == pytest.approx(published, rel=0.01)
    assert "sigma" in joint.Cracked
    alone = read(tmp_path, "lab_field_fits", ["fit", "parameter"]).estimate
    assert alone.lab_weibull.to_dict() == pytest.approx({"alpha": 529.4, "beta": 1.55}, rel=0.01)
    assert alone.field_burr12.to_dict() == pytest.approx({"lambda": 298.6, "beta": 2.66, "k": 0.0223}, rel=0.01)
    fits = read(tmp_path, "model_fits", "candidate").log_likelihood
    assert list(fits[["field_burr12", "field_weibull", "field_loglogistic"]].round(1)) == [-973.8, -977.2, -977.0]

    tests = read(tmp_path, "lab_field_tests", "test")
    assert tests.statistic.equal_shapes_likelihood_ratio == pytest.approx(2 * 1.356, rel=0.01)
    assert tests.statistic.equal_shapes_pivotal == pytest.approx(0.585, rel=0.01)
    assert tests.p_value.equal_shapes_pivotal == pytest.approx(0.04, abs=0.01)
    assert not tests.rejected[["no_threshold", "lab_weibull_fit", "field_burr12_fit"]].any()

    plans = read(tmp_path, "alt_plan", "plan")[["low_stress_standardized", "low_fraction", "asymptotic_sd"]]
    assert list(plans.loc["field_quantile"]) == pytest.approx([0.3394, 0.6505, 3.215], rel=0.01)
    assert list(plans.loc["homogeneous"]) == pytest.approx([0.4191, 0.7659, 3.476], rel=0.01)
    lowest = read(tmp_path, "alt_plan_surface").groupby("criterion").asymptotic_sd.min()
    assert lowest.to_dict() == pytest.approx(plans.asymptotic_sd[lowest.index].to_dict(), rel=0.005)
    assert "17% more units" in done.out


def test_a_new_generation_is_forecast_and_planned_for_before_launch(warranty, tmp_path):
    config, output = write_generations(tmp_path, PLAN, new_generation=True), tmp_path / "output"
    assert warranty("refresh", config, *DIRECT).code == 0
    detail = read(output, "forecast_detail").query("product == 'New' and period == 13 and population == 'all'")
    detail = detail.set_index("failure_mode")
    wear = np.sum(field_lives(GAMMA, 5000, 7, 3 * ALPHA) <= 365)
    assert set(detail.model) == {"frailty"}
    assert wear / 2 < detail.cumulative_lower.Wear < wear < detail.cumulative_upper.Wear < wear * 2
    assert detail.cumulative_lower.Crack < 5000 * 365 / 9000 < detail.cumulative_upper.Crack
    plans = read(output, "alt_plan").groupby("product").first()
    assert plans.frailty_k.New == pytest.approx(plans.frailty_k.Old)
    assert plans["shape"].New != plans["shape"].Old


def test_the_two_flows_share_plans_and_never_block_each_other(warranty, tmp_path):
    config, output = write_generations(tmp_path, PLAN), tmp_path / "output"
    assert warranty("alt-plan", config, *DIRECT).code == 0
    assert (flows_in(output), (output / "forecast").exists()) == (["alt_plan"], False)
    alone = read(output, "alt_plan")
    assert "Nothing changed" in warranty("alt-plan", config, *DIRECT).out

    write_settings(tmp_path, PLAN + "units = 60")
    assert warranty("alt-plan", config, *DIRECT).code == 2
    refreshed = warranty("refresh", config, *DIRECT)
    assert (refreshed.code, flows_in(output)) == (0, ["alt_plan", "refresh"])
    assert "The test plan was not refreshed" in refreshed.err
    pd.testing.assert_frame_equal(read(output, "alt_plan"), alone)
    shown = (output / "reports" / FREEZE / "report.html").read_text(encoding="utf-8").partition('id="plans"')[2]
    assert ("100 units" in shown, "60 units" in shown) == (True, False)

    write_settings(tmp_path, PLAN)
    assert warranty("refresh", config, *DIRECT, "--replace").code == 0
    again = read(output, "alt_plan")
    assert again.run_id[0] != alone.run_id[0]
    pd.testing.assert_frame_equal(again.drop(columns="run_id"), alone.drop(columns="run_id"))

    shutil.rmtree(output / "alt_plan")
    assert warranty("refresh", config, *DIRECT).code == 0
    assert len(read(output, "alt_plan")) == 4


def test_each_freeze_updates_the_plan_and_says_by_how_much(warranty, tmp_path):
    config, output = write_generations(tmp_path, PLAN), tmp_path / "output"
    assert warranty("alt-plan", config, "--freeze-date", "2023-12-31", "--direct").code == 0
    assert "since 2023-12-31" in warranty("alt-plan", config, *DIRECT).out
    before, now = read(output, "alt_plan", "plan", "2023-12-31"), read(output, "alt_plan", "plan")
    assert before.previous_freeze_date.isna().all()
    assert (now.frailty_k != before.frailty_k).all()
    for column in ("low_stress_standardized", "low_fraction", "asymptotic_sd"):
        np.testing.assert_allclose(now[f"{column}_change"], now[column] - before[column])
    assert 0.9 < now.previous_plan_efficiency.field_quantile < 1


def test_a_plan_in_real_units_from_a_lab_test_at_several_stresses(warranty, tmp_path):
    real = 'use_stress = 40\nmax_stress = 120\nrelationship = "arrhenius"\ncensoring = "type_2"\nunits = 47\n'
    config, test = write_generations(tmp_path, PLAN + real), arrhenius_lab_test(units=600)
    lab = pd.DataFrame({"time": test.time, "failed": test.failed, "stress": test.stress, "failure_mode": "Wear"})
    lab.to_csv(tmp_path / "lab_tests.csv", index=False)
    done = warranty("alt-plan", config, *DIRECT)
    plans = read(tmp_path / "output", "alt_plan", "plan")
    kelvin = 1 / (1 / 393.15 + plans.low_stress_standardized * (1 / 313.15 - 1 / 393.15))
    np.testing.assert_allclose(plans.low_stress, kelvin - 273.15)
    assert set(plans.high_stress) == {120}
    assert set(plans[["low_units", "middle_units", "high_units"]].sum(axis=1)) == {47}
    assert plans.middle_units.notna().to_dict() == {name: name == "compromise" for name in plans.index}
    assert plans.frailty_mean.iloc[0] == pytest.approx(1, rel=0.5)
    assert " at 120 until " in done.out
    assert len(read(tmp_path / "output", "alt_plan_sensitivity")) == 40


def test_a_short_test_is_warned_of_with_the_duration_that_cures_it(warranty, tmp_path):
    config = write_generations(tmp_path, PLAN.replace("20", "0.5") + GIVEN)
    done = warranty("alt-plan", config, *DIRECT)
    needed = read(tmp_path / "output", "alt_plan").duration_needed.max()
    assert done.code == 0
    assert "too short to expect failures" in done.out
    assert f"`test_duration` of {needed:g}" in done.out
    write_settings(tmp_path, PLAN.replace("20", str(needed)) + GIVEN)
    assert "too short" not in warranty("alt-plan", config, *DIRECT, "--replace").out


def test_products_lay_their_own_settings_over_the_general_ones(warranty, tmp_path):
    own = "[alt_plan]\nslope = 3\ntest_duration = 20\n[products.new.alt_plan]\nintercept = 2.5\nfrailty_k = 0.5\n"
    assert warranty("alt-plan", write_generations(tmp_path, own, new_generation=True), *DIRECT).code == 0
    (plan,) = (
        read(tmp_path / "output", "alt_plan")[["product", "intercept", "slope", "frailty_k"]].drop_duplicates().values
    )
    assert list(plan) == ["New", 2.5, 3, pytest.approx(0.5)]


def test_a_mode_with_no_field_failures_yet_has_no_plan(warranty, tmp_path):
    config = write_generations(tmp_path, PLAN)
    returns = pd.read_csv(tmp_path / "returns.csv")
    returns[returns.failure_mode == "Crack"].to_csv(tmp_path / "returns.csv", index=False)
    done = warranty("refresh", config, *DIRECT)
    assert done.code == 3
    assert "no field failures yet" in done.err
    assert read(tmp_path / "output", "alt_plan").empty
    assert not read(tmp_path / "output", "forecast").empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "no [alt_plan]"),
        ("[alt_plan]", "needs `intercept`, `slope`, `test_duration`"),
        ("[products.Old.alt_plan]\nslope = 1", '[products."Old".alt_plan] needs `intercept`, `test_duration`'),
        (PLAN + "unit = 5", "Did you mean `units`?"),
        (PLAN + "quantile = 5", "`alt_plan.quantile` = 5"),
        (PLAN + 'failure_mode = "Waer"', "no lab_tests of Waer, only of Wear"),
        (PLAN + "max_stress = 9\nuse_stress = 1", "also needs `relationship`"),
        (PLAN + 'max_stress = 9\nuse_stress = 0\nrelationship = "inverse_power"', "`use_stress` is 0"),
        (PLAN + 'max_stress = 9\nuse_stress = 9\nrelationship = "linear"', "nothing is accelerated"),
    ],
)
def test_mistakes_in_the_section_are_named(warranty, tmp_path, settings, message):
    done = warranty("alt-plan", write_generations(tmp_path, settings), *DIRECT)
    assert (done.code, message in done.err) == (2, True), done.err
    assert not (tmp_path / "output" / "runs").exists()


def test_a_field_with_no_sign_of_frailty_gets_a_weibull_a_note_and_plans(warranty, tmp_path):
    config, output = write_generations(tmp_path, PLAN), tmp_path / "output"
    # A hazard that steepens is the opposite of what any frailty does.
    days = np.ceil(stats.gompertz(0.05, scale=100).ppf((np.arange(300) + 0.5) / 1000))
    failed = pd.Timestamp(FREEZE) - pd.to_timedelta(days[-1] - days, unit="D")
    shipped = pd.Timestamp(FREEZE) - pd.Timedelta(days=days[-1])
    (tmp_path / "shipments.csv").write_text(f"product,ship_date,quantity\nOld,{shipped.date()},1000\n")
    pd.DataFrame({"ship_date": shipped, "failure_date": failed}).to_csv(tmp_path / "returns.csv", index=False)
    done = warranty("refresh", config, *DIRECT)
    assert (done.code, "no sign of frailty (k runs to infinity)" in done.out) == (0, True)
    assert set(read(output, "parameters").distribution) == set(read(output, "alt_plan").frailty) == {"weibull"}
