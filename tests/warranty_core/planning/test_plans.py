from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from benchmarks.studies.plan_precision import DURATION, QUANTILE, VALUES, WARRANTY, run_test
from warranty_core.errors import FitError
from warranty_core.fleet.stress import RELATIONSHIPS
from warranty_core.life.models.frailty import Frailty
from warranty_core.planning import PlanningValues, PlanRequest, StressRange, Target, make_plans
from warranty_core.planning.design import surface
from warranty_core.planning.information import type_2_log_hazard, unit_information
from warranty_core.planning.sensitivity import sensitivities

PAPER = PlanRequest(VALUES, DURATION, 100, QUANTILE, WARRANTY)


def plans_for(request=PAPER, **changes):
    return {plan.name: plan for plan in make_plans(replace(request, **changes), np.random.default_rng(0))}


@pytest.fixture(scope="module")
def plans():
    return plans_for()


@pytest.mark.parametrize("end", [-8.0, -1.0, 0.5, 6.0])
def test_information_is_the_variance_of_the_score(end):
    def outer(z):
        score = np.array([np.exp(z) - 1, z * np.exp(z) - z - 1])
        return np.outer(score, score) * stats.gumbel_l.pdf(z)

    survivor = np.exp(end) * np.array([1, end])
    plain = integrate.quad_vec(outer, -50, end, epsabs=1e-13)[0] + np.outer(survivor, survivor) * np.exp(-np.exp(end))
    np.testing.assert_allclose(unit_information(np.ones(1), np.array(end)), plain, rtol=1e-6)


def test_type_2_information_of_a_complete_sample_is_the_textbook_one():
    euler, found = np.euler_gamma, unit_information(np.ones(1), type_2_log_hazard(np.array(10), np.array(10)))
    np.testing.assert_allclose(found, [[1, 1 - euler], [1 - euler, np.pi**2 / 6 + (1 - euler) ** 2]], rtol=1e-7)


def test_the_papers_plans(plans):
    # The paper prints (0.338, 0.649, 3.23) and (0.419, 0.766); these are from an independent refit.
    for name, known in {"field_quantile": (0.3394, 0.6505, 3.2154), "homogeneous": (0.4191, 0.7659, 3.476)}.items():
        plan = plans[name]
        assert (plan.design.low_stress, plan.design.low_fraction, plan.asymptotic_sd) == pytest.approx(known, abs=2e-4)
    assert plans["homogeneous"].efficiency == pytest.approx((3.2154 / 3.476) ** 2, abs=1e-3)


def test_targets_are_the_papers_equations_11_and_13(plans):
    alpha = np.exp(6.4)
    assert plans["field_quantile"].target.value == pytest.approx(
        alpha * (0.452 * (0.95 ** (-1 / 0.0341) - 1)) ** (1 / 2.28)
    )
    assert plans["field_warranty_fraction"].target.value == pytest.approx(
        1 - ((730.5 / alpha) ** 2.28 / 0.452 + 1) ** -0.0341
    )


@pytest.mark.parametrize("type_2", [False, True])
def test_running_each_test_many_times_gives_the_promised_deviation(type_2):
    rng = np.random.default_rng(0)
    for plan in plans_for(units=300, type_2=type_2).values():
        assert np.std([run_test(plan, rng) for _ in range(300)]) == pytest.approx(plan.sd, rel=0.13)  # 3 errors
        assert plan.simulated_sd == pytest.approx(plan.sd, rel=0.06)


def test_a_schedule_in_whole_units(plans):
    schedule = plans["field_quantile"].schedule
    failing = stats.weibull_min.cdf(50, 2.28, scale=np.exp(3 + 3.4 * schedule.stresses))
    assert schedule.units.tolist() == [65, 35]
    np.testing.assert_allclose(schedule.expected_failures, schedule.units * failing)
    np.testing.assert_allclose(schedule.chance_of_none, (1 - failing) ** schedule.units, rtol=1e-6)


def test_type_2_stops_at_the_expected_failures_and_says_how_long_that_may_take():
    schedule = plans_for(type_2=True)["field_quantile"].schedule
    assert schedule.stop_at.tolist() == [28, 35]
    assert not schedule.chance_of_none.any()
    rng, scales = np.random.default_rng(0), np.exp(3 + 3.4 * schedule.stresses)
    ends = [
        np.sort(scale * rng.weibull(2.28, (4000, n)))[:, r - 1]
        for scale, n, r in zip(scales, (65, 35), (28, 35), strict=True)
    ]
    assert schedule.longest_duration == pytest.approx(np.quantile(ends, 0.95, axis=1).max(), rel=0.015)


