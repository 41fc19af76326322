from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import estimates, fitted, forecast_of, simulated, weibull
from warranty_core.claims.projection.pools import Pools
from warranty_core.cover import Warranty
from warranty_core.experience import Dynamics, History, Months
from warranty_core.experience.priors import PRIORS
from warranty_core.experience.tempering import fit_drifting_fleet
from warranty_core.life.models import lifetime
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, project

MONTHS = Months.regular(1, 36, 24)


def fleet_with(seed=0, **design):
    return simulated(seed, 40_000, (-36, 0), {"all": weibull(1.2, 250)}, future_months=12, **design)


def drifting(units, periods=3):
    fit = fitted(units.fleet(), replicates=1000)
    dynamics = Dynamics.estimate(fit, History.of(fit, MONTHS))
    return dynamics, forecast_of(fit, periods, dynamics=dynamics), forecast_of(fit, periods)


def test_the_history_is_each_units_hazard_while_it_was_watched():
    fleet = simulated(units=500, removal=stats.expon(scale=30)).fleet()
    fit = fitted(fleet)
    history, estimated = History.of(fit, MONTHS), estimates(fit)
    ages = np.clip(fleet.elapsed[:, None] + history.months.past_edges, 0, fleet.age[:, None])
    np.testing.assert_allclose(
        history.expected.sum(axis=0), np.diff((ages / np.exp(estimated["mu"])) ** (1 / estimated["sigma"])).sum(axis=0)
    )
    counted = np.histogram(fleet.reported[fleet.failed], history.months.past_edges)[0]
    np.testing.assert_array_equal(history.actual.sum(axis=(0, 1)), counted)


@pytest.mark.parametrize("factor", [2.5, 0.4])
def test_a_jump_three_months_ago_is_followed(factor):
    units = fleet_with(effect=lambda month, _: factor if month >= -3 else 1.0)
    _, on, off = drifting(units)
    actual = units.returns_within(3)
    assert on.total.lower[-1] <= actual <= on.total.upper[-1]
    assert abs(on.total.expected[-1] - actual) < abs(off.total.expected[-1] - actual) / 3


def test_intervals_narrow_as_a_fleet_proves_steady():
    def cost_of_caution(months, units):
        widths = []
        for seed in range(3):
            _, on, off = drifting(simulated(seed, units, (-months, 0), {"all": weibull(1.2, 250)}), 12)
            widths.append([(one.total.upper - one.total.lower)[-1] / on.total.expected[-1] for one in (on, off)])
        return np.median(np.subtract(*np.transpose(widths)))

    assert cost_of_caution(6, 20_000) > 2 * cost_of_caution(36, 20_000) > 0


def test_a_steady_fleet_is_expected_to_go_on_as_it_has():
    errors = []
    for seed in range(4):
        _, on, off = drifting(fleet_with(seed), 12)
        errors.append(on.total.expected[-1] / off.total.expected[-1] - 1)
    assert np.abs(errors).max() < 0.04


def test_widening_does_not_raise_the_expected_value():
    """On a young fleet, whose future is mostly the priors'."""
    fit = fitted(simulated(0, 20_000, (-6, 0), {"all": weibull(1.2, 250)}).fleet())
    history, future = History.of(fit, MONTHS), project(fit, ForecastOptions(np.arange(25.0)))
    wider = replace(PRIORS, age=replace(PRIORS.age, beyond=1.5))
    usual, wide = (
        Dynamics.estimate(fit, history, priors=priors).over(future, Pools.of_strata(future))
        for priors in (PRIORS, wider)
    )
    np.testing.assert_allclose(wide.expected, usual.expected)

    weights = future.expected[0] / future.expected[0].sum()
    totals = (usual.draw(np.random.default_rng(0), 20_000)[0] * weights[:, None]).sum(axis=(0, 2, 3))
    assert totals.std() > 0.4
    assert totals.mean() == pytest.approx((usual.expected * weights).sum(), abs=4 * stats.sem(totals))


