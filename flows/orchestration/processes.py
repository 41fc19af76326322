"""Starts and stops a Prefect server or worker on this machine."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from prefect.settings import get_current_settings

LOOPBACK = "127.0.0.1"

PYTHON = (sys.executable, "-P")
"""-P keeps a `tasks.py` in the user's folder from hiding our package."""

_START_SECONDS = 300
_STOP_SECONDS = 20


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last_lines = "\n".join(self.log.read_text(errors="replace").splitlines()[-3:])
            raise ChildProcessError(f"the Prefect {self.name} stopped. The end of {self.log}:\n{last_lines}")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.check_alive()
            if time.monotonic() > deadline:
                raise TimeoutError(f"the Prefect {self.name} did not start in {_START_SECONDS} s. See {self.log}.")
            time.sleep(0.1)


@contextmanager
def child(name: str, arguments: list[str], environment: dict[str, str]) -> Iterator[Child]:
    """It has its own process group, so that Ctrl-C reaches only us and we can stop things in order."""
    log = _home() / f"warranty-{name.replace(' ', '-')}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*PYTHON, "-m", "flows.orchestration.child", *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | environment | {"PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
    with process:
        try:
            yield Child(name, process, log)
        finally:
            _stop(process)


@contextmanager
def server(port: int, embedded: bool, meanwhile: Callable[[], object] = lambda: None) -> Iterator[Child]:
    """On Prefect's usual database. An embedded server has no UI and no scheduler."""
    environment = {"PREFECT_API_URL": api_url(port), "PREFECT_SERVER_UI_API_URL": "/api"}
    if embedded:
        environment["PREFECT_API_BLOCKS_REGISTER_ON_START"] = "false"
    else:
        # The UI is copied to where it is served from, and the installed package may be read-only.
        static = get_current_settings().server.ui.static_directory
        environment["PREFECT_UI_STATIC_DIRECTORY"] = static or str(_home() / "ui")
    name, role = ("embedded server", "embedded") if embedded else ("server", "server")
    starting = FileLock(_home() / "warranty-start.lock")  # two servers must not migrate one database at once
    with starting, child(name, [role, str(port)], environment) as started:
        meanwhile()
        started.wait_until(lambda: _listening(port))
        starting.release()
        yield started


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def free_port(wanted: int = 0) -> int | None:
    """`wanted` if nothing listens there; any free port for 0."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as probe:
            return probe.getsockname()[1]
    except OSError:
        return None


def _listening(port: int) -> bool:
    """Uvicorn binds only once the application has started."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _stop(process: subprocess.Popen[bytes]) -> None:
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
    else:
        process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()


def _home() -> Path:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    return home
