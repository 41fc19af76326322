from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.fleets import errors, estimates, fitted, forecast_of, simulated, table, weibull
from tests.support.frailty import ALPHA, BETA, arrhenius_lab_test, field, lab_test, linked, table_of
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.lab_tests import LabTest


def assert_near(fit, truth):
    found, error = estimates(fit), errors(fit)
    for name, value in truth.items():
        assert abs(np.log(found[name] / value)) < 3.5 * error[name] / found[name], name


def used(fit):
    return {row.candidate: row for row in fit.fitted.candidates if row.weight}


def test_the_joint_fit_is_the_maximum_of_the_two_likelihoods_together():
    fleet, test = field(), lab_test(end=110)

    def cost(logs):
        alpha, beta, scale, k = np.exp(logs)
        lab, burr = weibull(beta, alpha), stats.burr12(beta, k, scale=scale)
        in_field = fleet.count @ np.where(fleet.failed, burr.logpdf(fleet.age), burr.logsf(fleet.age))
        return -in_field - np.where(test.failed, lab.logpdf(test.time), lab.logsf(test.time)).sum()

    best = optimize.minimize(cost, np.log([ALPHA, BETA, 40, 0.1]), method="BFGS", jac="3-point")
    alpha, beta, scale, k = np.exp(best.x)
    fit = linked(fleet, test, frailty="gamma")
    plain = {"alpha": alpha, "beta": beta, "lambda": scale, "k": k, "frailty_mu": (scale / alpha) ** beta}
    assert fit.kind == "frailty"
    assert estimates(fit) == pytest.approx(plain, rel=1e-3)
    assert used(fit)["gamma"].log_likelihood == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "law", "truth"),
    [
        ("gamma", stats.gamma(0.1, scale=10), {"k": 0.1, "frailty_mu": 0.1}),
        ("inverse_gaussian", stats.invgauss(9, scale=0.5 / 9), {"frailty_mean": 0.5, "frailty_cv": 3}),
        ("uniform", stats.uniform(0.1, 1.9), {"frailty_lower": 0.1, "frailty_upper": 2.0}),
    ],
)
def test_each_frailty_is_recovered_and_has_the_best_aic(name, law, truth):
    fleet, test = field(law, 20_000, end=330), lab_test(units=300)
    fit = linked(fleet, test, frailty=name)
    assert_near(fit, {"alpha": ALPHA, "beta": BETA, **truth})
    joint = [row for row in fit.fitted.candidates if "_weibull" not in row.candidate and "field_" not in row.candidate]
    aic = {row.candidate: row.aic for row in joint if row.status != "failed"}
    assert aic[name] < min(aic.values()) + 2  # a difference below 2 is no evidence
    assert aic[name] < aic["weibull"] - 10


def test_a_threshold_is_detected_and_fitted():
    fleet, test = field(stats.gamma(0.1, loc=0.02, scale=10), 20_000, end=330), lab_test(units=300)
    assert table_of(linked(fleet, test, frailty="gamma"), "lab_field_tests").set_index("test").rejected.no_threshold
    assert list(used(linked(fleet, test))) == ["gamma_threshold"]
    fit = linked(fleet, test, frailty="gamma", frailty_threshold=True)
    assert_near(fit, {"k": 0.1, "frailty_mu": 0.1, "frailty_threshold": 0.02})


@pytest.mark.parametrize("frailty", ["auto", "gamma", "uniform"])
def test_a_field_with_no_sign_of_frailty_falls_back_to_weibull_with_a_note(frailty):
    # A hazard that steepens is the opposite of what any frailty does.
    ages = stats.gompertz(0.05, scale=60).ppf((np.arange(300) + 0.5) / 1000)
    fit = linked(table(ages, [ages[-1]], count=[1] * 300 + [700]), lab_test(beta=1.5), 100, frailty=frailty)
    assert [(name, row.status) for name, row in used(fit).items()] == [("weibull", "simplified")]
    assert any("k runs to infinity" in note for note in fit.fitted.notes)
    assert forecast_of(fit).total.expected[-1] > 0


def test_a_rejected_test_of_shapes_warns_and_does_not_stop_the_fit():
    fit = linked(field(), lab_test(beta=1.0), frailty="gamma")
    tests = table_of(fit, "lab_field_tests").set_index("test")
    assert tests.is_warning.equal_shapes_pivotal
    assert tests.p_value.equal_shapes_likelihood_ratio < 1e-4
    assert list(used(fit)) == ["gamma"]
    assert any("differ, by the pivotal test" in note for note in fit.fitted.notes)


