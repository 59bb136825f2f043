"""Multi-indices: the check that stands between users' indices and the kernels."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.base.validation import as_numbers, first_position
from pymanopt_lott.tensor.ranks import Shape


def as_indices(indices: Any, shape: Shape, name: str = "indices") -> IntArray:
    """A checked copy of shape ``(m, d)``, in the smallest integer type that holds it."""
    array = _as_table(indices, len(shape), name)
    columns = np.empty(array.shape[::-1], dtype=index_dtype(shape))
    for mode, size in enumerate(shape):
        column = np.ascontiguousarray(array[:, mode])
        if len(column) and not (column.min().item() >= 0 and column.max().item() < size):
            _refuse(array, shape, name)
        columns[mode] = column
        if array.dtype.kind == "f" and (columns[mode] != column).any():
            _refuse(array, shape, name)
    return columns.T


def index_dtype(shape: Shape) -> np.dtype[Any]:
    """The smallest type that holds every index."""
    return np.min_scalar_type(max(shape) - 1)


def _as_table(indices: Any, order: int, name: str) -> NDArray[Any]:
    array = as_numbers(indices, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex: it must hold whole numbers.")
    if array.dtype.kind == "b":
        raise TypeError(f"{name} is boolean: for a mask, pass numpy.nonzero(mask).")
    if array.shape == (0,):
        return array.reshape(0, order)
    if isinstance(indices, tuple) and len(indices) == order and hasattr(indices[0], "ndim"):
        array = array.T if array.ndim == 2 else array  # One array a mode, as from np.nonzero.
    if array.ndim != 2 or array.shape[1] != order:
        hint = ""
        if array.ndim == 2 and len(array) == order:
            hint = f" It looks transposed: pass {name}.T."
        elif array.shape == (order,):
            hint = " For a single entry, pass [index]."
        raise ValueError(
            f"{name} has shape {array.shape}: it needs shape (m, {order}), "
            f"a row for each entry and a column for each mode.{hint}"
        )
    return array


def _refuse(array: NDArray[Any], shape: Shape, name: str) -> NoReturn:
    sizes = np.array(shape)
    with np.errstate(invalid="ignore"):
        fractional = array % 1 != 0
    row, mode = first_position(fractional | (array < 0) | (array >= sizes))
    found = f"{name}[{row}, {mode}] = {array[row, mode]} (row {row}, mode {mode})"
    if fractional[row, mode]:
        raise ValueError(f"{found} is not a whole number.")
    hint = ""
    if (array >= 1).all() and (array <= sizes).all():
        hint = " The indices look 1-based: subtract 1."
    elif len(array) == len(shape) and (array >= 0).all() and (sizes > array.T).all():
        hint = f" The indices look transposed: pass {name}.T."
    raise ValueError(f"{found} is out of range: it must be from 0 to {shape[mode] - 1}.{hint}")
