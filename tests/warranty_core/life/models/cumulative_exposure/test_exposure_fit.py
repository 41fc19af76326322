from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.sensors import YEAR, Mode, Plant, simulate_sensors
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.histories import Histories
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.models.background import Background
from warranty_core.life.models.cumulative_exposure.expansion import Expansion
from warranty_core.life.models.cumulative_exposure.likelihood import ExposureLikelihood, RowExposures
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast

LAWS = {
    "weibull": lambda mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
}
TWO_MODES = {"heat": Mode(stats.weibull_min(2, scale=2000)), "wear": Mode(stats.lognorm(1, scale=3000), 0.2, 1.5)}


def fitted(fleet, histories, **options):
    options = {"kind": "cumulative_exposure", "distribution": "weibull", "replicates": 100} | options
    return fit_fleet(fleet, None, FitOptions(**options), background=Background(histories=histories))


def estimates(fit, mode="all", field="estimate"):
    return np.array([getattr(row, field) for row in fit.fitted.parameters if row.failure_mode == mode])


def plain_terms(fleet, histories, x, law, beta, mode=0):
    """Equation (6) of the paper, unit by unit, with interval failures and late entry."""
    rate, since = np.exp(x @ beta), histories.since

    def exposure(age):
        return np.bincount(
            histories.cell, rate * np.clip(np.minimum(histories.age, age[histories.cell]) - since, 0, None)
        )

    in_mode, exact = fleet.mode == mode, np.isnan(fleet.age_upper)
    at_exit = rate[np.flatnonzero(np.diff(histories.cell, append=-1))]
    start, end = exposure(fleet.age), exposure(np.where(exact, fleet.age + 1, fleet.age_upper))
    terms = law.logsf(start)
    terms[in_mode & exact] = (law.logpdf(start) + np.log(at_exit))[in_mode & exact]
    terms[in_mode & ~exact] = np.log((law.sf(start) - law.sf(end))[in_mode & ~exact])
    return terms - law.logsf(exposure(fleet.entry))


def transformed(histories):
    """Centred, since the plain reference's optimiser needs it."""
    return np.column_stack(
        [11604.518 / 298.15 - 11604.518 / (histories.values[:, 0] + 273.15), np.log(histories.values[:, 1:])]
    )


def plain_fit(log_likelihood, start):
    found = optimize.minimize(lambda values: -log_likelihood(values) / 5000, start, jac="3-point", tol=1e-9)
    return found.x, log_likelihood(found.x)


@pytest.mark.parametrize("family", LAWS)
def test_the_fit_is_the_maximum_of_the_plain_likelihood(family):
    units = simulate_sensors(Plant(600, modes=TWO_MODES, read_at_exit=True, step=30), np.random.default_rng(0))
    fleet, x = units.fleet(), transformed(units.histories)
    odd = np.arange(len(fleet)) % 2 == 1
    vague = (fleet.mode == 1) & odd
    fleet = replace(
        fleet, age=np.where(vague, fleet.age * 0.8, fleet.age), age_upper=np.where(vague, fleet.age, np.nan)
    )
    fleet = replace(fleet, entry=fleet.age * 0.3 * (np.arange(len(fleet)) % 3 == 0))

    fit = fitted(fleet, units.histories, distribution=family)
    found = estimates(fit, "wear")
    best, height = plain_fit(
        lambda v: plain_terms(fleet, units.histories, x, LAWS[family](v[0], v[1]), v[2:], mode=1).sum(),
        [8, 1, 0.2, 1.5],
    )
    assert [found[0] + found[2] * 11604.518 / 298.15, *found[1:]] == pytest.approx(best, abs=2e-4)
    assert fit.fitted.candidates[1].log_likelihood == pytest.approx(height, abs=1e-5)


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("read_at", [[0.0], [1.0], [0.2, 0.5, 0.6]])
def test_constant_covariates_give_the_ordinary_regression(family, read_at):
    rng = np.random.default_rng(1)
    x, seen_for = rng.normal(3, 1, (500, 2)), rng.uniform(1, 30, 500)
    life = LAWS[family](5, 0.7).rvs(500, random_state=rng) / np.exp(x @ [0.8, -0.3])
    failed, age = life < seen_for, np.minimum(life, seen_for)
    cell = np.repeat(np.arange(500), len(read_at))
    histories = Histories({"a": "linear", "b": "linear"}, cell, np.outer(age, read_at).ravel(), x[cell], 12.0)

    def log_likelihood(values):
        law = LAWS[family](values[0] - x @ values[2:], values[1])
        return np.where(failed, law.logpdf(age), law.logsf(age)).sum()

    fit = fitted(Fleet.of(age, np.where(failed, 0, SURVIVED), elapsed=seen_for), histories, distribution=family)
    best, height = plain_fit(log_likelihood, [5, 0.7, 0.8, -0.3])
    assert estimates(fit) == pytest.approx(best, abs=1e-4)
    assert fit.fitted.candidates[0].log_likelihood == pytest.approx(height, abs=1e-3)


