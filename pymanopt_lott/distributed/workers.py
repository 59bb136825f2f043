"""What runs on a worker: reading, checking and preparing one shard."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.data.misfit import LocalMisfit
from pymanopt_lott.data.rows import Rows, as_rows, known_entries
from pymanopt_lott.distributed.cluster import Held
from pymanopt_lott.tensor.ranks import Shape


@saved_as("shard of columns")
def from_columns(number: int, shape: Shape, indices: Any, values: Any, weights: Any) -> Held:
    """A shard from its rows."""
    with _naming(f"Shard {number}"):
        return _hold(indices, values, shape, weights)


@saved_as("shard of partition")
def from_partition(number: int, shape: Shape, frame: Any, names: Sequence[Any]) -> Held:
    """A shard from the named columns: the indices, the values, and perhaps the weights."""
    with _naming(f"Shard {number}"):
        missing = [name for name in names if name not in frame.columns]
        if missing:
            raise ValueError(f"it has no column {missing[0]!r}, only {list(frame.columns)}.")
        columns = [_numbers(frame[name]) for name in names]
        values, weights, *_ = *columns[len(shape) :], None
        return _hold(tuple(columns[: len(shape)]), values, shape, weights)


@saved_as("shard of block")
def from_block(
    number: int, shape: Shape, corner: Sequence[int], block: Any, mask: Any = None
) -> Held:
    """A shard from the block of an array that starts at ``corner``."""
    with _naming(f"Shard {number}, the block that starts at {list(corner)}"):
        positions, values = known_entries(block, mask)
        return _hold(np.column_stack(positions) + corner, values, shape, None)


def count(rows: Rows) -> IntArray:
    """The number of rows and of those with any weight, and 1 if the values are complex."""
    return np.array([len(rows.values), len(rows.weighty().values), np.iscomplexobj(rows.values)])


def prepare(build: Callable[[Rows], LocalMisfit], shard: Held) -> Held:
    """The shard's misfit, laid out for the kernels."""
    misfit = build(shard.value)
    return Held(
        misfit, misfit.kernel.nbytes + misfit.values.nbytes * (1 + (misfit.weights is not None))
    )


@saved_as("block with NaN")
def with_nan_in_holes(block: Any, mask: Any = None) -> Array:
    """A block as plain floats."""
    values = np.ma.filled(block.astype(field_of([block]), copy=False), np.nan)
    return np.asarray(values if mask is None else np.where(mask, values, np.nan))


def held(rows: Rows) -> Held:
    """The rows as a shard."""
    return Held(rows, rows.indices.nbytes + rows.values.nbytes * (1 + (rows.weights is not None)))


def _numbers(column: Any) -> Any:
    """A column of pandas as an array. Dask may have turned its numbers into text."""
    cells = column.to_numpy()
    if len(cells) and isinstance(cells[0], str):
        raise TypeError(
            f"the column {column.name!r} holds text, such as {cells[0]!r}: convert it with "
            "astype(int) or astype(float). Dask makes text of columns of objects, unless its "
            "setting dataframe.convert-string is False."
        )
    return cells


def _hold(indices: Any, values: Any, shape: Shape, weights: Any) -> Held:
    return held(as_rows(indices, values, weights, shape))


@contextlib.contextmanager
def _naming(shard: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"{shard}: {error}") from None
