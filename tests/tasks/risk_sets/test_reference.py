"""Random fleets against a plain loop over units, and against themselves shuffled or cut at the freeze."""

import math
import tempfile
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.risk_sets import bins
from tests.support.exports import assert_same_fleet, stages

FREEZE, END = date(2024, 4, 10), 100.5
"""Day 100, and the midnight after it counted from noon of day 0."""
AGE_LIMIT, USAGE_LIMIT = 60, 400
CONFIG = {"warranty": {"age_limit": f"{AGE_LIMIT} days", "usage_limit": USAGE_LIMIT}}
KNOWN_FROM = {"ship_date", "observed_from", "failure_date", "report_date", "date"}
DATES = KNOWN_FROM | {"in_service_date", "removed_date"}
COMPARED = ["mode", "age", "age_upper", "entry", "elapsed", "removed", "dated", "lag", "delay", "reported", "use_rate"]


def run_on(folder, shipments, returns, telemetry, config=CONFIG):
    def dated(rows):
        return [
            {k: pd.Timestamp("2024-01-01") + pd.Timedelta(days=v) if k in DATES else v for k, v in row.items()}
            for row in rows
        ]

    return stages(folder, dated(shipments), dated(returns), telemetry=dated(telemetry), freeze=FREEZE, config=config)


def sound_fleet(rng, size, service_dates):
    """Dates are day numbers. Later and out-of-warranty returns are there, but no row is wrong."""
    shipments, returns, telemetry = [], [], []
    for name in map(str, range(size)):
        unit = {"unit_id": name, "ship_date": int(rng.integers(0, 110 if shipments else 100))}
        last = unit["ship_date"]
        for column, chance, wait in (("observed_from", 0.3, 30), ("in_service_date", service_dates, 30)):
            if shipments and rng.random() < chance:
                unit[column] = unit["ship_date"] + int(rng.integers(wait))
                last = max(last, unit[column])
        if rng.random() < 0.2:
            unit["removed_date"] = last + int(rng.integers(60))
        first, final = unit.get("observed_from", unit["ship_date"]), unit.get("removed_date", 120)
        for day in np.unique(rng.integers(first, max(first, final) + 1, rng.integers(3))).tolist():
            claim = {"unit_id": name, "failure_date": day, "failure_mode": str(rng.choice(["Fan", "Seal"]))}
            returns.append(claim | ({"report_date": day + int(rng.integers(20))} if rng.random() < 0.5 else {}))
        days = np.unique(unit["ship_date"] + rng.integers(0, 90, rng.integers(5))).tolist()
        counter = np.cumsum(rng.exponential(80, len(days)))
        telemetry += [{"unit_id": name, "date": d, "usage": u} for d, u in zip(days, counter, strict=True)]
        shipments.append(unit)
    return shipments, returns, telemetry


def cut(rows):
    known = [row for row in rows if all(row[k] < END for k in row.keys() & KNOWN_FROM)]
    return [{k: v for k, v in row.items() if k not in DATES or v < END} for row in known]


def reference_use(readings, start, until, age, dated):
    """The rate, and the use at `age`."""
    baseline = max((row["usage"] for row in readings if row["date"] <= min(start, until)), default=0)
    points = [(min(row["date"] - start, age), row["usage"]) for row in readings if start < row["date"] <= until]
    if not points:
        return math.nan, math.nan
    (first_age, first), (last_age, last) = min(points), max(points)
    if not dated and len(points) > 1:
        rate = (last - first) / (last_age - first_age)
        return rate, last - baseline + rate * (age - last_age)
    return (last - baseline) / last_age, (last - baseline) / last_age * age


