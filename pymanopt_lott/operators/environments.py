"""``<y, A x>`` for two trains and an operator, and its derivatives, by sweeps from both ends.

An *environment* is that contraction over the cores on one side of a bond. On the left of the bond
its indices are the bonds of ``y``, ``A`` and ``x``, and on the right they come in reverse. One
costs ``O(n r³ R + n² r² R²)``, for an operator of rank ``R``, and ``A x`` is never formed.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.matrices import adjoint, at, set_product, view
from pymanopt_lott.operators.cores import OperatorCores, regroup
from pymanopt_lott.tensor.algebra import derivative, derivative_adjoint
from pymanopt_lott.tensor.packed import PackedCores, Packing, pack, with_places

_SPARSE = 0.15  # With a smaller share of entries that are not zero, loops are quicker than BLAS.


def _laid_out(matrices: Sequence[Any]) -> tuple[Array, ...]:
    """Pack matrices of NumPy, or sparse ones of SciPy.

    Returns:
        The dense matrices in one flat array, and their places, in which a sparse matrix has no
            rows. Then the nonzero entries of the sparse matrices, the row and column of each, and
            where each matrix starts among them.
    """
    dense = []
    entries = []
    positions = []
    for matrix in matrices:
        if sparse.issparse(matrix) or np.count_nonzero(matrix) <= _SPARSE * matrix.size:
            listed = sparse.coo_array(matrix)
            dense.append(np.empty((0, matrix.shape[1]), matrix.dtype))
            positions.append(np.column_stack(listed.coords).astype(np.int64))
            entries.append(listed.data)
        else:
            dense.append(matrix)
            positions.append(np.empty((0, 2), np.int64))
            entries.append(np.empty(0, matrix.dtype))
    starts = np.cumsum([0, *map(len, entries)])
    return *with_places(dense), np.concatenate(entries), np.vstack(positions).copy("C"), starts


class PackedOperator(NamedTuple):
    """A TT-matrix, as a matrix for each mode and direction of a sweep."""

    ranks: tuple[int, ...]
    rightward: tuple[Array, ...]
    leftward: tuple[Array, ...]

    @classmethod
    def of(cls, cores: OperatorCores) -> "PackedOperator":
        """From cores of one field, and of shape ``(left rank, rows, columns, right rank)``."""
        rightward = _laid_out([regroup(core, core.shape, [1, 3], [0, 2]) for core in cores])
        leftward = _laid_out([regroup(core, core.shape, [0, 1], [2, 3]) for core in cores])
        return cls((*(core.shape[0] for core in cores), 1), rightward, leftward)

    def identity(self) -> "PackedOperator":
        """The identity of this order and field. It has no matrices."""
        none = tuple(array[:0] for array in self.rightward)
        return PackedOperator((1,) * len(self.ranks), none, none)


class Sandwich:
    """The real part of ``<bra, A ket>``. All three must have the same mode sizes and field.

    Attributes:
        lefts: The environments on the left of each bond, in one flat array.
        places: Where each lies in it, as a matrix whose rows are its first index.
    """

    def __init__(self, bra: PackedCores, operator: PackedOperator, ket: PackedCores) -> None:
        self._bra = bra
        self._operator = operator
        self._ket = ket
        self.places, self._sizes, self._room = _layout(bra.packing, operator.ranks, ket.packing)
        self.lefts = np.empty(self.places[-1, 0] + 1, bra.flat.dtype)
        _sweep_rightward(*self._arguments(bra, ket), operator.rightward, self.lefts)
        self.value = float(self.lefts[-1].real)

    def gradient(self) -> PackedCores:
        """The plain gradient in the cores of ``bra``, by a sweep back."""
        gradient = np.empty_like(self._bra.flat)
        sweep = (
            *self._arguments(self._bra, self._ket),
            self._operator.leftward,
            np.empty(self._room, gradient.dtype),
        )
        _sweep_leftward(*sweep, self.lefts, gradient)
        return self._bra.like(gradient)

    def gradient_rate(self, direction: PackedCores) -> PackedCores:
        """The derivative of `gradient` as ``bra`` moves. So does ``ket``, if it is ``bra``."""
        change = pack(derivative(self._bra, direction))
        rate = pack(derivative_adjoint(Sandwich(change, self._operator, self._ket).gradient()))
        if self._ket is not self._bra:
            return rate
        return rate + Sandwich(self._bra, self._operator, change).gradient()

    def rights_of(self, cores: PackedCores) -> Array:
        """The environments on the right of each bond, with ``cores`` as both bra and ket."""
        rights = np.empty_like(self.lefts)
        nothing = self.lefts[:0]
        _sweep_leftward(
            *self._arguments(cores, cores), self._operator.leftward, rights, nothing, nothing
        )
        return rights

    def _arguments(self, bra: PackedCores, ket: PackedCores) -> tuple[Array, ...]:
        return self._sizes, bra.flat, ket.flat, np.empty((2, self._room), bra.flat.dtype)


# The columns of ``sizes``, which has a row for each bond and the core after it.
_BRA, _OPERATOR, _KET, _MODE, _BRA_START, _KET_START, _START = range(7)


@lru_cache(maxsize=32)
def _layout(bra: Packing, ranks: tuple[int, ...], ket: Packing) -> tuple[IntArray, IntArray, int]:
    """The places of the environments, the table of sizes, and the room for one core's products."""
    modes = np.array([size for _, size, _ in bra.shapes] + [1])
    bonds = np.column_stack([bra.ranks, ranks, ket.ranks])
    starts = np.append(0, bonds.prod(axis=1).cumsum()[:-1])
    room = np.maximum(bonds[:-1], bonds[1:]).prod(axis=1) * modes[:-1]
    places = np.column_stack([starts, bra.ranks, ket.ranks * ranks])
    return places, np.column_stack([bonds, modes, bra.starts, ket.starts, starts]), int(room.max())


