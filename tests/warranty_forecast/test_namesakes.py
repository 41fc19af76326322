"""A team's own `flows`, `tasks`, `schemas` or `deployments`, on the path beside ours."""

import os
import subprocess
import sys

import pytest

from tests.support.pages import ROOT
from tests.support.pipeline import warranty


def python(folder, code="import warranty_forecast", *options):
    return subprocess.run([sys.executable, *options, "-c", code], cwd=folder, capture_output=True, text=True)


def make(folder, file):
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text("raise SystemExit('theirs was run')")


@pytest.mark.parametrize("file", ["flows/__init__.py", "tasks.py", "schemas/__init__.py"])
def test_theirs_hides_ours(tmp_path, file):
    make(tmp_path, file)
    place = tmp_path / file.removesuffix("/__init__.py")
    message = f"{place} hides warranty-forecast's own package `{place.stem}`.\nRename yours"
    assert f"HiddenPackageError: {message}" in python(tmp_path).stderr
    command = warranty("--help", env=os.environ | {"PYTHONPATH": "."}, cwd=tmp_path)
    assert (command.returncode, command.stderr.startswith(f"Error: {message}")) == (2, True)
    assert python(tmp_path, "import warranty_forecast", "-P").stderr == ""  # as the message advises


def test_theirs_may_come_onto_the_path_after_the_import(tmp_path):
    make(tmp_path, "later/tasks.py")
    code = "import sys, warranty_forecast as wf; sys.path.insert(0, 'later'); wf.read"
    assert "hides warranty-forecast's own package `tasks`" in python(tmp_path, code).stderr


@pytest.mark.parametrize(
    ("file", "warning"),
    [
        ("flows/etl.py", "package `flows` hides {}/flows, so `import flows` will not find that"),
        ("last/schemas/__init__.py", "package `schemas` hides {}/last/schemas"),
        ("last/tasks.py", "package `tasks` hides {}/last/tasks.py"),
        ("deployments/__init__.py", "{}/deployments hides warranty-forecast's own package `deployments`. Only"),
    ],
)
def test_a_namesake_that_does_not_stop_us_is_warned_of(tmp_path, file, warning):
    make(tmp_path, file)
    done = python(tmp_path, "import sys; sys.path.append('last'); import warranty_forecast")
    assert done.returncode == 0
    assert warning.format(tmp_path) in done.stderr


def test_the_command_warns_too_and_goes_on(tmp_path):
    make(tmp_path, "flows/etl.py")
    command = warranty("--help", env=os.environ | {"PYTHONPATH": "."}, cwd=tmp_path)
    assert (command.returncode, command.stderr.startswith("Warning: warranty-forecast's package `flows`")) == (0, True)


def test_folders_of_data_and_our_own_checkout_are_no_namesakes_and_the_import_is_light(tmp_path):
    make(tmp_path, "schemas/claims.json")
    code = "import sys, warranty_forecast; sys.exit(bool({'numpy', 'prefect', 'flows'} & sys.modules.keys()))"
    assert [(done.returncode, done.stderr) for done in (python(tmp_path, code), python(ROOT, code))] == [(0, "")] * 2
