"""One `warranty serve`, with its real server and worker on loopback, shared by all the tests here."""

import functools
import http.server
import json
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from flows.orchestration.processes import free_port
from flows.orchestration.serve import _resume_cut_off_runs
from tests.support.browser import chromium
from tests.support.pages import DOCS, code
from tests.support.pipeline import (
    FREEZE,
    HOSTILE_MODE,
    HOSTILE_PRODUCTS,
    PROGRAM,
    assert_same_numbers,
    environment,
    eventually,
    running,
    said,
    warranty,
    write_config,
    write_fleet,
)

pytestmark = pytest.mark.slow

ENDED = ("COMPLETED", "FAILED", "CRASHED")


@dataclass
class Served:
    folder: Path
    address: str
    env: dict

    def post(self, path, **body):
        def answered():
            response = httpx.post(f"{self.address}/api/{path}", json=body, timeout=60)
            return response.status_code != 503 and response  # SQLite was busy; Prefect's own client asks again too

        return eventually(answered).raise_for_status().json()

    def ended_run(self, run_id):
        (run,) = self.post("flow_runs/filter", flow_runs={"id": {"any_": [run_id]}})
        return run if run["state_type"] in ENDED else None

    def of_run(self, kind, run_id):
        return self.post(f"{kind}/filter", **{kind: {"flow_run_id": {"any_": [run_id]}}})

    def tasks(self, run_id):
        """Once the last of them is recorded."""

        def recorded():
            tasks = {task["name"]: task for task in self.of_run("task_runs", run_id)}
            return any(name.startswith("announce") and tasks[name]["state_type"] in ENDED for name in tasks) and tasks

        return eventually(recorded)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "Pumps & fans"
    config = write_fleet(folder, HOSTILE_PRODUCTS, HOSTILE_MODE, 'timezone = "Asia/Tokyo"')
    env, log = environment(folder / "prefect", PREFECT_WORKER_QUERY_SECONDS="1"), folder / "serve.log"
    port = str(free_port())
    with running([PROGRAM, "serve", config, "--port", port], log, env) as process:
        address = said(process, log, r"Prefect UI: (http://127\.0\.0\.1:\d+) ")
        yield Served(folder, address, env | {"PREFECT_API_URL": f"{address}/api"})

        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
        assert log.read_text().endswith("Stopped.\n")
        assert not [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]


@pytest.fixture(scope="module")
def deployments(served):
    return {found["entrypoint"].rpartition(".")[2]: found for found in served.post("deployments/filter")}


@pytest.fixture(scope="module")
def late_run(served, deployments):
    """Scheduled for 1 July in Tokyo, which is still June in UTC, and picked up years later."""
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2024-06-30T21:00:00Z"}}
    run = served.post(f"deployments/{deployments['refresh']['id']}/create_flow_run", state=state)
    return eventually(lambda: served.ended_run(run["id"]))


def test_the_schedules_are_in_the_configs_zone_and_run_one_at_a_time(served, deployments):
    schedules = {
        name: [(each["schedule"]["cron"], each["schedule"]["timezone"]) for each in found["schedules"]]
        for name, found in deployments.items()
    }
    assert schedules["refresh"] == [("0 6 2 * *", "Asia/Tokyo")]
    assert schedules["backtest"] == [("0 8 2 1,4,7,10 *", "Asia/Tokyo")]
    assert deployments["backtest"]["parameters"] == deployments["refresh"]["parameters"] | {"months": 12}
    assert schedules["backfill"] == schedules["alt_plan"] == []
    assert {found["global_concurrency_limit"]["limit"] for found in deployments.values()} == {1}
    assert [pool["type"] for pool in served.post("work_pools/filter")] == ["process"]


def test_the_server_offers_notification_blocks_and_no_other_site_may_call_it(served):
    assert "slack-webhook" in {kind["slug"] for kind in served.post("block_types/filter")}
    answer = httpx.get(f"{served.address}/api/health", headers={"Origin": "https://example.com"})
    assert "access-control-allow-origin" not in answer.headers


def test_a_late_run_keeps_its_freeze_and_leaves_artifacts(served, late_run):
    assert (late_run["state_type"], late_run["name"]) == ("COMPLETED", f"refresh Pumps & fans {FREEZE}")
    runs = pd.read_parquet(served.folder / "output/runs")
    assert (runs.freeze_date.item(), runs.prefect_flow_run_id.item()) == (FREEZE, late_run["id"])
    assert {f"forecast product: {name} at {FREEZE}" for name in HOSTILE_PRODUCTS} < served.tasks(late_run["id"]).keys()
    artifacts = served.of_run("artifacts", late_run["id"])
    keys = {artifact["key"].rpartition("-")[0] for artifact in artifacts if artifact["key"]}
    assert keys == {"summary", "forecast", "data-quality", "alerts"}
    assert [artifact["data"] for artifact in artifacts if artifact["type"] == "progress"] == [100]
    assert "3 of 3 products done" in [log["message"] for log in served.of_run("logs", late_run["id"])]


