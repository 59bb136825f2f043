"""The `DistributedSamples` class."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import accumulate, product
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.optional import require
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.base.validation import as_non_negative, describe
from pymanopt_lott.data.declared import read_lazy_holes
from pymanopt_lott.data.filling import Filling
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
    """`Samples` that stay on Dask workers, for `complete` and `CompletionProblem`.

    Each chunk or partition becomes a *shard*, which a worker checks once and keeps until this
    object, and any problem or result made from it, is garbage-collected. It uses the
    current ``Client``, and without one, Dask's local threads.

    Args:
        indices: A Dask array of shape ``(m, d)``, counted from 0. Its chunks are the shards.
        values: A Dask array of the ``m`` values, in any chunks.
        shape: The shape of the whole tensor.
        weights: A Dask array with a factor of zero or more for each squared residual.
        worker_timeout: The seconds to wait on a cluster with no workers, before
            `DataLostError` is raised.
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
        """The rows of a Dask DataFrame, such as ``dask.dataframe.read_parquet`` gives.

        Args:
            frame: The table. Its partitions are the shards.
            indices: The names of the index columns, one for each mode.
            values: The name of the column of values.
            shape: The shape of the whole tensor.
            weights: The name of a column of weights.
            worker_timeout: As for the class.
        """
        if not isinstance(frame, require("dask.dataframe", "distributed").DataFrame):
            raise TypeError(f"frame must be a Dask DataFrame, got {describe(frame)}.")
        shape = as_shape(shape)
        if isinstance(indices, str) or len(indices) != len(shape):
            raise ValueError(f"indices must name {len(shape)} columns, got {indices!r}.")
        columns = [*indices, values, *([] if weights is None else [weights])]
        if missing := [name for name in columns if name not in frame.columns]:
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
        """The known entries of a chunked Dask array. ``filled()`` is then lazy too.

        Args:
            array: Numbers, with holes as for `Samples.from_array`. Its chunks are the shards.
            observed: A boolean array of the same shape, true at the entries to use.
            worker_timeout: As for the class.
        """
        reading = read_lazy_holes(array, "array")
        arrays = [reading.accepted("array")]
        require_modes(arrays[0].shape, "array")
        shape, chunks = as_shape(arrays[0].shape), arrays[0].chunks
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
        self._length, self._is_complex = int(counts[0]), bool(counts[2])
        require_samples(*counts[:2])
        if not arrays and self._length >= SMALLEST_SHARD:  # An array's blocks are apart already.
            self._shards = regrouped(self._cluster, self._shards)
        return self

    def _prepared(self, shards: list[Any]) -> list[Any]:
        return self._cluster.persist(shards)

    def loaded(self) -> Source:
        """Listed samples stay on the workers."""
        return (
            Loaded(self.all_rows().in_order(), self._arrays).noting(self.changes)
            if self._arrays
            else self
        )

    def as_array(self) -> Any:
        """A lazy array, if the samples came from one."""
        if not self._arrays:
            return None
        meta = np.empty((0,) * len(self._shape), complex if self.is_complex else float)
        blocks = require("dask.array", "distributed").map_blocks
        return blocks(workers.with_nan_in_holes, *self._arrays, meta=meta)

    def fetch(self, blocks: list[Any]) -> list[Array]:
        """The workers read them, in one round trip."""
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

    def fill(self, filling: Filling, domain: Mask | None = None) -> Any:
        """Lazy for a chunked array. Listed samples have no chunks to fill, and are gathered."""
        if self._arrays:
            return _filled(self._arrays, filling, domain, self.is_complex)
        floats = math.prod(self._shape) + len(self) * (2 * len(self._shape) + 6)
        require_memory(floats, "The filled array", "Use .tensor.at on a Dask array of indices.")
        return super().fill(filling, domain)


class ChunkedSamples(DistributedSamples):
    """The samples of a chunked array that is read again for each pass, until they are held."""

    _is_held = False

    def _prepared(self, shards: list[Any]) -> list[Any]:
        return sharing_a_graph(shards)

    def hold(self) -> None:
        """The workers keep the shards from now on."""
        if not self._is_held:
            self._shards, self._is_held = self._cluster.persist(self._shards), True


class Loaded(Kept):
    """The samples of a small chunked array, in this process. Its fills are still lazy."""

    def __init__(self, rows: Rows, arrays: Sequence[Any]) -> None:
        super().__init__(rows)
        self._arrays = arrays

    def fill(self, filling: Filling, domain: Mask | None = None) -> Any:
        """A lazy array in the same chunks."""
        return _filled(self._arrays, filling, domain, self.is_complex)


def _filled(arrays: Sequence[Any], filling: Filling, domain: Mask | None, is_complex: bool) -> Any:
    """The ``arrays`` are the values and any mask of those that are observed."""
    values, mask = arrays[0], arrays[1] if arrays[1:] else None
    return require("dask.array", "distributed").map_blocks(
        workers.fill_block,
        values,
        mask,
        *(each.rechunk(values.chunks, method="tasks") for each in filling.lazy),
        filling=constant(filling._replace(lazy=())),
        domain=constant(domain),
        meta=np.empty(
            (0,) * values.ndim, complex if is_complex and not filling.is_error else float
        ),
    )


def _column(column: Any, name: str, rows: Any) -> Any:
    """The blocks of ``column`` that go with the blocks of ``rows``."""
    array = read_lazy_holes(column, name).accepted(name)
    if array.shape != rows.shape[:1]:
        raise ValueError(
            f"{name} has shape {array.shape}: it needs shape {rows.shape[:1]}, "
            "one number for each row of indices."
        )
    return array.rechunk(rows.chunks[:1]).to_delayed()
