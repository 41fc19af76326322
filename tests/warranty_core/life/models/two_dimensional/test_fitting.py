from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.studies import two_dimensional_fleets as fleets
from benchmarks.studies.two_dimensional_fleets import SAMPLERS, TRUTH, WARRANTY, age_times_rate, in_cells, units_of
from tests.support.fleets import errors, estimates, forecast_of
from tests.support.two_dimensional import (
    age_usage_surface,
    fit_of,
    hougaard_cdf,
    hougaard_density,
    product_cdf,
    rate_law,
    surface_of,
    weibull_age,
)
from warranty_core.cover import Warranty
from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.models.age_usage import AgeUsageSettings
from warranty_core.life.models.bivariate_weibull import BivariateWeibull, BivariateWeibullSettings
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions, WhatIf
from warranty_core.life.models.two_dimensional.comparisons import usage_per_age
from warranty_core.life.models.two_dimensional.metrics import FittedSurface
from warranty_core.life.models.two_dimensional.surface import Surface
from warranty_core.prediction.per_unit import per_unit

both_models = pytest.mark.parametrize("kind", SAMPLERS)


def rng(seed=0):
    return np.random.default_rng(seed)


@cache
def plain_fleet(kind, units=5000):
    return in_cells(units_of(SAMPLERS[kind], rng(), units).fleet())


def assert_recovers(fit, truth, mode=None):
    found, error = estimates(fit, mode), errors(fit, mode)
    assert all(abs(found[name] - value) < 3 * error[name] for name, value in truth.items()), (found, error)


def assert_forecasts(fit, units, kind):
    """The truth is the sum of every unreturned unit's true chance of a return within 12 months."""
    grid, limit = np.linspace(0, WARRANTY.age_limit, 73), WARRANTY.usage_limit
    returned = _true_cdf(kind, tuple(grid), limit)
    ages = -(units.started + units.delay)[units.reported > 0]
    now, later = (np.interp(ages + months, grid, returned) for months in (0, 12))
    assert forecast_of(fit).total.expected[-1] == pytest.approx(np.sum((later - now) / (1 - now)), rel=0.05)


@cache
def _true_cdf(kind, ages, usage):
    if kind == "bivariate_weibull":
        return hougaard_cdf(np.array(ages), usage, TRUTH[kind])
    return [age and product_cdf(age, usage, fleets.AGE, fleets.RATE) for age in ages]


def without_some_usage(fleet):
    return replace(fleet, usage=np.where(rng().random(len(fleet)) < 0.5, np.nan, fleet.usage))


def by_whole_months(fleet):
    month = np.floor(fleet.age)
    return replace(
        fleet, age=np.where(fleet.failed, month, fleet.age), age_upper=np.where(fleet.failed, month + 1, np.nan)
    )


def records_begin_late(fleet):
    fleet = replace(fleet, entry=np.clip(fleet.elapsed - 24, 0, None))
    return fleet.take(fleet.age > fleet.entry)


@both_models
@pytest.mark.parametrize("seen_as", [in_cells, without_some_usage, by_whole_months, records_begin_late])
def test_parameters_and_forecast_are_recovered(kind, seen_as):
    units = units_of(SAMPLERS[kind], rng(), 150_000)
    assert np.mean(units.use_rate * WARRANTY.age_limit > WARRANTY.usage_limit) == pytest.approx(0.5, abs=0.01)
    fit = fit_of(seen_as(in_cells(units.fleet())), kind)
    assert_recovers(fit, TRUTH[kind])
    assert_forecasts(fit, units, kind)


@both_models
@pytest.mark.parametrize(
    "design",
    [{"lag": stats.gamma(4, scale=0.5), "registered": 0.2, "delay": stats.expon(scale=0.7)}, {"connected": 0.7}],
    ids=["lag and delay", "telemetry"],
)
def test_the_seam_brings_the_rest(kind, design):
    units = units_of(SAMPLERS[kind], rng(), 150_000, **design)
    fit = fit_of(in_cells(units.fleet()), kind)
    assert_recovers(fit, TRUTH[kind])
    assert_forecasts(fit, units, kind)


