"""Divides the machine among workers and DuckDB's sessions, where [cluster] does not. No number depends on it."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from schemas.config.cluster import Cluster
from tasks.common.machine import Machine, this_machine

Result = TypeVar("Result")

_MOST_WORKERS = 8
_PROCESS_BYTES = 1e9
"""For the run's own process, and for each worker. That holds a product of up to 0.7 GB, or its share of DuckDB."""

_DUCKDB_PART = 0.5
"""Of the memory, for all sessions together. The rest is for Python, and for what DuckDB leaves out of its count."""
_MOST_SESSION_BYTES = 2e9
"""Enough for ten million units. Beyond it DuckDB spills to the scratch folder."""
_THREAD_BYTES = 250e6
"""Each thread needs memory that cannot spill. With one per core, a large server runs out within the limit."""


@dataclass(frozen=True)
class SessionShare:
    memory: int
    """In bytes."""
    threads: int


_sharing: ContextVar[tuple[Cluster, int | None]] = ContextVar("sharing")


def workers_on(machine: Machine) -> int:
    return max(1, int(min(machine.cores, _MOST_WORKERS, machine.memory / _PROCESS_BYTES - 1)))


def session_share(machine: Machine, cluster: Cluster, sessions: int) -> SessionShare:
    """For each of `sessions` that are open at once."""
    fair = max(_THREAD_BYTES, min(_MOST_SESSION_BYTES, _DUCKDB_PART * machine.memory / sessions))
    memory = cluster.duckdb_memory or fair
    threads = cluster.duckdb_threads or max(1, min(machine.cores, memory // _THREAD_BYTES))
    return SessionShare(int(memory), int(threads))


def current_share() -> SessionShare:
    """Of the stage that is running, on whichever machine this is. Outside any stage, that of a lone session."""
    machine, (cluster, sessions) = this_machine(), _sharing.get((Cluster(), 1))
    return session_share(machine, cluster, sessions or workers_on(machine))


def within_share(cluster: Cluster, sessions: int | None, stage: Callable[..., Result], *arguments: Any) -> Result:
    """Calls a stage of which `sessions` may run at once; None stands for as many as this machine would have workers."""
    token = _sharing.set((cluster, sessions))
    try:
        return stage(*arguments)
    finally:
        _sharing.reset(token)
