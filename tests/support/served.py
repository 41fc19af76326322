"""Asks a running Prefect server, as its UI does."""

from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.support.pipeline import eventually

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

    def deployments(self, name):
        """By flow, those whose name starts so."""
        found = [deployment for deployment in self.post("deployments/filter") if deployment["name"].startswith(name)]
        return {deployment["entrypoint"].rpartition(".")[2]: deployment for deployment in found}

    def custom_run(self, deployment, **parameters):
        """Once it has ended."""
        path = f"deployments/{deployment['id']}/create_flow_run"
        run = self.post(path, parameters=parameters, state={"type": "SCHEDULED"})
        return eventually(lambda: self.ended_run(run["id"]))

    def artifact(self, run_id, kind):
        return next(found for found in self.of_run("artifacts", run_id) if (found["key"] or "").startswith(kind))
