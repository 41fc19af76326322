"""A server, a worker and the deployments of one config, all on this machine."""

import os
import re
import subprocess
import time
from collections.abc import Callable
from importlib import resources

from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.orchestration.processes import LOOPBACK, PYTHON, api_url, child, free_port, server
from flows.request import Request
from schemas.errors import UserError
from tasks.run import digest

_USUAL_PORT = 4200


def serve(request: Request, port: int | None, run_now: bool, tell: Callable[[str], None]) -> None:
    """Until interrupted. With `run_now`, also queues a refresh of the request's freeze."""
    chosen = free_port(port) if port else free_port(_USUAL_PORT) or free_port()
    if chosen is None:
        raise UserError(f"port {port} is in use or not allowed. Choose another with --port.")
    # A pool per output, worked by one worker that takes one run at a time.
    name = f"{re.sub(r'[^a-z0-9]+', '-', request.name.lower()).strip('-') or 'warranty'}-{digest(request.output)[:6]}"
    environment = {
        "PREFECT_API_URL": api_url(chosen),
        "WARRANTY_NAME": name,
        "WARRANTY_CONFIG": str(request.config_path),
        "WARRANTY_OUTPUT": request.output,
        "WARRANTY_TIMEZONE": request.config.timezone,
    }
    start_worker = ["prefect", "worker", "start", "--pool", name, "--type", "process", "--limit", "1"]
    tell("Starting the Prefect server and a worker")
    with (
        server(chosen, embedded=False) as api,
        child("worker", [*start_worker, "--install-policy", "never"], environment) as worker,
        temporary_settings({PREFECT_API_URL: api_url(chosen)}),
    ):
        # The worker makes its own pool: `prefect work-pool create` would have the server call GitHub.
        worker.wait_until(lambda: _pool_exists(name))
        _deploy(environment)
        if run_now:
            _queue_refresh(name, request)
            tell(f"Queued a refresh for {request.freeze}")
        tell(f"Deployments named {name} publish to {request.output}\nThe worker logs to {worker.log}")
        tell(f"Prefect UI: http://{LOOPBACK}:{chosen}  (Ctrl-C stops it)")
        while True:
            api.check_alive()
            worker.check_alive()
            time.sleep(1)


def _pool_exists(name: str) -> bool:
    with get_client(sync_client=True) as client:
        try:
            return bool(client.read_work_pool(name).base_job_template)
        except ObjectNotFound:
            return False


def _deploy(environment: dict[str, str]) -> None:
    with resources.as_file(resources.files("deployments") / "prefect.yaml") as file:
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
