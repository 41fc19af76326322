from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support.stages import refreshed, write_exports

WEEKS = pd.date_range("2023-01-01", "2025-12-31", freq="7D")
BAD_MONTH = np.where(WEEKS.strftime("%Y-%m") == "2024-05", 3, 1)


@pytest.mark.parametrize(
    ("age", "share", "alerted"),
    [(0, np.linspace(0.09, 0, len(WEEKS)), set()), (3, 0.05, set()), (0, 0.05 * BAD_MONTH, {"2024-05"})],
    ids=["ever fewer", "steady, on the third day", "one bad month"],
)
def test_units_dead_on_arrival_raise_only_true_alerts(tmp_path, age, share, alerted):
    dead = np.random.default_rng(0).binomial(500, share, len(WEEKS))
    tables = {
        "shipments": pd.DataFrame({"ship_date": WEEKS, "quantity": 500}),
        "returns": pd.DataFrame({"ship_date": WEEKS, "failure_date": WEEKS + pd.Timedelta(days=age), "quantity": dead}),
    }
    settings = '[warranty]\nage_limit = "24 months"\n[model]\ndistribution = "exponential"\n[forecast]\ndrift = false'
    alerts = refreshed(write_exports(tmp_path, tables, settings), date(2025, 12, 31), replicates=100)["alerts"]
    assert set(alerts.subject[alerts.kind != "poor_fit"]) == alerted
    assert "At 0 to 1 months" in alerts.message[alerts.kind == "poor_fit"].item()


def test_a_surge_is_raised_though_the_months_vary_somewhat(tmp_path):
    months = pd.date_range("2023-01-15", periods=36, freq=pd.DateOffset(months=1))
    claims = np.tile([14, 26], 18)  # a dispersion of about 4
    claims[20] = 48
    tables = {
        "shipments": pd.DataFrame({"ship_date": ["2015-01-01"], "observed_from": "2023-01-01", "quantity": 100_000}),
        "returns": pd.DataFrame({"ship_date": "2015-01-01", "failure_date": months, "quantity": claims}),
    }
    settings = '[model]\ndistribution = "exponential"\n[forecast]\ndrift = false'
    alerts = refreshed(write_exports(tmp_path, tables, settings), date(2025, 12, 31), replicates=100)["alerts"]
    assert list(alerts.subject) == ["2024-09"]
