from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.backtest import backtest
from schemas.config.forecast import Costs
from tasks.backtest.actuals import priced_claims
from tasks.publish import read_tables
from tests.support.published import run_flow
from tests.support.stages import refreshed, write_exports

FREEZE, ORIGIN = date(2024, 6, 30), date(2023, 6, 30)
SETTINGS = """[cluster]
workers = 1
[warranty]
age_limit = "24 months"
[model]
distribution = "weibull"
[forecast]
horizon = 6
replicates = 200
[costs]
currency = "EUR"
"""
FIGURES = ["cumulative_expected", "cumulative_lower", "cumulative_upper"]


@pytest.fixture(scope="module")
def units():
    """Claims cost about 100 until the origin, and 300 after it. `New` first ships after the origin."""
    rng, count = np.random.default_rng(0), 2000
    shipped = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 900, count), unit="D")
    life = np.ceil(rng.exponential(2000, count))
    failed = shipped + pd.to_timedelta(life, unit="D")
    return pd.DataFrame(
        {
            "unit_id": np.arange(count),
            "product": np.where(shipped > "2024-01-01", "New", "Old"),
            "ship_date": shipped,
            "failure_date": failed.where((life < 720) & (failed <= str(FREEZE))),
            "cost": (np.where(failed > str(ORIGIN), 300, 100) * rng.uniform(0.8, 1.2, count)).round(2),
        }
    )


@pytest.fixture(scope="module")
def config(units, tmp_path_factory):
    returns = units.dropna()[["unit_id", "failure_date", "cost"]]
    tables = {"shipments": units[["unit_id", "product", "ship_date"]], "returns": returns}
    return write_exports(tmp_path_factory.mktemp("priced"), tables, SETTINGS)


@pytest.fixture(scope="module")
def tables(config):
    published = run_flow(backtest, config, FREEZE, 1, 12, 12).published
    return read_tables(published, published.owner.tables)


def test_costs_are_what_a_refresh_at_the_origin_would_have_published(config, tables):
    """Also over a longer horizon than the config's, so only the means are the very same."""
    made = tables["backtest_costs"].query("forecaster == 'configured'").sort_values("period")
    published = refreshed(config, ORIGIN)["forecast"]
    assert list(made.period) == list(range(1, 13))
    assert set(made.currency) == {"EUR"}
    np.testing.assert_allclose(made.cumulative_expected[:6], published.cumulative_expected_cost, rtol=0.02)


def test_no_forecaster_knows_the_later_prices_and_the_actuals_do(units, tables):
    returns, costs = (
        tables[name].query("period == 12").set_index("forecaster") for name in ("backtest", "backtest_costs")
    )
    np.testing.assert_allclose(costs.cumulative_expected / returns.cumulative_expected, 100, rtol=0.1)
    later = units[(units.ship_date <= str(ORIGIN)) & (units.failure_date > str(ORIGIN))]
    assert list(returns.cumulative_actual) == [len(later)] * 3
    np.testing.assert_allclose(costs.cumulative_actual, later.cost.sum())


def test_scores_in_money_are_in_units_of_a_claim(tables):
    returns, costs = (tables[name].set_index(["forecaster", "period"]) for name in ("backtest", "backtest_costs"))
    row, price = costs.loc["configured", 12], costs.cumulative_actual.sum() / returns.cumulative_actual.sum()
    penalty = row.cumulative_upper - row.cumulative_lower + 20 * (row.cumulative_actual - row.cumulative_upper)
    (score,) = (
        tables["backtest_cost_scores"].query("is_total and forecaster == 'configured' and period == 12").itertuples()
    )
    assert score.coverage == 0
    assert score.bias == pytest.approx(row.cumulative_expected / row.cumulative_actual - 1)
    assert score.interval_score == pytest.approx(
        penalty / price / np.sqrt(1 + returns.cumulative_expected["run_rate", 12])
    )


def test_a_product_that_came_later_is_listed_as_left_out(tables):
    assert tables["backtest_left_out"].iloc[:, :3].to_numpy().tolist() == [[ORIGIN, "New", "not_shipped"]]


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        (Costs(), [20, 40, 20, 90, 37.5]),
        (Costs(by_mode={"fan": 7}), [20, 40, 7, 90, 37.5]),
        (Costs(per_return=5, by_mode={"Seal": 1}), [20, 40, 5, 90, 5]),
    ],
)
def test_actual_claims_are_as_reported_and_blanks_are_estimated(costs, expected):
    claims = pd.DataFrame(
        {"mode": ["Fan", "Fan", "Fan", "Seal", "Hose"], "unit_cost": [10, 40, None, 90, None], "units": [2, 1, 1, 1, 1]}
    )
    assert list(priced_claims(claims, costs).cost) == expected
