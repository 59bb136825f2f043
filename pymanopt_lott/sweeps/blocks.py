"""An operator as one core of a train sees it.

An *environment* is the contraction of a basis, an operator and a train on one side of a bond. Its
three indices are their bonds, in that order. A *block* is an operator's core between two
environments. It maps a core of the train to coordinates in the basis, and is seldom formed.
"""

import operator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array
from pymanopt_lott.kernels.threads import map_ranges
from pymanopt_lott.operators.cores import Core, dense, regroup
from pymanopt_lott.sweeps.bands import ModeSystem
from pymanopt_lott.sweeps.loops import sparse_times_each

_SPARSE = 0.15  # With a smaller share of entries that are not zero, loops are quicker than BLAS.
_NUMBERS_AT_ONCE = 2**16  # A product's temporaries then stay in the processor's cache.
_FEWEST_ROWS = 48  # BLAS is slow on a matrix with fewer.


class Factor:
    """A core of an operator, ready for sweeps in one direction."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.right_rank = core.shape[3]

    @cached_property
    def mirrored(self) -> "Factor":
        """The factor for the other direction."""
        return Factor(regroup(self.core, self.core.shape, [3], [1], [2], [0]))

    def times(self, stack: Array) -> Array:
        """Apply it to a stack of matrices, whose rows run over its left bond and its columns."""
        matrix = self._matrix
        if isinstance(matrix, np.ndarray):
            return np.asarray(matrix @ stack)
        product = np.empty((len(stack), len(matrix[0]) - 1, stack.shape[2]), stack.dtype)
        sparse_times_each(*matrix, stack, product)
        return product

    @cached_property
    def system(self) -> ModeSystem:
        """What a preconditioner needs of it."""
        return ModeSystem(self.core)

    @cached_property
    def _matrix(self) -> Array | tuple[Array, Array, Array]:
        matrix = regroup(self.core, self.core.shape, [1, 3], [0, 2])
        if not sparse.issparse(matrix) and np.count_nonzero(matrix) > _SPARSE * matrix.size:
            return np.ascontiguousarray(matrix)
        listed = sparse.csr_array(matrix)
        return listed.indptr.astype(np.uint64), listed.indices.astype(np.uint64), listed.data


class Block(NamedTuple):
    """A factor between two environments. With no factor, the operator is the identity."""

    left: Array
    factor: Factor | None
    right: Array

    def __call__(self, core: Array) -> Array:
        """The block times a core."""
        closing = self.right.reshape(len(self.right), -1).T
        shape = len(self.left), core.shape[1], len(self.right)
        if _is_small(self.left, core):
            return np.asarray(opened(self.left, self.factor, core).dot(closing).reshape(shape))
        image = np.empty(shape, core.dtype)

        def multiply(start: int, stop: int) -> None:
            for rows in parts(start, stop, self.left, core):
                product = opened(self.left[rows], self.factor, core)
                np.dot(product, closing, out=image[rows].reshape(len(product), -1))

        map_ranges(multiply, len(self.left), self.left.size * core[0].size)
        return image

    def matrix(self) -> Array:
        """The block as a dense matrix, for a factor."""
        assert self.factor
        rows, _, columns = self.left.shape
        core = dense(self.factor.core)
        half = self.left.swapaxes(1, 2).reshape(rows * columns, -1) @ core.reshape(len(core), -1)
        whole = half.reshape(-1, core.shape[3]) @ self.right.swapaxes(0, 1).reshape(
            core.shape[3], -1
        )
        sizes = rows, columns, *core.shape[1:3], len(self.right), self.right.shape[2]
        return np.asarray(regroup(whole, sizes, [0, 2, 4], [1, 3, 5]))


def extended(environment: Array, basis: Array, factor: Factor | None, core: Array) -> Array:
    """The environment on the next bond, from the basis's core and the train's."""

    def contract(rows: slice) -> Array:
        closing = basis[rows].reshape(-1, basis.shape[2]).conj().T
        product: Array = closing.dot(opened(environment[rows], factor, core))
        return product.reshape(len(closing), -1, core.shape[2])

    def add_up(start: int, stop: int) -> Array:
        return reduce(operator.iadd, map(contract, parts(start, stop, environment, core)))

    if _is_small(environment, core):
        return contract(slice(None))
    return reduce(operator.iadd, map_ranges(add_up, len(basis), environment.size * core[0].size))


def opened(left: Array, factor: Factor | None, core: Array) -> Array:
    """The environment times the core and the factor. Its rows run over the basis and the mode."""
    _, size, right = core.shape
    stack = left.reshape(-1, len(core)).dot(core.reshape(len(core), -1))
    if factor:
        stack = factor.times(stack.reshape(len(left), -1, right))
    return np.asarray(stack.reshape(len(left) * size, -1))


def parts(start: int, stop: int, left: Array, core: Array) -> list[slice]:
    """Some rows of an environment, in the parts that are worked on in turn."""
    rank = left.shape[1]
    step = 1 + max(_NUMBERS_AT_ONCE // (rank * core[0].size), _FEWEST_ROWS // core.shape[1])
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]


def _is_small(left: Array, core: Array) -> bool:
    return left.size * core.size <= _NUMBERS_AT_ONCE * len(core) ** 2