@settings(max_examples=20)
@given(st.sampled_from(list(DISTRIBUTIONS)), st.integers(0, 2**32))
def test_gradients_match_differences(family, seed):
    rng, size = np.random.default_rng(seed), 24
    age = rng.uniform(0.5, 2, size)
    mode = rng.integers(-1, 2, size)
    upper = np.where((mode >= 0) & (rng.random(size) < 0.5), age * 1.3, np.nan)

    def covariances():
        factor = rng.normal(0, 0.3, (size, 2, 2))
        return (factor @ factor.mT).reshape(size, 4)

    parts = [Expansion(rng.normal(0, 0.3, size), rng.normal(0, 1, (size, 2)), covariances()) for _ in range(3)]
    details = RowExposures(*parts, covariances() * (rng.random((size, 1)) < 0.5)).columns()
    rows = Fleet.of(age, mode, ("a", "b"), age_upper=upper, entry=age * 0.4 * (rng.random(size) < 0.5))
    rows = rows.with_columns(details)
    likelihood = ExposureLikelihood(DISTRIBUTIONS[family](), rows, 0, np.array([0.3, -0.2]), 1.0)
    theta, weights = rng.normal(0, 0.3, (1, len(DISTRIBUTIONS[family].parameters) + 2)), rng.random((1, size))
    nudges = 1e-6 * np.eye(theta.size)
    differences = (likelihood(theta + nudges)[0] - likelihood(theta - nudges)[0]) @ weights[0] / 2e-6
    assert likelihood(theta)[1](weights)[0] == pytest.approx(differences, rel=1e-5, abs=1e-6)


def test_binned_refits_spread_like_exact_refits_on_the_full_histories():
    plant = Plant(2500, modes={"all": Mode(stats.weibull_min(1.5, scale=1800), power=1.0)}, read_at_exit=True, step=30)
    units = simulate_sensors(plant, np.random.default_rng(2))
    fleet, x, fit = units.fleet(), transformed(units.histories), units.fit(replicates=4000)
    found = estimates(fit)
    best = np.array([found[0] + found[2] * 11604.518 / 298.15, *found[1:]])

    def scores(values):
        def terms(v):
            return plain_terms(fleet, units.histories, x, LAWS["weibull"](v[0], v[1]), v[2:])

        return np.array([terms(values + nudge) - terms(values - nudge) for nudge in 1e-4 * np.eye(4)]) / 2e-4

    # With this many failures, exact refits under Exp(1) weights have the sandwich covariance.
    bread = np.linalg.inv(
        [(scores(best + nudge) - scores(best - nudge)).sum(axis=1) / 2e-3 for nudge in 1e-3 * np.eye(4)]
    )
    exact = np.sqrt(np.diag(bread @ scores(best) @ scores(best).T @ bread))
    draws = fit.leading.draws
    assert [np.exp(-draws[:, 1]).std(), *draws[:, 2:4].std(axis=0) / x.std(axis=0)] == pytest.approx(
        exact[1:], rel=0.06
    )
    assert estimates(fit, field="std_error")[1:] == pytest.approx(np.sqrt(-np.diag(bread))[1:], rel=1e-3)


@pytest.mark.parametrize("change", [{"sensed": 0.3}, {"delay": 30.0}, {"persistence": ((0.9, 0), (0, 0.9))}])
def test_each_modes_coefficients_and_the_returns_are_recovered(change):
    units = simulate_sensors(Plant(8000, modes=TWO_MODES, step=14, **change), np.random.default_rng(3))
    fit = units.fit(distribution={"heat": "weibull", "wear": "lognormal"})
    for mode, truth in (("heat", [0.5, 0.7, 0]), ("wear", [1, 0.2, 1.5])):
        assert np.all(np.abs(estimates(fit, mode)[1:] - truth) < 3.5 * estimates(fit, mode, "std_error")[1:])
    total = forecast(fit, ForecastOptions(YEAR / 4 * np.arange(5), level=0.995, detail=False)).total
    for quarter in (0, 3):
        assert total.lower[quarter] <= units.returns_within(YEAR / 4 * (quarter + 1)) <= total.upper[quarter]


