"""`warranty refresh` with no Prefect server at hand."""

import socket
import sqlite3
from contextlib import closing

import psutil
import pytest

from flows.orchestration.processes import free_port
from tests.support.pipeline import FREEZE, assert_same_numbers, environment, warranty, write_fleet

pytestmark = pytest.mark.slow


def test_the_embedded_server_ends_quietly_with_every_state_recorded(tmp_path):
    config = write_fleet(tmp_path)
    (tmp_path / "flows.py").write_text("raise SystemExit('the user\\'s own module, not ours')")
    with socket.socket() as deaf:  # a company's proxy, which cannot reach this machine's loopback
        deaf.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        env = environment(tmp_path / "prefect", http_proxy=proxy, no_proxy="example.com")
        done = warranty("refresh", config, "--freeze-date", FREEZE, env=env, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not {"traceback", "warning", "error"} & set(done.stderr.lower().replace(":", " ").split())
    assert "Traceback" not in (tmp_path / "prefect/warranty-embedded-server.log").read_text()
    assert not (tmp_path / "prefect/memo_store.toml").exists()  # it would keep `serve` from registering its blocks

    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as database:
        runs = database.execute("SELECT name, state_type FROM flow_run").fetchall()
        tasks = dict(database.execute("SELECT name, state_type FROM task_run").fetchall())
    assert runs == [(f"refresh {tmp_path.name} {FREEZE}", "COMPLETED")]
    assert set(tasks.values()) == {"COMPLETED"}
    per_product = {f"forecast product: {name} at {FREEZE}" for name in "AB"}
    assert per_product | {"ingest", "run gate", f"publish: {FREEZE}", f"announce: {FREEZE}"} < tasks.keys()
    assert not [process for process in psutil.process_iter(["cwd"]) if process.info["cwd"] == str(tmp_path)]

    direct = warranty("refresh", config, "--freeze-date", FREEZE, "--direct", "--output", tmp_path / "direct", env=env)
    assert direct.stdout.replace(str(tmp_path / "direct"), str(tmp_path / "output")) == done.stdout
    assert_same_numbers(tmp_path / "output", tmp_path / "direct")


def test_a_server_that_does_not_answer_is_named(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    done = warranty("refresh", write_fleet(tmp_path), env=environment(tmp_path / "prefect", PREFECT_API_URL=url))
    assert done.returncode == 1
    assert done.stderr.startswith(f"Error: no Prefect server answers at {url}")
