"""Sums, derivatives and contractions of tensor trains."""

from collections.abc import Callable

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.kernels.plan import make_plan
from pymanopt_lott.kernels.sparse import SparseKernel
from pymanopt_lott.tensor.ranks import balanced_bond, shape_of
from pymanopt_lott.tensor.sweeps import (
    adjoint,
    left_product,
    left_unfolding,
    multiply_left,
    multiply_right,
    right_product,
    right_unfolding,
)

_ENTRIES_AT_ONCE = 2**20
_FEW_NUMBERS = 256


def scale(cores: Cores, factor: complex) -> list[Array]:
    """The tensor times a number. Left-orthogonal cores stay so."""
    return [*cores[:-1], factor * cores[-1]]


def add(cores_a: Cores, cores_b: Cores) -> list[Array]:
    """The sum of two tensors; their ranks add."""
    total = [_blocks(a, None, b) for a, b in zip(cores_a, cores_b, strict=True)]
    total[0] = np.concatenate([cores_a[0], cores_b[0]], axis=2)
    total[-1] = np.concatenate([cores_a[-1], cores_b[-1]], axis=0)
    return total


def entrywise_product(cores_a: Cores, cores_b: Cores) -> list[Array]:
    """The Hadamard product of two tensors; their ranks multiply."""
    return [
        (a[:, None, :, :, None] * b[None, :, :, None, :]).reshape(len(a) * len(b), a.shape[1], -1)
        for a, b in zip(cores_a, cores_b, strict=True)
    ]


def require_room(
    cores_a: Cores, cores_b: Cores, combine: Callable[[int, int], int], what: str
) -> None:
    """Refuse a sum or product that would not fit in memory. ``combine`` gives its ranks."""
    numbers = sum(
        combine(len(a), len(b)) * a.shape[1] * combine(a.shape[2], b.shape[2])
        for a, b in zip(cores_a, cores_b, strict=True)
    )
    parts = 2 if field_of([*cores_a, *cores_b]) is complex else 1
    require_memory(parts * numbers, what, "Round the operands to lower ranks first.")


def derivative(cores: Cores, direction: Cores) -> list[Array]:
    """The train of ``Σ_k X_1 ⋯ ξ_k ⋯ X_d``, whose slices are ``[[X, ξ], [0, X]]``."""
    return [
        np.concatenate([cores[0], direction[0]], axis=2),
        *map(_blocks, cores[1:-1], direction[1:-1], cores[1:-1]),
        np.concatenate([direction[-1], cores[-1]], axis=0),
    ]


def derivative_adjoint(doubled: Cores) -> list[Array]:
    """Turn a gradient in the cores of `derivative` into one in ``X``, at fixed ``ξ``."""
    first, *inner, last = doubled
    result = [first[:, :, : first.shape[2] // 2]]
    for core in inner:
        left, right = core.shape[0] // 2, core.shape[2] // 2
        result.append(core[:left, :, :right] + core[left:, :, right:])
    return [*result, last[len(last) // 2 :]]


def _blocks(upper: Array, corner: Array | None, lower: Array) -> Array:
    left, size, right = upper.shape
    dtype = np.result_type(upper, lower, 0.0 if corner is None else corner)
    core = np.zeros((left + lower.shape[0], size, right + lower.shape[2]), dtype)
    core[:left, :, :right] = upper
    core[left:, :, right:] = lower
    if corner is not None:
        core[:left, :, right:] = corner
    return core


def entries(cores: Cores, indices: IntArray) -> Array:
    """The tensor at checked indices."""
    widest = max(len(core) * core.shape[2] for core in cores)
    if len(indices) * widest <= max(_FEW_NUMBERS, sum(core.size for core in cores)):
        return _gathered_entries(cores, indices)  # A kernel would lay out every slice.
    field = field_of(cores)
    values = np.empty(len(indices), field)
    count = _ENTRIES_AT_ONCE
    if field is complex:  # The kernels are real.
        evaluate = _gathered_entries
        count = 1 + count // widest
    else:
        evaluate = _compiled_entries
    for start in range(0, len(indices), count):
        values[start : start + count] = evaluate(cores, indices[start : start + count])
    return values


def _gathered_entries(cores: Cores, indices: IntArray) -> Array:
    rows: Array = cores[0][0].take(indices[:, 0], axis=0)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        for core, column in zip(cores[1:], indices.T[1:], strict=True):
            rows = rows @ core.take(column, axis=1).swapaxes(0, 1)
    return rows[:, 0, 0]


def _compiled_entries(cores: Cores, indices: IntArray) -> Array:
    return SparseKernel(make_plan(indices, shape_of(cores))).values(cores)


def to_dense(cores: Cores) -> Array:
    """The full array, as a product of two halves, which keeps the temporaries small."""
    shape = shape_of(cores)
    bond = balanced_bond(shape)
    left, right = np.ones((1, 1)), np.ones((1, 1))
    for core in cores[:bond]:
        left = left_unfolding(multiply_left(left, core))
    for core in reversed(cores[bond:]):
        right = right_unfolding(multiply_right(core, right))
    return (left @ right).reshape(shape)


def inner_gradient(cores: Cores, tensor: Cores | Array) -> list[Array]:
    """The gradient, in ``cores``, of their real inner product with a train or a full array."""
    if isinstance(tensor, np.ndarray):
        return _dense_inner_gradient(cores, tensor)
    rights = [np.ones((1, 1))]
    for core, other in zip(cores[:0:-1], tensor[:0:-1], strict=True):
        rights.append(right_product(multiply_right(other, rights[-1]), core))
    gradient = []
    left = np.ones((1, 1))
    for core, other, right in zip(cores, tensor, reversed(rights), strict=True):
        carried = multiply_left(left, other)
        gradient.append(multiply_right(carried, right))
        left = left_product(core, carried)
    return gradient


def _dense_inner_gradient(cores: Cores, array: Array) -> list[Array]:
    rights = [np.ones((1, 1))]
    for core in cores[:0:-1]:
        rights.append(right_unfolding(multiply_right(core, rights[-1])))
    gradient = []
    for core, right in zip(cores, reversed(rights), strict=True):
        array = array.reshape(-1, right.shape[1])
        gradient.append((array @ adjoint(right)).reshape(core.shape))
        array = adjoint(left_unfolding(core)) @ array
    return gradient