def test_only_the_right_distribution_stays_inside_the_band():
    fit = linked(field(), lab_test(), frailty="gamma")
    rejected = table_of(fit, "lab_field_tests").set_index("test").rejected
    assert rejected[["field_weibull_fit", "field_loglogistic_fit", "no_frailty", "k_equals_1"]].all()
    assert not rejected[["lab_weibull_fit", "field_burr12_fit", "joint_fit"]].any()
    bands = table_of(fit, "lab_field_bands")
    inside = bands.fraction_failing.between(bands.band_lower, bands.band_upper).groupby(bands.fit).all()
    assert inside.to_dict() == {name: not rejected[f"{name}_fit"] for name in inside.index}


def test_lab_tests_at_several_stresses_give_the_frailty_at_use_stress():
    test = arrhenius_lab_test()
    fit = linked(field(), test, frailty="gamma")
    assert_near(fit, {"alpha": ALPHA, "beta": BETA, "activation_energy": 0.7, "frailty_mu": 0.1})
    elsewhere = linked(field(), replace(test, use_stress=None), frailty="gamma")
    assert estimates(elsewhere)["lambda"] == pytest.approx(estimates(fit)["lambda"])
    assert estimates(elsewhere)["alpha"] < estimates(fit)["alpha"] / 3
    assert any("refer to stress 60" in note for note in elsewhere.fitted.notes)


def test_the_bootstrap_agrees_with_the_standard_errors_under_lag_and_delay():
    waits = {"lag": stats.gamma(3, scale=5), "registered": 0.5, "delay": stats.gamma(2, scale=4)}
    lives = {"all": stats.burr12(BETA, 0.1, scale=40)}
    fleet = simulated(units=6000, shipping=(-300, 0), lives=lives, warranty=Warranty(250), month=30, **waits).fleet()
    fit = linked(fleet, lab_test(), 400, Warranty(250), frailty="gamma")
    assert_near(fit, {"beta": BETA, "k": 0.1, "lambda": 40})
    relative = [errors(fit)[name] / estimates(fit)[name] for name in ("beta", "k")]
    np.testing.assert_allclose(fit.leading.draws[:, 1:].std(axis=0), relative, rtol=0.25)


def test_modes_without_lab_tests_get_the_plain_life_model():
    fleet = simulated(lives={"wear": weibull(2, 60), "random": weibull(1, 300)}).fleet()
    tests = {"wear": lab_test(beta=2), "rust": lab_test(), "random": LabTest.of([5.0], [False])}
    fit = fitted(fleet, "auto", replicates=0, lab_tests=tests)
    assert estimates(fit, "random") == estimates(fitted(fleet, "auto", replicates=0), "random")
    assert "alpha" in estimates(fit, "wear")
    notes = " ".join(fit.fitted.notes)
    assert "The lab test of rust is not used" in notes
    assert "Nothing failed in the lab test of random" in notes
    assert fitted(fleet, "auto", replicates=0, lab_tests={"rust": lab_test()}).kind == "lifetime"


def test_a_rare_mode_takes_its_shape_from_the_lab_and_is_not_pooled():
    fleet = Fleet.of([30, 50, 20, 25, 60], [0, 0, 1, 2, -1], ("wear", "b", "c"), count=[1, 1, 1, 1, 900])
    fit = fitted(fleet, "auto", lab_tests={"wear": lab_test(units=400)})
    assert estimates(fit, "wear")["beta"] == pytest.approx(BETA, rel=0.1)
    assert {row.failure_mode for row in fit.fitted.candidates if row.weight} == set(fit.fleet.modes)


@settings(max_examples=12)
@given(seed=st.integers(0, 999), units=st.sampled_from([15, 60, 400]), tested=st.integers(1, 6), whole=st.booleans())
def test_thin_and_tied_data_still_give_a_forecast(seed, units, tested, whole):
    fleet = field(stats.gamma(0.5), units, seed, end=120)
    if whole:  # known only to an interval, and the first of them from age 0
        start = np.floor(fleet.age / 30) * 30
        fleet = replace(fleet, age=start, age_upper=np.where(fleet.failed, start + 30, np.nan))
    fit = linked(fleet, lab_test(seed, tested), 50)
    total = forecast_of(fit, 2, 50.0).total
    assert 0 <= total.lower[-1] <= total.upper[-1] <= units
    assert all(0 <= row["p_value"] <= 1 for row in fit.fitted.tables["lab_field_tests"])
