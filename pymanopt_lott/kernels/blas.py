"""Holding BLAS to one thread, since its idle workers busy-wait and would slow the kernels.

OpenBLAS has one setting for the process, and calls may overlap, so the last to finish restores it.
That rules out threadpoolctl's limiter, which must be exited on the thread that entered it.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: set[object] = set()
_shared_settings: dict[Any, int] = {}


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run a block with BLAS on one thread, and then give the user's settings back."""
    holder = object()
    own_settings = dict[Any, int]()
    try:
        with _lock:
            _holders.add(holder)
            for library in _libraries():
                count = library.num_threads
                if count and count > 1:
                    settings = _shared_settings if _is_shared(library) else own_settings
                    settings[library] = count
                    _set(library, 1)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            _restore(own_settings)
            if not _holders:
                _restore(_shared_settings)


def blas_threads() -> int:
    """The most threads that any BLAS is set to use. Some packages bring a serial one."""
    return max((library.num_threads or 1 for library in _libraries()), default=1)


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _is_shared(library: Any) -> bool:
    """Under MKL or OpenMP, a setting may hold for the calling thread alone."""
    return library.internal_api != "mkl" and getattr(library, "threading_layer", "") != "openmp"


def _set(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8, the thread that sets a count owns it, and others' calls do nothing.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _restore(settings: dict[Any, int]) -> None:
    for library, count in settings.items():
        if library.num_threads == 1:  # Else the user has set another since.
            _set(library, count)
    settings.clear()


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.Lock()
    _holders.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
