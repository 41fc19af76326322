"""Each mode has a calendar and ship months of its own. The truth is each design's hazard."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import fitted, forecast_of, simulated, weibull
from warranty_core.cover import Warranty
from warranty_core.experience import DesignChange, Dynamics, History
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.product import ProductData, ProductSettings, product_tables
from warranty_core.product.clock import Clock

CLOCK = Clock(date(1969, 12, 31), "month", 365.25 / 12, equal_months=True)
MONTHS = CLOCK.months(24)


def tables_of(units, **settings):
    data = ProductData("P", CLOCK, units.fleet(), units.design.warranty)
    settings = ProductSettings(FitOptions(distribution="weibull", replicates=400), horizon=12, **settings)
    return product_tables(data, settings, cell_risk=False).tables


def by_mode(detail, period):
    return detail.query("population == 'all' and period == @period").set_index("failure_mode")


def test_a_cheap_mode_that_quadruples_leaves_the_dear_one_alone():
    lives = {"cheap": stats.expon(scale=1000), "dear": stats.expon(scale=1000)}
    surge = {"cheap": lambda month, _: 4.0 if month >= -5 else 1.0}
    units = simulated(0, 60_000, (-30, 0), lives, mode_effects=surge, future_months=12)
    tables = tables_of(units, fixed_costs={"cheap": 10.0, "dear": 1000.0})
    working = np.isinf(units.reported) | (units.reported > 0)
    dear = working.sum() * -np.expm1(-12 * 5 / 1000) / 5

    found = by_mode(tables["forecast_detail"], 12)
    assert found.cumulative_expected[["cheap", "dear"]].tolist() == pytest.approx([4 * dear, dear], rel=0.1)
    assert found.cumulative_expected_cost["all"] == pytest.approx(1040 * dear, rel=0.1)
    without = tables["scenarios"].query("scenario == 'without_cheap' and period == 12")
    assert without.cumulative_expected.item() == pytest.approx(working.sum() * -np.expm1(-12 / 1000), rel=0.1)


def test_a_new_mode_is_forecast_at_its_new_rate():
    lives = {"new": stats.expon(scale=2800), "old": weibull(1.2, 500)}
    units = simulated(0, 30_000, (-30, 0), lives, mode_effects={"new": lambda month, _: float(month >= -3)})
    so_far, found = units.fleet().failures()[0], by_mode(tables_of(units)["forecast_detail"], 3).loc["new"]
    assert 20 <= so_far <= 40
    assert found.cumulative_expected == pytest.approx(so_far, rel=0.25)
    assert found.cumulative_lower < 30 < found.cumulative_upper


def redesigned(seed, months_ago, units=200_000):
    """The fan fails at 0.4 times its rate from that ship month on."""
    lives = {"board": stats.expon(scale=900), "fan": weibull(1.3, 200)}
    fix = {"fan": lambda _, cohort: np.where(cohort >= -months_ago, 0.4, 1.0)}
    return simulated(seed, units, (-36, 0), lives, warranty=Warranty(24), mode_effects=fix, future_months=0)


def new_unit_against_truth(fit, dynamics):
    """By mode, over its warranty. Competition between the modes takes 1% to 2% off the hazards."""
    new = Fleet.of([0.0], [SURVIVED], fit.fleet.modes, cohort=0)
    claims = forecast_of(replace(fit, fleet=new), 24, dynamics=dynamics).returns.cumulative.expected[-1, :2, -1]
    hazards = np.array([24 / 900, 0.4 * (24 / 200) ** 1.3])
    return claims / (hazards * -np.expm1(-hazards.sum()) / hazards.sum())


def test_an_unannounced_change_of_design_is_learnt_and_carried_into_new_units():
    units = redesigned(0, 11)
    fit = fitted(units.fleet(), warranty=Warranty(24), replicates=100)
    assert new_unit_against_truth(fit, None)[1] > 1.7
    assert new_unit_against_truth(fit, Dynamics.estimate(fit, History.of(fit, MONTHS))) == pytest.approx(1, abs=0.15)
    (note,) = tables_of(units)["notes"].query("message.str.contains('change of design')").message
    assert "about 1969-02" in note
    assert "in mode fan" in note


@pytest.mark.parametrize("drift", [True, False])
def test_an_announced_change_counts_at_once_and_its_own_claims_take_over(drift):
    def fan(months_ago, believed):
        fit = fitted(redesigned(1, months_ago, 120_000).fleet(), warranty=Warranty(24), replicates=100)
        change = DesignChange((1,), -months_ago, believed)
        return new_unit_against_truth(fit, Dynamics.estimate(fit, History.of(fit, MONTHS), drift, False, [change]))[1]

    assert fan(0, 0.4) == pytest.approx(1, abs=0.1)
    assert fan(0, 0.8) == pytest.approx(2, abs=0.2)
    assert fan(18, 0.8) == pytest.approx(1, abs=0.15)
