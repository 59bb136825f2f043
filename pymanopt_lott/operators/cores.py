"""The cores of an operator, of shape ``(left rank, rows, columns, right rank)``: dense or sparse.

A sparse core is a four-way ``coo_array`` of SciPy. The helpers here treat both kinds alike.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.base.validation import as_finite_array, describe, field_of, in_one_field
from pymanopt_lott.tensor.train import TensorTrain

Core: TypeAlias = Any  # SciPy's sparse arrays are untyped.
OperatorCores: TypeAlias = Sequence[Core]

_WHILE_BUILT = 10  # Making a sparse core takes about so many numbers for each entry.


def as_operator(operator: Any, name: str) -> list[Core]:
    """Finite copies, in one field, of the four-way cores of a TT-matrix."""
    if (
        not isinstance(operator, Iterable)
        or hasattr(operator, "ndim")
        or isinstance(operator, TensorTrain)
    ):
        raise TypeError(
            f"{name} must be an Operator or a list of four-way cores, got {describe(operator)}. "
            "Operator.from_terms and Operator.from_dense make one."
        )
    cores = [as_finite(core, f"{name}[{k}]") for k, core in enumerate(operator)]
    if len(cores) < 2:
        raise ValueError(f"{name} has {len(cores)} cores: the order must be 2 or more.")
    for k, core in enumerate(cores):
        left = cores[k - 1].shape[3] if k else 1
        is_last = k == len(cores) - 1
        shape = core.shape
        if len(shape) != 4 or shape[0] != left or 0 in shape or (is_last and shape[3] > 1):
            raise ValueError(
                f"{name}[{k}] has shape {shape}: it needs "
                f"({left}, rows, columns, {1 if is_last else 'right rank'})."
            )
    return in_one_field(cores)


def as_finite(value: Any, name: str) -> Core:
    """`as_finite_array`, but a sparse array stays sparse, with each nonzero entry listed once."""
    if not sparse.issparse(value):
        return as_finite_array(value, name)
    listed = value.tocoo()
    array = sparse.coo_array(
        (listed.data.astype(field_of([listed])), listed.coords), listed.shape, copy=True
    )
    array.sum_duplicates()
    array.eliminate_zeros()
    for bad in np.flatnonzero(~np.isfinite(array.data))[:1]:
        position = [int(each[bad]) for each in array.coords]
        raise ValueError(f"{name}{position} is {array.data[bad]}: it must be finite.")
    return array


def as_square(value: Any, name: str) -> Core:
    """A finite copy of a square matrix."""
    matrix = as_finite(value, name)
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise ValueError(f"{name} has shape {matrix.shape}: it must be a square matrix.")
    return matrix


def dense(core: Core) -> Array:
    """The core with all its zeros."""
    if not sparse.issparse(core):
        return np.asarray(core)
    floats = math.prod(core.shape) * core.dtype.itemsize // 8
    require_memory(floats, "A dense core", "Give all the matrices of a long mode as sparse ones.")
    return np.asarray(core.toarray())


def identity_core(size: int) -> Core:
    """The sparse core of the identity on one mode."""
    require_memory(_WHILE_BUILT * size, "The operator", "Split long modes into several.")
    return Pattern.diagonal(size).core(np.ones((1, size, 1)))


def regroup(array: Core, sizes: Sequence[int], *groups: Sequence[int]) -> Core:
    """Reshape an array to ``sizes``, and merge each group of those axes into one, in that order."""
    shape = tuple(math.prod(sizes[axis] for axis in group) for group in groups)
    if not sparse.issparse(array):
        order = [axis for group in groups for axis in group]
        return array.reshape(sizes).transpose(order).reshape(shape)
    listed = array.tocoo()
    coordinates = np.unravel_index(np.ravel_multi_index(listed.coords, listed.shape), sizes)
    merged = tuple(
        np.ravel_multi_index([coordinates[axis] for axis in group], [sizes[axis] for axis in group])
        for group in groups
    )
    return sparse.coo_array((listed.data, merged), shape)


def as_core(matrix: Core) -> Core:
    """A matrix as a core with ranks of 1."""
    return regroup(matrix, (1, *matrix.shape, 1), [0], [1], [2], [3])


class Pattern(NamedTuple):
    """The entries of a mode's matrices that may be nonzero, by their ``positions`` in C order.

    Without positions, the mode is dense. With only these entries, an operator's core is the core of
    a train, so the sweeps for trains apply to it.
    """

    rows: int
    columns: int
    positions: IntArray | None = None

    @classmethod
    def diagonal(cls, size: int) -> "Pattern":
        """The pattern of diagonal matrices."""
        return cls(size, size, np.arange(size) * (size + 1))

    @classmethod
    def of(cls, *cores: Core) -> "Pattern":
        """The pattern that holds all these cores of one mode. It is dense if any of them is."""
        _, rows, columns, _ = cores[0].shape
        if not all(map(sparse.issparse, cores)):
            return cls(rows, columns)
        # The first entry is always there, since a train has no mode of size 0.
        return cls(rows, columns, np.unique(np.concatenate([[0], *map(_positions, cores)])))

    def coordinates(self) -> tuple[IntArray, IntArray]:
        """The row and the column of each entry."""
        positions = (
            np.arange(self.rows * self.columns) if self.positions is None else self.positions
        )
        return np.divmod(positions, self.columns)

    def values(self, core: Core) -> Array:
        """The train's core for an operator's."""
        left, _, _, right = core.shape
        if self.positions is None:
            return dense(core).reshape(left, -1, right)
        shape = left, len(self.positions), right
        require_memory(math.prod(shape), "A core of the operator", "Round it after each sum.")
        values = np.zeros(shape, core.dtype)
        values[core.coords[0], self.positions.searchsorted(_positions(core)), core.coords[3]] = (
            core.data
        )
        return values

    def core(self, values: Array) -> Core:
        """The operator's core for a train's."""
        shape = len(values), self.rows, self.columns, values.shape[2]
        if self.positions is None:
            return values.reshape(shape)
        left, entry, right = where = np.nonzero(values)
        coordinates = left, *np.divmod(self.positions[entry], self.columns), right
        return sparse.coo_array((values[where], coordinates), shape)


def _positions(core: Core) -> IntArray:
    return np.asarray(np.ravel_multi_index(core.coords[1:3], core.shape[1:3]))
