"""Counts the cores that this process can keep busy."""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def available_cores() -> int:
    """Those of the affinity mask, or fewer under a CPU quota, such as a container's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota(_PROCESS)))


@cache
def _quota(process: Path) -> float:
    """In cores. A cgroup is bound by the quota of each one above it too."""
    try:
        folders = list(_cgroup_folders(process))
    except (OSError, ValueError):
        return math.inf
    return min(map(_quota_in, folders), default=math.inf)


def _cgroup_folders(process: Path) -> Iterator[Path]:
    """The process's cgroups for CPU time, of version 1 and 2, and those above them that are mounted."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind not in groups or (kind == "cgroup" and "cpu" not in options.split(",")):
            continue
        # A container may have only its own part of the tree mounted.
        top, folder = map(_unescaped, mount.split(" ")[3:5])
        if groups[kind].is_relative_to(top):
            own = groups[kind].relative_to(top)
            if ".." not in own.parts:
                yield from (Path(folder, level) for level in (own, *own.parents))


def _lines(path: Path) -> list[str]:
    return [os.fsdecode(line) for line in path.read_bytes().splitlines()]


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _quota_in(folder: Path) -> float:
    """No quota is "max" in version 2, and -1 in version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in names for word in (folder / name).read_bytes().split())
        except (OSError, ValueError):
            continue
        if quota > 0 and period > 0:
            return quota / period
    return math.inf
