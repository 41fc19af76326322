"""Products that learn from each other, from the files to the portfolio's totals."""

import numpy as np
import pandas as pd
import pytest

from schemas.outputs.forecasts import FORECAST_TOTAL
from tasks.common.staging import staged_rows
from tasks.forecast.data import product_data
from tasks.portfolio import finish_portfolio
from tests.support.fleets import simulated, weibull
from tests.support.stages import FREEZE, prepared, refreshed, simulated_exports, write_exports
from warranty_core.cover import Warranty

LIFE, TERM = weibull(1.2, 210), Warranty(24.0)
SETTINGS = '[warranty]\nage_limit = "24 months"\n[costs]\nper_return = 100\n[forecast]\nhorizon = 3\nreplicates = 200\n'


def small_products(count, units=74):
    products = {f"P{n}": simulated(n, units, (-36, 0), {"all": LIFE}, warranty=TERM) for n in range(count)}
    return simulated_exports(products)


def total_of(tables):
    return tables["reserve"].query("is_total").iloc[0]


@pytest.mark.slow
def test_many_small_products_reserve_what_they_would_as_one(tmp_path):
    """One of them has had ten claims by bad luck. That must not set the level of the others."""
    exports = small_products(30)
    shipments, returns = exports["shipments"], exports["returns"]
    unlucky = returns.unit_id.isin(shipments.unit_id[shipments["product"] == "P0"])
    moved = returns.unit_id[~unlucky].sample(10 - unlucky.sum(), random_state=0)
    shipments.loc[shipments.unit_id.isin(moved), "product"] = "P0"

    def reserve(name, shipments, returns):
        tables = {"shipments": shipments, "returns": returns.drop(columns="product", errors="ignore")}
        return total_of(refreshed(write_exports(tmp_path / name, tables, SETTINGS))).mean_returns

    apart = reserve("apart", shipments, returns)
    assert apart == pytest.approx(reserve("as one", shipments.assign(product="P"), returns), rel=0.1)
    assert reserve("fewer", shipments, returns[returns.unit_id != moved.iloc[0]]) == pytest.approx(apart, rel=0.025)


def test_only_products_of_one_family_learn_from_each_other(tmp_path):
    families = '[products.P0.model]\nfamily = "Pumps"\n[products.P1.model]\nfamily = "pumps"\n'
    config = write_exports(tmp_path, small_products(5), f'{SETTINGS}{families}[products.P2.model]\nfamily = "fans"')
    run, risk_sets = prepared(config, FREEZE, tmp_path / "work")
    learnt = {name: product_data(run, risk_sets, name).from_family for name in ("P0", "P2", "P3")}
    sources = {name: lesson and lesson.source for name, lesson in learnt.items()}
    assert sources == {"P0": "its family (P1)", "P2": None, "P3": "its family (P4)"}


@pytest.mark.parametrize("method", ["predictive", "calibrated"])
def test_the_total_adds_up_and_has_bounds_of_its_own(tmp_path, method):
    settings = SETTINGS.replace("replicates = 200", f'method = "{method}"')  # of 200, a 95% point is mostly chance
    tables = refreshed(write_exports(tmp_path, small_products(3, 3000), settings))
    total, summed = tables["forecast_total"], tables["forecast"].groupby("period").sum(numeric_only=True)
    for column in total.filter(like="expected"):
        np.testing.assert_allclose(total[column], summed[column])
    last, widths = total.iloc[-1], tables["forecast"].query("period == 3").eval("cumulative_upper - cumulative_lower")
    assert 0.85 * np.linalg.norm(widths) < last.cumulative_upper - last.cumulative_lower < 0.9 * widths.sum()
    assert last.cumulative_upper_cost == pytest.approx(100 * last.cumulative_upper, abs=100)
    assert 0 < last.correlation < 1
    reserve = total_of(tables)
    assert reserve.mean_returns < reserve.p95_returns < tables["reserve"].query("not is_total").p95_returns.sum()
    assert tables["notes"].query("topic == 'family'").message.str.contains("on its family").sum() == 3


def test_the_total_of_one_product_is_its_forecast(tmp_path):
    tables = refreshed(write_exports(tmp_path, small_products(1, 1000), SETTINGS))
    forecast = tables["forecast"].assign(product="all")
    pd.testing.assert_frame_equal(tables["forecast_total"][forecast.columns], forecast)


def test_with_no_product_fitted_there_is_no_total(tmp_path):
    run, risk_sets = prepared(write_exports(tmp_path, small_products(2), SETTINGS), FREEZE, tmp_path / "work")
    finish_portfolio(run, risk_sets, None)
    assert staged_rows(run, FORECAST_TOTAL).empty
