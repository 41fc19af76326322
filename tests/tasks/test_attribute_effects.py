"""Attributes, from the files to the tables, in fleets whose effects are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from tests.support.attributes import FREEZE, claims_of, described_units, loaded
from tests.support.stages import refreshed, write_exports
from warranty_core.product import product_tables
from warranty_core.product.basis import fit_product

ATTRIBUTES = 'attributes = { supplier = "category", plant = "category", length = "log" }'
SETTINGS = f'[forecast]\nhorizon = 12\ndrift = false\n[model]\ndistribution = "weibull"\n{ATTRIBUTES}\n'
SHAPE = 1.4


def rates_of(units):
    return {"Board": 0.03 * np.where(units.supplier == "B", 4, 1), "Fan": 0.08 * (units.length / 8) ** 0.7}


def fleet_with_effects(after_claim="ends", count=12_000, unit_variance=0.0):
    rng = np.random.default_rng(0)
    units = described_units(rng, count)
    effect = rng.gamma(1 / unit_variance, unit_variance, count) if unit_variance else 1.0
    rates = {mode: rate * effect for mode, rate in rates_of(units).items()}
    return {"shipments": units, "returns": claims_of(rng, units, rates, SHAPE, after_claim, months_ahead=12)}


def after_the_freeze(returns):
    return returns[returns.failure_date > pd.Timestamp(FREEZE)]


@pytest.fixture(scope="module", params=["ends", "repaired", pytest.param("replaced", marks=pytest.mark.slow)])
def case(request, tmp_path_factory):
    inputs = fleet_with_effects(request.param, unit_variance=0.0 if request.param == "ends" else 0.5)
    settings = f'{SETTINGS}[warranty]\nafter_claim = "{request.param}"'
    config = write_exports(tmp_path_factory.mktemp("attributes"), inputs, settings)
    return request.param, inputs, refreshed(config, replicates=200)


def test_a_plant_is_not_blamed_for_its_supplier(case):
    effects = case[2]["effects"].set_index(["failure_mode", "attribute", "level"])
    log_ratio, error = np.log(effects.rate_ratio), np.log(effects.upper / effects.lower) / (2 * 1.645)
    for mode, attribute, first, second, truth in [
        ("Board", "supplier", "B", "A", 4),
        ("Fan", "supplier", "B", "A", 1),
        ("Board", "plant", "North", "South", 1),
    ]:
        one, other = (mode, attribute, first), (mode, attribute, second)
        assert log_ratio[one] - log_ratio[other] == pytest.approx(np.log(truth), abs=3 * (error[one] + error[other]))
        assert error[one] + error[other] < 0.15  # some 600 claims, and correlated attributes, allow about 0.1
    slope = ("Fan", "length", "per unit of log")
    assert log_ratio[slope] == pytest.approx(0.7, abs=3 * error[slope])
    by_plant = effects.sort_index().loc["Board", "plant"].eval("claims / units")
    assert by_plant["North"] > 1.4 * by_plant["South"]  # as a plain count would have it


def test_the_segments_add_up_and_hold_what_happened(case):
    _, inputs, tables = case
    segments, total = tables["forecast_by_segment"], tables["forecast"].set_index("period")
    columns = ["expected", "expected_cost", "cumulative_expected"]
    for _, rows in segments.groupby("attribute"):
        np.testing.assert_allclose(rows.groupby("period")[columns].sum(), total[columns], rtol=1e-9)
    later = after_the_freeze(inputs["returns"]).merge(inputs["shipments"], on="unit_id")
    for row in segments.query("period == 12 and attribute != 'length'").itertuples():
        error = (row.cumulative_upper - row.cumulative_lower) / (2 * 1.645)
        assert (later[row.attribute] == row.level).sum() == pytest.approx(row.cumulative_expected, abs=3 * error)
        assert error < 0.06 * row.cumulative_expected


def test_a_units_risk_is_its_own_and_its_claims_do_not_count_twice(case):
    after_claim, inputs, tables = case
    risk = tables["unit_risk"].merge(inputs["shipments"], on="unit_id")
    later = after_the_freeze(inputs["returns"])
    risk["claimed"], fifth = risk.unit_id.isin(later.unit_id), pd.qcut(risk.failure_probability, 5)
    sums = risk.groupby(fifth, observed=True)[["claimed", "failure_probability"]].sum()
    assert (abs(sums.claimed - sums.failure_probability) < 4 * np.sqrt(sums.failure_probability)).all()
    if after_claim == "ends":
        rate, years = sum(rates_of(risk).values()), risk.age / 12
        truth = -np.expm1(-rate * ((years + 1) ** SHAPE - years**SHAPE))
        median = 12 * ((years**SHAPE + np.log(2) / rate) ** (1 / SHAPE) - years)
        assert np.std(np.log(risk.failure_probability / truth)) < 0.07 < 0.3 < np.std(np.log(truth))
        assert np.median(abs(np.log(risk.remaining_life_median / median))) < 0.07
    else:
        (note,) = tables["notes"].message.str.extract(r"coefficient of variation of ([\d.]+)\.")[0].dropna()
        assert float(note) == pytest.approx(0.5**0.5, abs=0.12)  # 0.9 with the attributes left in it


def test_the_reshaped_weibull_is_the_one_fitted_with_the_multipliers(tmp_path):
    rng = np.random.default_rng(0)
    units = described_units(rng, 4000)
    returns = claims_of(rng, units, {"all": 0.05 * np.where(units.supplier == "B", 12, 1)}, SHAPE)
    data, settings, _ = loaded(tmp_path, {"shipments": units, "returns": returns}, SETTINGS)
    fit = fit_product(data, settings, comparisons=False)
    fleet, multiplier = fit.fleet, fit.fleet["attributes.multipliers"][:, 0]
    age, failed = fleet.exit_age, fleet.count * fleet.failed

    def loss(shape):
        return -failed @ np.log(shape * age ** (shape - 1) / ((fleet.count * multiplier) @ age**shape))

    def shape_of(made):
        member, ages = made.leading, np.array([[1.0, np.e]])
        hazards = member.model.cumulative_hazard(member.estimate[None], made.fleet.take([0]), ages, np.inf)
        return np.diff(np.log(hazards)).item()

    best = optimize.minimize_scalar(loss, bounds=(0.5, 3)).x
    assert shape_of(fit) == pytest.approx(best, rel=0.005)
    assert shape_of(fit_product(replace(data, segments=None), settings, comparisons=False)) < 0.85 * best


def test_a_plan_takes_its_own_attributes_or_the_latest_mix(tmp_path):
    inputs = fleet_with_effects()
    plan = pd.DataFrame({"ship_date": ["2024-07-31", "2024-08-01", "2024-09-30"], "quantity": 1000})
    plan["supplier"], plan["length"] = ["B", None, "New"], [None, None, 1e5]
    data, settings, _ = loaded(tmp_path, inputs | {"planned_shipments": plan}, SETTINGS)
    fit = fit_product(data, settings, comparisons=False)
    segments, latest = fit.segments, inputs["shipments"].query("ship_date >= '2024-04-01'")
    supplier, plant, _ = segments.attributes
    assert (supplier.levels, plant.levels) == (("A", "B", "New"), ("North", "South"))
    july, august, _ = (
        segments.groups.count * (fit.fleet.cohort == 654 + month)[segments.groups.cell] for month in range(3)
    )
    assert july @ (supplier.level == 1) == pytest.approx(1000)
    assert july @ (plant.level == 0) == pytest.approx(1000 * (latest[latest.supplier == "B"].plant == "North").mean())
    assert august @ (supplier.level == 1) == pytest.approx(1000 * (latest.supplier == "B").mean())

    tables = product_tables(data, settings, cell_risk=False).tables
    assert tables["notes"].message.str.contains("The length of 1,000 units is far from all others'").any()
    last = tables["forecast_by_segment"].query("period == 12").set_index("level").loc["New"]
    poisson_width = 2 * 1.645 * np.sqrt(last.cumulative_expected)
    assert last.cumulative_upper - last.cumulative_lower > 1.5 * poisson_width  # nobody knows a new supplier's rate


def test_a_small_mode_with_a_bad_dealer_is_found_among_many(tmp_path):
    rng = np.random.default_rng(0)
    units = described_units(rng, 10_000).assign(dealer=rng.integers(0, 50, 10_000))
    rates = {f"Part {number}": 0.05 / number for number in range(1, 30)}
    rates["Part 30"] = 0.001 * np.where(
        units.dealer == 7, 130, 1
    )  # about 20 claims more, and still not among the ten largest
    settings = '[model]\ndistribution = "exponential"\nattributes = { dealer = "category" }'
    data, settings, _ = loaded(tmp_path, {"shipments": units, "returns": claims_of(rng, units, rates)}, settings)
    effects = product_tables(data, replace(settings, horizon=2, drift=False), cell_risk=False).tables["effects"]
    assert effects.query("lower > 1.5")[["failure_mode", "level"]].to_numpy().tolist() == [["Part 30", "7"]]


def test_claims_that_cannot_be_traced_leave_the_forecast_as_it_was(tmp_path):
    days = pd.date_range("2023-01-01", periods=12, freq="MS")
    shipments = pd.DataFrame({"ship_date": days.repeat(2), "quantity": 500, "plant": ["A", "B"] * 12})
    returns = pd.DataFrame({"ship_date": days, "failure_date": days + pd.to_timedelta(np.arange(12) * 9 + 30, "D")})
    tables = {"shipments": shipments, "returns": returns.assign(quantity=8)}
    data, settings, _ = loaded(
        tmp_path, tables, '[model]\nattributes = { plant = "category" }\n[forecast]\ndrift = false'
    )
    used, ignored = (product_tables(of, settings).tables for of in (data, replace(data, segments=None)))
    np.testing.assert_allclose(used["effects"].rate_ratio, 1, atol=1e-6)
    np.testing.assert_allclose(used["forecast"].expected, ignored["forecast"].expected, rtol=1e-4)
    assert used["notes"].message.str.contains("No claim can be traced").any()