@both_models
def test_usage_sharpens_ages_that_a_configured_lag_blurs(kind):
    fleet = in_cells(units_of(SAMPLERS[kind], rng(), 40_000, lag=stats.gamma(4, scale=0.5), registered=0).fleet())
    lag, undated = np.nan_to_num(fleet.lag), np.zeros(len(fleet), bool)
    fleet = replace(fleet, age=fleet.age + lag, elapsed=fleet.elapsed + lag, dated=undated, lag=lag * np.nan)
    assert_recovers(fit_of(fleet, kind, sales_lag=(2, 1)), TRUTH[kind])


def test_modes_that_share_a_units_rate_are_recovered():
    """Most units fail, so treating each mode as if it alone could take a unit out of cover would show."""
    units = fleets.one_rate_for_all_modes(rng(), 60_000)
    fit, rate = fit_of(in_cells(units.fleet()), "age_usage"), {"rate_mu": np.log(1200), "rate_sigma": 0.45}
    assert_recovers(fit, {"mu": np.log(300), "sigma": 1 / 0.8, **rate}, "early")
    assert_recovers(fit, {"mu": np.log(50), "sigma": 1 / 3, **rate}, "wear")
    later = (units.reported > 0) & (units.reported <= 12)
    expected = forecast_of(fit).returns.cumulative.expected[-1, :2, -1]
    assert (np.abs(expected - np.bincount(units.mode[later])) < 4 * np.sqrt(expected)).all()


def test_bivariate_modes_are_recovered():
    laws = {"a": fleets.HOUGAARD, "b": BivariateWeibull(200, 150_000, 0.9, 1.1, 0.25)}
    units = units_of({mode: law.sample for mode, law in laws.items()}, rng(), 30_000)
    fit = fit_of(in_cells(units.fleet()), "bivariate_weibull")
    for mode, law in laws.items():
        assert_recovers(fit, vars(law), mode)


@pytest.mark.parametrize("rate", ["weibull", "gamma"])
def test_other_distributions_of_age_and_rate(rate):
    truth = {"mu": 4.4, "sigma": 0.8, "rate_mu": 7.1, "rate_sigma": 0.4}
    units = units_of(age_times_rate(stats.lognorm(0.8, scale=np.exp(4.4)), rate_law(rate, truth)), rng(), 30_000)
    fit = fit_of(in_cells(units.fleet()), "age_usage", distribution="lognormal", settings=(AgeUsageSettings(rate),))
    assert_recovers(fit, truth)


def test_distributions_of_age_are_judged_by_the_joint_likelihood():
    """By age alone, the usage limit makes a Weibull look like a distribution with a falling hazard."""
    fleet = plain_fleet("age_usage", 60_000)
    weights = [
        {record.candidate: record.weight for record in fit_of(fleet, kind, distribution="auto").fitted.candidates}[
            "weibull"
        ]
        for kind in ("lifetime", "age_usage")
    ]
    assert weights[0] == 0 < 0.2 < weights[1]


@pytest.mark.parametrize("common_shape", [False, True])
def test_the_maximum_and_its_errors_are_those_of_the_papers_likelihood(common_shape):
    fleet = plain_fleet("bivariate_weibull")
    fit = fit_of(fleet, "bivariate_weibull", settings=(BivariateWeibullSettings(common_shape),))
    names = [name for name in estimates(fit) if not (common_shape and name == "usage_shape")]
    failed, others = fleet.take(fleet.failed), fleet.take(~fleet.failed)

    def loss(logs):
        p = dict(zip(names, np.exp(logs), strict=True))
        p.setdefault("usage_shape", p["age_shape"])
        unreturned = 1 - hougaard_cdf(np.minimum(others.age, WARRANTY.age_limit), WARRANTY.usage_limit, p)
        return -np.log(hougaard_density(failed.age, failed.usage, p)).sum() - others.count @ np.log(unreturned)

    best = optimize.minimize(loss, np.log([TRUTH["bivariate_weibull"][name] for name in names]))
    steps = 1e-3 * np.eye(len(names))
    hessian = [
        [sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps] for b in steps
    ]
    plain_errors = np.exp(best.x) * np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-6)))
    assert fit.fitted.candidates[0].log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    np.testing.assert_allclose([estimates(fit)[name] for name in names], np.exp(best.x), rtol=5e-4)
    np.testing.assert_allclose([errors(fit)[name] for name in names], plain_errors, rtol=0.01)


