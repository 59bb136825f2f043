"""Refusing, before it starts, work that cannot fit in memory."""

import contextlib
import ctypes
import mmap
import os
import sys
from decimal import Decimal
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

_ASSUMED_MEMORY = 2**38  # This stands in where the system does not say.
_UNCHECKED_BYTES = 2**20  # Fewer bytes are not worth asking the system about.


class TooLargeError(MemoryError, ValueError):
    """The result that was asked for is larger than this machine's memory."""


def require_memory(floats: int, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless memory can hold so many more float64 numbers."""
    if 8 * floats > _UNCHECKED_BYTES and 8 * floats > (left := memory_left()):
        raise TooLargeError(
            f"{what} needs {Decimal(floats):.3g} numbers ({Decimal(8 * floats) / 10**9:.3g} GB), "
            f"and this process has {left / 1e9:.3g} GB left of {memory_limit() / 1e9:.3g} GB. "
            + remedy
        )


def memory_limit() -> int:
    """The least of the physical memory, the container's limit and the process's."""
    return min(limit for limit, _ in _limits())


def memory_left() -> int:
    """The bytes that this process can still take."""
    used = memory_in_use()
    left = min(limit - used.get(kind, 0) for limit, kind in _limits())
    return max(min(left, memory_limit()), 0)


def memory_in_use(process: Path = Path("/proc/self")) -> dict[str, int]:
    """The bytes that count against each kind of limit. Only Linux tells them this cheaply."""
    try:
        pages = [int(count) for count in (process / "statm").read_text().split()]
    except OSError:
        return {}
    counts = {"mapped": pages[0], "resident": pages[1] - pages[2], "data": pages[5]}
    return {kind: count * mmap.PAGESIZE for kind, count in counts.items()}


def _limits() -> list[tuple[int, str]]:
    """Each limit, with the kind of memory that it bounds."""
    if sys.platform == "win32":
        limits = [(limit, "resident") for limit in windows_limits(ctypes.windll.kernel32)]
    else:
        import resource

        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        limits = [(limit, "resident") for limit in (physical, *cgroup_limits())]
        kinds = {"mapped": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
        limits += [(resource.getrlimit(code)[0], kind) for kind, code in kinds.items()]
    return [pair for pair in limits if pair[0] > 0] or [(_ASSUMED_MEMORY, "resident")]


@cache
def cgroup_limits(process: Path = Path("/proc/self")) -> list[int]:
    """The limits of the process's control groups and of all above them, in version 1 or 2."""
    files: list[Path] = []
    with contextlib.suppress(OSError, ValueError):
        groups = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
        for line in (process / "mountinfo").read_text().splitlines():
            *_, root, mount = line.split()[:5]
            *_, kind, _, options = line.split()
            controller = {"cgroup2": "", "cgroup": "memory"}.get(kind)
            if controller is None or controller not in ("", *options.split(",")):
                continue
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for group in (PurePosixPath(g[2]) for g in groups if controller in g[1].split(",")):
                # A container may mount its own group, and still be told the host's path to it.
                inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                files += [Path(mount, folder, name) for folder in (inner, *inner.parents)]
    limits = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # A group with no limit says "max".
            limits.append(int(file.read_text()))
    return limits


def windows_limits(kernel32: Any) -> list[int]:
    """The physical memory, and the limits of the process's job, which a container sets."""
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX opens with its own size.
    job = (ctypes.c_uint64 * 18)()  # This is JOBOBJECT_EXTENDED_LIMIT_INFORMATION, class 9.
    kernel32.GlobalMemoryStatusEx(status)
    kernel32.QueryInformationJobObject(None, 9, job, ctypes.sizeof(job), None)
    by_flag = {0x100: job[14], 0x200: job[15]}  # They bound each process, and the whole job.
    return [status[1], *(limit for flag, limit in by_flag.items() if job[2] & flag)]
