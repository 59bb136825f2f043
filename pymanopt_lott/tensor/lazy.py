"""Dask arrays as arguments."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pymanopt_lott.base.nested import gather, is_lazy, unwrap
from pymanopt_lott.base.optional import require
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.kernels.threads import kernel_threads
from pymanopt_lott.tensor import algebra
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import shape_of


def as_lazy(array: Any) -> Any:
    """A Dask array, with any masks kept."""
    array = gather(array) if isinstance(array, Sequence) else unwrap(array)
    return require("dask.array", "distributed").asanyarray(array)


def with_known_chunks(array: Any) -> Any:
    """A Dask array whose chunk sizes are known, which may take a pass over it."""
    array = as_lazy(array)
    return array.copy().compute_chunk_sizes() if math.isnan(array.size) else array


def is_lazy_table(indices: Any) -> bool:
    """Whether indices are a Dask array, or a tuple of arrays of which any is one."""
    return any(is_lazy(unwrap(part)) for part in (indices if type(indices) is tuple else [indices]))


def as_index_rows(indices: Any, order: int) -> Any:
    """A Dask array of indices in which each chunk holds whole rows."""
    is_columns = isinstance(indices, tuple) and len(indices) == order
    rows = _side_by_side(list(map(as_lazy, indices))) if is_columns else as_lazy(indices)
    if rows.ndim != 2 or rows.shape[1] != order:
        raise ValueError(
            f"indices has shape {rows.shape}: it needs shape (m, {order}), "
            "a row for each entry and a column for each mode."
        )
    return rows if rows.numblocks[1] == 1 else rows.rechunk({1: order})


def entries(cores: Cores, indices: Any) -> Any:
    """The entries at a Dask array of indices, as a Dask array chunked like them."""
    evaluate = partial(_entries_of_block, cores)
    meta = np.empty(0, cores[0].dtype)
    return as_index_rows(indices, len(cores)).map_blocks(evaluate, drop_axis=1, meta=meta)


def _side_by_side(columns: list[Any]) -> Any:
    """Columns that are chunked alike, as those of ``nonzero`` are, need no known sizes."""
    if len({str(column.chunks) for column in columns}) > 1:
        columns = list(map(with_known_chunks, columns))
    stack = require("dask.array", "distributed").stack
    return stack(columns, axis=1, allow_unknown_chunksizes=True)


@saved_as("entries of block")
def _entries_of_block(cores: Cores, indices: Any) -> Array:
    with kernel_threads(1):  # Dask spreads the blocks over its own threads.
        return algebra.entries(cores, as_indices(indices, shape_of(cores)))
