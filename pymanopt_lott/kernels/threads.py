"""Threads for the kernels.

The kernels release the GIL and run under a plain thread pool. Unlike Numba's
threading layers, that is safe with concurrent callers and after a fork. Work is cut
by the thread count alone, so a run is reproducible when that count is fixed.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

from pymanopt_lott.base.validation import as_integer

MAX_THREADS = 1024
_WORK_PER_THREAD = 800_000  # Multiply-adds that pay for waking a thread.

_requested: ContextVar[int | None] = ContextVar("threads", default=None)
T = TypeVar("T")


def as_threads(threads: Any) -> int | None:
    """A checked ``threads`` argument."""
    return None if threads is None else as_integer(threads, "threads", 1, MAX_THREADS)


def thread_count() -> int:
    """The count asked for; else ``NUMBA_NUM_THREADS``, by default every usable core."""
    return _requested.get() or int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


@contextmanager
def kernel_threads(count: int | None) -> Iterator[None]:
    """Run the calling thread's kernels on ``count`` threads; None changes nothing."""
    token = _requested.set(count or _requested.get())
    try:
        yield
    finally:
        _requested.reset(token)


def map_ranges(function: Callable[[int, int], T], length: int, work: float) -> list[T]:
    """Call ``function(start, stop)`` on consecutive shares of ``range(length)``."""
    shares = max(1, min(thread_count(), length, int(work / _WORK_PER_THREAD)))
    cuts = [length * share // shares for share in range(shares + 1)]
    others = [_pool().submit(function, *cuts[share : share + 2]) for share in range(1, shares)]
    return [function(*cuts[:2]), *(future.result() for future in others)]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="pymanopt-lott")


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread, whose idle workers would spin against the kernels.

    The setting is process-wide, so the first caller in sets it and the last out restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _blas().limit(limits=1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()


serial_blas = _SerialBlas()

if hasattr(os, "register_at_fork"):  # A child inherits neither threads nor their locks.
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=serial_blas.renew_lock)