def test_independence_is_reached_and_keeps_its_uncertainty():
    law, on_the_edge = BivariateWeibull(40, 48_000, 2, 2, 1.0), []
    for seed in range(6):
        fit = fit_of(in_cells(units_of(law.sample, rng(seed), 3000).fleet()), "bivariate_weibull")
        row, member = fit.fitted.parameters[-1], fit.leading
        assert 0.9 < row.lower < row.estimate - 0.003 < row.upper <= 1
        assert 1 - row.estimate < 3 * row.std_error
        if row.estimate > 0.999:
            assert "independent" in fit.fitted.notes[0]
            on_the_edge += list(1 / (1 + member.draws[:, 3] ** 2))
    assert min(on_the_edge) < 0.99, "bootstrap refits should be able to leave the edge"


@pytest.mark.parametrize(("usage_limit", "shortfall"), [(100_000, 0.04), (60_000, 0.18)])
def test_the_separate_fit_runs_low(usage_limit, shortfall):
    p = {"mu": np.log(99.7), "sigma": 1 / 3.696, "rate_mu": 7.052, "rate_sigma": 0.3314}
    warranty, sampler = Warranty(60, usage_limit), age_times_rate(weibull_age(p), rate_law("lognormal", p))
    units = units_of(sampler, rng(), 100_000, shipping=(-70, -60), warranty=warranty)
    fleet = in_cells(units.fleet())
    joint, separate = (
        fit_of(fleet, "age_usage", warranty, settings=(AgeUsageSettings(separate_fit=separate),))
        for separate in (False, True)
    )
    returned = np.mean(units.reported < 0)
    assert per_unit(joint).returns.expected == pytest.approx(returned, rel=0.005)
    assert 1 - per_unit(separate).returns.expected / returned == pytest.approx(shortfall, abs=0.015)
    rates = np.log(fleet.usage / fleet.age)[fleet.failed]
    assert (estimates(separate)["rate_mu"], estimates(separate)["rate_sigma"]) == pytest.approx(
        (rates.mean(), rates.std())
    )


@both_models
def test_metrics_have_bounds_as_wide_as_the_information_says(kind):
    fit = fit_of(plain_fleet(kind), kind, replicates=1000)
    fitted, p = FittedSurface.of(fit.members), estimates(fit)
    at_estimate = age_usage_surface(**p) if kind == "age_usage" else surface_of(BivariateWeibull(**p))
    for metric in (
        Surface.mean_usage,
        lambda surface: surface.cdf(30, 30_000),
        lambda surface: surface.bx_point(0.1).age,
    ):
        estimate, lower, upper = fitted.bounded(metric)
        assert lower < estimate == pytest.approx(metric(at_estimate), rel=1e-4)
        assert estimate < upper < 1.5 * lower
    # With so little depending on the shape, the mean age is as uncertain as the scale.
    error = errors(fit).get("mu") or errors(fit)["age_scale"] / p["age_scale"]
    _, lower, upper = fitted.bounded(Surface.mean_age, 0.9)
    assert np.log(upper / lower) == pytest.approx(2 * 1.645 * error, rel=0.12)


