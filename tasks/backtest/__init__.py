"""Forecasts from earlier origins, held against what then happened."""

from tasks.backtest.omissions import Omission
from tasks.backtest.scoring import stage_backtest
from tasks.backtest.stage import backtest_product, origin_dates

__all__ = ["Omission", "backtest_product", "origin_dates", "stage_backtest"]
