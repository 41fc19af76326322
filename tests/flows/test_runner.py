import os
import signal
import time

import pytest

from flows.runner import Runner
from flows.scratch import scratch_folder
from schemas.config import Config
from schemas.config.cluster import Cluster
from schemas.errors import UserError
from tests.support import runner_stages as stages
from tests.support.pipeline import eventually
from warranty_core.errors import FitError

TWO_WORKERS = Config.model_validate({"inputs": {"shipments": "s", "returns": "r"}, "cluster": {"workers": 2}})


def test_stages_sent_one_after_another_share_a_process():
    with Runner(TWO_WORKERS) as runner:
        assert len({runner.send(os.getpid) for _ in range(4)} - {os.getpid()}) == 1


def test_workers_run_at_once_with_one_blas_thread_and_report_back(tmp_path, caplog):
    with Runner(TWO_WORKERS) as runner:
        found = runner.each("names", lambda name: runner.send(stages.meet, tmp_path, name, "ab"), "ab")
        assert len({os.getpid(), found[0][0], found[1][0]}) == 3
        assert [threads for _, threads in found] == [{1}, {1}]

        with pytest.raises(FitError, match="no maximum"):
            runner.send(stages.complain)
        assert "0 failures" in caplog.messages
        assert runner.provenance().stage_seconds.keys() == {"meet", "complain"}

        with pytest.raises(ChildProcessError, match="worker process died"):
            runner.send(stages.die)
    assert not runner.work.exists()


def test_a_failed_check_cuts_short_the_work_beside_it(tmp_path):
    def gate():
        eventually((tmp_path / "started").exists)
        raise UserError("the gate is shut")

    with Runner(TWO_WORKERS) as runner, pytest.raises(UserError, match="shut"), runner.alongside(gate):
        runner.each("jobs", lambda _: runner.send(stages.never_end, tmp_path / "started"), range(5))


def test_the_error_of_an_inner_step_is_raised_and_not_that_of_the_work_that_it_stopped(tmp_path):
    def outer(fails):
        if not fails:
            return runner.send(stages.never_end, tmp_path / "started")
        eventually((tmp_path / "started").exists)
        try:
            return runner.each("", lambda _: runner.send(stages.complain), [1])
        finally:
            time.sleep(0.5)  # so that the other item ends first

    with Runner(TWO_WORKERS) as runner, pytest.raises(FitError, match="no maximum"):
        runner.each("origins", outer, [False, True])


def test_a_failed_check_explains_a_crash_beside_it_and_stops_a_block_that_went_well():
    def gate():
        raise UserError("the gate is shut")

    with Runner(TWO_WORKERS) as runner:
        with pytest.raises(UserError), runner.alongside(gate):
            raise ZeroDivisionError
        with pytest.raises(UserError), runner.alongside(gate):
            pass


def test_a_stage_that_swallows_an_interrupt_is_the_last():
    def careless():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            time.sleep(0.2)  # another thread hears of it

    published, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Runner(TWO_WORKERS.model_copy(update={"cluster": Cluster(workers=1)})) as runner:
            runner.run(careless)
            with pytest.raises(KeyboardInterrupt):
                runner.run(published.append, "a forecast")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert published == []


def test_only_abandoned_scratch_folders_are_swept(tmp_path):
    abandoned, other = tmp_path / "warranty-run-killed", tmp_path / "warranty-run-not-ours"
    for folder in (abandoned, other):
        folder.mkdir()
    (abandoned / "in-use.lock").touch()
    with scratch_folder(str(tmp_path)) as long_running:
        for folder in (abandoned, long_running):
            os.utime(folder / "in-use.lock", (0, 0))
        with scratch_folder(str(tmp_path)):
            assert [folder.exists() for folder in (abandoned, other, long_running)] == [False, True, True]