def test_only_these_models_have_a_surface():
    with pytest.raises(ValueError, match="age_usage and bivariate_weibull"):
        FittedSurface.of(fit_of(plain_fleet("age_usage"), "lifetime").members)


@both_models
def test_rare_modes_and_modes_with_no_usage_borrow(kind):
    rare = age_times_rate(stats.expon(scale=50_000))
    units = units_of({"main": SAMPLERS[kind], "blank": SAMPLERS[kind], "x": rare, "y": rare}, rng(), 4000)
    fleet = in_cells(units.fleet())
    fit = fit_of(replace(fleet, usage=np.where(fleet.mode == 1, 0.0, fleet.usage)), kind)
    assert any("blank, x + y" in note for note in fit.fitted.notes)
    assert any(f"{fleet.failures()[1]:.0f} of" in note for note in fit.fitted.notes)
    main, blank = forecast_of(fit).returns.cumulative.expected[-1, :2, -1]
    assert blank == pytest.approx(main, rel=0.3)
    assert FittedSurface.of(fit.members, mode=0).bounded(Surface.mean_age).estimate == pytest.approx(71, rel=0.2)


@both_models
def test_auto_finds_the_model_and_says_why(kind):
    fit = fit_of(plain_fleet(kind, 60_000), "auto")
    assert fit.kind == kind
    assert "usage limit" in fit.why


def test_auto_leaves_usage_alone_unless_a_limit_needs_it():
    fleet, no_limit = plain_fleet("age_usage"), Warranty(36)
    assert fit_of(fleet, "auto", no_limit).kind == "lifetime"
    assert fit_of(replace(fleet, usage=fleet.usage * np.nan), "auto").kind == "lifetime"
    assert fit_of(fleet, "auto", no_limit, what_ifs={"cap": WhatIf(usage_limit=9e3)}).kind in SAMPLERS


@both_models
def test_no_usage_is_a_clear_error(kind):
    fleet = plain_fleet(kind)
    with pytest.raises(FitError, match=f"The {kind} model needs the usage at failure"):
        fit_of(replace(fleet, usage=fleet.usage * np.nan), kind)


def test_usage_worked_out_from_age():
    fleet = units_of(age_times_rate(rate=stats.uniform(1500, 1e-9)), rng(), 5000).fleet()
    with pytest.raises(NoFiniteMaximumError, match="same multiple of its age"):
        fit_of(fleet, "bivariate_weibull")
    assert_recovers(fit_of(fleet, "auto"), {"mu": np.log(80), "sigma": 0.5})


@both_models
def test_failures_past_a_limit_are_counted_and_change_nothing(kind):
    units = units_of(SAMPLERS[kind], rng(), 3000)
    inside, everything = units.fleet(), replace(units, design=replace(units.design, warranty=Warranty())).fleet()
    fit = fit_of(everything, kind)
    assert estimates(fit) == pytest.approx(estimates(fit_of(inside, kind)))
    assert f"{everything.failed.sum() - inside.failed.sum()} failures lie past" in fit.fitted.notes[-1]


def test_the_one_dimensional_fit_is_a_weibull_of_usage_at_one_rate():
    fleet = plain_fleet("bivariate_weibull")
    fit = fit_fleet(fleet, WARRANTY, FitOptions("bivariate_weibull", replicates=50), comparisons=True)
    assert fit.comparisons.keys() == {"time_only", "usage_only", "one_dimensional"}
    others = fleet.take(~fleet.failed)
    used = np.minimum(np.minimum(others.age, WARRANTY.age_limit) * usage_per_age(fleet), WARRANTY.usage_limit)
    censored = stats.CensoredData(fleet.usage[fleet.failed], right=np.repeat(used, others.count.astype(int)))
    shape, _, scale = stats.weibull_min.fit(censored, 2, floc=0, scale=1e5)
    assert estimates(fit.comparisons["one_dimensional"]) == pytest.approx(
        {"mu": np.log(scale), "sigma": 1 / shape}, rel=1e-3
    )
