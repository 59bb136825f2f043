"""Holding shards on Dask, and summing a function over them."""

import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from pymanopt_lott.base.errors import DataLostError
from pymanopt_lott.base.optional import require
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.kernels.threads import kernel_threads, thread_count

_FAN_IN = 8
_INLINE_BYTES = 2**20  # Up to this, over all tasks, the scheduler sends arguments cheaply.
_POLL_SECONDS = 1.0
# Dask raises the second if its timeout cancels a transfer at an unlucky moment.
_NO_ANSWER = OSError, UnboundLocalError

Call = tuple[Callable[..., Any], tuple[Any, ...]]


@saved_as("held")
@dataclass(frozen=True)
class Held:
    """A value with its true size, so that the scheduler moves tasks to it and not the reverse."""

    value: Any
    size: int

    def __sizeof__(self) -> int:
        return self.size


def task(function: Callable[..., Any], *arguments: Any, name: str) -> Any:
    """A lazy call, with a key of its own that names it on Dask's dashboard."""
    delayed = require("dask", "distributed").delayed
    return delayed(function)(*arguments, dask_key_name=_new_key(name))


def sharing_a_graph(shards: Sequence[Any]) -> list[Any]:
    """Lazy shards with one graph for them all, which is then walked once for each pass."""
    graphs = require("dask.highlevelgraph", "distributed").HighLevelGraph
    graph = dict(graphs.merge(*(shard.__dask_graph__() for shard in shards)))
    return [require("dask.delayed", "distributed").Delayed(each.key, graph) for each in shards]


def constant(value: Any) -> Any:
    """``value`` as one node of a graph, which Dask neither searches nor hashes."""
    return task(_unwrap, _Opaque(value), name="constant")


@saved_as("cluster")
class Cluster:
    """The current ``Client``, or without one, Dask's local threads.

    Shards are persisted with their recipes, so Dask rebuilds those of a lost worker.
    """

    def __init__(self, worker_timeout: float) -> None:
        self._worker_timeout = worker_timeout
        try:
            self._client = require("distributed", "distributed").get_client()
        except ValueError:
            self._client = None

    def persist(self, shards: Sequence[Any]) -> list[Any]:
        """Compute lazy `Held` shards, and keep them for as long as the result is referenced."""
        if self._client is None:
            persist = require("dask", "distributed").persist
            return list(_run_here(partial(persist, *shards)))
        self._check_connection()
        return list(self._client.persist(list(shards)))

    def map_reduce(
        self,
        function: Callable[..., Any],
        combine: Callable[[Sequence[Any]], Any],
        shards: Sequence[Any],
        *arguments: Any,
    ) -> Any:
        """Combine ``function(shard, *arguments)`` over the shards, in one round trip.

        The workers combine the parts along a fixed tree, so timing cannot change the rounding.
        """
        threads = range(len(shards)) if self._client is None else self._threads_of(shards)
        return self.compute(_tree((function, arguments), combine, shards, threads))

    def compute(self, value: Any) -> Any:
        """A lazy value, in this process."""
        if self._client is None:
            return _run_here(value.compute)
        self._check_connection()
        future = self._client.compute(value, optimize_graph=False)
        try:
            return self._result(future)
        finally:  # The client keeps a task's error, whose traceback would hold the shards for ever.
            future.release()

    def _threads_of(self, shards: Sequence[Any]) -> list[Hashable]:
        """For each shard, a thread of a worker that holds it.

        A shard beyond that worker's fair share gets its own task, which idle workers can steal.
        """
        holders = self._ask("who_has", keys=[shard.key for shard in shards])
        counts = self._ask("ncores")
        dealt = Counter[str]()
        threads = list[Hashable]()
        fair = math.ceil(len(shards) / (sum(counts.values()) or 1))
        for shard in shards:
            worker = min(holders.get(shard.key, ()), key=dealt.__getitem__, default="")
            dealt[worker] += 1
            is_fair = dealt[worker] <= fair * counts.get(worker, 0)
            threads.append((worker, dealt[worker] % counts[worker]) if is_fair else shard.key)
        return threads

    def _result(self, future: Any) -> Any:
        """Wait for a result. Dask alone would wait for ever if the cluster lost all its workers."""
        killed = require("distributed", "distributed").KilledWorker
        last_worker_seen = time.monotonic()
        patience = _POLL_SECONDS
        while True:
            try:
                return future.result(timeout=patience)
            except _NO_ANSWER:  # A timeout or a broken connection, unless a task raised it.
                if future.status == "error":
                    raise
                if future.status == "finished":  # Each try fetches the result from its start.
                    patience *= 2
            except (CancelledError, killed) as error:
                raise DataLostError(f"The cluster dropped the samples: {error}") from error
            if self._ask("ncores"):
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > self._worker_timeout:
                raise DataLostError(
                    f"The cluster has had no workers for {self._worker_timeout:g} s. "
                    "If they take longer to come back, raise worker_timeout."
                )

    def _ask(self, question: str, **arguments: Any) -> dict[str, Any]:
        """The scheduler's answer, which is empty if it gives none."""
        self._check_connection()
        try:
            handler = getattr(self._client.scheduler, question)
            return dict(self._client.sync(handler, callback_timeout=5, **arguments))
        except (*_NO_ANSWER, AttributeError):  # A closing client has no scheduler.
            return {}

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise DataLostError(f"The cluster is gone: its client is {self._client.status}.")


