"""We are a guest in a user's script, which has no `__main__` guard and finds its settings as it left them."""

import shutil
import subprocess
import sys
from contextlib import chdir

import httpx
import pandas as pd
import pytest
from prefect.settings import PREFECT_HOME, temporary_settings

import warranty_forecast as wf
from flows.orchestration.processes import api_url, free_port, server
from tests.support.pages import ROOT
from tests.support.pipeline import FREEZE, environment, write_fleet

pytestmark = pytest.mark.slow


def run_script(folder, what, **variables):
    """With two workers. Its reserve must be the one that is worked out here with one."""
    config = write_fleet(folder, settings="cluster = { workers = 2 }")
    shutil.copy(ROOT / "tests/support/host_script.py", folder)
    env = environment(folder / "prefect", GX_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1", **variables)
    env.pop("no_proxy", None)  # which we would otherwise have no cause to change
    done = subprocess.run([sys.executable, "host_script.py", what], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (folder / "starts").read_text() == "started\n"
    config.write_text(config.read_text().replace("workers = 2", "workers = 1"))
    with chdir(folder):
        expected = wf.forecast(freeze_date=FREEZE, config=config)["reserve"]
    pd.testing.assert_frame_equal(pd.read_pickle(folder / "reserve.pickle"), expected, check_exact=True)


def test_dataframes_from_the_main_thread_and_from_two_others_at_once(tmp_path):
    run_script(tmp_path, "frames")


def test_the_refresh_as_a_subflow_of_a_teams_own(tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    with temporary_settings({PREFECT_HOME: tmp_path / "prefect"}), server(port, embedded=True):
        run_script(tmp_path, "flows", PREFECT_API_URL=api_url(port))
        runs = httpx.post(f"{api_url(port)}/flow_runs/filter", json={}).raise_for_status().json()
    assert sorted((run["state_type"], run["parent_task_run_id"] is None) for run in runs) == [
        ("COMPLETED", False),
        ("COMPLETED", False),
        ("COMPLETED", True),
    ]
