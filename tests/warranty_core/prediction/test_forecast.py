from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.fleets import estimates, fitted, forecast_of, plain_survival, simulated, table, weibull
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import concatenate
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.forecast import ForecastOptions, forecast_each, project
from warranty_core.prediction.intervals import Predictive
from warranty_core.prediction.reliability import reliability

LIMIT = Warranty(20)
MODES = {"early": weibull(0.6, 3000), "wear": weibull(2.5, 45)}


@pytest.fixture(scope="module")
def fit():
    return fitted(simulated(lives=MODES, warranty=LIMIT).fleet(), warranty=LIMIT, replicates=3000)


def chances(ages, months, *modes):
    def survival(t):
        return np.prod([plain_survival("weibull", t, mode) for mode in modes], axis=0)

    return 1 - survival(np.minimum(ages + months, LIMIT.age_limit)) / survival(ages)


def at_risk(fit):
    return fit.fleet.age[~fit.fleet.failed & (fit.fleet.age < LIMIT.age_limit)]


def test_expected_returns_are_the_sum_over_units(fit):
    result, modes = forecast_of(fit), [estimates(fit, mode) for mode in MODES]
    np.testing.assert_allclose(result.total.expected, [chances(at_risk(fit), t, *modes).sum() for t in range(1, 13)])
    assert result.remaining_returns.mean == pytest.approx(chances(at_risk(fit), 99, *modes).sum())
    assert result.through == pytest.approx(LIMIT.age_limit - at_risk(fit).min())
    np.testing.assert_allclose(result.by_cohort.sum(axis=0), result.returns.period.expected[-1, -1])
    assert result.units_at_risk[:, 0].sum() == len(at_risk(fit))


def test_the_reserve_ends_with_the_last_warranty_even_inside_the_horizon(fit):
    assert forecast_of(fit, 30, method="plug_in").through == pytest.approx(LIMIT.age_limit - at_risk(fit).min())


def test_a_mode_gets_its_sub_distribution(fit):
    early, wear = (weibull(1 / own["sigma"], np.exp(own["mu"])) for own in (estimates(fit, mode) for mode in MODES))
    found = reliability(fit, np.linspace(0.25, 20, 80))
    assert found.fitted.estimate[1, -1] == pytest.approx(
        integrate.quad(lambda t: wear.pdf(t) * early.sf(t), 0, 20)[0], rel=1e-4
    )
    assert found.hazard[1, -1] == pytest.approx(wear.pdf(20) / wear.sf(20), rel=2e-3)
    assert np.all((found.fitted.lower < found.fitted.estimate) & (found.fitted.estimate < found.fitted.upper))


def test_removing_a_mode_leaves_the_other_alone(fit):
    options = ForecastOptions(np.arange(13.0))
    _, result = forecast_each(fit, options, [project(fit, options).without_mode(mode) for mode in (0, 1)])
    assert result.total.expected[-1] == pytest.approx(
        chances(at_risk(fit), 12, estimates(fit, "early")).sum(), rel=2e-3
    )


def test_the_fast_path_matches_simulating_every_unit_under_every_draw(fit):
    rng, ages, (member,) = np.random.default_rng(0), at_risk(fit), fit.members
    ends = np.column_stack([ages, np.minimum(ages + 12, LIMIT.age_limit)])
    hazard = np.diff(member.model.cumulative_hazard(member.draws, fit.fleet, ends, np.inf).sum(axis=0))[..., 0]
    exact = (rng.standard_exponential(hazard.shape) < hazard).sum(axis=1)
    total, (lower, upper) = forecast_of(fit).total, np.quantile(exact, [0.05, 0.95])
    assert (total.lower[-1], total.upper[-1]) == pytest.approx((lower, upper), abs=0.05 * (upper - lower))


def test_sharp_wear_out_is_not_given_the_spread_of_one_pooled_binomial():
    fleet = simulated(units=4000, shipping=(-30, 0), lives={"all": weibull(9, 24)}).fleet()
    fit = fitted(fleet, replicates=3000)
    ages, own = fleet.age[~fleet.failed], estimates(fit)
    chance = 1 - plain_survival("weibull", ages + 12, own) / plain_survival("weibull", ages, own)
    draws = forecast_of(fit, method="plug_in").remaining_returns.draws
    assert draws.std() == pytest.approx(np.sqrt(chance @ (1 - chance)), rel=0.08)