def test_the_units_needed_just_reach_the_wanted_precision(plans):
    for name, plan in plans.items():
        needed = int(plan.units_needed)
        enough, fewer = (replace(PAPER, units=units).schedule(plan.design) for units in (needed + 1, needed - 3))
        factors = [np.exp(1.644854 * plan.target.relative(schedule.sd(plan.target))) for schedule in (enough, fewer)]
        assert factors[0] < 1.5 < factors[1], name


def test_the_compromise_finds_the_curvature_that_it_says_it_can(plans):
    schedule = replace(PAPER, units=2000).schedule(plans["compromise"].design)
    assert schedule.stresses[1] == schedule.stresses[0] / 2
    rng, contrasts = np.random.default_rng(0), []
    for _ in range(400):
        lives = [
            np.exp(3 + 3.4 * x) * rng.weibull(2.28, n) for x, n in zip(schedule.stresses, schedule.units, strict=True)
        ]
        failures, logs = (
            np.array([np.sum(at_level <= 50) for at_level in lives]),
            [np.log(np.minimum(at_level, 50)) for at_level in lives],
        )
        total, shape = sum(np.log(at_level[at_level <= 50]).sum() for at_level in lives), 2.28
        for _ in range(8):  # the profile likelihood's equation for a common shape
            means = np.array([np.average(at_level, weights=np.exp(shape * at_level)) for at_level in logs])
            shape = (shape + failures.sum() / (failures @ means - total)) / 2
        contrasts.append(
            np.log([np.exp(shape * at_level).sum() for at_level in logs] / failures) @ [-0.5, 1, -0.5] / shape
        )
    assert schedule.detectable_curvature() == pytest.approx(2.8016 * np.std(contrasts), rel=0.11)
    assert np.isnan(plans["field_quantile"].schedule.detectable_curvature())


@pytest.mark.parametrize("duration", [1e-6, 10.0])
def test_a_short_test_is_told_the_duration_that_it_needs(duration, plans):
    for name, plan in plans_for(duration=duration).items():
        longer, shorter = (replace(PAPER, duration=plan.duration_needed * factor) for factor in (1, 0.88))
        assert longer.schedule(longer.design(name)).expected_failures.min() >= 5
        assert shorter.schedule(shorter.design(name)).expected_failures.min() < 5
        assert np.isnan(plans[name].duration_needed)


@settings(max_examples=15)
@given(
    slope=st.floats(0.3, 9),
    shape=st.floats(0.5, 8),
    log_duration=st.floats(-8, 12),
    k=st.floats(0.05, 50),
    units=st.integers(3, 40),
)
def test_no_grid_point_beats_a_plan_and_every_level_gets_units(slope, shape, log_duration, k, units):
    request = PlanRequest(PlanningValues(0, slope, shape, Frailty.gamma(k, 2.0)), np.exp(log_duration), units)
    target, design, grid = request.target("field_quantile"), request.design("field_quantile"), np.arange(1, 40) / 40
    best = design.sd(request.values, target, request.duration)
    assert best <= surface(request.values, target, request.duration, grid, grid).min() * (1 + 1e-6)
    whole = request.schedule(request.design("compromise")).units
    assert (whole.sum(), whole.min() >= 1) == (units, True)


def test_sensitivity_judges_the_plan_under_each_other_truth(plans):
    plan = plans["field_quantile"]
    found = {(row.planning_value, row.factor): row for row in sensitivities(PAPER, plan)}
    assert len(found) == 10
    truth = plans_for(values=replace(VALUES, intercept=3 + np.log(2)))["field_quantile"]
    assert found["life", 2].best == truth.design
    assert found["life", 2].efficiency == pytest.approx((truth.asymptotic_sd / found["life", 2].asymptotic_sd) ** 2)
    assert found["life", 2].fewest_failures < plan.schedule.expected_failures.min()


def test_real_stresses():
    def halfway(name):
        return StressRange(40, 160, RELATIONSHIPS[name]).real(np.array([1, 0.5, 0])).tolist()

    assert halfway("linear") == [40, 100, 160]
    assert halfway("inverse_power") == [40, 80, 160]
    assert halfway("arrhenius") == [40, pytest.approx(stats.hmean([313.15, 433.15]) - 273.15), 160]


def test_what_cannot_be_planned_for():
    assert "field_warranty_fraction" not in replace(PAPER, warranty_age=np.inf).plans
    with pytest.raises(FitError, match="lower quantile"):
        Target.quantile(replace(VALUES, frailty=Frailty.gamma(1e-4, 1)), 0.5)
