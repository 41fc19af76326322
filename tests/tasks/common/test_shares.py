"""A container's limits, read from files laid out as Linux has them, and what a run makes of them."""

import math
import os

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.runner import Runner
from schemas.config import load_config
from schemas.config.cluster import Cluster
from schemas.errors import UserError
from tasks.common import shares
from tasks.common.database import connect
from tasks.common.machine import Machine, this_machine
from tasks.common.shares import SessionShare, session_share, within_share, workers_on
from tasks.publish import identify
from tests.support.pipeline import write_config

GB = 10**9
V2 = "30 20 0:26 / {root}/v2 rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "31 20 0:27 /docker/abc {root}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 20 0:28 / {root}/memory rw - cgroup cgroup rw,memory\n"
    "33 20 0:29 / {root}/cpuset rw - cgroup cgroup rw,cpuset"
)
IN_V1 = "5:cpuset:/other\n4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/"


@pytest.mark.parametrize(
    ("mounts", "groups", "files", "expected"),
    [
        (V2, "0::/", {"v2/cpu.max": "150000 100000", "v2/memory.max": 4 * GB}, (2, 4 * GB)),
        (V2, "0::/", {"v2/cpu.max": "max 100000", "v2/memory.max": "max"}, (16, 64 * GB)),
        (V2, "0::/", {"v2/cpu.max": "3200000 100000", "v2/memory.max": 100 * GB}, (16, 64 * GB)),
        (
            V2,
            "0::/pods/a:b",
            {"v2/pods/cpu.max": "20000 100000", "v2/pods/a:b/memory.max": 8 * GB, "v2/pods/memory.high": 3 * GB},
            (1, 3 * GB),
        ),
        (
            f"{V1}\n{V2}",
            IN_V1,
            {
                "cpu/cpu.cfs_quota_us": 300000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "memory/docker/abc/memory.limit_in_bytes": 2 * GB,
                "memory/other/memory.limit_in_bytes": GB,
            },
            (3, 2 * GB),
        ),
        (V1, IN_V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, (16, 64 * GB)),
        (None, None, {}, (16, 64 * GB)),
    ],
    ids=["v2", "v2 unlimited", "v2 above the machine", "v2 nested", "v1", "v1 unlimited", "not Linux"],
)
def test_the_tightest_limit_holds(mounts, groups, files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 4000, "SC_PHYS_PAGES": 16 * 10**6}.get)
    root = tmp_path / "a root"
    if mounts:
        files = files | {"mountinfo": mounts.format(root=str(root).replace(" ", r"\040")), "cgroup": groups}
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")
    assert this_machine(root) == Machine(*expected)


@pytest.mark.parametrize(
    ("cores", "memory", "workers", "alone", "beside_others"),
    [
        (64, math.inf, 8, (2 * GB, 8), (2 * GB, 8)),
        (2, 24 * GB, 2, (2 * GB, 2), (2 * GB, 2)),
        (64, 5 * GB, 4, (2 * GB, 8), (625 * 10**6, 2)),
        (4, GB, 1, (GB // 2, 2), (GB // 2, 2)),
    ],
)
def test_the_defaults(cores, memory, workers, alone, beside_others):
    machine = Machine(cores, memory)
    assert workers_on(machine) == workers
    assert session_share(machine, Cluster(), 1) == SessionShare(*alone)
    assert session_share(machine, Cluster(), workers) == SessionShare(*beside_others)


@given(st.integers(1, 200), st.integers(GB // 2, 500 * GB))
def test_the_workers_sessions_together_stay_within_half_the_memory(cores, memory):
    workers = workers_on(machine := Machine(cores, memory))
    share = session_share(machine, Cluster(), workers)
    assert workers * share.memory <= memory / 2
    assert max(workers, share.threads) <= cores


def settings_of_duckdb(work):
    with connect(work) as db:
        return db.sql("SELECT current_setting('memory_limit'), current_setting('threads')").fetchall()[0]


def test_a_stage_gets_its_share_or_what_is_set_and_the_runs_identity_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "this_machine", lambda: Machine(8, 2 * 2**30))
    monkeypatch.setattr(Runner, "_start_workers", lambda _: None)
    plain = load_config(write_config(tmp_path, "cluster.workers = 4"))
    with Runner(plain) as runner:
        assert runner.run(settings_of_duckdb, tmp_path) == ("1.0 GiB", 4)
        assert runner.send(settings_of_duckdb, tmp_path) == ("256.0 MiB", 1)
    chosen = load_config(write_config(tmp_path, 'cluster = { duckdb_memory = "3 Gi", duckdb_threads = 5 }'))
    with Runner(chosen) as runner:
        assert runner.run(settings_of_duckdb, tmp_path) == runner.send(settings_of_duckdb, tmp_path) == ("3.0 GiB", 5)
    assert identify(chosen, {}, {}) == identify(plain, {}, {})


@pytest.mark.parametrize("written", ["4", '"4"', '"lots"', '"5MB"'])
def test_a_size_needs_its_unit(written, tmp_path):
    with pytest.raises(UserError, match=r'`cluster.duckdb_memory` = .*such as "500MB"'):
        load_config(write_config(tmp_path, f"cluster.duckdb_memory = {written}"))


def test_too_little_memory_names_the_keys(tmp_path):
    def hold_too_much():
        with connect(tmp_path) as db:
            db.sql("SELECT list(range) FROM range(20000000)").fetchall()

    with pytest.raises(duckdb.OutOfMemoryException, match=r"with 100 MB and 1 thread.*raise `duckdb_memory`"):
        within_share(Cluster(duckdb_memory="100MB"), 1, hold_too_much)
