from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from schemas.errors import UserError
from schemas.outputs.quality import DATA_QUALITY
from tasks.backtest import backtest_product, origin_dates
from tasks.common.staging import staged_rows
from tasks.portfolio import finish_portfolio
from tasks.publish import Earlier
from tests.support.fleets import simulated, weibull
from tests.support.stages import FREEZE, prepared, refreshed, simulated_exports, write_exports
from warranty_core.cover import Warranty
from warranty_core.errors import FitError
from warranty_core.product.clock import Clock

EARLIER = date(2024, 3, 31)
SETTINGS = """
[warranty]
age_limit = "18 months"
[forecast]
horizon = 6
replicates = 300
[products.Fan.costs]
per_return = 50
"""
LIMIT = Warranty(18)


@pytest.fixture(scope="module")
def inputs():
    pump = {
        "use_rate": stats.lognorm(0.6),
        "connected": 0.5,
        "lives": {"Fuser": weibull(2, 60), "Board": weibull(0.8, 900)},
    }
    fan = {"lag": stats.gamma(2, scale=0.5), "delay": stats.expon(scale=0.4), "removal": stats.expon(scale=90)}
    return simulated_exports(
        {"Pump": simulated(1, 2500, warranty=LIMIT, **pump), "Fan": simulated(2, 2500, warranty=LIMIT, **fan)}
    )


@pytest.fixture(scope="module")
def config(inputs, tmp_path_factory):
    return write_exports(
        tmp_path_factory.mktemp("fleet"), inputs, SETTINGS + '[products.Pump.model]\ndistribution = "weibull"'
    )


@pytest.fixture(scope="module")
def earlier(config):
    return refreshed(config, EARLIER)


@pytest.fixture(scope="module")
def latest(config, earlier):
    return refreshed(config, previous=Earlier(EARLIER, earlier))


def test_cutting_the_inputs_at_the_freeze_and_shuffling_them_changes_no_number(inputs, config, earlier, tmp_path):
    end, (shipments, returns, telemetry) = pd.Timestamp(EARLIER), inputs.values()
    blanked = {name: shipments[name].where(shipments[name] <= end) for name in ("in_service_date", "removed_date")}
    cut = {
        "shipments": shipments.assign(**blanked)[shipments.ship_date <= end],
        "returns": returns[returns.report_date.fillna(returns.failure_date) <= end],
        "telemetry": telemetry[telemetry.date <= end],
    }
    assert all(len(cut[name]) < len(inputs[name]) for name in cut)
    path = write_exports(tmp_path, {name: rows.sample(frac=1, random_state=0) for name, rows in cut.items()})
    path.write_text(config.read_text())
    for name, rows in refreshed(path, EARLIER).items():
        if name != "data_quality":  # it counts the rows that were cut
            ordered = (own.sort_values(list(own.columns), ignore_index=True) for own in (rows, earlier[name]))
            pd.testing.assert_frame_equal(*ordered, check_exact=True, obj=name)


def test_the_tables_agree_with_each_other(latest):
    keys, forecast = ["product", "period"], latest["forecast"].set_index(["product", "period"]).sort_index()
    parts = latest["forecast_detail"].query("not is_total").groupby(keys)[["expected", "expected_cost"]].sum()
    np.testing.assert_allclose(parts, forecast[["expected", "expected_cost"]], rtol=1e-5)
    np.testing.assert_allclose(latest["forecast_by_cohort"].groupby(keys).expected.sum(), forecast.expected, rtol=1e-5)
    np.testing.assert_allclose(forecast.expected_cost.Fan, 50 * forecast.expected.Fan)
    assert forecast.period_end.Fan.tolist() == [day.date() for day in pd.date_range("2024-07-31", periods=6, freq="ME")]
    weights = latest["model_fits"].groupby(["product", "failure_mode"]).weight.sum()
    np.testing.assert_allclose(weights, 1)


def test_the_reserve_runs_to_the_end_of_warranty_and_the_portfolio_diversifies(latest):
    reserve = latest["reserve"].set_index("product")
    assert abs((reserve.through.Pump - date(2025, 12, 30)).days) <= 2
    assert reserve.mean_returns.Pump > latest["forecast"].query("product == 'Pump'").expected.sum()
    products, (portfolio,) = reserve[~reserve.is_total], reserve[reserve.is_total].itertuples()
    assert portfolio.mean_cost == pytest.approx(products.mean_cost.sum())
    assert portfolio.p50_returns < portfolio.p95_returns < products.p95_returns.sum()


