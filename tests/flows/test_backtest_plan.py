from dataclasses import astuple
from datetime import date

import pytest

from flows.backtest_plan import BacktestPlan
from flows.request import Request


def plan(tmp_path, period, origins=None, step=None, horizon=None, months=None):
    config = tmp_path / "warranty.toml"
    config.write_text(f'[inputs]\nshipments = "s"\nreturns = "r"\n[forecast]\nperiod = "{period}"')
    return astuple(BacktestPlan.of(Request.load(config, date(2024, 6, 30)), origins, step, horizon, months))


@pytest.mark.parametrize(
    ("period", "expected"), [("week", (12, 13, 52)), ("month", (12, 3, 12)), ("quarter", (12, 1, 4))]
)
def test_twelve_months_are_twelve_months_whatever_the_period(tmp_path, period, expected):
    assert plan(tmp_path, period, months=12) == expected
    assert plan(tmp_path, period) == (9, 3, 3)


def test_what_is_given_in_periods_stands(tmp_path):
    assert plan(tmp_path, "month", 4, 6, 2, months=12) == (4, 6, 2)
