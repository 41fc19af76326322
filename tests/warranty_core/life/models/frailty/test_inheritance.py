"""A new generation, forecast from its own lab test and its predecessor's frailty."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.families import product, related, summary
from tests.support.fleets import estimates, fitted, forecast_of, simulated, weibull
from tests.support.frailty import ALPHA, BETA, GAMMA, arrhenius_lab_test, field, field_lives, lab_test, linked
from warranty_core.cover import Warranty
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.models.background import Predecessor
from warranty_core.life.models.frailty import FrailtySettings
from warranty_core.life.models.options import FitOptions
from warranty_core.product import ProductSettings
from warranty_core.product.priors import background_of

PLANNED = Fleet.of([0.0], [SURVIVED], count=5000, elapsed=-1e-6, planned=True)
NEW_TEST = lab_test(1, alpha=2 * ALPHA)


def successor(test=NEW_TEST, old_test=None, fleet=PLANNED, old_fleet=None, mode="all", replicates=400):
    options = FitOptions(settings=(FrailtySettings("gamma"),))
    old = Predecessor("Old", old_fleet or field(), Warranty(), options, {mode: old_test or lab_test()})
    data = related(product(fleet, warranty=Warranty()), predecessor=summary(product(old.fleet, warranty=Warranty())))
    beliefs = background_of(data, ProductSettings()).beliefs
    return fitted(fleet, "auto", replicates=replicates, beliefs=beliefs, predecessor=old, lab_tests={mode: test})


def test_before_launch_it_is_the_new_lab_fit_under_the_old_frailty():
    fit, old = successor(), estimates(linked(field(), lab_test(), frailty="gamma"))
    beta, _, alpha = stats.weibull_min.fit(NEW_TEST.time, floc=0)
    returns = 5000 * (1 - ((200 / alpha) ** beta / old["frailty_mu"] + 1) ** -old["k"])
    total = forecast_of(pickle.loads(pickle.dumps(fit)), 1, 200.0).total
    assert fit.kind == "frailty"
    assert total.expected[0] == pytest.approx(returns, rel=1e-3)
    assert total.lower[0] < np.sum(field_lives(GAMMA, 5000, 9, 2 * ALPHA) <= 200) < total.upper[0]


def test_the_bounds_carry_the_doubt_about_both_lab_tests():
    def width(new_units, old_units):
        fit = successor(lab_test(1, new_units, 2 * ALPHA), lab_test(0, old_units))
        total = forecast_of(fit, 1, 100.0).total
        return np.log(total.upper[0] / total.lower[0])

    assert min(width(10, 1000), width(1000, 10)) > 1.3 * width(1000, 1000)


def test_service_without_failures_lowers_the_forecast():
    in_service = Fleet.of([30.0], [SURVIVED], count=3000)
    before, after = (successor(fleet=fleet, replicates=0) for fleet in (PLANNED, in_service))
    hazards = [
        fit.leading.model.cumulative_hazard(fit.leading.estimate[None, :], PLANNED, np.array([[30.0]]), np.inf).item()
        for fit in (before, after)
    ]
    assert 3000 * hazards[0] > 10
    assert hazards[1] < 0.6 * hazards[0]


def test_modes_without_a_lab_test_are_borrowed_once():
    lives = {"crack": weibull(1, 2000), "rare": weibull(1, 1e5), "wear": stats.burr12(BETA, 0.1, scale=40)}
    old = simulated(units=4000, shipping=(-201, -200), lives=lives).fleet()
    fit = successor(lab_test(), old_fleet=old, mode="wear")
    assert fit.fleet.modes == ("crack", "wear")  # which carry the hazard of the rare one
    by_mode = forecast_of(fit, 1, 200.0).returns.cumulative.expected[-1, :, 0]
    np.testing.assert_allclose(by_mode, np.append(old.failures()[::2], old.failed.sum()) * 1.25, rtol=0.1)


def test_the_inherited_frailty_hands_over_to_the_products_own_as_failures_come():
    def inherited_weight(units):
        fleet = field(units=units)
        fit = successor(lab_test(1), fleet=fleet, replicates=20)
        assert sum(len(member.draws) for member in fit.members) == 20
        return fleet.failures().sum(), sum(row.weight for row in fit.candidates if row.status == "borrowed")

    failures, weights = np.array([inherited_weight(units) for units in (40, 200)]).T
    assert 4 < failures[0] < 25 < failures[1] < 170
    np.testing.assert_allclose(weights, 1 / (1 + (failures / 25) ** 2))


def test_an_accelerated_test_is_referred_to_the_stress_of_the_old_test():
    old_test = replace(lab_test(), stress=np.full(60, 40.0))
    for use_stress in (None, 25):
        fit = successor(arrhenius_lab_test(alpha=2 * ALPHA, units=600, use_stress=use_stress), old_test, replicates=50)
        assert estimates(fit)["alpha"] == pytest.approx(2 * ALPHA, rel=0.2)


def test_tests_that_share_no_stress_are_refused():
    with pytest.raises(FitError, match="Set `use_stress`"):
        successor(arrhenius_lab_test(use_stress=None))
    with pytest.raises(FitError, match="tested at stress 80, and in Old at 40"):
        successor(replace(NEW_TEST, stress=np.full(60, 80.0)), replace(lab_test(), stress=np.full(60, 40.0)))


def test_one_lab_failure_is_enough_and_none_is_not():
    fit = successor(LabTest.of([90, 100], [1, 0], [1, 9]))
    assert estimates(fit)["beta"] == pytest.approx(BETA, rel=0.4)
    assert forecast_of(fit, 1, 200.0).total.upper[0] < 5000
    assert successor(LabTest.of([100], [0], [10])).kind == "lifetime"
