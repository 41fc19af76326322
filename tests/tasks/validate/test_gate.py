import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pydantic
import pytest

from schemas.errors import UserError
from tasks.validate import run_gate
from tasks.validate.sample import gate_rows
from tasks.validate.session import session
from tests.support.exports import stages

SHIPMENTS = [{"unit_id": f"u{i}", "ship_date": "2024-06-01"} for i in range(200)]
RETURNS = [{"unit_id": f"u{i}", "failure_date": "2024-06-20", "cost": 10.0 * i} for i in range(10)]
CHEAP = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "cost", "max_value": 65}}
BROKEN = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "Dealer"}}


def with_suite(tmp_path, expectations, **validation):
    path = tmp_path / "suite.json"
    path.write_text(expectations if isinstance(expectations, str) else json.dumps({"expectations": expectations}))
    config = {"validation": {"suites": {"returns": str(path)}, **validation}, "cluster": {"scratch": str(tmp_path)}}
    return stages(tmp_path, SHIPMENTS, RETURNS, config=config)


def test_clean_tables_pass_in_silence_and_get_data_docs(tmp_path, capfd, caplog, recwarn):
    readings = [{"unit_id": name, "date": "2024-06-09", "usage": 1.0} for name in ("u1", "unknown")]
    given = stages(tmp_path, SHIPMENTS, [], telemetry=readings)
    checked = given.checked
    caplog.clear()
    assert run_gate(given.run, checked) == ()
    assert "shipments_declared" in (given.run.work / "data_docs/index.html").read_text()
    quality = given.data_quality().set_index(["table", "check"])
    unique = quality.loc["shipments", "expect_column_values_to_be_unique(unit_id)"]
    assert (unique.rows_checked, unique.outcome) == (200, "passed")
    assert quality.rows_checked["telemetry", "expect_column_values_to_be_between(usage)"] == 1
    assert (*capfd.readouterr(), caplog.text, len(recwarn)) == ("", "", "", 0)


def test_an_unmet_or_broken_expectation_stops_the_run(tmp_path, capfd):
    given = with_suite(tmp_path, [BROKEN, CHEAP])
    with pytest.raises(UserError) as error:
        run_gate(given.run, given.checked)
    unmet, broken, _remedy, data_docs = str(error.value).splitlines()
    assert all(part in unmet for part in ("3 of 10 rows", "Expectation 2", "suite.json", "70.0"))
    assert all(part in broken for part in ("Expectation 1", "Dealer", "The columns are failure_date"))
    shutil.rmtree(given.run.work)
    assert "returns_own" in Path(data_docs.partition("load outside scripts when opened: ")[2]).read_text()
    assert capfd.readouterr() == ("", "")


def test_severity_warning_only_warns(tmp_path):
    saved_by_gx = {"id": "0b6c3f0e-7a1c-4f0a-9d55-1f6f4f1f2a10", "meta": {}, "severity": "warning"}
    given = with_suite(tmp_path, [CHEAP | saved_by_gx, BROKEN | {"severity": "warning"}])
    findings = run_gate(given.run, given.checked)
    assert [(finding.outcome, finding.rows_failed) for finding in findings] == [("warning", 3), ("warning", 0)]


def test_an_expectation_written_twice_is_judged_twice(tmp_path):
    given = with_suite(tmp_path, [CHEAP | {"severity": "warning"}, CHEAP, CHEAP])
    with pytest.raises(UserError, match=r"(?s)Expectation 2.*Expectation 3"):
        run_gate(given.run, given.checked)


def test_a_sample_is_not_held_to_what_only_the_whole_table_can_meet(tmp_path):
    every_cost = [row["cost"] for row in RETURNS]
    whole = {
        "expect_table_row_count_to_equal": {"value": 10},
        "expect_column_min_to_be_between": {"column": "cost", "max_value": 0},
        "expect_column_max_to_be_between": {"column": "cost", "min_value": 90},
        "expect_column_distinct_values_to_contain_set": {"column": "cost", "value_set": every_cost},
    }
    given = with_suite(tmp_path, [{"type": kind, "kwargs": kwargs} for kind, kwargs in whole.items()], gate_rows=1)
    findings = run_gate(given.run, given.checked)
    assert [(finding.outcome, "gate_rows" in finding.message) for finding in findings] == [("warning", True)] * 4