def reference_unit(unit, claims, readings, dated):
    start = unit.get("in_service_date", unit["ship_date"])
    entry = max(unit.get("observed_from", start) - start, 0)
    lag = unit.get("in_service_date", math.nan) - unit["ship_date"]
    cell = {"entry": entry, "elapsed": END - start, "dated": dated, "lag": lag, "removed": False, "mode": ""}
    limit = AGE_LIMIT if dated else math.inf
    if claims:
        claim = min(claims, key=lambda row: row["failure_date"])
        failed = claim["failure_date"]
        age, upper = (failed - start, math.nan) if failed - start > entry else (entry, entry + 1)
        rate, use = reference_use(readings, start, failed, age if math.isnan(upper) else age + 0.5, dated)
        if age <= limit and not use > USAGE_LIMIT:
            delay, reported = claim.get("report_date", math.nan) - failed, claim.get("report_date", failed) - END
            times = {"age": age, "age_upper": upper, "delay": delay, "reported": reported}
            return "failed", cell | times | {"mode": claim["failure_mode"], "use_rate": rate}
    until = unit.get("removed_date", END)
    rate, use = reference_use(readings, start, until, until - start, dated)
    fate = "expired" if until - start >= limit or use >= USAGE_LIMIT else "removed" if until < END else "at_risk"
    return fate, cell | {"age": until - start, "removed": until < END, "use_rate": rate}


def reference(shipments, returns, telemetry):
    some_dates = any("in_service_date" in unit for unit in shipments)
    return {
        unit["unit_id"]: reference_unit(
            unit,
            [row for row in returns if row["unit_id"] == unit["unit_id"]],
            [row for row in telemetry if row["unit_id"] == unit["unit_id"]],
            dated="in_service_date" in unit or not some_dates,
        )
        for unit in shipments
    }


SEEDS = st.integers(0, 2**32).map(np.random.default_rng)


@settings(max_examples=10)
@given(SEEDS, st.integers(1, 150), st.sampled_from([0, 0.5, 1]))
def test_against_a_loop_over_units(rng, size, service_dates):
    tables = sound_fleet(rng, size, service_dates)
    units = reference(*map(cut, tables))
    with tempfile.TemporaryDirectory() as folder:
        built = run_on(folder, *tables)
        cells, table = built.cells(), built.risk_set()
        cells["mode"] = np.array([*built.product().fleet.modes, ""])[cells["mode"]]
        at_risk = pd.read_parquet(built.risk_sets.units_at_risk)

    def in_order(frame):
        return frame[COMPARED].sort_values(COMPARED).reset_index(drop=True)

    expected = pd.DataFrame([cell for _, cell in units.values()], index=list(units)).reindex(columns=COMPARED)
    by_unit = cells.loc[cells.index.repeat(cells["count"].astype(int))]
    pd.testing.assert_frame_equal(in_order(by_unit), in_order(expected), check_dtype=False, rtol=1e-12)
    fates = table[["failed", "removed", "expired", "at_risk"]]
    assert Counter(fates.sum().to_dict()) == Counter(fate for fate, _ in units.values())
    assert fates.sum(axis=1).tolist() == table.shipped.tolist()
    assert at_risk.unit_id.tolist() == sorted(name for name, (fate, _) in units.items() if fate == "at_risk")
    columns = ["age", "entry", "use_rate"]
    np.testing.assert_allclose(cells.loc[at_risk.cell, columns], expected.loc[at_risk.unit_id, columns].astype(float))


