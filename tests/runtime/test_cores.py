import os

import pytest

from stochtqd.runtime import cores
from stochtqd.solvers.options import Options

V2 = "30 20 0:26 {top} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "31 20 0:27 {top} {folder} rw - cgroup cgroup rw,cpu,cpuacct"
CPUSET = "32 20 0:28 {top} {folder} rw - cgroup cgroup rw,cpuset"


def v1(level, quota):
    return {f"{level}/cpu.cfs_quota_us": f"{quota}\n", f"{level}/cpu.cfs_period_us": "100000\n"}


CASES = {
    "container": ("0::/", V2, "/", {"cpu.max": "200000 100000\n"}, 2),
    "no quota": ("0::/a", V2, "/", {"a/cpu.max": "max 100000\n"}, 16),
    "part of a core": ("0::/", V2, "/", {"cpu.max": "10000 100000\n"}, 1),
    "rounded up": ("0::/", V2, "/", {"cpu.max": "125000 50000\n"}, 3),
    "above the mask": ("0::/", V2, "/", {"cpu.max": "6400000 100000\n"}, 16),
    "tighter parent": (
        "0::/a/b/c",
        V2,
        "/",
        {"a/cpu.max": "3 1", "a/b/cpu.max": "5 1", "d/cpu.max": "1 1"},
        3,
    ),
    "tighter child": ("0::/a/b:c", V2, "/", {"a/cpu.max": "5 1", "a/b:c/cpu.max": "4 1"}, 4),
    "outside the namespace": ("0::/../a", V2, "/", {"cpu.max": "1 1"}, 16),
    "v1": ("3:cpuset:/x\n2:cpu,cpuacct:/a/b\n0::/", V1, "/", v1("a", 400000) | v1("a/b", -1), 4),
    "v1 container": (
        "2:cpu,cpuacct:/docker/id/job",
        V1,
        "/docker/id",
        v1(".", 500000) | v1("job", 200000),
        2,
    ),
    "another group's mount": ("2:cpu,cpuacct:/a", V1, "/b", v1(".", 100000), 16),
    "another controller": ("3:cpuset:/\n2:cpu:/", CPUSET, "/", v1(".", 100000), 16),
    "garbled quota": ("0::/a", V2, "/", {"a/cpu.max": "1 0", "cpu.max": ""}, 16),
    "garbled list": ("what", V2, "/", {}, 16),
}


@pytest.fixture
def process(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cores, "_PROCESS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(("groups", "mount", "top", "files", "expected"), CASES.values(), ids=CASES)
def test_a_cpu_quota_caps_the_threads(process, groups, mount, top, files, expected):
    folder = process / "control groups"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    mount = mount.format(top=top, folder=str(folder).replace(" ", r"\040"))
    (process / "mountinfo").write_text(f"20 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount}\n")
    (process / "cgroup").write_text(f"{groups}\n")
    assert Options().thread_count == Options(threads=99).thread_count == expected


def test_a_system_without_cgroups_has_all_its_cores(process):
    assert cores.available_cores() == 16
