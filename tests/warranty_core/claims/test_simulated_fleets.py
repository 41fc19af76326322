"""Forecasts of repeat claims against fleets that were played out claim by claim."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.studies.repeat_claims import CASES, maker, one_fleet
from benchmarks.studies.repeat_fleets import play
from tests.support.fleets import fitted, forecast_of
from warranty_core.cover.terms import ModeTerms
from warranty_core.life.models.options import WhatIf
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.prediction.other_limits import limits_of, under_limits
from warranty_core.prediction.per_unit import per_unit
from warranty_core.prediction.unit_risk import unit_risk

PROCESSES = ["repaired", "replaced"]
LEFT_TO_THE_STUDY = ("rare", "common", "frequent, units alike", "15,000")


@pytest.mark.parametrize("name", [name for name in CASES if not any(word in name for word in LEFT_TO_THE_STUDY)])
def test_the_reserve_of_a_large_fleet_is_what_then_came(name):
    units = 25_000 if "renewed" in name else 5000  # chains of renewals reach far beyond the ages seen
    case = replace(CASES[name], maker=replace(CASES[name].maker, units=units))
    _, actual, expected, _, _, sd = one_fleet(case, 100, 0, np.random.default_rng(0))
    assert abs(expected - actual) < 3.5 * sd < 0.35 * actual


@pytest.mark.parametrize("after_claim", PROCESSES)
def test_an_extended_term_on_one_mode_is_priced_with_all_its_claims(after_claim):
    sold = replace(maker(after_claim, 1.5, 0.5, units=20_000), shipping=(-20, 0))
    fit = fitted(play(sold, np.random.default_rng(0)).fleet(), warranty=sold.warranty, replicates=100)
    extended = limits_of(WhatIf(by_mode={"filter": ModeTerms(24)}), sold.warranty)
    truth = play(replace(sold, warranty=extended), np.random.default_rng(1))
    _, lower, upper = per_unit(fit, extended, level=0.99).returns
    assert per_unit(fit).returns.upper < lower < len(truth.claims) / sold.units < upper < 1.3 * lower
    parts = truth.claims["mode"][truth.claims.reported.between(0, 12)].value_counts().sort_index()
    by_mode = forecast_of(under_limits(fit, extended)).returns.cumulative.expected[-1, :-1, -1]
    np.testing.assert_allclose(by_mode, parts, rtol=0.1)


@pytest.mark.parametrize("after_claim", PROCESSES)
def test_a_units_own_claims_set_its_chance_of_the_next(after_claim):
    made = maker(after_claim, 2, 1.0, units=10_000)
    played, options = play(made, np.random.default_rng(0)), ForecastOptions(np.array([0.0, 6]), detail=False)
    fit = fitted(played.fleet(), warranty=made.warranty, replicates=100)
    risk = unit_risk(fit, options, forecast(fit, options)).probability[: made.units]
    claimed = np.isin(np.arange(made.units), played.claims.unit[played.claims.reported.between(0, 6)])
    for so_far in (0, 1, 2, 3):
        alike = fit.fleet.claims[: made.units] == so_far
        assert abs(claimed[alike].sum() - risk[alike].sum()) < 3.5 * np.sqrt(risk[alike] @ (1 - risk[alike]))


@pytest.mark.parametrize("after_claim", PROCESSES)
def test_planned_units_are_forecast_as_average_ones(after_claim):
    made = replace(maker(after_claim, 2, 0.5, units=20_000), shipping=(-24, 6))
    played = play(made, np.random.default_rng(0))
    fleet = played.fleet()
    planned = fleet.elapsed < 0
    fleet = replace(fleet, planned=planned, claims=np.where(planned, np.nan, fleet.claims))
    result = forecast_of(fitted(fleet, warranty=made.warranty, replicates=100), 1, 18.0)
    of_planned = (played.units.shipped.to_numpy()[played.claims.unit] > 0) & (played.claims.reported <= 18)
    assert result.populations[-1] == "planned"
    assert result.returns.cumulative.expected[-2, -1, -1] == pytest.approx(of_planned.sum(), rel=0.07)
