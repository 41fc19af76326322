"""Ctrl-C and SIGTERM with `workers = 1`. The work never ends by itself, so a test that returns has stopped it."""

import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.pipeline import FREEZE, environment, eventually, running, write_fleet

pytestmark = pytest.mark.slow

PROGRAM = """
import sys
from pathlib import Path

sys.path.insert(0, {root!r})
from tests.support import runner_stages as stages

stages.hang_in({where!r}, Path("started"))
from flows.cli import program

program()
"""


@pytest.mark.parametrize(
    ("where", "stop", "options"),
    [
        ("python", signal.SIGINT, ["--direct"]),
        ("duckdb", signal.SIGTERM, ["--direct"]),
        ("duckdb", signal.SIGTERM, []),
    ],
)
def test_a_signal_stops_the_product_in_hand_and_leaves_nothing(tmp_path, where, stop, options):
    config = write_fleet(tmp_path, ["A"], settings='cluster = { workers = 1, scratch = "scratch" }')
    script = PROGRAM.format(root=str(Path(__file__).parents[2]), where=where)
    command = [sys.executable, "-c", script, "refresh", config, "--freeze-date", FREEZE, *options]
    log = tmp_path / "log"
    with running(command, log, environment(tmp_path / "prefect")) as process:
        eventually(lambda: (tmp_path / "started").exists() or process.poll() is not None)
        process.send_signal(stop)
        assert process.wait(120) == 130, log.read_text()
    assert "Traceback" not in log.read_text()
    assert not list((tmp_path / "scratch").iterdir())
    assert not (tmp_path / "output").exists()
    if not options:
        with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as database:
            cut_off = database.execute("SELECT name, state_type FROM task_run WHERE state_type != 'COMPLETED'")
            assert cut_off.fetchall() == [(f"forecast product: A at {FREEZE}", "CANCELLED")]