def dirty_fleet(rng, size=120):
    """Few distinct values drawn with no regard for each other: ties, duplicates and clashes of every kind."""

    def rows(count, **choices):
        drawn = [{name: values[rng.integers(len(values))] for name, values in choices.items()} for _ in range(count)]
        return [{name: value for name, value in row.items() if value is not None} for row in drawn]

    ids, days, products = [*map(str, range(size // 2))], [0, 5, 30, 60, 100, 101, 120], ["Ab", "a b", "C", None]
    rarely = [None] * 20 + days
    identity = {"unit_id": ids + [None] * 20, "product": products, "quantity": [None, None, 1, 3, -1]}
    shipments = rows(
        size, **identity, ship_date=days, in_service_date=rarely, observed_from=rarely, removed_date=rarely
    )
    returns = rows(
        2 * size,
        **identity,
        ship_date=[None, 0, 5],
        failure_date=days,
        report_date=rarely,
        failure_mode=["Fan", "fan", "Seal", None],
        usage=[None, 0.1, 33.3, 500.0],
        cost=[None, 0.1, 0.7],
        claim_id=[None] * 60 + ids,
    )
    telemetry = rows(4 * size, unit_id=ids, date=days, usage=[None] * 9 + [0.1, 70.7, 300.3], use_rate=[0.1, 0.7])
    return shipments, returns, telemetry


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([8, bins.MAX_CELLS]))
def test_cutting_at_the_freeze_and_shuffling_change_no_number(rng, max_cells):
    tables = dirty_fleet(rng)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(bins, "MAX_CELLS", max_cells)
        whole = run_on(folder, *tables)
        other = run_on(folder, *(list(rng.permutation(cut(rows))) for rows in tables))
        assert whole.risk_sets.products == other.risk_sets.products
        for product in whole.risk_sets.products:
            assert_same_fleet(whole.product(product).fleet, other.product(product).fleet)
            cells = whole.cells(product)
            assert cells["count"].sum() == whole.risk_set().query("product == @product").shipped.sum()
            assert cells.eval("count > 0 and elapsed > 0 and 0 <= entry <= age and not age_upper <= age").all()
            assert cells.use_rate.fillna(0).between(0, np.inf, inclusive="left").all()
        for file in ("covered_claims", "units_at_risk"):
            frames = (pd.read_parquet(getattr(built.risk_sets, file)) for built in (whole, other))
            pd.testing.assert_frame_equal(*frames, check_exact=True)
        pd.testing.assert_frame_equal(whole.risk_set(), other.risk_set())
        pd.testing.assert_frame_equal(
            *(built.data_quality().query("check != 'after_freeze'") for built in (whole, other))
        )
        assert not whole.quarantine().empty
        assert len(whole.quarantine()) == len(other.quarantine())


def test_a_large_fleet_is_binned_at_its_means(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    size = 4000
    shipments = [{"unit_id": str(i), "ship_date": day} for i, day in enumerate(rng.uniform(0, 40, size))]
    returns = [{"unit_id": str(i), "failure_date": day} for i, day in enumerate(rng.uniform(41, 100, 300))]
    usage = rng.lognormal(3, 0.2, size) * (rng.random(size) < 0.9)
    telemetry = [{"unit_id": str(i), "date": 41, "usage": usage[i]} for i in range(0, size, 2)]
    config = {"warranty": {"age_limit": "80 days"}}
    exact = run_on(tmp_path, shipments, returns, telemetry, config)
    units = exact.cells()
    monkeypatch.setattr(bins, "MAX_CELLS", 500)
    binned = run_on(tmp_path, shipments, returns, telemetry, config)
    cells = binned.cells()

    assert len(units) == size
    assert 100 < (cells["mode"] < 0).sum() <= 500
    pd.testing.assert_frame_equal(cells[cells["mode"] >= 0], units[units["mode"] >= 0], check_exact=True)

    def totals(frame):
        groups = [frame.cohort, frame.use_rate.isna(), frame.use_rate == 0, frame.age >= 80]
        return frame[["age", "use_rate"]].assign(units=1).mul(frame["count"], axis=0).groupby(groups).sum()

    pd.testing.assert_frame_equal(totals(cells), totals(units), rtol=1e-9)
    unbinned, shared = (pd.read_parquet(built.risk_sets.units_at_risk) for built in (exact, binned))
    assert unbinned.unit_id.tolist() == shared.unit_id.tolist()
    np.testing.assert_allclose(cells.age[shared.cell], units.age[unbinned.cell], rtol=0.04)
    np.testing.assert_allclose(cells.use_rate[shared.cell], units.use_rate[unbinned.cell], rtol=0.12)
    assert any("grouped in bins" in note for note in binned.notes())
