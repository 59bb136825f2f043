"""Refusing, before it starts, work that cannot fit in memory."""

import contextlib
import os
import sys
from decimal import Decimal
from functools import cache
from pathlib import Path

_ASSUMED_MEMORY = 2**38  # Where the system does not say.


class TooLargeError(MemoryError, ValueError):
    """The result that was asked for is larger than this machine's memory."""


def require_memory(floats: int, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless memory can hold so many float64 numbers."""
    if 8 * floats > memory_limit():
        raise TooLargeError(
            f"{what} needs {Decimal(floats):.3g} numbers ({Decimal(8 * floats) / 10**9:.3g} GB), "
            f"and this process can have {memory_limit() / 1e9:.3g} GB. {remedy}"
        )


@cache
def memory_limit() -> int:
    """The least of the physical memory, the container's limit and the process's."""
    if sys.platform == "win32":
        return _ASSUMED_MEMORY
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY)
