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
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from flows.orchestration.processes import free_port
from flows.orchestration.serve import _resume_cut_off_runs
from schemas.config import load_config
from tests.support.browser import chromium
from tests.support.pages import DOCS, ROOT, code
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
from tests.support.served import Served
from tests.support.web import PASSWORD, TOKEN, web_server

pytestmark = pytest.mark.slow

OPERATIONS = DOCS / "operations.md"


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
    return served.deployments("pumps-fans-")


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
    assert {pool["type"] for pool in served.post("work_pools/filter")} == {"process"}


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
    (block,) = (block for block in code(DOCS / "reference/python.md", "python") if "run_deployment" in block)
    block = block.replace("pumps", deployments["refresh"]["name"]).replace("2024-12-31", FREEZE)
    (tmp_path / "flows.py").write_text(f"{block}\nclose_the_books()")
    subprocess.run([sys.executable, "flows.py"], cwd=tmp_path, env=served.env | {"DO_NOT_TRACK": "1"}, check=True)
    subflows = served.post("flow_runs/filter", flow_runs={"parent_task_run_id": {"is_null_": False}})
    assert [(run["deployment_id"], run["state_type"]) for run in subflows] == [(late_run["deployment_id"], "COMPLETED")]


def test_a_retried_run_keeps_its_freeze(served, late_run):
    served.post(f"flow_runs/{late_run['id']}/set_state", state={"type": "SCHEDULED", "name": "AwaitingRetry"})
    retried = eventually(lambda: served.ended_run(late_run["id"]))
    assert (retried["state_type"], retried["run_count"]) == ("COMPLETED", 2)
    assert retried["name"] == f"{late_run['name']} (nothing changed)"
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
    forecast = served.artifact(late_run["id"], "forecast")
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
    assert run["state"]["message"].endswith(
        f"Published, but could not fit: B. Report: {tmp_path}/output/reports/{FREEZE}/report.html"
    )

    kept = json.dumps([run, *(served.of_run(kind, run_id) for kind in ("logs", "artifacts", "task_runs"))])
    assert "Traceback" not in kept
    assert "hunter2" not in kept + done.stdout + done.stderr + runs.to_csv()


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    with web_server(folder) as server:
        server.folder = folder
        yield server


@pytest.fixture(scope="module")
def fans(served, web):
    """A second config on the same server, by the docs' recipe. It is at a URL with credentials, and has a bad batch."""
    write_fleet(web.folder, products=["A"], settings="cluster.workers = 1")
    units, returns = (pd.read_csv(web.folder / f"{name}.csv") for name in ("shipments", "returns"))
    bad_batch = units[units.ship_date.str.startswith("2024-01") & ~units.unit_id.isin(returns.unit_id)][["unit_id"]]
    days = pd.date_range("2024-02-01", FREEZE, periods=len(bad_batch)).date
    pd.concat([returns, bad_batch.assign(failure_date=days, failure_mode="Wear")]).to_csv(web.folder / "returns.csv")

    (recipe,) = (block for block in code(OPERATIONS, "sh") if "WARRANTY_NAME" in block)
    for theirs, ours in {
        "http://127.0.0.1:4200": served.address,
        "/srv/pumps/warranty.toml": "env:FANS",
        "/srv/pumps": str(web.folder),
        "NAME=pumps": "NAME=fans",
    }.items():
        assert theirs in recipe
        recipe = recipe.replace(theirs, ours)
    recipe = "\nexec ".join(recipe.strip().rsplit("\n", 1))  # so that ending the shell ends the worker
    path = f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
    env = served.env | {"PATH": path, "FANS": web.url("warranty.toml")}
    (log := web.folder / "empty/recipe.log").parent.mkdir()
    with running(["bash", "-ec", recipe], log, env) as worker:
        said(worker, log, r"(?s)(warranty-alt-plan/fans).*started!")
        yield served.deployments("fans")


