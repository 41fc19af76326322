"""What the orchestration takes for granted about Prefect, s3fs and Dask, where no Prefect server is needed to tell."""

import errno
import os
import threading
from types import SimpleNamespace

import duckdb
import pytest

from flows.orchestration import runner
from flows.orchestration.processes import server_settings
from flows.orchestration.runner import _may_pass
from schemas.errors import UserError


@pytest.mark.parametrize("embedded", [True, False])
def test_each_variable_that_we_set_is_one_that_prefect_reads(embedded, monkeypatch, tmp_path):
    monkeypatch.setattr("flows.orchestration.processes.prefect_home", lambda: tmp_path)
    quiet = ("SERVER_ANALYTICS_ENABLED", "CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "SERVER_UI_SHOW_PROMOTIONAL_CONTENT")
    ours = server_settings(1234, embedded) | {f"PREFECT_{name}": os.environ[f"PREFECT_{name}"] for name in quiet}
    for name, value in ours.items():
        monkeypatch.setenv(name, value)
    from prefect.settings import Settings  # only after our package has switched its telemetry off

    read = Settings().to_environment_variables()
    assert {name: read[name].lower() for name in ours} == {name: value.lower() for name, value in ours.items()}


@pytest.mark.parametrize(
    ("code", "retried"),
    [
        ("InternalError", True),
        ("SlowDown", True),
        ("RequestTimeout", True),
        ("AccessDenied", False),
        ("NoSuchKey", False),
    ],
)
def test_s3s_passing_faults_are_retried(code, retried):
    translate = pytest.importorskip("s3fs.errors").translate_boto_error
    refusal = Exception()
    refusal.response = {"Error": {"Code": code, "Message": code}}
    assert _may_pass(None, None, SimpleNamespace(data=translate(refusal))) == retried


def test_a_full_disk_is_not_retried():
    assert not _may_pass(None, None, SimpleNamespace(data=OSError(errno.ENOSPC, "full")))


@pytest.mark.parametrize(
    ("words", "retried"),
    [("Input/output error", True), ("Stale file handle", True), ("No space left on device", False)],
)
def test_a_mounts_fault_inside_duckdb_is_retried_by_the_task(words, retried, tmp_path, monkeypatch):
    def stage():
        raise duckdb.IOException(f'IO Error: Could not read from file "/mnt/a.parquet": {words}')

    monkeypatch.setattr(runner, "STARTED_TASK_RUNS", set())
    monkeypatch.setattr(runner, "task_run", SimpleNamespace(id="0" * 32))
    task = runner.as_task(stage, "", tmp_path, stage)
    with pytest.raises(OSError, match=r"/mnt/a\.parquet") as caught:
        task.fn()
    assert task.retry_condition_fn(None, None, SimpleNamespace(data=caught.value)) == retried


def test_dask_workers_are_checked_before_they_get_work(tmp_path, monkeypatch):
    dask = pytest.importorskip("flows.orchestration.dask")
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, host="127.0.0.1", protocol="tcp://", **quiet) as cluster:
        with dask.connect_to_dask(cluster.scheduler_address, tmp_path):
            pass
        with pytest.raises(UserError, match="cannot write in"):
            dask.connect_to_dask(cluster.scheduler_address, tmp_path / "not mounted").__enter__()
        monkeypatch.setattr(dask, "version", older_on_workers)
        with pytest.raises(UserError, match=r"does not have warranty-forecast 2\.0"):
            dask.connect_to_dask(cluster.scheduler_address, tmp_path).__enter__()


def older_on_workers(package):
    return "2.0" if threading.current_thread() is threading.main_thread() else "1.0"


def test_a_task_that_ends_every_dask_worker_is_explained():
    dask = pytest.importorskip("flows.orchestration.dask")

    def result(raise_on_failure):
        raise dask.KilledWorker("key", SimpleNamespace(address="tcp://127.0.0.1:1"), 3)

    cluster = dask.DaskCluster(SimpleNamespace(submit=lambda *_: SimpleNamespace(task_run_id=None, result=result)))
    with pytest.raises(ChildProcessError, match=r"forecast_product ended each Dask worker.*memory"):
        cluster.call(SimpleNamespace(name="forecast_product"))
