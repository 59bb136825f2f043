"""Entries, inner products and operators, on any backend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.functions.backends import as_arrays, as_train, conjugate, on_one_backend, real
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, Pattern, as_finite
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import shape_of


def entries(cores: Sequence[Any], indices: ArrayLike) -> Any:
    """Return the entries of a train at the given positions.

    ``indices`` is an integer array of shape ``(m, d)``, with a row for each entry and a column for
    each mode, counted from 0.
    """
    first, *others = cores = as_train(cores, "cores")
    columns = np.ascontiguousarray(as_indices(indices, shape_of(cores)).T, dtype=np.int64)
    rows = first[0][columns[0]]
    for core, column in zip(others, columns[1:], strict=True):
        rows = (rows[:, :, None] * core.swapaxes(0, 1)[column]).sum(axis=1)
    return rows[:, 0]


def inner(cores_a: Sequence[Any], cores_b: Sequence[Any]) -> Any:
    """Return the sum of the products of two trains' entries, with the first conjugated."""
    left, right = on_one_backend(as_train(cores_a, "cores_a"), as_train(cores_b, "cores_b"))
    if shape_of(left) != shape_of(right):
        raise ValueError(f"cores_a has shape {shape_of(left)}, and cores_b {shape_of(right)}.")
    left = list(map(conjugate, left))
    product = left[0][0].T @ right[0][0]
    for a, b in zip(left[1:], right[1:], strict=True):
        carried = product @ b.reshape(b.shape[0], -1)
        product = a.reshape(-1, a.shape[2]).T @ carried.reshape(-1, b.shape[2])
    return product[0, 0]


def norm_squared(cores: Sequence[Any]) -> Any:
    """Return the sum of the squared magnitudes of a train's entries, as a real number."""
    cores = as_train(cores, "cores")
    return real(inner(cores, cores))


def to_dense(cores: Sequence[Any]) -> Any:
    """Return the full array that a train represents."""
    cores = as_train(cores, "cores")
    shape = shape_of(cores)
    largest = max(math.prod(shape[: k + 1]) * core.shape[2] for k, core in enumerate(cores))
    require_memory(largest, "The full array", "Use entries or inner.")
    array = cores[0]
    for core in cores[1:]:
        array = array.reshape(-1, core.shape[0]) @ core.reshape(core.shape[0], -1)
    return array.reshape(shape)


def apply_operator(operator: Sequence[Any], cores: Sequence[Any]) -> list[Any]:
    """Return the cores of ``A x``, for the operator ``A`` and the train ``x``.

    The ranks of the result are the products of the operator's and the train's.
    """
    matrices = as_arrays(operator, "operator")
    cores = as_train(cores, "cores")
    _check_sizes(matrices, cores)
    images = [
        _sparse_product(x, core) if sparse.issparse(x) else _dense_product(x, core)
        for x, core in zip(matrices, cores, strict=True)
    ]
    return on_one_backend(images)[0]


def expectation(operator: Sequence[Any], cores: Sequence[Any]) -> Any:
    """Return ``<x, A x>``, for the operator ``A`` and the train ``x``.

    It is not normalised. Divide it by `norm_squared` for the Rayleigh quotient.
    """
    cores = as_train(cores, "cores")
    image = apply_operator(operator, cores)
    if shape_of(image) != shape_of(cores):
        raise ValueError(
            f"operator maps shape {shape_of(cores)} to {shape_of(image)}: it must be square."
        )
    return inner(cores, image)


def _dense_product(matrix: Any, core: Any) -> Any:
    matrix, core = on_one_backend([matrix, core])[0]
    outer_left, rows, columns, outer_right = matrix.shape
    left, _, right = core.shape
    flat = matrix.swapaxes(2, 3).reshape(-1, columns) @ core.swapaxes(0, 1).reshape(columns, -1)
    product = flat.reshape(outer_left, rows * outer_right, left, right).swapaxes(1, 2)
    return product.reshape(outer_left * left, rows, outer_right * right)


def _sparse_product(matrix: Core, core: Any) -> Any:
    """The backends share no sparse product. So each row gathers as many slices as the longest."""
    if isinstance(core, np.ndarray):
        return algebra.apply([matrix], [core])[0]
    outer_left, size, _, outer_right = matrix.shape
    left, _, right = core.shape
    matrix = as_finite(matrix, "operator")
    pattern = Pattern.of(matrix)
    rows, columns = pattern.coordinates()
    slots = np.arange(len(rows)) - rows.searchsorted(rows)
    width = int(slots.max()) + 1
    floats = size * width * (outer_left * outer_right + left * right)
    require_memory(floats, "The product", "Some row of a sparse core has too many entries.")
    gathered = np.zeros((size, width), np.int64)
    gathered[rows, slots] = columns
    weights = np.zeros((size, outer_left, outer_right, width), matrix.dtype)
    weights[rows, :, :, slots] = pattern.values(matrix).swapaxes(0, 1)
    weights, core = on_one_backend([weights.reshape(size, -1, width), core])[0]
    product = weights @ core.swapaxes(0, 1).reshape(-1, left * right)[gathered]
    product = product.reshape(size, outer_left, outer_right, left, right).swapaxes(2, 3)
    return product.reshape(size, outer_left * left, outer_right * right).swapaxes(0, 1)


def _check_sizes(matrices: list[Any], cores: list[Any]) -> None:
    if len(matrices) != len(cores):
        raise ValueError(f"operator has {len(matrices)} cores, and the train {len(cores)}.")
    left = 1
    for k, (matrix, size) in enumerate(zip(matrices, shape_of(cores), strict=True)):
        shape = tuple(matrix.shape)
        right = 1 if k == len(cores) - 1 else "right rank"
        if len(shape) != 4 or (shape[0], shape[2]) != (left, size) or (right == 1 != shape[3]):
            raise ValueError(
                f"operator[{k}] has shape {shape}: it needs ({left}, rows, {size}, {right})."
            )
        left = shape[3]
