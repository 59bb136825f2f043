"""Building blocks for your own costs, twice differentiable under autograd, PyTorch and JAX.

A *train* is any sequence of cores: those that a cost receives, a `TensorTrain`, or a list of NumPy
arrays. An *operator* is a TT-matrix, such as `operators` builds: a sequence of cores of shape
``(left rank, rows, columns, right rank)``. Constants may be NumPy arrays under every backend. Only
`to_dense` forms the full tensor. Trains and operators may be complex, and a cost must then take the
real part of `inner` and `expectation`.

Example:
    The squared distance from a given train, as a cost that autograd can differentiate:

    >>> import numpy as np
    >>> import pymanopt
    >>> import pymanopt_lott as lott
    >>> from pymanopt_lott.functions import inner, norm_squared
    >>> target = lott.TensorTrain([np.ones((1, 4, 1))] * 3)
    >>> manifold = lott.LeftOrthogonalTTQuotient(target.shape, rank=1)
    >>> @pymanopt.function.autograd(manifold)
    ... def cost(*cores):
    ...     return norm_squared(cores) - 2 * inner(cores, target) + norm_squared(target)
    >>> print(cost(*(3 * target)))  # Each of the 64 entries is off by 2.
    256.0
"""

# These use the operators and methods that all the array types share. Autograd lacks only two.

import math
from collections.abc import Sequence
from typing import Any

import autograd.numpy
import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.validation import check_core_shapes, describe
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import shape_of

__all__ = ["apply_operator", "entries", "expectation", "inner", "norm_squared", "to_dense"]


def entries(cores: Sequence[Any], indices: ArrayLike) -> Any:
    """Return the entries of a train at the given positions.

    ``indices`` is an integer array of shape ``(m, d)``, with a row for each entry and a column for
    each mode, counted from 0.
    """
    first, *others = cores = _train(cores, "cores")
    columns = np.ascontiguousarray(as_indices(indices, shape_of(cores)).T, dtype=np.int64)
    rows = first[0][columns[0]]
    for core, column in zip(others, columns[1:], strict=True):
        rows = (rows[:, :, None] * core.swapaxes(0, 1)[column]).sum(axis=1)
    return rows[:, 0]


def inner(cores_a: Sequence[Any], cores_b: Sequence[Any]) -> Any:
    """Return the sum of the products of two trains' entries, with the first conjugated."""
    left, right = _on_one_backend(_train(cores_a, "cores_a"), _train(cores_b, "cores_b"))
    if shape_of(left) != shape_of(right):
        raise ValueError(f"cores_a has shape {shape_of(left)}, and cores_b {shape_of(right)}.")
    left = list(map(_conjugate, left))
    product = left[0][0].T @ right[0][0]
    for a, b in zip(left[1:], right[1:], strict=True):
        carried = product @ b.reshape(b.shape[0], -1)
        product = a.reshape(-1, a.shape[2]).T @ carried.reshape(-1, b.shape[2])
    return product[0, 0]


def norm_squared(cores: Sequence[Any]) -> Any:
    """Return the sum of the squared magnitudes of a train's entries, as a real number."""
    cores = _train(cores, "cores")
    return _real(inner(cores, cores))


def to_dense(cores: Sequence[Any]) -> Any:
    """Return the full array that a train represents."""
    cores = _train(cores, "cores")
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
    matrices, cores = _operator_and_train(operator, cores)
    result = []
    for matrix, core in zip(matrices, cores, strict=True):
        outer_left, rows, columns, outer_right = matrix.shape
        left, _, right = core.shape
        flat = matrix.swapaxes(2, 3).reshape(-1, columns) @ core.swapaxes(0, 1).reshape(columns, -1)
        product = flat.reshape(outer_left, rows * outer_right, left, right).swapaxes(1, 2)
        result.append(product.reshape(outer_left * left, rows, outer_right * right))
    return result


def expectation(operator: Sequence[Any], cores: Sequence[Any]) -> Any:
    """Return ``<x, A x>``, for the operator ``A`` and the train ``x``.

    It is not normalised. Divide it by `norm_squared` for the Rayleigh quotient.
    """
    cores = _train(cores, "cores")
    image = apply_operator(operator, cores)
    if shape_of(image) != shape_of(cores):
        raise ValueError(
            f"operator maps shape {shape_of(cores)} to {shape_of(image)}: it must be square."
        )
    return inner(cores, image)


def _arrays(value: Any, name: str) -> list[Any]:
    # Autograd's traced tuples are no Sequence, and do have a length.
    if hasattr(value, "ndim") or not hasattr(value, "__len__") or len(value) < 2:
        raise TypeError(f"{name} must be a sequence of two or more cores, got {describe(value)}.")
    return [core if hasattr(core, "shape") else np.asarray(core) for core in value]


def _is_complex(array: Any) -> bool:
    return "complex" in str(array.dtype)


def _conjugate(array: Any) -> Any:
    if not _is_complex(array):
        return array
    return array.conj() if hasattr(array, "conj") else autograd.numpy.conj(array)


def _real(number: Any) -> Any:
    if not _is_complex(number):
        return number
    return number.real if hasattr(number, "real") else autograd.numpy.real(number)


def _train(value: Any, name: str) -> list[Any]:
    cores = _arrays(value, name)
    check_core_shapes([tuple(core.shape) for core in cores], name)
    return _on_one_backend(cores)[0]


def _operator_and_train(operator: Any, train: Any) -> list[list[Any]]:
    matrices = _arrays(operator, "operator")
    cores = _train(train, "cores")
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
    return _on_one_backend(matrices, cores)


def _on_one_backend(*trains: list[Any]) -> list[list[Any]]:
    """PyTorch alone takes neither NumPy constants as they are, nor real beside complex."""
    tensor = next((core for train in trains for core in train if hasattr(core, "new_tensor")), None)
    if tensor is None:
        return list(trains)
    if any(_is_complex(core) for train in trains for core in train):
        trains = tuple([c if _is_complex(c) else c + 0j for c in train] for train in trains)
        tensor = tensor + 0j
    return [
        [tensor.new_tensor(core.copy()) if isinstance(core, np.ndarray) else core for core in train]
        for train in trains
    ]
