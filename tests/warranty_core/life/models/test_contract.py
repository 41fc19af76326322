"""What every registered model must do. A new model needs only an entry in SETTINGS, if it takes any."""

import pickle
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from scipy import stats

from schemas.config.model import ModelSection
from tests.support import frailty, sensors
from tests.support.fleets import fitted, forecast_of, simulated, weibull
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.cover import Warranty
from warranty_core.experience import History, Months, estimate_drift
from warranty_core.experience.attributes import with_attributes
from warranty_core.fleet.segments import Attribute, SegmentClaims, Segments, UnitGroups
from warranty_core.life.models.background import Background
from warranty_core.life.models.fleet_fit import Estimated
from warranty_core.life.models.registry import MODELS
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.prediction.other_limits import under_limits
from warranty_core.prediction.reliability import reliability
from warranty_core.prediction.unit_risk import unit_risk

WARRANTY = Warranty(24, 80)
SETTINGS = {"frailty": frailty.contract_settings, "cumulative_exposure": sensors.contract_settings}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    units = simulated(
        units=6000,
        shipping=(-30, 0),
        lives={"wear": weibull(2, 110), "random": weibull(1, 700)},
        warranty=WARRANTY,
        use_rate=stats.lognorm(0.4, scale=2),
        connected=0.5,
        lag=stats.gamma(3, scale=0.5),
        registered=0.6,
        delay=stats.gamma(2, scale=0.3),
    )
    fleet = units.fleet()
    settings = SETTINGS.get(request.param, lambda _: {})(fleet)
    fit = fitted(fleet, warranty=WARRANTY, kind=request.param, replicates=300, **settings)
    assert fit.kind == request.param
    return units, fit


def test_the_config_offers_exactly_the_registered_models():
    assert set(get_args(ModelSection.model_fields["kind"].annotation)) == {"auto", *MODELS}


def test_members_share_the_weight_and_the_replicates(case):
    fit = case[1]
    assert sum(member.weight for member in fit.members) == pytest.approx(1)
    assert sum(len(member.draws) for member in fit.members) == 300
    assert all(np.isfinite(member.draws).all() for member in fit.members)
    assert all(row.lower <= row.estimate <= row.upper for row in fit.parameters)


def test_a_look_at_the_estimates_alone_changes_no_draw(case):
    units, fit = case
    estimated = Estimated.of(
        units.fleet(), WARRANTY, fit.options, Background(**SETTINGS.get(fit.kind, lambda _: {})(units.fleet()))
    )
    assert estimated.resampled(0).parameters == fit.parameters
    for after_pilot, direct in zip(estimated.resampled(300).members, fit.members, strict=True):
        np.testing.assert_array_equal(after_pilot.draws, direct.draws)


def test_hazards_start_at_zero_rise_and_treat_draws_and_units_apart(case):
    fit = case[1]
    member, units = fit.leading, fit.fleet.take(np.flatnonzero(~fit.fleet.failed)[::900])
    ages = np.tile([0, 1e-3, 1, 10, 24, 200], (len(units), 1))
    for model in filter(None, (member.model, member.rough)):
        hazards = model.cumulative_hazard(member.draws[:3], units, ages, WARRANTY.usage_limit)
        assert hazards.shape == (2, 3, *ages.shape)
        assert np.isfinite(hazards).all()
        assert np.abs(hazards[..., 0]).max() < 1e-12
        assert np.diff(hazards).min() > -1e-9
        alone = model.cumulative_hazard(member.draws[1:2], units.take([2]), ages[2:3], WARRANTY.usage_limit)
        np.testing.assert_allclose(alone[:, 0, 0], hazards[:, 1, 2], rtol=1e-3, atol=1e-7)


def test_it_explains_its_own_past_and_forecasts_the_future_with_lag_delay_and_drift(case):
    units, fit = case
    history = History.of(fit, Months.regular(1, 30, 24))
    np.testing.assert_allclose(history.expected_by_mode.sum(axis=1), fit.fleet.failures(), rtol=0.08)
    plain = forecast_of(fit, 6, level=0.99).total
    assert plain.lower[-1] <= units.returns_within(6) <= plain.upper[-1] < 2 * plain.lower[-1]
    # Drift's tails are heavy, so its 99% bounds would hold whatever the model did. Its expected value is the test.
    drifting = forecast_of(fit, 6, dynamics=estimate_drift(fit, month=1, horizon=6)).total
    assert plain.lower[-1] < drifting.expected[-1] < plain.upper[-1]
    curves = reliability(fit, np.linspace(1, 12, 12))
    assert curves.fitted.estimate[-1, -1] == pytest.approx(curves.observed.estimate[-1, -1], rel=0.15)


def test_the_units_risks_add_up_to_the_forecast_and_lifting_the_limits_adds_returns(case):
    fit, options = case[1], ForecastOptions(np.arange(4.0), detail=False)
    result = forecast(fit, options)
    risk, expected = unit_risk(fit, options, result), result.total.expected[-1]
    assert np.nansum(fit.fleet.count * risk.probability) == pytest.approx(expected, rel=1e-3)
    assert forecast(under_limits(fit, Warranty()), options).total.expected[-1] > expected


def test_a_fit_survives_the_trip_to_a_worker(case):
    fit = case[1]
    assert np.array_equal(forecast_of(pickle.loads(pickle.dumps(fit)), 2).total, forecast_of(fit, 2).total)


def test_attributes_share_out_the_claims_that_the_model_expects(case):
    """A third of every cell's units are of level B, but two thirds of the failures are."""
    fit = case[1]
    fleet, level = fit.fleet, np.tile([0, 1], len(fit.fleet))
    cell = np.repeat(np.arange(len(fleet)), 2)
    count = fleet.count[cell] * np.where(level == fleet.failed[cell], 2 / 3, 1 / 3)
    groups, failed = UnitGroups(count, cell, cell >= 0), np.flatnonzero(fleet.failed[cell])
    of_claims = fleet.take(cell[failed])
    kept = {"mode": of_claims.mode, "cohort": of_claims.cohort, "reported": of_claims.reported}
    unused = dict.fromkeys(("report_month", "cost", "unit"), failed)
    claims = SegmentClaims(count[failed], group=failed, traced=failed >= 0, **kept, **unused)
    supplier = Attribute("supplier", "category", ("A", "B"), level, level < 0)
    segments = Segments((supplier,), groups, claims, fleet.modes)
    explained = with_attributes(fit, segments)
    exposure = PastExposure.of(replace(fit, segments=segments), np.array([-40.0, 0.0]), [range(len(fleet.modes))])
    of_a, of_b = exposure.expected(exposure.by_level(supplier), 0).sum(axis=(1, 2))

    multipliers = explained.segments.effects.multipliers @ explained.segments.effects.series_shares
    assert multipliers[1] / multipliers[0] == pytest.approx(2 * of_a / of_b, rel=0.1)
    before, after = (forecast_of(made, 2, 6.0).total for made in (fit, explained))
    # A has a third of the claims and B the rest, and the survivors have fewer of B than the past had.
    of_survivors = (of_a + of_b) * (2 / 3 * (1 / 3) / of_a + 1 / 3 * (2 / 3) / of_b)
    assert after.expected == pytest.approx(of_survivors * before.expected, rel=0.04)
    assert after.upper - after.lower == pytest.approx(before.upper - before.lower, rel=0.3)
