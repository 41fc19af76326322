import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas.errors import UserError
from tasks.risk_sets.covariates import align
from tasks.risk_sets.histories import load_histories
from tests.support.exports import assert_same_fleet, stages

NAN = np.nan
SHIPPED = pd.Timestamp("2024-01-01 12:00")
TEMPERATURE = {"temp_c": "arrhenius"}


def day(age):
    return SHIPPED + pd.Timedelta(days=age)


def run(tmp_path, units, covariates=TEMPERATURE, returns=(), model=None, **tables):
    shipments = [{"unit_id": unit, "ship_date": SHIPPED} if isinstance(unit, str) else unit for unit in units]
    if "readings" in tables:
        tables["covariates"] = tables.pop("readings")
    return stages(tmp_path, shipments, returns, config={"model": {"covariates": covariates, **(model or {})}}, **tables)


def readings(unit, pairs, column="temp_c"):
    return [{"unit_id": unit, "date": day(age), column: value} for age, value in pairs]


def history(done, unit=None, product="all"):
    """Rows of (age, *values), of one unit at risk or else of the one failure."""
    read, cells = load_histories(done.run, done.risk_sets, product), pd.read_parquet(done.risk_sets.units_at_risk)
    cell = cells.set_index("unit_id").cell[unit] if unit else np.argmax(done.product(product).fleet.failed)
    return np.column_stack([read.age, read.values])[read.cell == cell]


def expect(rows):
    return pytest.approx(np.array(rows, dtype=float), nan_ok=True)


WEEKLY = [(7 * week, 20.0 + week) for week in range(1, 26)]


def test_each_kind_of_incomplete_history_follows_its_rule_and_is_counted(tmp_path):
    rows = [
        *(row for unit in ("a", "b", "c") for row in readings(unit, WEEKLY)),
        *readings("late", WEEKLY[-2:]),
        *readings("gap", [WEEKLY[0], *WEEKLY[-2:]]),
        *readings("blank", [(7, 1.0), (14, None), (21, None), *WEEKLY[3:]]),
        *readings("stops", WEEKLY[:2]),
        *readings("twice", [(-3, 5.0), (7, 10.0), (7, 20.0), *WEEKLY[1:]]),
        *readings("fails", [*WEEKLY[:2], (16, 70.0), (21, 0.0)]),
        *readings("stranger", WEEKLY[:1]),
    ]
    units = ["a", "b", "c", "late", "gap", "blank", "stops", "twice", "fails", "none 1", "none 2"]
    returns = [{"unit_id": "fails", "failure_date": day(16.25)}]
    done = run(tmp_path, units, returns=returns, readings=rows)

    assert history(done, "a") == expect(WEEKLY)
    assert history(done, "late") == expect([(161, NAN), *WEEKLY[-2:]])
    assert history(done, "gap") == expect([WEEKLY[0], *WEEKLY[-2:]])
    assert history(done, "blank") == expect([(7, 1), *WEEKLY[3:]])
    assert history(done, "twice")[:2] == expect([(0, 5), (7, 15)])
    assert history(done) == expect([*WEEKLY[:2], (16.25, 70)])
    assert not len(history(done, "none 1"))
    assert sorted(done.product().fleet.count) == [1] * 9 + [2]
    caught = {"no_sensor": 2, "late_start": 1, "early_end": 1, "gap": 1, "blank": 2, "after_exit": 1}
    assert done.caught("covariates") == {f"{check}(temp_c)": n for check, n in caught.items()} | {"unknown_unit": 1}


def test_frequent_readings_are_averaged_over_each_day_by_how_long_they_hold(tmp_path):
    pairs = [(0.25, 10.0), (1, 30.0), (1.1, 0.0), (1.2, 10.0), (1.4, 40.0)]
    done = run(tmp_path, ["a"], readings=readings("a", pairs))
    assert history(done, "a") == expect([(1, 25), (1.4, 22.5)])
    assert done.caught("covariates")["averaged(temp_c)"] == 5


def test_use_rates_come_from_telemetry_and_are_aligned_with_other_sensors(tmp_path):
    counter = [(10, 100.0), (20, 400.0), (30, 400.0), (40, 500.0), (50, 5.0), (60, 105.0), (70, 305.0)]
    telemetry = [*readings("a", counter, "usage"), *readings("b", [(10, 3.0), (20, 4.0)], "use_rate")]
    both = {"use_rate": "log"} | TEMPERATURE
    done = run(tmp_path, ["a", "b"], both, telemetry=telemetry, readings=readings("a", [(15, 20.0), (30, 25.0)]))
    assert history(done, "a") == expect([(10, 10, 20), (15, 30, 20), (20, 30, 25), (30, 0, 25), (70, 20, NAN)])
    assert history(done, "b") == expect([(10, 3, NAN), (20, 4, NAN)])
    assert done.caught("covariates")["zero(use_rate)"] == 1

    alone = run(tmp_path, ["a", "b"], {"use_rate": "log"}, telemetry=telemetry)
    assert history(alone, "b") == expect([(10, 3), (20, 4)])


