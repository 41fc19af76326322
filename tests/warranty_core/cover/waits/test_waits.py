from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from tests.support.fleets import errors, estimates, fitted, forecast_of, simulated, weibull
from warranty_core import FitOptions, fit_fleet
from warranty_core.cover import Warranty
from warranty_core.cover.waits import Waits
from warranty_core.cover.waits.delay import ReportingDelay
from warranty_core.cover.waits.lag import SalesLag, _LagLikelihood
from warranty_core.experience import Dynamics, History, Months
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.binning import combine, concatenate, merge

LAG, DELAY, LIMIT = stats.gamma(2, scale=1), stats.gamma(2, scale=0.5), Warranty(18)
LIFE = weibull(1.6, 40)


def fleet_with(seed=0, units=60_000, **design):
    return simulated(seed, units, (-15, 0), {"all": LIFE}, warranty=LIMIT, **design)


def test_lynden_bell_by_hand():
    # Delays 1, 1, 2, 2, 3, of which one 1 and one 2 could have been no longer. Backwards: 1 of 3, then 2 of 3.
    fleet = Fleet.of(np.ones(5), 0, delay=[1, 1, 2, 2, 3], reported=[-0.1, -5, -0.1, -5, -5])
    delay = ReportingDelay.estimate(fleet)
    np.testing.assert_allclose(delay.nodes, [1, 2, 3])
    np.testing.assert_allclose(delay.probabilities, [2 / 9, 4 / 9, 1 / 3])


def test_the_delay_is_corrected_for_claims_not_yet_seen():
    fleet = fleet_with(delay=stats.gamma(2, scale=1)).fleet()
    assert np.nanmean(fleet.delay) != pytest.approx(2, rel=0.08)
    assert ReportingDelay.estimate(fleet).mean == pytest.approx(2, rel=0.08)


@pytest.mark.parametrize("registered", [1.0, 0.5, 0.08])
def test_the_lag_is_recovered_when_failures_always_show_their_date(registered):
    fleet = fleet_with(lag=LAG, registered=registered).fleet()
    lag = SalesLag.estimate(fleet, LIMIT.age_limit, 0.0)
    assert np.nanmean(fleet.lag) != pytest.approx(2, rel=0.05)
    assert lag.mean == pytest.approx(2, rel=0.05)
    assert 1 - lag.unregistered == pytest.approx(registered, rel=0.05)


def test_the_lag_likelihoods_gradient():
    likelihood = _LagLikelihood(fleet_with(units=3000, lag=LAG, registered=0.4).fleet(), 18, 0.3)
    theta = likelihood.starts()[1]
    shifts = 1e-6 * np.eye(len(theta))
    numeric = (likelihood(theta + shifts, None)[0] - likelihood(theta - shifts, None)[0]) / 2e-6
    np.testing.assert_allclose(likelihood(theta[None, :], None)[1][0], numeric, rtol=1e-4, atol=1e-4)


def undated(fleet):
    lag = np.nan_to_num(fleet.lag)
    nothing = np.full(len(fleet), np.nan)
    return replace(
        fleet, age=fleet.age + lag, elapsed=fleet.elapsed + lag, lag=nothing, delay=nothing, dated=nothing > 0
    )


@pytest.mark.parametrize("registered", [1.0, 0.1, None], ids=["all register", "few register", "configured"])
def test_the_forecast_is_within_five_percent_with_lag_and_delay(registered):
    units = fleet_with(1, 150_000, lag=LAG, delay=DELAY, registered=registered or 1.0)
    fleet = units.fleet() if registered else undated(units.fleet())
    fit = fitted(fleet, warranty=LIMIT, sales_lag=(LAG.mean(), LAG.std()), reporting_delay=(DELAY.mean(), DELAY.std()))
    result = forecast_of(fit)
    assert result.total.expected[-1] == pytest.approx(units.returns_within(12), rel=0.05)
    assert result.remaining_returns.mean == pytest.approx(units.returns_within(1e9), rel=0.05)
    assert abs(estimates(fit)["sigma"] - 1 / 1.6) < 3.5 * errors(fit)["sigma"]
    assert fit.members[0].draws[:, 1].std() == pytest.approx(errors(fit)["sigma"] / estimates(fit)["sigma"], rel=0.25)


def test_binning_failures_of_unknown_age_does_not_bias_the_shape():
    fleet = undated(simulated(0, 600_000, (-15, 0), {"all": weibull(1.3, 70)}, lag=LAG).fleet())
    fit = fitted(
        merge(fleet, combine(fleet.mode, np.floor(fleet.age * 60)), across=["cohort"])[0],
        replicates=0,
        sales_lag=(LAG.mean(), LAG.std()),
    )
    assert abs(estimates(fit)["sigma"] - 1 / 1.3) < 3 * errors(fit)["sigma"]


