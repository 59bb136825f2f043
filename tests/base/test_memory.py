import ctypes
import resource
import struct
from types import SimpleNamespace

import pytest

from pymanopt_lott.base import memory

V1 = "cgroup cgroup rw,memory", "memory.limit_in_bytes"
V2 = "cgroup2 cgroup2 rw", "memory.max"


@pytest.mark.parametrize(
    ("kind", "group", "root", "limits"),
    [
        (V2, "0::/", "/", {"": 500}),
        (V2, "0::/slurm/job/step", "/", {"slurm/job/step": "max", "slurm/job": 500, "other": 1}),
        (V1, "5:cpu:/other\n4:memory:/a/b", "/", {"a/b": 900, "a": 500, "": 2**63, "other": 1}),
        (V1, "4:memory:/docker/abc", "/docker/abc", {"": 500}),
        (V1, "4:memory:/", "/docker/abc", {"": 500}),
    ],
    ids=["v2", "v2 nested", "v1 nested", "v1 in a container", "v1 in a namespace"],
)
def test_the_limit_of_a_control_group_is_found(tmp_path, kind, group, root, limits):
    mount = tmp_path / "fs"
    for folder, limit in limits.items():
        (mount / folder).mkdir(parents=True, exist_ok=True)
        (mount / folder / kind[1]).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"{group}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n9 1 0:9 {root} {mount} rw shared:4 - {kind[0]}\n"
    )
    assert min(memory.cgroup_limits(tmp_path)) == 500


def test_every_limit_counts(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [5000])
    assert memory.memory_limit() == 5000
    monkeypatch.setattr(resource, "getrlimit", lambda k: [40 if k == resource.RLIMIT_DATA else -1])
    assert memory.memory_limit() == 40


@pytest.mark.parametrize(("flags", "least"), [(0, 900), (0x100, 700), (0x2300, 600)])
def test_the_structures_of_windows_are_read_at_their_documented_offsets(flags, least):
    def status(buffer):
        assert struct.unpack_from("I", buffer) == (ctypes.sizeof(buffer),) == (64,)
        struct.pack_into("Q", buffer, 8, 900)

    def job(handle, kind, buffer, size, returned):
        assert (handle, kind, size) == (None, 9, 144)
        struct.pack_into("I", buffer, 16, flags)
        struct.pack_into("QQ", buffer, 112, 700, 600)

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=status, QueryInformationJobObject=job)
    assert min(memory.windows_limits(kernel32)) == least
