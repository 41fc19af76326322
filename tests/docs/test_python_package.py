"""Runs the blocks of docs/reference/python.md that are about `warranty_forecast`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.pages import DOCS, ROOT, code

pytestmark = pytest.mark.slow


def test_the_example_finds_the_true_reserve(tmp_path, monkeypatch):
    """It defines two flows. Like ones are run by test_host.py and test_served.py."""
    shutil.copytree(ROOT / "tests/tasks/publish/format_1", tmp_path / "output")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(block for block in code(DOCS / "reference/python.md", "python") if "wc." not in block), names)

    life, shipments = stats.weibull_min(1.5, scale=2700), names["shipments"].drop(names["claims"].index)
    ages = (pd.Timestamp("2025-01-01") - shipments.ship_date) / pd.Timedelta(days=1)
    true_cost = 120 * np.sum(1 - life.sf(np.maximum(ages, 730.5)) / life.sf(ages))
    (reserve,) = names["tables"]["reserve"].query("is_total").itertuples()
    assert abs(reserve.mean_cost - true_cost) < reserve.p95_cost - reserve.mean_cost
    assert names["scores"]["backtest"].origin.nunique() == 2
    assert names["history"].equals(names["reserve"])
