"""Kills, full disks and rival runs, on a disk and on S3."""

import errno
import io
import itertools
import signal
import time

import fsspec
import pandas as pd
import pytest

from schemas.errors import UserError
from tasks.publish import find_published, locks
from tasks.publish.layout import LEASES
from tasks.publish.store import open_store
from tests.support.publishing import (
    JUNE,
    MAY,
    OWNER,
    disk_full_from,
    identity,
    publish_and_die,
    publish_edition,
    publish_slowly,
    start_process,
)
from tests.support.s3_mock import mock_s3


@pytest.fixture(scope="module")
def new_bucket():
    with mock_s3() as new_bucket:
        yield new_bucket


@pytest.fixture
def new_output(request, tmp_path):
    if request.param == "s3":
        bucket = request.getfixturevalue("new_bucket")()
    numbers = itertools.count()
    return lambda: f"{bucket if request.param == 's3' else tmp_path}/output {next(numbers)}"


def files_of(output):
    filesystem, root = fsspec.core.url_to_fs(output, use_listings_cache=False)
    return {path.removeprefix(f"{root}/"): filesystem.cat_file(path) for path in filesystem.find(root)}


def complete_june(output, may):
    """The edition that June's mark vouches for, or None. On the way, checks all that a reader could see."""
    files = files_of(output)
    assert {path: data for path, data in files.items() if str(MAY) in path} == may
    tables = {path: data for path, data in files.items() if path.endswith(".parquet") or "freeze_date=" in path}
    june = {path.split("/")[0]: pd.read_parquet(io.BytesIO(data)) for path, data in tables.items() if str(JUNE) in path}
    assert all(path.split("/")[0] in ("runs", *OWNER.tables) for path in tables)
    if "runs" not in june:
        return None
    assert {june[name].run_id.item() for name in OWNER.tables} == {june["runs"].run_id.item()}
    edition = int(june["forecast"].expected.item())
    assert [path for path in files if path.startswith(f"reports/{JUNE}")] == [
        f"reports/{JUNE}/data_docs/{edition}.html"
    ]
    return edition


def with_may(output, june_too):
    publish_edition(output, MAY, 0)
    if june_too:
        publish_edition(output, JUNE, 1)
    return {path: data for path, data in files_of(output).items() if str(MAY) in path}


def recovered_june(output, may):
    """Any next run clears up, even one for another freeze that has nothing to do."""
    assert find_published(output, OWNER, MAY, identity(0), replace=False)
    assert not [path for path in files_of(output) if "staged" in path]
    return complete_june(output, may)


@pytest.mark.parametrize(
    ("new_output", "replacing"),
    [("disk", False), ("disk", True), pytest.param("s3", True, marks=pytest.mark.slow)],
    indirect=["new_output"],
)
def test_a_kill_at_any_step_is_finished_or_undone_by_the_next_run(new_output, replacing, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.1)
    before, seen, recovered = 1 if replacing else None, [], []
    for step in itertools.count():
        output = new_output()
        may = with_may(output, june_too=replacing)
        process = start_process(publish_and_die, step, output, JUNE, 2, replacing)
        process.join()
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL
        seen.append(complete_june(output, may))
        recovered.append(recovered_june(output, may))
        if recovered[-1] is None:
            assert not [path for path in files_of(output) if str(JUNE) in path]
    assert set(seen) == {before, None, 2}
    assert [edition for edition, _ in itertools.groupby(recovered)] == [before, 2]


@pytest.mark.parametrize("replacing", [False, True])
def test_a_disk_that_fills_at_any_step_loses_nothing(tmp_path, replacing):
    recovered = []
    for step in itertools.count():
        output = str(tmp_path / str(step))
        may = with_may(output, june_too=replacing)
        free_the_disk = disk_full_from(step)
        try:
            publish_edition(output, JUNE, 2, replacing)
            break
        except OSError:
            complete_june(output, may)
        finally:
            free_the_disk()
        recovered.append(recovered_june(output, may))
    assert [edition for edition, _ in itertools.groupby(recovered)] == [1 if replacing else None, 2]


@pytest.mark.parametrize("new_output", ["disk", "s3"], indirect=True)
def test_runs_on_one_output_take_turns(new_output, tmp_path):
    output, journal = new_output(), tmp_path / "writes"
    may = with_may(output, june_too=False)
    rivals = [start_process(publish_slowly, journal, output, edition) for edition in (1, 2, 3)]
    for rival in rivals:
        rival.join()
    turns = [int(edition) for edition, _ in itertools.groupby(journal.read_text().split())]
    assert [rival.exitcode for rival in rivals] == [0, 0, 0]
    assert sorted(turns) == [1, 2, 3]
    assert complete_june(output, may) == turns[-1]


def test_a_stalled_run_finds_its_lease_taken(new_bucket, monkeypatch):
    with open_store(f"{new_bucket()}/out") as store, store.lock() as stalled:
        stalled()
        time.sleep(0.1)  # its renewer is now asleep for a sixth of the usual lease
        monkeypatch.setattr(locks, "LEASE_SECONDS", 0.1)
        with store.lock() as successor:
            successor()
            with pytest.raises(TimeoutError, match="taken over"):
                stalled()


def test_a_lost_race_for_the_lease_is_a_wait_in_whatever_words_the_store_says_it(new_bucket, monkeypatch):
    with open_store(f"{new_bucket()}/out") as store:
        write, refusals = store.filesystem.pipe_file, [b"released", None]

        def refuse(path, data, mode="overwrite"):
            if not refusals:
                return write(path, data, mode=mode)
            if rivals := refusals.pop():
                write(path, rivals)
            raise OSError(errno.EIO, "At least one of the pre-conditions you specified did not hold")

        monkeypatch.setattr(store.filesystem, "pipe_file", refuse)
        with pytest.raises(OSError, match="pre-conditions"), store.lock():  # with no rival it is a fault
            pass
        with store.lock():
            assert store.files(LEASES) == [f"{LEASES}/{2:012d}"]


def test_a_missing_bucket_is_the_users_to_fix(new_bucket):
    assert find_published(new_bucket(), OWNER, JUNE, identity(1), replace=False) is None
    with pytest.raises(UserError, match="cannot find the bucket 'absent'"):
        find_published("s3://absent/out", OWNER, JUNE, identity(1), replace=False)
