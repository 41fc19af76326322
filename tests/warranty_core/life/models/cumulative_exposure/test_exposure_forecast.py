from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.sensors import YEAR, Mode, Plant, simulate_sensors
from warranty_core.claims.projection.pools import Pools
from warranty_core.cover import Warranty
from warranty_core.life.models.background import Background
from warranty_core.life.models.cumulative_exposure.process_fit import fit_process
from warranty_core.life.models.cumulative_exposure.scale import CovariateScale
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions, WhatIf
from warranty_core.prediction.forecast import ForecastOptions, forecast, project
from warranty_core.prediction.simulation import DrawnClaims, central_chances
from warranty_core.prediction.unit_risk import unit_risk

QUARTERS = ForecastOptions(YEAR / 4 * np.arange(5), detail=False)
BOTH = {"all": Mode(stats.weibull_min(2, scale=2000), power=1.0)}
SCENARIOS = {"hotter": {"add": {"temp_c": 5.0}}, "busier": {"multiply": {"load": 1.2}}}


def chances(member, units, horizons, theta=None):
    ages = units.elapsed[:, None] + np.array([0, *horizons])
    theta = member.estimate[None, :] if theta is None else theta
    hazards = member.model.cumulative_hazard(theta, units, ages, np.inf).sum(axis=0)
    return -np.expm1(hazards[..., :1] - hazards[..., 1:])


@pytest.mark.parametrize("persistence", [0.0, 0.6, 0.93])
def test_each_units_future_matches_simulated_paths_from_its_own_history(persistence):
    """Equation (9) of the paper by brute force, at the fitted parameters."""
    plant = Plant(1200, modes=BOTH, persistence=((persistence, 0), (0.05, persistence)), read_at_exit=True, sensed=0.8)
    units = simulate_sensors(plant, np.random.default_rng(0))
    fit, histories, rng = units.fit(replicates=100), units.histories, np.random.default_rng(1)
    mu, sigma, *beta = (row.estimate for row in fit.fitted.parameters)
    law, scale = stats.weibull_min(1 / sigma, scale=np.exp(mu)), CovariateScale.of(histories)
    values = scale.standard(histories.values)
    process, states = fit_process(histories, values, units.elapsed, "auto")
    _, within, carry = process.covariances

    def rate(standard):
        return np.exp((standard * scale.spread + scale.centre) @ beta)

    def features(time, cell):
        return process.calendar.features(np.array([time]), units.elapsed[cell])

    errors = []
    for cell in np.flatnonzero(~fit.fleet.failed & states.was_read[:, 0])[:30]:
        of_cell = histories.cell == cell
        so_far = rate(values[of_cell]) @ (histories.age - histories.since)[of_cell]
        level = rng.multivariate_normal(states.effect[cell], states.effect_covariance[cell], 4000)
        error, added = states.last_error[cell] + states.effect[cell] - level, [0.0]
        for week in range(52):
            error = error @ carry.T + rng.multivariate_normal([0, 0], within - carry @ within @ carry.T, 4000)
            added.append(added[-1] + 7 * rate(process.mean(features(7 * week + 3.5, cell), level) + error))
        simulated = [1 - law.sf(so_far + added[weeks]).mean() / law.sf(so_far) for weeks in (4, 13, 52)]
        errors.append(chances(fit.leading, fit.fleet.take(np.array([cell])), [28, 91, 364])[0, 0] / simulated - 1)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.015
    assert np.abs(errors).max() < 0.08


def test_grouping_keeps_the_expected_returns_of_each_mode_and_their_spread():
    modes = {"heat": Mode(stats.weibull_min(3, scale=2000)), "wear": Mode(stats.weibull_min(2, scale=2500), 0.0, 2.0)}
    fit = simulate_sensors(Plant(15_000, modes=modes, step=30, sensed=0.7), np.random.default_rng(2)).fit(
        replicates=100
    )
    working, member = fit.fleet.take(~fit.fleet.failed), fit.leading
    result = forecast(fit, QUARTERS)
    assert result.total.expected == pytest.approx(chances(member, working, QUARTERS.edges[1:])[0].sum(axis=0), rel=0.01)

    future = project(fit, QUARTERS)
    centrals = central_chances(fit, [future], None)
    drawn = DrawnClaims.of(fit, [future], centrals, Pools.of(future, centrals[0]), None)
    grouped = np.concatenate([claims.sum(axis=(0, 2, 3)) for (claims,) in drawn.chunks(np.random.default_rng(0))])
    exact = chances(member, working, [YEAR], member.draws[:40]).sum(axis=(1, 2))
    assert np.std(grouped[:40] - exact) < 0.2 * exact.std()


@pytest.mark.parametrize(("name", "change"), [("hotter", {"hotter": 5.0}), ("busier", {"busier": 1.2})])
def test_a_scenario_forecasts_the_fleet_in_which_it_comes_true(name, change):
    plant = Plant(20_000, modes=BOTH, step=30)
    same, changed = (simulate_sensors(design, np.random.default_rng(3)) for design in (plant, replace(plant, **change)))
    fit = same.fit(what_ifs={name: WhatIf(**change) for name, change in SCENARIOS.items()}, replicates=100)
    before, after = (forecast(fitted, QUARTERS).total.expected[-1] for fitted in (fit, fit.variant(name)))
    assert after / before == pytest.approx(changed.returns_within(YEAR) / same.returns_within(YEAR), rel=0.04)
    assert after > 1.15 * before


def test_the_units_ranked_highest_are_the_ones_that_fail_and_their_bounds_hold():
    plant = Plant(5000, modes={"all": Mode(stats.weibull_min(3, scale=900))}, step=30, ahead=25 * YEAR)
    units = simulate_sensors(plant, np.random.default_rng(4))
    working, left = units.reported > 0, units.reported
    fits = units.fit(), units.fit(kind="lifetime", distribution="auto")
    risk, by_age = (unit_risk(fit, QUARTERS, forecast(fit, QUARTERS)) for fit in fits)
    for part in np.array_split(np.flatnonzero(working)[np.argsort(risk.probability[working])], 5):
        assert np.mean(left[part] <= YEAR) == pytest.approx(risk.probability[part].mean(), abs=0.05)
    assert 0.88 < np.mean(((risk.lower <= left) & (left <= risk.upper))[working]) < 0.92
    assert np.nanmedian(risk.upper - risk.lower) < np.nanmedian(by_age.upper - by_age.lower)


def test_hazards_stop_at_the_usage_limit_which_more_use_brings_forward():
    units = simulate_sensors(Plant(800, modes=BOTH, step=30), np.random.default_rng(5))
    histories = replace(units.histories, transforms={"temp_c": "arrhenius", "use_rate": "log"})
    options = FitOptions("cumulative_exposure", "weibull", 100, what_ifs={"twice": WhatIf(multiply={"use_rate": 2.0})})
    fleet = replace(units.fleet(), use_rate=np.full(800, 2.0))
    fit = fit_fleet(fleet, Warranty(usage_limit=2000), options, background=Background(histories=histories))
    unit = fit.fleet.take(np.flatnonzero(~fit.fleet.failed)[:1])
    for variant, days in ((fit, 1000 - unit.elapsed[0]), (fit.variant("twice"), (1000 - unit.elapsed[0]) / 2)):
        ages = unit.elapsed[:, None] + days * np.array([0.99, 1, 2])
        before, at, after = variant.leading.model.cumulative_hazard(
            variant.leading.estimate[None, :], unit, ages, 2000
        ).ravel()
        assert before < at == pytest.approx(after)
