"""The `DistributedSamples` class."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import accumulate, product
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.optional import require
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_non_negative, describe
from pymanopt_lott.data.declared import read_lazy_holes
from pymanopt_lott.data.misfit import Misfit, lay_out
from pymanopt_lott.data.rows import Rows, require_modes, require_samples
from pymanopt_lott.data.source import Function, Kept, Source, after
from pymanopt_lott.distributed import workers
from pymanopt_lott.distributed.cluster import Cluster, constant, sharing_a_graph, task
from pymanopt_lott.distributed.misfit import DistributedMisfit
from pymanopt_lott.distributed.regroup import SMALLEST_SHARD, regrouped
from pymanopt_lott.tensor.lazy import as_index_rows, with_known_chunks
from pymanopt_lott.tensor.ranks import Shape, as_shape

_WORKER_TIMEOUT = 20.0


class DistributedSamples(Source):
    """Known entries of a tensor that stay on Dask workers, for `complete` and `CompletionProblem`.

    This is the distributed form of `Samples`. Each chunk or partition becomes a *shard*, which a
    worker validates once and then keeps in memory. The shards are freed when this object, and any
    problem or result made from it, is garbage-collected. The work runs on the current Dask
    ``Client``, or if there is none, on local threads.

    Args:
        indices: A Dask array of integers of shape ``(m, d)``, counted from 0, with a row for each
            known entry and a column for each mode (axis). Its chunks of rows are the shards.
        values: A Dask array of the ``m`` known values. Its chunks need not match those.
        shape: The shape of the whole tensor.
        weights: A Dask array of ``m`` non-negative weights, which multiply the squared residuals.
            By default all entries count equally.
        worker_timeout: The number of seconds to wait if the cluster has no workers, before
            `DataLostError` is raised.

    Example:
        >>> import dask.array as da, numpy as np, pymanopt_lott as lott
        >>> from pymanopt_lott.distributed import DistributedSamples
        >>> table = np.outer(np.arange(1.0, 11), np.arange(1.0, 11))
        >>> table[2, 3] = np.nan
        >>> samples = DistributedSamples.from_array(da.from_array(table, chunks=5))
        >>> samples
        DistributedSamples(99 entries of shape (10, 10), in 4 shards)
        >>> lott.complete(samples, rng=0).predict([[2, 3]]).round(2).tolist()
        [12.0]
    """

    is_local = False
    _is_complex = False

    def __init__(
        self,
        indices: Any,
        values: Any,
        shape: Sequence[int],
        *,
        weights: Any = None,
        worker_timeout: float = _WORKER_TIMEOUT,
    ) -> None:
        shape = as_shape(shape)
        rows = with_known_chunks(as_index_rows(indices, len(shape)))
        blocks = [rows.to_delayed().ravel(), _column(values, "values", rows)]
        blocks.append(
            [None] * rows.numblocks[0] if weights is None else _column(weights, "weights", rows)
        )
        shards = [
            task(workers.from_columns, number, shape, *parts, name="samples")
            for number, parts in enumerate(zip(*blocks, strict=True))
        ]
        self._hold(shape, shards, worker_timeout)

    @classmethod
    def from_dataframe(
        cls,
        frame: Any,
        indices: Sequence[Hashable],
        values: Hashable,
        shape: Sequence[int],
        *,
        weights: Hashable = None,
        worker_timeout: float = _WORKER_TIMEOUT,
    ) -> Self:
        """Make samples from a Dask DataFrame that has a row for each known entry.

        Args:
            frame: The table, such as ``dask.dataframe.read_parquet`` returns. Its partitions are
                the shards.
            indices: The names of the columns that hold the indices, one for each mode. The
                indices are integers, counted from 0.
            values: The name of the column that holds the values.
            shape: The shape of the whole tensor.
            weights: The name of a column of non-negative weights, if there is one.
            worker_timeout: The number of seconds to wait if the cluster has no workers.
        """
        if not isinstance(frame, require("dask.dataframe", "distributed").DataFrame):
            raise TypeError(f"frame must be a Dask DataFrame, got {describe(frame)}.")
        shape = as_shape(shape)
        if isinstance(indices, str) or len(indices) != len(shape):
            raise ValueError(f"indices must name {len(shape)} columns, got {indices!r}.")
        columns = [*indices, values, *([] if weights is None else [weights])]
        missing = [name for name in columns if name not in frame.columns]
        if missing:
            raise ValueError(f"frame has no column {missing[0]!r}: it has {list(frame.columns)}.")
        names = constant(columns)  # Else Dask could take a name for a key of its graph.
        with require("dask", "distributed").config.set({"optimization.tune.active": False}):
            # Tuning joins partitions, and idles workers.
            parts = frame[list(dict.fromkeys(columns))].to_delayed()
        shards = [
            task(workers.from_partition, number, shape, part, names, name="samples")
            for number, part in enumerate(parts)
        ]
        return cls._hold(object.__new__(cls), shape, shards, worker_timeout)

    @classmethod
    def from_array(
        cls, array: Any, *, observed: Any = None, worker_timeout: float = _WORKER_TIMEOUT
    ) -> Self:
        """Make samples from the known entries of a Dask array.

        The ``filled()`` of a result from these samples is a lazy Dask array too.

        Args:
            array: An array of numbers, whose holes are NaN, masked or declared by its attributes,
                as for `Samples.from_array`. Its chunks are the shards.
            observed: A boolean array of the same shape that is true at the entries to use.
            worker_timeout: The number of seconds to wait if the cluster has no workers.
        """
        reading = read_lazy_holes(array, "array")
        arrays = [reading.accepted("array")]
        require_modes(arrays[0].shape, "array")
        shape = as_shape(arrays[0].shape)
        chunks = arrays[0].chunks
        if observed is not None:
            mask = with_known_chunks(observed)
            if mask.shape != shape:
                raise ValueError(f"observed has shape {mask.shape}: it needs the shape {shape}.")
            arrays.append(mask.rechunk(chunks))
        corners = product(*(accumulate(sizes[:-1], initial=0) for sizes in chunks))
        blocks = zip(corners, *(each.to_delayed().ravel() for each in arrays), strict=True)
        shards = [
            task(workers.from_block, number, shape, *parts, name="samples")
            for number, parts in enumerate(blocks)
        ]
        return cls._hold(object.__new__(cls), shape, shards, worker_timeout, arrays).noting(
            reading.changes
        )

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""
        return self._is_complex

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        shards = f"{len(self._shards)} shards"
        return f"DistributedSamples({len(self):,} entries of shape {self._shape}, in {shards})"

    def _hold(
        self, shape: Shape, shards: list[Any], worker_timeout: float, arrays: Sequence[Any] = ()
    ) -> Self:
        self._cluster = Cluster(as_non_negative(worker_timeout, "worker_timeout"))
        self._shape, self._arrays, self._shards = shape, arrays, self._prepared(shards)
        counts = self._cluster.map_reduce(workers.count, sum, self._shards)
        self._length = int(counts[0])
        self._is_complex = bool(counts[2])
        require_samples(*counts[:2])
        if not arrays and self._length >= SMALLEST_SHARD:  # An array's blocks are grouped already.
            self._shards = regrouped(self._cluster, self._shards)
        return self

    def _prepared(self, shards: list[Any]) -> list[Any]:
        return self._cluster.persist(shards)

    def loaded(self) -> Source:
        """The samples in this process if they came from an array, and otherwise this object."""
        return (
            Loaded(self.all_rows().in_order(), self._arrays).noting(self.changes)
            if self._arrays
            else self
        )

    def as_array(self) -> Any:
        """The lazy array that the samples came from, with NaN in its holes, or else None."""
        if not self._arrays:
            return None
        meta = np.empty((0,) * len(self._shape), complex if self.is_complex else float)
        blocks = require("dask.array", "distributed").map_blocks
        return blocks(workers.with_nan_in_holes, *self._arrays, meta=meta)

    def fetch(self, blocks: list[Any]) -> list[Array]:
        """Compute these lazy blocks on the workers, and return them in one round trip."""
        return list(self._cluster.compute(task(list, blocks, name="tiles")))

    def reduce(self, function: Function, combine: Function, *arguments: Any) -> Any:
        """The workers run ``function`` and ``combine``, in one round trip."""
        function = after(Rows.weighty, function)
        return self._cluster.map_reduce(function, combine, self._shards, *arguments)

    def misfit(self, build: Function = lay_out) -> Misfit:
        """The misfit, whose parts the workers keep."""
        prepare = partial(workers.prepare, after(Rows.weighty, build))
        prepared = [task(prepare, shard, name="misfit") for shard in self._shards]
        return DistributedMisfit(self._cluster, self._cluster.persist(prepared))


@saved_as("chunked samples")
class ChunkedSamples(DistributedSamples):
    """The samples of a Dask array, which is read again for each pass until `hold` is called."""

    _is_held = False

    def _prepared(self, shards: list[Any]) -> list[Any]:
        return sharing_a_graph(shards)

    def hold(self) -> None:
        """The workers keep the shards from now on."""
        if not self._is_held:
            self._shards = self._cluster.persist(self._shards)
            self._is_held = True


@saved_as("loaded samples")
class Loaded(Kept):
    """The samples of a small chunked array, in this process. Its fills are still lazy."""

    def __init__(self, rows: Rows, arrays: Sequence[Any]) -> None:
        super().__init__(rows)
        self._arrays = arrays


def _column(column: Any, name: str, rows: Any) -> Any:
    """The blocks of ``column`` that go with the blocks of ``rows``."""
    array = read_lazy_holes(column, name).accepted(name)
    if array.shape != rows.shape[:1]:
        raise ValueError(
            f"{name} has shape {array.shape}: it needs shape {rows.shape[:1]}, "
            "one number for each row of indices."
        )
    return array.rechunk(rows.chunks[:1]).to_delayed()