def _tree(
    call: Call, combine: Callable[..., Any], shards: Sequence[Any], threads: Sequence[Hashable]
) -> Any:
    """The lazy total. Its graph is built by hand, since `task` takes a millisecond for each node.

    Each task costs the scheduler several milliseconds more. So within a branch of the tree, the
    shards that would run on the same thread anyway share one task.
    """
    graphs = {id(shard.__dask_graph__()): shard.__dask_graph__() for shard in shards}
    graph = {key: value for each in graphs.values() for key, value in each.items()}

    def add(name: str, *node: Any) -> str:
        graph[key := _new_key(name)] = node
        return key

    branches: list[dict[Hashable, list[int]]] = [{} for _ in shards[::_FAN_IN]]
    for number, thread in enumerate(threads):
        branches[number // _FAN_IN].setdefault(thread, []).append(number)
    name = call[0].__name__.strip("_")
    size = require("dask.sizeof", "distributed").sizeof(call[1])
    head: tuple[Any, ...] = (partial(_apply, call),)  # Saves a task, and a hop between workers.
    if size * sum(map(len, branches)) > _INLINE_BYTES:
        head = _apply, add("constant", partial(_unwrap, _Opaque(call)))
    parts = []
    for turns in (list(branch.values()) for branch in branches):
        calls = [(*head, [shards[number].key for number in turn]) for turn in turns]
        in_order = partial(_combine_in_order, combine, turns)
        if len(calls) == 1:  # Nested, it needs no task of its own.
            parts.append(add(name, in_order, calls))
        else:
            parts.append(add("combine", in_order, [add(name, *each) for each in calls]))
    while len(parts) > 1:
        groups = (parts[start : start + _FAN_IN] for start in range(0, len(parts), _FAN_IN))
        parts = [add("combine", combine, group) for group in groups]
    return require("dask.delayed", "distributed").Delayed(parts[0], graph)


def _new_key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


def _run_here(compute: Callable[..., Any]) -> Any:
    try:
        return compute(scheduler="threads", num_workers=thread_count())
    except RuntimeError:
        if threading.main_thread().is_alive():
            raise
        return compute(scheduler="synchronous")  # Pools of threads end with the main thread.


@saved_as("opaque")
class _Opaque:
    def __init__(self, value: Any) -> None:
        self.value = value


@saved_as("unwrap")
def _unwrap(opaque: _Opaque) -> Any:
    return opaque.value


def _apply(call: Call, shards: Sequence[Held]) -> list[Any]:
    # Dask runs as many tasks at once as a worker has threads, so each takes just one.
    with kernel_threads(1):
        return [call[0](shard.value, *call[1]) for shard in shards]


def _combine_in_order(
    combine: Callable[..., Any], turns: list[list[int]], results: list[list[Any]]
) -> Any:
    parts = dict(zip(chain(*turns), chain(*results), strict=True))
    return combine([parts[number] for number in sorted(parts)])
