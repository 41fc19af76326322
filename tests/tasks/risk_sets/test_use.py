"""Use rates from counters as they really are. Units ship on day 0, and the freeze is at day 100.5."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tasks.validate import readings
from tests.support.exports import Stages, assert_same_fleet, stages

NAN = float("nan")


def day(number):
    return pd.Timestamp("2024-03-22") + pd.Timedelta(days=number)


def case(rate, readings, usage=NAN, *, failure=None, column="usage", **shipment):
    """`failure` is (day, usage on the return); `rate` and `usage` are what the unit's cell must hold."""
    return {"expected": [rate, usage], "readings": readings, "failure": failure, "column": column, "unit": shipment}


CASES = {
    "steady": case(10, [(10, 100), (50, 500)]),
    "last reading long ago": case(3, [(10, 30)]),
    "unused": case(0, [(10, 0), (90, 0)]),
    "reset": case(350 / 40, [(10, 100), (20, 200), (30, 50), (40, 150)]),
    "reset hidden by later use": case(600 / 60, [(10, 100), (20, 200), (25, 50), (60, 400)]),
    "reset soon after a reading": case(350 / 30, [(10, 100), (20, 200), (30, 150)]),
    "reset to zero": case(10, [(10, 100), (11, 0), (20, 100)]),
    "two resets": case(350 / 40, [(10, 100), (20, 20), (30, 200), (40, 50)]),
    "glitch": case(10, [(10, 100), (20, 200), (21, 199), (30, 300)]),
    "glitch while idle": case(2, [(10, 100), (50, 99)]),
    "dropout": case(10, [(10, 100), (20, 200), (30, 0), (40, 400)]),
    "spike": case(10, [(10, 100), (20, 65535), (30, 300)]),
    "two readings at once": case(10, [(10, 100), (20, 200), (20, 20)]),
    "baseline": case(10, [(-5, 40), (0, 50), (10, 150)]),
    "cleared before service": case(10, [(-5, 40), (-1, 0), (10, 100)]),
    "cleared at service": case(1, [(-5, 40), (10, 10)]),
    "only a baseline": case(NAN, [(-5, 40)]),
    "removed": case(10, [(10, 100), (60, 100)], removed_date=day(20)),
    "flag off": case(NAN, [(10, 100)], 150, failure=(20, 150), connected=False),
    "flag on, no reading": case(NAN, [], connected=True),
    "flag on, usage on the return": case(5, [], 100, failure=(20, 100), connected=True),
    "usage on the return alone": case(NAN, [], 100, failure=(20, 100)),
    "failed": case(10, [(10, 100), (60, 9000)], 200, failure=(20, None)),
    "failed, with usage": case(15, [(10, 100)], 300, failure=(20, 300)),
    "failed after a reset": case(10, [(10, 100), (20, 200), (25, 50)], 300, failure=(30, 100)),
    "failed after an unseen reset": case(10, [(10, 100), (20, 200)], 250, failure=(25, 50)),
    "failed before any reading": case(4, [(30, 999)], 20, failure=(5, 20)),
    "read on the evening of failure": case(10, [(20.75, 200)], 200, failure=(20, None)),
    "failed on the first day": case(6, [(30, 999)], 3, failure=(0, 3)),
    "rates": case((2 * 10 + 6 * 30) / 40, [(10, 2), (40, 6), (40, 6)], column="use_rate"),
    "rates, truncated": case(4, [(5, 99), (60, 2), (70, 6)], column="use_rate", observed_from=day(50)),
    "rates, failed": case(2, [(10, 2), (40, 6)], 40, failure=(20, None), column="use_rate"),
    "in service": case(10, [(10, 7), (40, 207)], in_service_date=day(20)),
    "undated": case(10, [(50, 100), (70, 300)]),
    "undated, one reading": case(2, [(50, 100)]),
    "undated, failed": case(10, [(50, 100), (70, 300)], 400, failure=(80, None)),
}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Each case is a product of one unit."""
    shipments = [{"unit_id": name, "product": name, "ship_date": day(0), **c["unit"]} for name, c in CASES.items()]
    returns = [
        {"unit_id": name, "failure_date": day(c["failure"][0]), "usage": c["failure"][1]}
        for name, c in CASES.items()
        if c["failure"]
    ]
    readings = [
        {"unit_id": name, "date": day(number), c["column"]: value}
        for name, c in CASES.items()
        for number, value in c["readings"]
    ]
    lagged = {name: {"model": {"sales_lag": "1 month"}} for name in CASES if name.startswith("undated")}
    given = stages(tmp_path_factory.mktemp("use"), shipments, returns, telemetry=readings, config={"products": lagged})
    assert given.risk_sets
    return given


@pytest.mark.parametrize("name", CASES)
def test_rate_and_usage(fleet, name):
    cell = fleet.cells(name)[["use_rate", "usage"]].to_numpy().ravel()
    assert cell.tolist() == pytest.approx(CASES[name]["expected"], nan_ok=True)


def test_what_was_assumed_is_counted(fleet):
    products = fleet.data_quality().groupby("check")["product"].agg(set)
    assert products["no_usable_reading"] == {"only a baseline", "flag on, no reading"}
    assert products["zero_use"] == {"unused"}
    assert products["counter_reset"] == {name for name in CASES if "reset" in name or "cleared" in name}
    assert "last reading long ago" in products["use_extrapolated"]
    assert "steady" not in products["use_extrapolated"]
    not_connected = fleet.risk_set().query("population == 'not_connected'")["product"]
    assert set(not_connected) == {"flag off", "usage on the return alone"}


def test_slicing_the_telemetry_changes_nothing(fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "READINGS_IN_SLICE", 15)
    sliced = Stages(replace(fleet.run, work=tmp_path), fleet.ingested)
    assert len(sliced.checked.reading_slices["telemetry"]) > 3
    for name in CASES:
        assert_same_fleet(sliced.product(name).fleet, fleet.product(name).fleet)


def test_rates_that_are_not_constant_are_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    steps = np.arange(10)
    patterns = {f"noisy {i}": lambda: rng.gamma(2, 0.5, 10) for i in range(10)} | {
        "fading": lambda: rng.gamma(2, 0.5, 10) * 0.9**steps,
        "erratic": lambda: np.repeat(rng.lognormal(0, 1, 2), 5),
    }
    shipments, readings = [], []
    for product, pattern in patterns.items():
        for name in (f"{product}/{i}" for i in range(100)):
            shipments.append({"unit_id": name, "product": product, "ship_date": day(0)})
            counter = np.cumsum(rng.lognormal(3, 1) * pattern())
            readings += [{"unit_id": name, "date": day(10 * k + 10), "usage": counter[k]} for k in (2, 4, 7, 9)]
    given = stages(tmp_path, shipments, telemetry=readings)
    assert given.risk_sets
    checks = given.data_quality().query("check == 'constant_use_rate'").set_index("product")
    assert checks.outcome.to_dict() == {name: "passed" if "noisy" in name else "warning" for name in patterns}
    assert "second half" in checks.message["fading"]
    assert "doubled or halved" in checks.message["erratic"]
