"""`fit_life`, and the Newton's method under it and under the pipeline's plain fits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.fleets import fitted
from warranty_core.errors import NoFiniteMaximumError
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting import bootstrap, estimation
from warranty_core.life.fitting.life_fit import fit_life, life_problem
from warranty_core.life.fitting.newton import Newton

FAMILIES = ("weibull", "lognormal", "loglogistic", "exponential")


def every_kind_of_row(seed, units, shape=1.5):
    """Counted rows: exact failures, inspections from age 0 and later, survivors, and late entries among all."""
    rng = np.random.default_rng(seed)
    life, end = rng.weibull(shape, units), rng.uniform(0.5, 1.5, units)
    entry = np.where(rng.random(units) < 0.3, 0.25, 0.0)
    failed, inspected = life < end, (life < end) & (rng.random(units) < 0.5)
    age = np.where(inspected, np.floor(4 * life) / 4, np.minimum(life, end))
    columns = {"age_upper": np.where(inspected, age + 0.25, np.nan), "count": rng.integers(1, 4, units)}
    return Fleet.of(age, np.where(failed, 0, -1), entry=np.minimum(entry, age), **columns).take(life > entry)


def textbook_log_likelihood(name, rows, mu, sigma=1.0):
    law = {"lognormal": stats.lognorm(sigma, scale=np.exp(mu)), "loglogistic": stats.fisk(1 / sigma, scale=np.exp(mu))}
    law = law.get(name, stats.weibull_min(1 / sigma, scale=np.exp(mu)))
    failing = np.where(np.isnan(rows.age_upper), law.pdf(rows.age), law.cdf(rows.age_upper) - law.cdf(rows.age))
    return rows.count @ np.log(np.where(rows.failed, failing, law.sf(rows.age)) / law.sf(rows.entry))


def fit_of(rows, name, **options):
    return fit_life(
        rows.age, rows.failed, name, count=rows.count, entry=rows.entry, time_upper=rows.age_upper, **options
    )


@pytest.fixture
def newton_alone(monkeypatch):
    def refuse(*_):
        pytest.fail("Newton's method left this to the general search")

    monkeypatch.setattr(estimation, "climb", refuse)


@pytest.mark.usefixtures("newton_alone")
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("units", [300, 25_000], ids=["as they are", "collapsed"])
def test_the_fit_is_the_peak_of_the_textbook_likelihood_and_its_errors_are_the_curvature(name, units):
    rows = every_kind_of_row(0, units)
    fit = fit_of(rows, name)
    peak, errors = (np.array(list(by_name.values())) for by_name in (fit.estimates, fit.std_errors))

    def height(shift):
        return textbook_log_likelihood(name, rows, *(peak + shift * errors))

    steps = 0.02 * np.eye(len(peak))
    slopes = [(height(step) - height(-step)) / 0.04 for step in steps]
    bends = [[height(u + v) - height(u - v) - height(v - u) + height(-u - v) for u in steps] for v in steps]
    assert fit.log_likelihood == pytest.approx(height(0), abs=1e-5)
    np.testing.assert_allclose(slopes, 0, atol=2e-4)
    np.testing.assert_allclose(np.diag(np.linalg.inv(-np.array(bends) / 0.04**2)), 1, rtol=2e-3)


@pytest.mark.usefixtures("newton_alone")
def test_many_untied_rows_are_finished_exactly():
    rng = np.random.default_rng(0)
    life, end = 80 * rng.weibull(3, 50_000), rng.uniform(0, 60, 50_000)
    time, failed = np.minimum(life, end), life < end
    logs = np.log(time)
    shape = optimize.brentq(lambda b: 1 / b + logs[failed].mean() - np.average(logs, weights=time**b), 1, 9)
    mu = np.log(np.sum(time**shape) / failed.sum()) / shape
    assert fit_life(time, failed).estimates == pytest.approx({"mu": mu, "sigma": 1 / shape}, rel=1e-9)
    whole = fit_life(life, np.ones(50_000), "lognormal")
    assert whole.estimates == pytest.approx({"mu": np.log(life).mean(), "sigma": np.log(life).std()}, rel=1e-9)


@given(st.integers(0, 1000), st.sampled_from(FAMILIES), st.floats(0.6, 4), st.floats(-12, 12))
def test_newton_and_the_general_search_agree(seed, name, shape, log_unit):
    rows, unit = every_kind_of_row(seed, 80, shape), np.exp(log_unit)
    rows = replace(rows, age=rows.age * unit, age_upper=rows.age_upper * unit, entry=rows.entry * unit)
    _, problem, starts = life_problem(rows, DISTRIBUTIONS[name])
    quick = estimation.newton_estimate(problem.newton(problem.exact))
    general = estimation.estimate(replace(problem, exact=problem.exact.__call__), starts)
    np.testing.assert_allclose(quick.theta, general.theta, atol=1e-5)
    np.testing.assert_allclose(quick.covariance, general.covariance, rtol=1e-3, atol=1e-6)
    assert quick.log_likelihood == pytest.approx(general.log_likelihood, abs=1e-7)


@pytest.mark.usefixtures("newton_alone")
@pytest.mark.parametrize("name", FAMILIES)
def test_the_pipeline_takes_the_same_path_to_the_same_fit(name):
    rows = every_kind_of_row(1, 500)
    fit, parameters = fit_of(rows, name), fitted(rows, name, replicates=0).fitted.parameters
    assert fit.estimates == pytest.approx({row.parameter: row.estimate for row in parameters}, abs=1e-8)
    assert fit.std_errors == pytest.approx({row.parameter: row.std_error for row in parameters}, rel=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_refits_by_newton_are_those_of_the_general_search(name, monkeypatch):
    rows, real = every_kind_of_row(2, 400), Newton.refits
    quick = fit_of(rows, name, replicates=600)

    def declines_most(*arguments):
        theta, converged = real(*arguments)
        assert converged.all()
        return theta, np.arange(len(theta)) % 5 == 0

    monkeypatch.setattr(Newton, "refits", declines_most)
    monkeypatch.setattr(bootstrap, "_TOLERANCE", 1e-9)
    for parameter, values in fit_of(rows, name, replicates=600).refits.items():
        np.testing.assert_allclose(quick.refits[parameter], values, atol=0.01 * quick.std_errors[parameter])


def test_refits_of_an_exponential_follow_their_known_law():
    # With 8 failures at one age and 92 survivors at that age, the refitted hazard is a Beta(8, 92) draw.
    fit = fit_life([1, 1], [True, False], "exponential", count=[8, 92], replicates=4000)
    assert stats.kstest(np.exp(-fit.refits["mu"]), stats.beta(8, 92).cdf).pvalue > 0.001


def test_refits_come_only_on_request_and_follow_the_seed():
    rows = every_kind_of_row(3, 200)
    first, again, other = (fit_of(rows, "weibull", replicates=50, seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first.refits["sigma"], again.refits["sigma"])
    assert not np.array_equal(first.refits["sigma"], other.refits["sigma"])
    plain = fit_of(rows, "weibull")
    assert plain.refits["sigma"].shape == (0,)
    assert plain.estimates == pytest.approx(first.estimates, abs=1e-8)


def test_odd_rows_mean_what_they_mean_in_a_life_table():
    plain = fit_life([0, 2, 5, 9], [1, 1, 1, 0], time_upper=[2, np.nan, np.nan, np.nan])
    odd = fit_life([0, 2, 5, 9, 0, 1], [1, 1, 1, 0, 0, 1], count=[1, 1, 1, 1, 7, 0], time_upper=[0, 2, None, 9, 0, 1])
    assert odd.estimates == pytest.approx(plain.estimates)


@pytest.mark.parametrize("name", FAMILIES[:3])
@pytest.mark.parametrize(
    ("time", "failed", "columns"),
    [
        ([5, 8, 9], [0, 0, 0], {}),
        ([0, 0], [1, 0], {}),
        ([2, 5, 9], [0, 0, 1], {}),
        ([0, 4], [1, 0], {"time_upper": [4, np.nan], "count": [7e6, 9e7]}),
        ([1, 2], [1, 1], {"time_upper": [3, 4], "count": [1e7, 1e7]}),
        ([0, 10, 20], [1, 0, 0], {"time_upper": [1, np.nan, np.nan], "count": [9, 50, 50]}),
    ],
    ids=["no failures", "no ages", "the failure is last", "one inspection", "overlapping", "only on arrival"],
)
def test_data_without_a_maximum_are_refused(time, failed, columns, name):
    with pytest.raises(NoFiniteMaximumError):
        fit_life(time, failed, name, **columns)


def test_units_that_leave_as_they_enter_fix_not_even_a_constant_hazard():
    with pytest.raises(NoFiniteMaximumError, match="watched"):
        fit_life([3, 5, 9], [1, 1, 0], "exponential", entry=[3, 5, 9])


@pytest.mark.parametrize("name", ["weibull", "lognormal"])
@pytest.mark.parametrize("seed", range(8))
def test_rounding_does_not_fake_a_maximum_of_truncated_data(name, seed):
    rng = np.random.default_rng(seed)
    entry = np.exp(rng.uniform(0, 4, 200))
    time = entry * np.exp(rng.exponential(entry / 20))  # the hazard falls faster than in any of the families
    with pytest.raises(NoFiniteMaximumError):
        fit_life(time, np.ones(200), name, entry=entry)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": [1, -2, 3]}, r"time\[1\] is -2"),
        ({"time": [1, 2, np.nan]}, r"time\[2\] is nan"),
        ({"time": [np.inf, 2, 3]}, r"time\[0\] is inf"),
        ({"time": ["a", "b", "c"]}, "`time` must hold numbers"),
        ({"time": np.array([1, 2, 3], "timedelta64[D]")}, "your unit of time"),
        ({"time": [], "failed": []}, "one or more values"),
        ({"time": [[1, 2, 3]]}, "one column"),
        ({"failed": [True, False]}, r"as many values as time has \(3\)"),
        ({"failed": [1, 2, 0]}, r"failed\[1\] is 2"),
        ({"failed": [1, None, 0]}, r"failed\[1\] is nan"),
        ({"count": [1, -1, 1]}, r"count\[1\] is -1"),
        ({"count": [0, 0, 0]}, "every count is 0"),
        ({"entry": [0, 2.5, 0]}, r"entry\[1\] is 2.5"),
        ({"time_upper": [0.5, np.nan, np.nan]}, "below `time`"),
        ({"time_upper": [np.inf, np.nan, np.nan]}, r"time_upper\[0\] is inf"),
        ({"time_upper": [np.nan, np.nan, 4]}, "has not failed"),
        ({"distribution": "burr12"}, "fit_fleet"),
        ({"replicates": -1}, "negative"),
    ],
)
def test_bad_columns_are_refused_by_name_and_place(changes, message):
    with pytest.raises(ValueError, match=message):
        fit_life(**{"time": [1, 2, 3], "failed": [1, 1, 0]} | changes)