def test_a_project_with_its_own_flows_starts_a_refresh_as_the_docs_say(served, deployments, late_run, tmp_path):
    (block,) = (block for block in code(DOCS / "python.md", "python") if "run_deployment" in block)
    block = block.replace("pumps", deployments["refresh"]["name"]).replace("2024-12-31", FREEZE)
    (tmp_path / "flows.py").write_text(f"{block}\nclose_the_books()")
    subprocess.run([sys.executable, "flows.py"], cwd=tmp_path, env=served.env | {"DO_NOT_TRACK": "1"}, check=True)
    subflows = served.post("flow_runs/filter", flow_runs={"parent_task_run_id": {"is_null_": False}})
    assert [(run["deployment_id"], run["state_type"]) for run in subflows] == [(late_run["deployment_id"], "COMPLETED")]


def test_a_retried_run_keeps_its_freeze(served, late_run):
    served.post(f"flow_runs/{late_run['id']}/set_state", state={"type": "SCHEDULED", "name": "AwaitingRetry"})
    retried = eventually(lambda: served.ended_run(late_run["id"]))
    assert (retried["state_type"], retried["run_count"], retried["name"]) == ("COMPLETED", 2, late_run["name"])
    assert len(pd.read_parquet(served.folder / "output/runs")) == 1


def test_a_run_cut_off_thrice_or_while_being_cancelled_is_not_started_again(served, deployments):
    def left_after(*states):
        due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2199-01-01T00:00:00Z"}}
        run = served.post(f"deployments/{deployments['alt_plan']['id']}/create_flow_run", state=due)
        for state in states:
            served.post(f"flow_runs/{run['id']}/set_state", state={"type": state}, force=True)
        return run["id"]

    runs = [left_after("RUNNING", "PENDING", "RUNNING", "PENDING", "RUNNING"), left_after("RUNNING", "CANCELLING")]
    from prefect.settings import PREFECT_API_URL, temporary_settings  # after our package has set Prefect's switches

    with temporary_settings({PREFECT_API_URL: served.env["PREFECT_API_URL"]}):
        assert _resume_cut_off_runs(deployments["alt_plan"]["work_pool_name"]) == []
    ended = served.post("flow_runs/filter", flow_runs={"id": {"any_": runs}})
    assert {run["id"]: run["state_type"] for run in ended} == dict(zip(runs, ("CRASHED", "CANCELLED"), strict=True))


def test_the_ui_shows_the_run_with_names_as_text(served, late_run):
    forecast = next(a for a in served.of_run("artifacts", late_run["id"]) if (a["key"] or "").startswith("forecast"))
    requests, dialogs = [], []
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))

        page.goto(f"{served.address}/v2/runs/flow-run/{late_run['id']}")
        for text in (late_run["name"], "Completed"):
            page.get_by_text(text).first.wait_for()

        page.goto(f"{served.address}/v2/artifacts/artifact/{forecast['id']}")
        for name in HOSTILE_PRODUCTS:
            page.get_by_role("heading", name=name, exact=True).wait_for()
        plots = page.get_by_alt_text("Forecast").all()
        assert [plot.evaluate("image => image.decode().then(() => image.naturalWidth)") for plot in plots] == [880] * 3
    assert not dialogs
    assert not [url for url in requests if not url.startswith((served.address, "data:", "blob:"))]


class FlakyFiles(http.server.SimpleHTTPRequestHandler):
    """Fails the first request."""

    def send_head(self):
        if not self.server.recovered:
            self.server.recovered = True
            return self.send_error(503)
        return super().send_head()

    def log_message(self, *_):
        pass


def test_io_is_retried_a_failed_product_is_not_and_no_credential_is_kept(served, tmp_path):
    config = write_fleet(tmp_path, settings='products.A.model.kind = "lifetime"\nproducts.B.model.kind = "use_rate"')
    (tmp_path / "use.csv").write_text("unit_id,date,usage\nU0,2024-06-30,10\n")  # none for B, which needs some
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(FlakyFiles, directory=tmp_path)) as files:
        files.recovered = False
        threading.Thread(target=files.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{files.server_port}/returns.csv?signature=hunter2"
        config.write_text(config.read_text().replace('"returns.csv"', f'"{url}"\ntelemetry = "use.csv"'))
        done = warranty("refresh", config, "--freeze-date", FREEZE, env=served.env)
        files.shutdown()
    assert done.returncode == 3, done.stderr
    assert "Traceback" not in done.stderr
    assert set(pd.read_parquet(tmp_path / "output/forecast")["product"]) == {"A"}

    runs = pd.read_parquet(tmp_path / "output/runs")
    run_id = runs.prefect_flow_run_id.item()
    tasks = {name: (task["state_type"], task["run_count"]) for name, task in served.tasks(run_id).items()}
    assert tasks.pop("ingest") == ("COMPLETED", 2)
    assert tasks.pop(f"forecast product: B at {FREEZE}") == ("FAILED", 1)
    assert set(tasks.values()) == {("COMPLETED", 1)}
    run = served.ended_run(run_id)
    assert run["state_type"] == "FAILED"
    assert run["state"]["message"].endswith("Published, but could not fit: B")

    kept = json.dumps([run, *(served.of_run(kind, run_id) for kind in ("logs", "artifacts", "task_runs"))])
    assert "Traceback" not in kept
    assert "hunter2" not in kept + done.stdout + done.stderr + runs.to_csv()


def test_the_documented_trigger_fires_on_alerts(served, tmp_path):
    docs = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    trigger = json.loads(re.search(r"```json\n(.*?)```", docs, re.DOTALL)[1])
    automation = served.post("automations/", name="tell me", trigger=trigger, actions=[{"type": "do-nothing"}])

    config = write_fleet(tmp_path, products=["A"], settings="cluster.workers = 1")
    units, returns = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("shipments", "returns"))
    bad_batch = units[units.ship_date.str.startswith("2024-01") & ~units.unit_id.isin(returns.unit_id)][["unit_id"]]
    days = pd.date_range("2024-02-01", FREEZE, periods=len(bad_batch)).date
    pd.concat([returns, bad_batch.assign(failure_date=days, failure_mode="Wear")]).to_csv(tmp_path / "returns.csv")
    assert warranty("refresh", config, "--freeze-date", FREEZE, env=served.env).returncode == 0

    wanted = {"event": {"name": ["prefect.automation.triggered"]}}
    wanted["resource"] = {"id": [f"prefect.automation.{automation['id']}"]}
    (fired,) = eventually(lambda: served.post("events/filter", filter=wanted)["events"])
    event = fired["payload"]["triggering_event"]
    assert (event["event"], event["payload"]["freeze_date"]) == ("warranty.alerts", FREEZE)
    assert any("2024-01" in message for message in event["payload"]["messages"])