def test_auto_takes_this_model_and_weighs_the_baselines():
    units = simulate_sensors(Plant(4000, modes={"all": Mode(stats.lognorm(0.6, scale=700))}), np.random.default_rng(4))
    fit = units.fit(kind="auto", distribution="auto")
    assert fit.kind == "cumulative_exposure"
    assert max(fit.fitted.candidates, key=lambda candidate: candidate.weight).candidate == "lognormal"


def test_a_mode_with_two_failures_is_held_by_priors():
    units = simulate_sensors(Plant(500, step=30), np.random.default_rng(5))
    fleet = units.fleet()
    mode = fleet.mode.copy()
    mode[np.flatnonzero(fleet.failed)[:2]] = 1
    fit = fitted(replace(fleet, mode=mode, modes=("common", "rare")), units.histories)
    assert [candidate.status for candidate in fit.fitted.candidates] == ["used", "simplified"]
    assert forecast(fit, ForecastOptions(np.array([0, YEAR]))).total.upper[-1] < 300


@pytest.mark.parametrize(
    ("value", "message"), [(21.5, "temp_c never varies: it is 21.5"), (np.nan, "no readings"), (-300, "cannot take")]
)
def test_useless_readings_are_named(value, message):
    units = simulate_sensors(Plant(300, step=30), np.random.default_rng(6))
    with pytest.raises(FitError, match=message):
        fitted(units.fleet(), replace(units.histories, values=np.full_like(units.histories.values, value)))


def awkward_readings(name, read, elapsed):
    temperature, first_of_unit = read.values[:, :1], np.diff(read.cell, prepend=-1) > 0
    two = {"temp_c": "arrhenius", "other": "linear"}

    def rows(kept):
        return replace(read, cell=read.cell[kept], age=read.age[kept], values=read.values[kept])

    def beside(other):
        return replace(read, transforms=two, values=np.column_stack([temperature, other]))

    return {
        "the same sensor twice": lambda: replace(beside(temperature), transforms=dict.fromkeys(two, "linear")),
        "one weather for all": lambda: beside(np.sin((read.age - elapsed[read.cell]) * 2 * np.pi / YEAR)),
        "a constant beside it": lambda: beside(read.cell % 3),
        "a wild reading": lambda: beside(np.where(np.arange(len(read.cell)) == 50, 9999, np.sin(read.age + read.cell))),
        "one unit with a sensor": lambda: rows(read.cell == read.cell[len(read.cell) // 2]),
        "one reading each": lambda: rows(first_of_unit),
        "a month of readings": lambda: rows(read.age - elapsed[read.cell] > -35),
    }[name]()


@pytest.mark.parametrize(
    "name",
    [
        "the same sensor twice",
        "one weather for all",
        "a constant beside it",
        "a wild reading",
        "one unit with a sensor",
        "one reading each",
        "a month of readings",
    ],
)
def test_awkward_readings_still_give_a_sane_forecast(name):
    units = simulate_sensors(Plant(700, step=14), np.random.default_rng(7))
    fit = fitted(units.fleet(), awkward_readings(name, units.histories, units.elapsed))
    total = forecast(fit, ForecastOptions(np.array([0, YEAR]), detail=False)).total
    assert 0.5 < total.expected[-1] / units.returns_within(YEAR) < 2
    assert total.lower[-1] < total.expected[-1] < total.upper[-1] < 4 * total.expected[-1]


def test_sensors_that_start_late_and_stop_early_leave_the_fit_true():
    units = simulate_sensors(Plant(10_000, step=14), np.random.default_rng(8))
    read, rng = units.histories, np.random.default_rng(9)
    start, length = rng.uniform(0, 200, 10_000)[read.cell], rng.uniform(14, 200, 10_000)[read.cell]
    unknown = (read.age < start) | (read.age > start + length)
    fit = fitted(units.fleet(), replace(read, values=np.where(unknown[:, None], np.nan, read.values)))
    assert np.all(np.abs(estimates(fit)[1:] - [1 / 1.5, 0.7]) < 3 * estimates(fit, field="std_error")[1:])
    total = forecast(fit, ForecastOptions(np.array([0, YEAR]), level=0.99, detail=False)).total
    assert total.lower[-1] <= units.returns_within(YEAR) <= total.upper[-1]