def test_impossible_values_are_quarantined_with_their_reason(tmp_path):
    values = [(-273.15, 1.0), (-300.0, 1.0), (20.0, -0.5), (-273.0, 0.0), (20.0, 2.0)]
    rows = [{"unit_id": "a", "date": day(n + 1), "temp_c": t, "load": load} for n, (t, load) in enumerate(values)]
    done = run(tmp_path, ["a"], TEMPERATURE | {"load": "log"}, readings=rows)
    reasons = done.quarantine().set_index("row").reason
    assert list(reasons.index) == [2, 3, 4]
    assert "`temp_c` = -300.0: `temp_c` is at or below absolute zero" in reasons[3]
    assert "`load` = -0.5: `load` is negative, so it has no log" in reasons[4]
    assert history(done, "a")[-2:] == expect([(4, -273, 0), (5, 20, 2)])


@pytest.mark.parametrize(
    ("covariates", "model", "rows", "message"),
    [
        (TEMPERATURE, {}, readings("a", [(age, 21.0) for age in range(1, 30)]), "`temp_c` never varies: it is 21 "),
        (TEMPERATURE, {}, None, "names temp_c, but no input has it"),
        ({"use_rate": "log"}, {}, None, "Add `telemetry` or `covariates`"),
        ({}, {}, readings("a", WEEKLY), "does not say which columns"),
        ({}, {"kind": "cumulative_exposure"}, None, "needs covariates"),
        ({"heat": "linear"}, {}, readings("a", WEEKLY), "covariates.csv: no column `heat`"),
        (
            TEMPERATURE,
            {"scenarios": {"hot": {"add": {"temp": 5}}}},
            readings("a", WEEKLY),
            "changes temp, which is not",
        ),
    ],
)
def test_a_config_that_the_readings_cannot_answer_is_explained(tmp_path, covariates, model, rows, message):
    with pytest.raises(UserError, match=message):
        assert run(tmp_path, ["a"], covariates, model=model, **({"readings": rows} if rows else {})).risk_sets


def test_products_have_their_own_covariates_under_any_name(tmp_path):
    name = 'it\'s "hot"; -- x0'
    shipments = [{"unit_id": unit, "ship_date": SHIPPED, "product": unit[0]} for unit in ("A1", "B1", "B2")]
    rows = [row for unit in ("A1", "B1", "B2") for row in readings(unit, WEEKLY, name)]
    config = {"products": {"A": {"model": {"covariates": {name: "linear"}, "time_unit": "week"}}}}
    done = stages(tmp_path, shipments, config=config, covariates=rows)
    assert history(done, "A1", "A") == expect([(age / 7, value) for age, value in WEEKLY])
    assert load_histories(done.run, done.risk_sets, "B") is None
    assert list(done.product("B").fleet.count) == [2]


@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32))
def test_row_order_slicing_and_later_readings_change_nothing(tmp_path, monkeypatch, seed):
    rng, units = np.random.default_rng(seed), list("abcdef")
    rows = [
        {"unit_id": rng.choice(units), "date": day(rng.integers(0, 200)), "temp_c": rng.normal(20, 5)}
        for _ in range(90)
    ]
    returns = [{"unit_id": "c", "failure_date": day(90)}]
    known = [row for row in rows if row["date"] < pd.Timestamp("2024-07-01")]
    first = run(tmp_path, units, returns=returns, readings=known)
    one = load_histories(first.run, first.risk_sets, "all")
    with monkeypatch.context() as patch:
        patch.setattr(align, "_VALUES_IN_SLICE", 40)
        second = run(tmp_path, units[::-1], returns=returns, readings=list(rng.permutation(rows)))
        other = load_histories(second.run, second.risk_sets, "all")
    assert_same_fleet(first.product().fleet, second.product().fleet)
    for field in ("cell", "age", "values"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field))


def test_sensors_that_start_after_the_freeze_leave_a_warning_and_no_history(tmp_path):
    done = run(tmp_path, ["a"], readings=readings("a", [(300, 20.0)]))
    assert not len(history(done, "a"))
    assert [finding.outcome for finding in done.risk_sets.findings if finding.check == "no_sensor(temp_c)"] == [
        "warning"
    ]


def test_an_error_code_among_the_readings_is_a_warning(tmp_path):
    units = [f"u{number}" for number in range(12)]
    rows = [row for unit in units for row in readings(unit, WEEKLY)] + readings("u0", [(3, 850.0)])
    warnings = [
        finding for finding in run(tmp_path, units, readings=rows).risk_sets.findings if finding.outcome == "warning"
    ]
    assert [(finding.check, finding.rows_failed) for finding in warnings] == [("wild(temp_c)", 1)]
