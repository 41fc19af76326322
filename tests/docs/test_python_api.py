"""Runs docs/reference/python.md, and holds the package to its promises and the page to those of the first release."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import warranty_core as wc
import warranty_forecast as wf
from tests.support.pages import DOCS, code, spans, table

PAGE = DOCS / "reference/python.md"
CALLS = [call for row in table(PAGE, "Functions and inputs") for call in spans(row[0])]
COLUMNS = [column for row in table(PAGE, "Columns of a fleet") for column in spans(row[0])]
ATTRIBUTES = [f"{owner}.{name}" for row in table(PAGE, "Results") for owner in spans(row[0]) for name in spans(row[1])]
PIPELINE_CALLS = [f"wf.{call}" for row in table(PAGE, "The names in `warranty_forecast`") for call in spans(row[0])]
EXAMPLE = "\n".join(block for block in code(PAGE, "python") if "wc." in block)
"""The blocks about the core. Those about `warranty_forecast` are run by test_python_package.py."""


@pytest.fixture(scope="module")
def notebook():
    names = {}
    exec(EXAMPLE, names)
    return names


def test_the_page_lists_exactly_the_public_names_and_uses_no_other():
    assert {re.match(r"\w+", promise)[0] for promise in CALLS + ATTRIBUTES} == set(wc.__all__)
    assert set(re.findall(r"\bwc\.(\w+)", EXAMPLE)) <= set(wc.__all__)
    assert re.findall(r".*warranty_core.*", EXAMPLE) == ["import warranty_core as wc"]


def test_the_page_lists_exactly_the_pipelines_names():
    assert {re.match(r"wf\.(\w+)", promise)[1] for promise in PIPELINE_CALLS} == set(wf.__all__)


def test_nothing_that_was_released_is_withdrawn():
    released = Path(__file__).with_name("released_api.txt").read_text(encoding="utf-8").splitlines()
    columns = [f"Fleet.of({column}=...)" for column in COLUMNS]
    # A call may gain arguments at its end.
    kept = [re.sub(r"\)$", "", promise) + "," for promise in CALLS + columns + ATTRIBUTES + PIPELINE_CALLS]
    assert [old for old in released if not any(new.startswith(re.sub(r"\)$", "", old) + ",") for new in kept)] == []


@pytest.mark.parametrize("call", CALLS + PIPELINE_CALLS, ids=lambda call: call.partition("(")[0])
def test_arguments_keep_their_names_places_and_defaults(call):
    name, _, arguments = call.partition("(")
    public = eval(name if name.startswith("wf.") else f"wc.{name}")
    public = getattr(public, "fn", public)  # a flow's
    if not arguments:
        return
    promised = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    actual = {name: own for name, own in inspect.signature(public).parameters.items() if name != "self"}
    positional = [name for name, own in promised.items() if own.kind is not own.KEYWORD_ONLY]
    assert [name for name, own in actual.items() if own.kind is own.POSITIONAL_OR_KEYWORD][
        : len(positional)
    ] == positional
    assert {name: actual[name].default for name in promised} == {name: own.default for name, own in promised.items()}
    required = {name for name, own in actual.items() if own.default is own.empty and own.kind is not own.VAR_KEYWORD}
    assert required <= set(promised)


def test_a_fleet_takes_its_columns():
    given = {"count": 2, "entry": 1, "age_upper": [6, np.nan], "elapsed": 9, "removed": [False, True], "cohort": 650}
    given |= {"use_rate": 10, "usage": [55, np.nan]}
    assert set(given) == set(COLUMNS)
    fleet = wc.Fleet.of([5, 7], [0, wc.SURVIVED], **given)
    for column, value in given.items():
        np.testing.assert_array_equal(getattr(fleet, column), value)


def test_results_have_their_attributes(notebook):
    names = {"LifeFit": "weibull", "Fit": "fit", "Reliability": "curves", "Forecast": "plain"}
    results = {kind: notebook[name] for kind, name in names.items()}
    assert all(type(result) is getattr(wc, kind) for kind, result in results.items())
    assert all(eval(attribute, {}, results) is not None for attribute in ATTRIBUTES)
    assert results["Forecast"].returns.period.expected.shape == (2, 2, 12)
    assert results["Reliability"].fitted.estimate.shape == (2, 3)
    assert issubclass(wc.NoFiniteMaximumError, wc.FitError)


def test_the_notebook_finds_the_truth(notebook):
    life, ages = stats.weibull_min(1.5, scale=90), notebook["age"][~notebook["failed"]]
    lower, upper = np.quantile(notebook["b10"], [0.005, 0.995])
    assert lower < life.ppf(0.1) < upper < 1.3 * lower
    returns = np.sum(1 - life.sf(np.minimum(ages + 12, 24)) / life.sf(ages))
    plain, drifting = notebook["plain"].total, notebook["drifting"].total
    assert all(total.lower[-1] < returns < total.upper[-1] for total in (plain, drifting))
    assert drifting.upper[-1] - drifting.lower[-1] > plain.upper[-1] - plain.lower[-1]
    truth = {"age_scale": 80, "usage_scale": 96_000, "age_shape": 2, "usage_shape": 2, "dependence": 0.4}
    errors = {
        row.parameter: (row.estimate - truth[row.parameter]) / row.std_error for row in notebook["joint"].parameters
    }
    assert errors == pytest.approx(dict.fromkeys(truth, 0), abs=3)


@pytest.mark.parametrize("package", [wc, wf])
def test_type_checkers_see_the_same_names(package):
    block = next(node for node in ast.parse(inspect.getsource(package)).body if isinstance(node, ast.If))
    seen = {}
    exec(ast.unparse(block.body), {}, seen)
    assert seen == {name: getattr(package, name) for name in package.__all__}


def test_importing_the_package_loads_nothing_heavy():
    look = "import sys, warranty_core; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", look]).returncode == 0