def test_plug_in_bounds_are_the_poisson_binomial_quantiles(fit):
    law = stats.poisson_binom(chances(at_risk(fit), 3, *(estimates(fit, mode) for mode in MODES)))
    total = forecast_of(fit, method="plug_in").total
    assert [total.lower[2], total.upper[2]] == np.searchsorted(law.cdf(np.arange(300)), [0.05, 0.95]).tolist()


@pytest.mark.parametrize("method", ["predictive", "calibrated", "plug_in"])
def test_bounds_nest_and_sums_agree(fit, method):
    result = forecast_of(fit, method=method, costs=UnitCosts.of([10.0, 30.0], [(np.empty(0), np.empty(0))] * 2))
    for band in result.returns:
        assert np.all((band.simultaneous_lower <= band.lower) & (band.upper <= band.simultaneous_upper))
        assert np.all((band.lower <= band.expected) & (band.expected <= band.upper))
        assert np.any(band.simultaneous_upper > band.upper)
        np.testing.assert_allclose(band.expected[:, :-1].sum(axis=1), band.expected[:, -1])
    returns, cost = result.returns.cumulative, result.cost.cumulative
    np.testing.assert_allclose(cost.expected[-1, -1], [10, 30] @ returns.expected[-1, :2])
    np.testing.assert_allclose(cost.upper[-1, 1], 30 * returns.upper[-1, 1], atol=45)


def test_simultaneous_bounds_of_independent_modes_are_sidaks():
    lower, upper = Predictive(np.random.default_rng(0).standard_normal((4, 1, 40_000))).simultaneous(0.9)
    np.testing.assert_allclose([-lower, upper], stats.norm.ppf((1 + 0.9**0.25) / 2), atol=0.05)


def test_calibration_survives_a_large_fleet():
    fleet = simulated(units=50_000, shipping=(-10, -10), lives={"all": weibull(2, 100)}).fleet()
    calibrated, predictive = (
        forecast_of(fitted(fleet, replicates=2000), 1, 22.5, method=own).total for own in ("calibrated", "predictive")
    )
    assert calibrated.upper - calibrated.lower == pytest.approx(predictive.upper - predictive.lower, rel=0.15)


def test_claims_own_costs_widen_the_cost_as_a_compound_sum(fit):
    claims = (np.array([50.0, 450.0]), np.array([3000.0, 1000.0]))
    result = forecast_of(fit, costs=UnitCosts.of([None, None], [claims, claims]), method="plug_in")
    counts = result.remaining_returns
    assert result.remaining_cost.mean == pytest.approx(150 * counts.mean)
    assert result.remaining_cost.draws.var() == pytest.approx(
        30_000 * counts.mean + 150**2 * counts.draws.var(), rel=0.1
    )


def test_planned_units_enter_on_their_dates_and_stay_out_of_the_reserve():
    shipped = simulated().fleet()
    planned = Fleet.of([0.0], [-1], count=500, elapsed=-4, planned=True, cohort=4)
    fit = fitted(concatenate([shipped, planned]), warranty=LIMIT)
    result, alone = forecast_of(fit), forecast_of(fitted(shipped, warranty=LIMIT))
    expected = 500 * (1 - plain_survival("weibull", np.maximum(np.arange(1.0, 13) - 4, 0), estimates(fit)))
    np.testing.assert_allclose(
        result.returns.cumulative.expected[result.populations.index("planned"), -1], expected, atol=1e-9
    )
    assert result.remaining_returns.mean == pytest.approx(alone.remaining_returns.mean)


def test_a_fleet_with_nobody_at_risk_has_no_returns():
    result = forecast_of(fitted(table([3, 5, 9, 14, 15], [25, 30]), warranty=LIMIT))
    assert not np.any(result.total)
    assert result.remaining_returns.mean == 0


def test_binned_groups_of_a_large_fleet_keep_the_expected_returns():
    fleet = simulated(units=60_000, warranty=LIMIT).fleet()
    fit = fitted(replace(fleet, cohort=np.zeros(len(fleet), int)), warranty=LIMIT)
    assert forecast_of(fit).total.expected[-1] == pytest.approx(
        chances(at_risk(fit), 12, estimates(fit)).sum(), rel=1e-4
    )