def test_the_causes_of_a_change_follow_from_the_claims_and_shipments_since(inputs, earlier, latest):
    def total(tables):
        return (
            tables["risk_set"].query("product == 'Pump'").failed.sum()
            + tables["reserve"].set_index("product").mean_returns.Pump
        )

    changes = latest["forecast_changes"].query("product == 'Pump'").set_index("cause")
    assert changes[["previous_total", "current_total"]].iloc[0].tolist() == [total(earlier), total(latest)]
    causes = changes.change
    claims = inputs["returns"].merge(inputs["shipments"]).query("product == 'Pump'")
    since = claims[(claims.failure_date > pd.Timestamp(EARLIER)) & (claims.ship_date <= pd.Timestamp(EARLIER))]
    forecast = earlier["forecast"].query("product == 'Pump' and period == 3").cumulative_expected.item()
    assert causes.experience == pytest.approx(len(since) - forecast, abs=1.01)
    new_units = (inputs["shipments"].query("product == 'Pump'").ship_date > pd.Timestamp(EARLIER)).sum()
    assert causes.new_shipments / new_units == pytest.approx(total(latest) / 2500, rel=0.15)


def test_a_backtest_is_the_refresh_at_its_origin(config, earlier, latest, tmp_path):
    assert origin_dates(FREEZE, "month", 2, 3) == [date(2023, 12, 31), EARLIER]
    origin, final = (prepared(config, day, tmp_path / str(day)) for day in (EARLIER, FREEZE))
    rows = backtest_product(*origin, final[1], "Fan", 4).set_index(["forecaster", "period"])
    columns = ["cumulative_expected", "cumulative_lower", "cumulative_upper"]
    np.testing.assert_array_equal(
        rows.loc["configured", columns], earlier["forecast"].query("product == 'Fan'")[columns][:4]
    )
    assert rows.cumulative_expected["run_rate", 3] == earlier["history"].query("product == 'Fan'").actual[-3:].sum()
    assert rows.cumulative_actual["plug_in"].isna().tolist() == [False, False, False, True]


def test_a_surge_since_the_last_freeze_is_an_alert_with_a_sentence(tmp_path):
    units = simulated(3, 6000, effect=lambda month, _: 3.0 if month >= -2 else 1.0, future_months=0)
    path = write_exports(tmp_path, simulated_exports({"Fan": units}), "[forecast]\nhorizon = 6\nreplicates = 300")
    tables = refreshed(path, previous=Earlier(EARLIER, refreshed(path, EARLIER)))
    alerts = tables["alerts"].set_index(["kind", "subject"])
    miss = alerts.loc["forecast_miss", str(EARLIER)]
    assert miss.actual > 1.8 * miss.expected
    assert f"{miss.actual:,.0f} returns" in miss.message
    assert ("calendar_month", "2024-06") in alerts.index
    assert tables["forecast_changes"].set_index("cause").change.longer_horizon > 0


YOUNG = {
    "": "its family (Old)",
    'predecessor = "old"': "predecessor Old",
    'prior = { fraction_failing = 0.1, age = "18 months" }': "configured prior",
}


@pytest.fixture(scope="module")
def generations():
    return simulated_exports(
        {"Old": simulated(4, warranty=LIMIT), "New": simulated(5, 1000, (-0.1, 0), warranty=LIMIT)}
    )


@pytest.mark.parametrize(("setting", "source"), YOUNG.items())
def test_a_product_with_no_failures_borrows_and_says_so(generations, tmp_path, setting, source):
    tables = refreshed(write_exports(tmp_path, generations, f"{SETTINGS}[products.New.model]\n{setting}"))
    fits = tables["model_fits"].query("product == 'New' and weight > 0")
    assert set(zip(fits.failures, fits.status, strict=True)) == {(0, "borrowed")}
    assert all(source in reason for reason in fits.reason)
    reserve = tables["reserve"].set_index("product").loc["New"]
    assert reserve.mean_returns == pytest.approx(1000 * weibull(1.5, 80).cdf(18), rel=0.25)
    assert 3 < reserve.p99_returns / reserve.mean_returns < 8  # a gamma worth 5 failures has 2.3, and half a one 6.6
    prices = tables["claim_costs"].set_index("product")
    assert prices.cost_per_claim["New"] == pytest.approx(prices.cost_per_claim["Old"])
    assert prices.source["New"] == "other_products"
    assert prices.lower_cost["Old"] < generations["returns"].cost.mean() < prices.upper_cost["Old"]
    assert tables["notes"].message.str.contains("priced like those of Old").any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[model]\npredecessor = "Olde"', "Did you mean `Old`"),
        ('[model]\nkind = "use_rate"', "needs telemetry"),
        ('[model]\ndistribution = "burr12"\n[forecast]\nmethod = "gpq"', "not for burr12"),
    ],
)
def test_a_config_that_the_inputs_cannot_serve_is_the_users_to_fix(generations, tmp_path, settings, message):
    with pytest.raises(UserError, match=message):
        refreshed(write_exports(tmp_path, generations, settings))