@pytest.fixture(scope="module")
def notified(served, web):
    """What the documented trigger has sent to a webhook so far. Somebody else's flow has failed, and crashed."""
    (kind,) = served.post("block_types/filter", block_types={"slug": {"any_": ["custom-webhook"]}})
    schema, *_ = served.post("block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind["id"]]}})
    hook = {"name": "ours", "url": f"http://{web.host}/hook", "json_data": {"text": "{{body}}"}}
    block = served.post(
        "block_documents/", name="hook", data=hook, block_schema_id=schema["id"], block_type_id=kind["id"]
    )
    body = "{{ event.event }} {{ flow_run.name }}: {{ flow_run.state.message }} {{ event.payload.freeze_date }} "
    body += "{{ event.payload.messages }} {{ event.payload.report }}"
    action = {"type": "send-notification", "block_document_id": block["id"], "subject": "Warranty", "body": body}
    (trigger,) = code(OPERATIONS, "json")
    served.post("automations/", name="tell me", trigger=json.loads(trigger), actions=[action])

    theirs = served.post("flows/", name="warranty-claims-export")
    for state in ("FAILED", "CRASHED"):
        run = served.post("flow_runs/", flow_id=theirs["id"], name="somebody else's", state={"type": "RUNNING"})
        served.post(f"flow_runs/{run['id']}/set_state", state={"type": state})
    return lambda event: [json.loads(posted)["text"] for posted in web.posted if event in posted]


@pytest.fixture(scope="module")
def alerting_run(served, fans, notified):
    return served.custom_run(fans["refresh"], freeze_date=FREEZE)


def test_the_recipes_deployments_can_be_told_apart_and_their_forms_have_help(served, deployments, fans):
    both = [*deployments.values(), *fans.values()]
    assert len({found["description"] for found in both}) == len({frozenset(found["tags"]) for found in both}) == 8
    fields = [field for found in both for field in found["parameter_openapi_schema"]["properties"].values()]
    assert all(field["description"] for field in fields)
    assert {found["name"] for found in fans.values()} == {"fans"}


def test_the_documented_trigger_tells_a_webhook_of_our_alerts_and_failures_only(
    served, web, fans, notified, alerting_run
):
    report = f"{web.folder}/output/reports/{FREEZE}/report.html"
    assert alerting_run["state"]["message"].endswith(f"Report: {report}")
    (alert,) = eventually(lambda: notified("warranty.alerts"))
    assert re.search(rf"{FREEZE} .*2024-01.* {re.escape(report)}$", alert)

    (web.folder / "other.toml").write_text("seed = 1\n" + (web.folder / "warranty.toml").read_text())
    refused = served.custom_run(fans["refresh"], freeze_date=FREEZE, config=str(web.folder / "other.toml"))
    (failure,) = eventually(lambda: notified("prefect.flow-run.Failed"))
    assert "Add the switch `replace` to publish over it, or choose another `freeze_date`" in failure
    assert "--" not in json.dumps([log["message"] for log in served.of_run("logs", refused["id"])])
    assert not notified("somebody")


def test_a_run_from_python_keeps_no_credentials_and_says_what_happened(served, web, alerting_run, tmp_path):
    bad = write_fleet(tmp_path, ["A"], settings="cluster.workers = 1")
    with (tmp_path / "returns.csv").open("a") as returns:
        returns.writelines(f"X{number},2024-01-05,Wear\n" for number in range(50))
    arguments = [web.url("warranty.toml"), web.folder / "output", bad]
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.prefect_caller", *arguments],
        env=served.env,
        capture_output=True,
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stderr.decode()
    unchanged, stopped, refused, too_old, many = map(served.ended_run, done.stdout.decode().split())

    assert unchanged["name"].endswith(f"{FREEZE} (nothing changed)")
    assert re.match(r"Nothing changed.*Report: .*report\.html$", unchanged["state"]["message"])
    assert unchanged["parameters"]["config"] == f"http://{web.host}/warranty.toml"
    runs = (alerting_run, unchanged, refused)
    kept = [served.of_run(kind, run["id"]) for kind in ("logs", "artifacts", "task_runs") for run in runs]
    assert not re.search(f"{PASSWORD}|{TOKEN}", json.dumps([runs, kept]) + done.stderr.decode())

    assert re.match(r"(?s)## The run stopped.*50 of.*X0", served.artifact(stopped["id"], "data-quality")["data"])
    assert "Add `replace=True` to publish over it" in refused["state"]["message"]
    assert "Upgrade the server" in too_old["state"]["message"]

    def ended_tasks():
        tasks = {
            task["name"]: (task["state_type"], task["run_count"]) for task in served.of_run("task_runs", many["id"])
        }
        return len(tasks) >= 6 and all(state not in ("PENDING", "RUNNING") for state, _ in tasks.values()) and tasks

    assert eventually(ended_tasks) == {
        "fit: 0": ("COMPLETED", 1),
        "fit: 1": ("COMPLETED", 1),
        "fit: flaky": ("COMPLETED", 2),
        "fit: unfit": ("FAILED", 1),
        "never end": ("CANCELLED", 1),
        "shut gate": ("FAILED", 1),
    }


def test_a_schedule_fires_by_itself(served, web, fans, alerting_run):
    """The deployment's own schedule, with its cron changed so as not to wait for the 2nd."""
    deployment = fans["refresh"]
    (monthly,) = deployment["schedules"]
    address = f"{served.address}/api/deployments/{deployment['id']}/schedules/{monthly['id']}"

    def change(**settings):
        eventually(lambda: httpx.patch(address, json=settings, timeout=60).is_success)

    def started():
        runs = served.post("flow_runs/filter", deployments={"id": {"any_": [deployment["id"]]}})
        return [run for run in runs if run["auto_scheduled"] and run["state_type"] != "SCHEDULED"]

    change(schedule=monthly["schedule"] | {"cron": "* * * * * */20"})
    (first, *_) = eventually(started)
    change(active=False)
    run = eventually(lambda: served.ended_run(first["id"]))
    due = pd.Timestamp(run["expected_start_time"]).tz_convert("Europe/Berlin")
    freeze = due.date() - pd.Timedelta(days=due.day)
    assert run["state_type"] == "COMPLETED", run["state"]["message"]
    published = pd.read_parquet(web.folder / f"output/runs/freeze_date={freeze}/refresh.parquet")
    assert published.prefect_flow_run_id.item() == run["id"]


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
    """Of a refresh and a backtest of three products, with drift, that learn from each other."""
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
    pooled = pd.read_parquet(tmp_path / "output/notes").query("topic == 'family'")["product"]
    assert (set(pooled), load_config(config).forecast.drift) == (set(HOSTILE_PRODUCTS), True)
    assert set(pd.read_parquet(tmp_path / "spread/backtest")["product"]) >= set(HOSTILE_PRODUCTS)
    tasks = served.tasks(pd.read_parquet(tmp_path / "output/runs").prefect_flow_run_id.item())
    assert {task["state_type"] for task in tasks.values()} == {"COMPLETED"}
