"""A server, a worker and the deployments of one config, all on this machine."""

import os
import re
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, WorkPoolFilter
from prefect.client.schemas.objects import StateType
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import AwaitingRetry, Cancelled, Crashed

from flows.orchestration import LOOPBACK
from flows.orchestration.processes import PYTHON, api_url, child, free_port, prefect_home, server
from flows.request import Request
from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from tasks.common.run import digest

_USUAL_PORT = 4200
_MONTHLY = 'cron: "0 6 2 * *"'
_AFTER_EACH_PERIOD = 'cron: "0 6 * * *"\n        parameters: { days_after_period_end: 2 }'
_MOST_ATTEMPTS = 3
"""A run that itself brings the machine down must not do so for ever."""


def serve(request: Request, port: int | None, run_now: bool, tell: Callable[[str], None]) -> None:
    """Until interrupted. With `run_now`, also queues a refresh of the request's freeze."""
    chosen = free_port(port) if port else free_port(_USUAL_PORT) or free_port()
    if chosen is None:
        raise UserError(f"port {port} is in use or not allowed. Choose another with --port.")
    name = pool_name(request)
    environment = {
        "PREFECT_API_URL": api_url(chosen),
        "WARRANTY_NAME": name,
        **_config_variables(str(request.config_path)),
        "WARRANTY_OUTPUT": request.output,
        "WARRANTY_TIMEZONE": request.config.timezone,
    }
    start_worker = ["prefect", "worker", "start", "--pool", name, "--type", "process", "--limit", "1"]
    start_worker += ["--install-policy", "never"]
    tell("Starting the Prefect server and a worker")
    with ExitStack() as running:
        try:
            running.enter_context(FileLock(prefect_home() / f"warranty-{name}.lock", blocking=False))
        except Timeout:
            raise UserError(f"another `warranty serve` already publishes to {request.output}. Stop it first.") from None
        api = running.enter_context(server(chosen, embedded=False))
        running.enter_context(temporary_settings({PREFECT_API_URL: api_url(chosen)}))
        for run in _resume_cut_off_runs(name):
            tell(f"Starting again: {run}, which was cut off")
        worker = running.enter_context(child(f"worker {name}", start_worker, environment))
        # The worker makes its own pool: `prefect work-pool create` would have the server call GitHub.
        worker.wait_until(lambda: _pool_exists(name))
        _deploy(environment, fiscal=request.fiscal is not None)
        if run_now:
            _queue_refresh(name, request)
            tell(f"Queued a refresh for {request.freeze}")
        tell(f"Deployments named {name} publish to {request.output}\nThe worker logs to {worker.log}")
        tell(f"Prefect UI: http://{LOOPBACK}:{chosen}  (Ctrl-C stops it)")
        while True:
            api.check_alive()
            worker.check_alive()
            time.sleep(1)


def _config_variables(place: str) -> dict[str, str]:
    """The server stores and shows a deployment's parameters, so credentials stay in the worker's environment."""
    if without_credentials(place) == place:
        return {"WARRANTY_CONFIG": place}
    return {"WARRANTY_CONFIG": "env:WARRANTY_CONFIG_URL", "WARRANTY_CONFIG_URL": place}


def pool_name(request: Request) -> str:
    """A pool per output, worked by one worker that takes one run at a time."""
    name = re.sub(r"[^a-z0-9]+", "-", request.name.lower()).strip("-")
    if not name or name.startswith("prefect"):  # Prefect keeps such names for itself
        name = f"warranty-{name}".rstrip("-")
    return f"{name}-{digest(request.output)[:6]}"


def _resume_cut_off_runs(pool: str) -> list[str]:
    """Ends the runs that the pool's last worker left unfinished, and names those that it has queued again.

    Such a run would hold its deployment's one slot for ever: Prefect counts slots in its database, but keeps the
    leases that free them in the server's memory.
    """
    unfinished = FlowRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}})
    of_pool = WorkPoolFilter.model_validate({"name": {"any_": [pool]}})
    resumed = []
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished, work_pool_filter=of_pool):
            if run.state_type == StateType.CANCELLING:
                client.set_flow_run_state(run.id, Cancelled())
                continue
            client.set_flow_run_state(run.id, Crashed(message="`warranty serve` stopped during this run."))
            if run.run_count < _MOST_ATTEMPTS:
                client.set_flow_run_state(run.id, AwaitingRetry(scheduled_time=run.expected_start_time))
                resumed.append(run.name)
    return resumed


def _pool_exists(name: str) -> bool:
    with get_client(sync_client=True) as client:
        try:
            return bool(client.read_work_pool(name).base_job_template)
        except ObjectNotFound:
            return False


def deployments_file(fiscal: bool) -> str:
    """No cron follows a fiscal calendar, and a monthly one skips periods. So the refresh looks every day."""
    # By its place, since `import deployments` may lead to a team's own, with a prefect.yaml of theirs.
    written = (Path(__file__).parents[2] / "deployments/prefect.yaml").read_text(encoding="utf-8")
    return written.replace(_MONTHLY, _AFTER_EACH_PERIOD) if fiscal else written


def _deploy(environment: dict[str, str], fiscal: bool) -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "prefect.yaml"
        file.write_text(deployments_file(fiscal), encoding="utf-8")
        done = subprocess.run(
            [*PYTHON, "-m", "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", str(file)],
            env=os.environ | environment,
            cwd=file.parent,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise ChildProcessError(f"`prefect deploy` failed:\n{done.stdout}{done.stderr}")


def _queue_refresh(name: str, request: Request) -> None:
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name(f"warranty-refresh/{name}")
        parameters = {"freeze_date": str(request.freeze), "replace": request.replace}
        client.create_flow_run_from_deployment(deployment.id, parameters=parameters)
