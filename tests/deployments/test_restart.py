"""`warranty serve` after its machine lost power in the middle of a run."""

import sqlite3
from contextlib import closing, suppress

import psutil
import pytest

from flows.orchestration.processes import free_port
from tests.support.pipeline import FREEZE, PROGRAM, environment, eventually, running, said, warranty, write_fleet


@pytest.mark.slow
def test_a_run_that_was_cut_off_is_finished_and_frees_its_slot(tmp_path):
    config = write_fleet(tmp_path / "prefect jobs", ["A"], settings='cluster = { workers = 1, scratch = "scratch" }')
    env, log = environment(tmp_path / "home", PREFECT_WORKER_QUERY_SECONDS="1"), tmp_path / "serve.log"
    serve = [PROGRAM, "serve", config, "--port", str(free_port())]

    def ask(query):
        with closing(sqlite3.connect(tmp_path / "home/prefect.db", timeout=60)) as database:
            return [value for (value,) in database.execute(query)]

    def states():
        return ask(
            "SELECT s.type FROM flow_run_state s JOIN flow_run r ON r.id = s.flow_run_id WHERE NOT auto_scheduled"
        )

    with running([*serve, "--freeze-date", FREEZE], log, env) as process:
        said(process, log, "(Prefect UI)")
        eventually(lambda: "RUNNING" in states())
        for each in (first := psutil.Process(process.pid), *first.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    assert sum(ask("SELECT active_slots FROM concurrency_limit_v2")) == 1

    with running(serve, log, env) as process:
        said(process, log, r"(?s)(Starting again).*Prefect UI")
        second = warranty("serve", config, "--port", free_port(), env=env)
        assert (second.returncode, "another `warranty serve`" in second.stderr) == (2, True)
        eventually(lambda: {"COMPLETED", "FAILED"} & set(states()))
        process.terminate()
        assert process.wait(120) == 0
    assert {"CRASHED", "COMPLETED"} < set(states())
    assert sum(ask("SELECT active_slots FROM concurrency_limit_v2")) == 0
    assert (config.parent / f"output/runs/freeze_date={FREEZE}/refresh.parquet").is_file()
