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

from flows.orchestration import LOOPBACK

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
    log = prefect_home() / f"warranty-{name.replace(' ', '-')}.log"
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
    name, role = ("embedded server", "embedded") if embedded else ("server", "server")
    starting = FileLock(prefect_home() / "warranty-start.lock")  # two servers must not migrate one database at once
    with starting, child(name, [role, str(port)], server_settings(port, embedded)) as started:
        meanwhile()
        started.wait_until(lambda: _listening(port))
        starting.release()
        yield started


def server_settings(port: int, embedded: bool) -> dict[str, str]:
    settings = {
        "PREFECT_API_URL": api_url(port),
        "PREFECT_SERVER_UI_API_URL": "/api",
        # By default any page in the user's browser may call the API, which has no login and runs commands.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
    }
    if embedded:
        # Without the second, Prefect notes the skipped blocks as registered, and a later `serve` offers none.
        return settings | {
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        }
    # The UI is copied to where it is served from, and the installed package may be read-only.
    static = get_current_settings().server.ui.static_directory
    return settings | {"PREFECT_SERVER_UI_STATIC_DIRECTORY": static or str(prefect_home() / "ui")}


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


def prefect_home() -> Path:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    return home
