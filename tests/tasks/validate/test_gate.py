import json
import subprocess
import sys

import pandas as pd
import pydantic
import pytest

from schemas.errors import UserError
from tasks.validate import run_gate
from tasks.validate.gate import gate_rows
from tasks.validate.session import session
from tests.support.exports import stages

SHIPMENTS = [{"unit_id": f"u{i}", "ship_date": "2024-06-01"} for i in range(200)]
RETURNS = [{"unit_id": f"u{i}", "failure_date": "2024-06-20", "cost": 10.0 * i} for i in range(10)]
CHEAP = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "cost", "max_value": 65}}
BROKEN = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "Dealer"}}


def with_suite(tmp_path, expectations, **validation):
    path = tmp_path / "suite.json"
    path.write_text(expectations if isinstance(expectations, str) else json.dumps({"expectations": expectations}))
    return stages(tmp_path, SHIPMENTS, RETURNS, config={"validation": {"suites": {"returns": str(path)}, **validation}})


def test_clean_tables_pass_in_silence_and_get_data_docs(tmp_path, capfd, caplog, recwarn):
    readings = [{"unit_id": name, "date": "2024-06-09", "usage": 1.0} for name in ("u1", "unknown")]
    given = stages(tmp_path, SHIPMENTS, [], telemetry=readings)
    checked = given.checked
    caplog.clear()
    gate = run_gate(given.run, checked)
    assert gate.findings == ()
    assert "shipments_declared" in (gate.data_docs / "index.html").read_text()
    quality = given.data_quality().set_index(["table", "check"])
    unique = quality.loc["shipments", "expect_column_values_to_be_unique(unit_id)"]
    assert (unique.rows_checked, unique.outcome) == (200, "passed")
    assert quality.rows_checked["telemetry", "expect_column_values_to_be_between(usage)"] == 1
    assert (*capfd.readouterr(), caplog.text, len(recwarn)) == ("", "", "", 0)


def test_an_unmet_or_broken_expectation_stops_the_run(tmp_path, capfd):
    given = with_suite(tmp_path, [BROKEN, CHEAP])
    with pytest.raises(UserError) as error:
        run_gate(given.run, given.checked)
    unmet, broken, _remedy = str(error.value).splitlines()
    assert all(part in unmet for part in ("3 of 10 rows", "Expectation 2", "suite.json", "70.0"))
    assert all(part in broken for part in ("Expectation 1", "Dealer", "The columns are failure_date"))
    assert (given.run.work / "data_docs" / "index.html").exists()
    assert capfd.readouterr() == ("", "")


def test_severity_warning_only_warns(tmp_path):
    saved_by_gx = {"id": "0b6c3f0e-7a1c-4f0a-9d55-1f6f4f1f2a10", "meta": {}, "severity": "warning"}
    given = with_suite(tmp_path, [CHEAP | saved_by_gx, BROKEN | {"severity": "warning"}])
    findings = run_gate(given.run, given.checked).findings
    assert [(finding.outcome, finding.rows_failed) for finding in findings] == [("warning", 3), ("warning", 0)]


def test_an_expectation_written_twice_is_judged_twice(tmp_path):
    given = with_suite(tmp_path, [CHEAP | {"severity": "warning"}, CHEAP, CHEAP])
    with pytest.raises(UserError, match=r"(?s)Expectation 2.*Expectation 3"):
        run_gate(given.run, given.checked)


def test_a_sample_is_not_held_to_the_size_of_the_table(tmp_path):
    ten_rows = {"type": "expect_table_row_count_to_equal", "kwargs": {"value": 10}}
    given = with_suite(tmp_path, [ten_rows], gate_rows=5)
    (finding,) = run_gate(given.run, given.checked).findings
    assert finding.outcome == "warning"
    assert "gate_rows" in finding.message


@pytest.mark.parametrize(
    ("suite", "complaint"),
    [
        ("{", "not valid JSON"),
        ("[]", "a suite is"),
        ([CHEAP, {"type": "expect_miracles", "kwargs": {}}], "expectation 2.*expect_miracles"),
        ([{"type": CHEAP["type"], "kwargs": {"colum": "cost"}}], "expectation 1"),
        (["text"], "expectation 1"),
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
            return gate_rows(db, given.run, "shipments", given.checked.tables["shipments"])

    first = sample(SHIPMENTS, 0)
    assert len(first) == 20
    pd.testing.assert_frame_equal(first, sample(SHIPMENTS[::-1], 0))
    assert len(set(first.unit_id) & set(sample(SHIPMENTS, 1).unit_id)) < 10


def test_great_expectations_is_not_imported_with_the_stage():
    code = "import sys, tasks.validate; sys.exit('great_expectations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
