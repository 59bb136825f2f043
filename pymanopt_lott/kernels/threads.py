"""Threads, for shares of one job and for independent jobs.

The kernels and NumPy release the GIL and run under a plain thread pool. Unlike Numba's
threading layers, that is safe with concurrent callers and after a fork. Work is cut
by the thread count alone, so a run is reproducible when that count is fixed.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

import numba

from pymanopt_lott.base.validation import as_integer

MAX_THREADS = 1024
WORK_PER_INDEX = 10  # Sorting or counting an index takes as long as so many multiply-adds.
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
    shares = min(thread_count(), length, int(work / _WORK_PER_THREAD))
    if shares <= 1:
        return [function(0, length)]
    cuts = [length * share // shares for share in range(shares + 1)]
    others = [_start(partial(function, *cuts[share : share + 2])) for share in range(1, shares)]
    return [function(*cuts[:2]), *(finish() for finish in others)]


def side_by_side(calls: Sequence[Callable[[], T]], work: float) -> list[T]:
    """The results of independent calls, which share the threads. ``work`` is that of them all."""
    threads = thread_count()

    def run_share(start: int, stop: int) -> list[T]:
        with kernel_threads(max(1, threads * (stop - start) // len(calls))):
            return [call() for call in calls[start:stop]]

    return [result for share in map_ranges(run_share, len(calls), work) for result in share]


def _start(call: Callable[[], T]) -> Callable[[], T]:
    try:
        return _pool().submit(copy_context().run, call).result  # NumPy's errstate is in it.
    except RuntimeError:  # The main thread has ended, and pools with it. The caller takes over.
        return call


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="pymanopt-lott")


if hasattr(os, "register_at_fork"):  # A child inherits no threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