def test_an_odd_month_may_pass_or_last_and_the_next_two_decide():
    def against_steady(last_months):
        def effect(month, _):
            return last_months[month] if -len(last_months) <= month < 0 else 1.0

        total = drifting(fleet_with(effect=effect))[1].total
        return np.array(total[:3])[:, -1] / steady

    steady = drifting(fleet_with())[1].total.expected[-1]
    _, lower, upper = against_steady([2])
    assert lower < 1
    assert upper > 2
    assert against_steady([2, 1, 1]) == pytest.approx(1, abs=0.3)
    assert against_steady([2, 1, 1])[0] == pytest.approx(1, abs=0.1)
    assert against_steady([2, 2, 2])[0] == pytest.approx(2, rel=0.1)


def test_a_long_past_counts_in_long_periods():
    """The rate doubled six years ago, before the months that are followed one by one."""
    life = {"all": stats.expon(scale=3000)}
    units = simulated(0, 20_000, (-200, -190), life, effect=lambda month, _: 1 + (month >= -72), future_months=12)
    fit = fitted(units.fleet(), "exponential")
    history = History.of(fit, Months.regular(1, 200, 12))
    assert history.counts.actual.sum() == fit.fleet.failures().sum()
    assert history.actual.shape[-1] == 60
    expected = forecast_of(fit, dynamics=Dynamics.estimate(fit, history)).total.expected[-1]
    assert expected == pytest.approx(fit.fleet.count[~fit.fleet.failed].sum() * 24 / 3000, rel=0.1)


def test_seasons_are_carried_forward():
    _, on, off = drifting(fleet_with(effect=lambda month, _: np.exp(0.5 * np.sin(2 * np.pi * month / 12))), 12)
    ratio = on.returns.period.expected[-1, -1] / off.returns.period.expected[-1, -1]
    assert np.corrcoef(np.log(ratio), np.sin(2 * np.pi * np.arange(12) / 12))[0, 1] > 0.95


def test_a_bad_ship_month_is_forecast_at_its_own_level():
    _, on, _ = drifting(fleet_with(effect=lambda _, cohort: np.where(cohort == -20, 3.0, 1.0)))
    rate = dict(zip(on.cohorts, on.by_cohort[:, 0] / on.units_at_risk[:, 0], strict=True))
    assert 2 * rate[-20] / (rate[-21] + rate[-19]) == pytest.approx(3, rel=0.2)


def test_future_removals_compete_with_failure():
    units = fleet_with(removal=stats.expon(scale=20))
    _, on, off = drifting(units, 12)
    assert on.total.expected[-1] / off.total.expected[-1] == pytest.approx((1 - np.exp(-0.6)) / 0.6, rel=0.05)
    assert on.units_at_risk[:, -1].sum() / off.units_at_risk[:, -1].sum() == pytest.approx(np.exp(-11 / 20), rel=0.05)


def test_a_jump_is_not_taken_for_certain_wear_out():
    fleet = simulated(
        0, 20_000, (-30, -26), {"all": weibull(1, 900)}, effect=lambda month, _: 3.0 if -8 <= month < -2 else 1.0
    ).fleet()
    plain = fitted(fleet, "auto")
    tempered = fit_drifting_fleet(fleet, Warranty(), FitOptions(replicates=200), MONTHS)
    weights = [{row.candidate: row.weight for row in fit.fitted.candidates} for fit in (plain, tempered)]
    assert weights[0]["early_wearout"] > 0.95
    assert weights[1]["early_wearout"] < 0.5


def test_a_reweighed_fleet_is_resampled_only_once(monkeypatch):
    refits, bootstrap = [], lifetime.bootstrap

    def counted(problem, found, wait_draws, rng):
        refits.append(len(wait_draws))
        return bootstrap(problem, found, wait_draws, rng)

    monkeypatch.setattr(lifetime, "bootstrap", counted)
    fleet = simulated(units=6000, effect=lambda month, _: 3.0 if -9 < month < -4 else 1.0).fleet()
    fit = fit_drifting_fleet(fleet, Warranty(), FitOptions(replicates=200), Months.regular(1, 24, 0))
    assert fit.dispersion > 1.5
    assert sum(refits) == 200