def test_a_date_as_a_bound_takes_in_its_whole_day(tmp_path):
    day = "2024-06-20"
    met = [{"min_value": day}, {"max_value": day}, {"min_value": "2024-06-19", "strict_min": True}]
    unmet = [{"min_value": day, "strict_min": True}, {"max_value": day, "strict_max": True}]
    suite = [CHEAP | {"kwargs": {"column": "failure_date", **bounds}, "severity": "warning"} for bounds in met + unmet]
    suite.append({"type": "expect_column_max_to_be_between", "kwargs": {"column": "failure_date", "min_value": day}})
    given = with_suite(tmp_path, suite)
    findings = run_gate(given.run, given.checked)
    assert [(finding.message[:13], finding.rows_failed) for finding in findings] == [
        ("Expectation 4", 10),
        ("Expectation 5", 10),
    ]


def test_a_suites_parameters_are_filled_in_and_a_dollar_in_a_path_is_no_variable(tmp_path):
    limited = CHEAP | {"kwargs": {"column": "cost", "max_value": {"$PARAMETER": "most"}}, "severity": "warning"}
    (folder := tmp_path / "$HOME ${x}").mkdir()
    given = with_suite(folder, json.dumps({"suite_parameters": {"most": 75}, "expectations": [limited]}))
    assert [finding.rows_failed for finding in run_gate(given.run, given.checked)] == [2]
    assert (given.run.work / "data_docs/index.html").is_file()


@pytest.mark.parametrize(
    ("suite", "complaint"),
    [
        ("{", "not valid JSON"),
        ("[]", "a suite is"),
        ([CHEAP, {"type": "expect_miracles", "kwargs": {}}], "expectation 2.*expect_miracles"),
        ([{"type": CHEAP["type"], "kwargs": {"colum": "cost"}}], "expectation 1"),
        (["text"], "expectation 1"),
        ([CHEAP | {"kwargs": {"column": "cost", "max_value": {"$PARAMETER": "most"}}}], "No value found.*most"),
    ],
)
def test_a_suite_that_cannot_be_read_is_named(tmp_path, suite, complaint):
    given = with_suite(tmp_path, suite)
    with pytest.raises(UserError, match=f"suite.json.*{complaint}"):
        run_gate(given.run, given.checked)


def test_a_suite_for_no_known_input_is_a_config_error(tmp_path):
    with pytest.raises(pydantic.ValidationError, match="no input `claims`"):
        stages(tmp_path, SHIPMENTS, config={"validation": {"suites": {"claims": "suite.json"}}})


def test_the_sample_depends_on_the_seed_and_not_on_row_order(tmp_path):
    def sample(rows, seed):
        given = stages(tmp_path, rows, config={"seed": seed, "validation": {"gate_rows": 20}})
        with session(given.run) as db:
            return gate_rows(db, given.run, given.checked, "shipments")

    first = sample(SHIPMENTS, 0)
    assert len(first) == 20
    pd.testing.assert_frame_equal(first, sample(SHIPMENTS[::-1], 0))
    assert len(set(first.unit_id) & set(sample(SHIPMENTS, 1).unit_id)) < 10


@pytest.mark.parametrize("connected", [400, 2])
def test_readings_are_sampled_in_full_number_however_few_units_have_them(tmp_path, connected):
    shipments = [{"unit_id": f"u{unit}", "ship_date": "2024-01-01"} for unit in range(400)]
    readings = [{"unit_id": f"u{row % connected}", "date": "2024-02-01", "usage": float(row)} for row in range(2000)]

    def sample(order):
        given = stages(
            tmp_path, shipments[::order], telemetry=readings[::order], config={"validation": {"gate_rows": 50}}
        )
        with session(given.run) as db:
            return gate_rows(db, given.run, given.checked, "telemetry")

    found = sample(1)
    assert found.unit_id.tolist() == [f"u{int(usage) % connected}" for usage in found.usage]
    assert (found.usage.nunique(), found.use_rate.count()) == (50, 0)
    assert found.usage.mean() == pytest.approx(1000, abs=4 * 577 / 50**0.5)
    pd.testing.assert_frame_equal(found, sample(-1))


def test_great_expectations_is_not_imported_with_the_stage():
    code = "import sys, tasks.validate; sys.exit('great_expectations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
