"""The cores and memory that this process may use. In a container they are fewer than the machine has.

Linux holds a process to the limits of its control group and of every group above it. Version 2 has one tree of groups,
and version 1 a tree for each kind of limit.
"""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class Machine:
    cores: int
    memory: float
    """In bytes; infinite where the system does not say."""


def this_machine(process: Path = Path("/proc/self")) -> Machine:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Rounded up, since a quota of 1.5 cores keeps two workers busier than one.
    quotas = [math.ceil(quota) for group in _groups(process, "cpu") for quota in _cpu_quota(group)]
    limits = [limit for group in _groups(process, "memory") for limit in _memory_limits(group)]
    return Machine(min([cores, *quotas]), min([_physical_memory(), *limits]))


def _cpu_quota(group: Path) -> Iterator[float]:
    """In cores, if there is one."""
    match _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us"):
        case [quota, period]:
            yield quota / period


def _memory_limits(group: Path) -> list[int]:
    """Above `memory.high` a process is not killed, but it all but stops."""
    return [
        limit for name in ("memory.max", "memory.high", "memory.limit_in_bytes") for limit in _numbers(group / name)
    ]


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group and of those above it, as far up as they are mounted."""
    groups = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(process / "mountinfo").splitlines():
        mount, _, file_system = (part.split(" ") for part in line.partition(" - "))
        kind, options = file_system[0], file_system[-1].split(",")
        if kind in groups and (kind == "cgroup2" or controller in options):
            top, folder = _unescaped(mount[3]), Path(_unescaped(mount[4]))
            # A container may be shown only its own group, under the name that the host has for it.
            below = groups[kind].relative_to(top) if groups[kind].is_relative_to(top) else PurePosixPath()
            yield from (folder / path for path in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _numbers(file: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(file).split() if word.isdigit() and int(word)]


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