@entry_point
def _sweep_rightward(
    sizes: IntArray, bra: Array, ket: Array, scratch: Array, operator: Any, lefts: Array
) -> None:
    lefts[0] = 1.0
    for k in range(len(sizes) - 1):
        here = sizes[k]
        after = sizes[k + 1]
        size = sizes[k, _MODE]
        left = view(lefts, here[_START], here[_BRA] * here[_OPERATOR], here[_KET])
        set_product(scratch, left, view(ket, here[_KET_START], here[_KET], size * after[_KET]))
        widths = here[_OPERATOR] * size, size * after[_OPERATOR]
        start = _apply(operator, k, scratch, here[_BRA], widths, after[_KET])
        opened = view(scratch, start, here[_BRA] * size, after[_OPERATOR] * after[_KET])
        top = view(bra, here[_BRA_START], here[_BRA] * size, after[_BRA])
        set_product(view(lefts, after[_START], 1, 1), adjoint(top), opened)


@entry_point
def _sweep_leftward(
    sizes: IntArray,
    bra: Array,
    ket: Array,
    scratch: Array,
    operator: Any,
    rights: Array,
    lefts: Array,
    gradient: Array,
) -> None:
    """Write the right environments, or the ``gradient`` if that array is not empty.

    For the gradient, ``rights`` holds only one environment, which each step overwrites.
    """
    keeps = len(gradient) == 0
    rights[keeps * sizes[-1, _START]] = 1.0
    for k in range(len(sizes) - 2, -1, -1):
        here = sizes[k]
        after = sizes[k + 1]
        size = sizes[k, _MODE]
        right = view(rights, keeps * after[_START], after[_KET], after[_OPERATOR] * after[_BRA])
        set_product(scratch, view(ket, here[_KET_START], here[_KET] * size, after[_KET]), right)
        widths = size * after[_OPERATOR], here[_OPERATOR] * size
        start = _apply(operator, k, scratch, here[_KET], widths, after[_BRA])
        opened = view(scratch, start, here[_KET] * here[_OPERATOR], size * after[_BRA])
        top = view(bra, here[_BRA_START], here[_BRA], size * after[_BRA])
        set_product(view(rights, keeps * here[_START], 1, 1), opened, adjoint(top))
        if not keeps:
            left = view(lefts, here[_START], here[_BRA], here[_OPERATOR] * here[_KET])
            turned = view(scratch, scratch.shape[1] - start, here[_BRA], len(opened))
            _swap_columns(left, turned, here[_OPERATOR], here[_KET])
            set_product(view(gradient, here[_BRA_START], 1, 1), turned, opened)


@helper
def _apply(
    operator: Any, k: int, scratch: Array, count: int, heights: tuple[int, int], width: int
) -> int:
    """Multiply ``count`` matrices in the scratch by matrix ``k``. Return the products' start."""
    dense, places, entries, positions, starts = operator
    if not len(places):
        return 0
    for j in range(count):
        source = view(scratch, j * heights[0] * width, heights[0], width)
        target = view(scratch, scratch.shape[1] + j * heights[1] * width, heights[1], width)
        if places[k, 1]:
            set_product(target, at(dense, places, k), source)
            continue
        for row in range(heights[1]):
            for column in range(width):
                target[row, column] = 0.0
        for entry in range(starts[k], starts[k + 1]):
            into = np.uint64(positions[entry, 0])
            origin = np.uint64(positions[entry, 1])
            factor = entries[entry]
            for column in range(width):
                target[into, column] += factor * source[origin, column]
    return int(scratch.shape[1])


@helper
def _swap_columns(matrix: Array, swapped: Array, outer: int, inner: int) -> None:
    """The columns run over two indices: exchange them."""
    for row in range(len(matrix)):
        for i in range(outer):
            for j in range(inner):
                swapped[row, np.uint64(j * outer + i)] = matrix[row, np.uint64(i * inner + j)]