def test_a_misspelt_mode_in_the_config_is_a_warning(generations, tmp_path):
    renamed = generations | {"returns": generations["returns"].assign(failure_mode="Bearing")}
    quality = refreshed(write_exports(tmp_path, renamed, f"{SETTINGS}[costs]\nby_mode = {{ Baering = 9 }}"))[
        "data_quality"
    ]
    assert "Did you mean `Bearing`?" in quality.set_index("check").message.configured_mode


def test_a_mode_is_known_although_its_product_could_not_be_fitted(generations, tmp_path):
    renamed = generations | {"returns": generations["returns"].assign(failure_mode="Bearing")}
    config = write_exports(tmp_path, renamed, f"{SETTINGS}[costs]\nby_mode = {{ Bearing = 9, Baering = 9 }}")
    run, risk_sets = prepared(config, FREEZE, tmp_path / "work")
    finish_portfolio(run, risk_sets, None)
    (message,) = staged_rows(run, DATA_QUALITY).query("check == 'configured_mode'").message
    assert "names the mode `Baering`" in message


@pytest.mark.parametrize(
    ("step", "fault", "message"),
    [
        ("basis.fit_drifting_fleet", lambda: np.linalg.inv(np.zeros((2, 2))), "Singular matrix"),
        ("main_forecast.forecast", lambda: np.random.default_rng(0).poisson(np.nan), "ValueError"),
        ("tables.cohort_rows", lambda: np.empty(0)[0], "IndexError"),
    ],
)
def test_whatever_breaks_in_the_statistics_is_that_products_failure(
    generations, tmp_path, monkeypatch, step, fault, message
):
    monkeypatch.setattr(f"warranty_core.product.{step}", lambda *_, **__: fault())
    with pytest.raises(FitError, match=message):
        refreshed(write_exports(tmp_path, generations))


def nevada_chart(folder, settings, first_column=0):
    """Twelve cohorts of 5,000 with a constant hazard of 1% a month, each cell at its expected count."""
    months = pd.period_range("2023-06", periods=13, freq="M").astype(str)
    ages = np.arange(1, 13) - np.arange(12)[:, None]
    watched = np.minimum(ages, np.arange(1, 13) - first_column)  # all 5,000 are working when the record begins
    cells = pd.DataFrame(np.round(5000 * np.exp(-0.01 * watched) * np.expm1(0.01)), months[:-1], months[1:]).where(
        ages > 0
    )
    cells.iloc[:, first_column:].assign(shipped=5000).rename_axis("ship_month").to_csv(folder / "chart.csv")
    (folder / "warranty.toml").write_text(f'[inputs.returns]\npath = "chart.csv"\nlayout = "nevada"\n{settings}')
    return folder / "warranty.toml"


@pytest.mark.parametrize("first_column", [0, 4], ids=["whole", "early months not recorded"])
def test_a_nevada_chart_with_drift_gives_back_its_hazard(tmp_path, first_column):
    tables = refreshed(nevada_chart(tmp_path, '[model]\ndistribution = "weibull"', first_column), replicates=200)
    np.testing.assert_allclose(tables["parameters"].estimate, [np.log(100), 1], atol=0.02)
    assert tables["forecast"].expected[0] == pytest.approx(
        tables["risk_set"].at_risk.sum() * -np.expm1(-0.01), rel=0.02
    )
    assert tables["alerts"].empty


def test_reliasofts_convention_puts_returns_at_their_months_end(tmp_path):
    tables = refreshed(
        nevada_chart(tmp_path, '[model]\ndistribution = "weibull"\nreturn_age = "period_end"'), replicates=200
    )
    cells = pd.read_csv(tmp_path / "chart.csv", index_col=0).drop(columns="shipped").fillna(0).to_numpy(int)
    ages = np.maximum(np.arange(1, 13) - np.arange(12)[:, None], 1)
    data = stats.CensoredData(
        np.repeat(ages.ravel(), cells.ravel()), right=np.repeat(ages[:, -1], 5000 - cells.sum(axis=1))
    )
    shape, _, scale = stats.weibull_min.fit(data, 1.2, floc=0, scale=60)
    np.testing.assert_allclose(tables["parameters"].estimate, [np.log(scale), 1 / shape], rtol=1e-3)
    assert tables["data_quality"].message.str.contains("end").any()


def test_periods_follow_the_calendar_or_are_equal_for_a_nevada_chart():
    january = date(2024, 1, 31)
    calendar, equal = Clock(january, "day", 1), Clock(january, "month", 30.4375, equal_months=True)
    np.testing.assert_allclose(calendar.end_of([january, *calendar.periods("month", 2).period_end]), [0, 29, 60])
    np.testing.assert_allclose(equal.end_of(equal.periods("quarter", 2).period_end), [3, 6], atol=1e-9)
    assert Clock(date(2024, 1, 15), "week", 7).periods("month", 1).iloc[0].tolist() == [
        1,
        date(2024, 1, 16),
        date(2024, 2, 15),
    ]