def test_the_uncertainty_of_a_long_delay_reaches_the_replicates():
    levels, spreads, spreads_if_known = [], [], []
    for seed in range(40):
        fleet = fleet_with(seed, 2500, delay=stats.uniform(0, 9)).fleet()
        fit = fitted(fleet, warranty=LIMIT)
        certain = fitted(replace(fleet, delay=fleet.delay * np.nan), warranty=LIMIT, reporting_delay=(4.5, 2.6))
        levels.append(log_hazard_at_five(fit, fit.leading.estimate[None, :])[0])
        spreads.append(log_hazard_at_five(fit, fit.leading.draws).std())
        spreads_if_known.append(log_hazard_at_five(certain, certain.leading.draws).std())
    assert np.mean(spreads) == pytest.approx(np.std(levels), rel=0.25)
    assert np.all(np.array(spreads) > spreads_if_known)


def log_hazard_at_five(fit, theta):
    return np.log(fit.leading.model.cumulative_hazard(theta, fit.fleet, np.array([[5.0]]), np.inf)).ravel()


def test_sensitivities_are_the_derivatives_of_the_split():
    fleet = Fleet.of([0.5, 3, 30, 4], [-1, -1, -1, 0], dated=False, count=[10, 20, 30, 5])
    waits = Waits(replace(SalesLag.configured(2, 1), unregistered=0.4), ReportingDelay.configured(1, 1))
    spread = waits.spread(fleet, LIMIT)
    seen, identity = -spread.rows.age / 9, sparse.eye_array(len(spread.rows), format="csr")
    change = 1e-6 * np.random.default_rng(0).standard_normal(spread.design.shape[1])
    lag, unregistered, delay = np.split(1 + change, [16, 17])
    moved = Waits(
        replace(waits.lag, probabilities=waits.lag.probabilities * lag, unregistered=0.4 * unregistered[0]),
        replace(waits.delay, probabilities=waits.delay.probabilities * delay),
    )
    np.testing.assert_allclose(np.bincount(spread.cell, spread.units(seen)), fleet.count)
    difference = moved.spread(fleet, LIMIT).units(seen) - spread.units(seen)
    np.testing.assert_allclose(change @ spread.sensitivity(seen, identity), difference, atol=1e-10)


def test_a_claim_that_no_lag_explains_is_kept():
    fleet = Fleet.of([0.01, 500.0], 0, dated=False)
    rows = Waits(SalesLag.configured(2, 0.1)).spread(fleet, LIMIT).rows
    assert rows.count.tolist() == [1, 1]
    assert np.all((rows.age >= 0) & (rows.age < rows.age_upper) & (rows.age_upper <= 18))


def test_units_that_were_removed_and_may_never_have_been_sold_are_not_at_risk():
    units = simulated(units=20_000, lag=stats.gamma(3, scale=0.5), registered=0.6, removal=stats.expon(scale=40))
    fit = fitted(units.fleet())
    months = Months.regular(1, 24, 3)
    total = forecast_of(fit, 3, level=0.99, dynamics=Dynamics.estimate(fit, History.of(fit, months), drift=False)).total
    assert total.lower[-1] <= units.returns_within(3) <= total.upper[-1] < 1.5 * total.lower[-1]


def test_the_lag_is_found_where_few_units_have_a_date_and_claims_bring_none():
    units = simulated(units=20_000, lag=stats.gamma(2, scale=1.5), registered=0.1, warranty=Warranty(24))
    fleet = units.fleet()
    hidden = fleet.failed & ~units.registered
    lag = np.where(hidden, fleet.lag, 0)
    times = {"age": fleet.age + lag, "elapsed": fleet.elapsed + lag, "lag": np.where(hidden, np.nan, fleet.lag)}
    fit = fitted(replace(fleet, dated=fleet.dated & ~hidden, **times), warranty=Warranty(24))
    assert fit.waits.lag.mean == pytest.approx(3, rel=0.1)
    total = forecast_of(fit, level=0.99).total
    assert total.lower[-1] <= units.returns_within(12) <= total.upper[-1] < 1.4 * total.lower[-1]


def test_a_claim_past_the_limit_says_nothing_of_the_delay():
    rng = np.random.default_rng(0)
    ages, delays = rng.uniform(1, 17, 60), rng.uniform(0, 1, 60)

    def fit_of(ages, delays):
        claims = Fleet.of(ages, 0, delay=delays, reported=-2, elapsed=24, recurrent=True)
        fleet = concatenate([claims, Fleet.of(24, SURVIVED, count=1000, recurrent=True)])
        return fit_fleet(fleet, Warranty(18, after_claim="repaired"), FitOptions(distribution="weibull", replicates=20))

    without, with_it = fit_of(ages, delays), fit_of([*ages, 19], [*delays, 3])
    np.testing.assert_array_equal(with_it.wait_draws, without.wait_draws)
    np.testing.assert_array_equal(with_it.leading.estimate, without.leading.estimate)


def test_a_cell_of_no_units_says_nothing_of_the_lag():
    fleet = fleet_with(units=2000, lag=LAG, registered=0.5).fleet()
    padded = concatenate([fleet, Fleet.of(1, SURVIVED, count=0, lag=40)])
    np.testing.assert_array_equal(Waits.estimate(padded, LIMIT).lag.edges, Waits.estimate(fleet, LIMIT).lag.edges)