STALL_ONCE = """
import functools, os, threading
import tasks.forecast.stage

def dask_setup(worker):
    @functools.wraps(tasks.forecast.stage.forecast_product)
    def stall_once(*arguments):
        try:
            with open("stalled", "x") as file:
                file.write(f"{os.getpid()}.")
        except FileExistsError:
            return stall_once.__wrapped__(*arguments)
        threading.Event().wait()

    tasks.forecast.stage.forecast_product = stall_once
"""
"""Makes the first worker to start a fit hang there, so that it is killed in the middle of a task."""


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers(served, late_run, tmp_path):
    pytest.importorskip("prefect_dask")
    dask, quiet = [sys.executable, "-m", "distributed.cli.dask_{}"], ["--host", "127.0.0.1", "--no-dashboard"]
    (tmp_path / "stall.py").write_text(STALL_ONCE)
    with ExitStack() as cluster:

        def start(role, name, *arguments):
            command = [*dask[:2], dask[2].format(role), *quiet, "--dashboard-address", "127.0.0.1:0", *arguments]
            return cluster.enter_context(running(command, tmp_path / f"{name}.log", served.env))

        scheduler = start("scheduler", "scheduler", "--port", "0")
        address = said(scheduler, tmp_path / "scheduler.log", r"Scheduler at: +(tcp://\S+)\n")
        options = (address, "--no-nanny", "--nthreads", "1", "--preload", "stall.py")
        workers = {name: start("worker", name, *options) for name in ("first", "second")}
        for name, worker in workers.items():
            said(worker, tmp_path / f"{name}.log", "(Registered to)")

        settings = f'timezone = "Asia/Tokyo"\ncluster = {{ address = "{address}", scratch = "{tmp_path}/scratch" }}'
        config = write_config(served.folder, settings, "cluster.toml")
        command = [PROGRAM, "refresh", config, "--freeze-date", FREEZE, "--output", tmp_path / "output"]
        refresh = cluster.enter_context(running(command, tmp_path / "refresh.log", served.env))
        eventually(lambda: (tmp_path / "stalled").exists() or refresh.poll() is not None)
        victim = int(said(refresh, tmp_path / "stalled", r"(\d+)\."))
        assert victim in [worker.pid for worker in workers.values()]
        os.kill(victim, signal.SIGKILL)
        assert refresh.wait(300) == 0, (tmp_path / "refresh.log").read_text()

        backtest = ("backtest", config, "--freeze-date", FREEZE, "--origins", 2)
        assert warranty(*backtest, "--output", tmp_path / "spread", env=served.env).returncode == 0

        unfit = write_fleet(tmp_path / "unfit", settings=f'{settings}\nproducts.B.model.kind = "use_rate"')
        (unfit.parent / "use.csv").write_text("unit_id,date,usage\nU0,2024-06-30,10\n")  # none for B
        unfit.write_text(unfit.read_text().replace("[inputs]", '[inputs]\ntelemetry = "use.csv"'))
        partly = warranty("refresh", unfit, "--freeze-date", FREEZE, env=served.env)
        assert (partly.returncode, "Traceback" in partly.stderr) == (3, False), partly.stderr
    assert warranty(*backtest, "--output", tmp_path / "local", "--direct").returncode == 0
    assert_same_numbers(tmp_path / "spread", tmp_path / "local")
    assert_same_numbers(tmp_path / "output", served.folder / "output")
    tasks = served.tasks(pd.read_parquet(tmp_path / "output/runs").prefect_flow_run_id.item())
    assert {task["state_type"] for task in tasks.values()} == {"COMPLETED"}
