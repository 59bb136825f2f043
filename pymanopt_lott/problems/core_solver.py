"""Solving each core's own block of an operator, nearly, for a preconditioner.

With orthonormal bases on both sides of core ``k``, the block is ``Σ_ab L_a ⊗ A_ab ⊗ R_b``, from the
environments and the operator's core. Averaging over two of the three factors leaves a Hermitian
matrix for the third. In the eigenbases of those three, the block is replaced by its diagonal. That
is exact for a Kronecker sum, such as a Laplacian, and positive for any positive operator.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.environments import Operator, environments
from pymanopt_lott.tensor.sweeps import (
    adjoint,
    hermitian_eigen,
    left_orthogonalize,
    mirror,
    multiply_left,
    multiply_right,
)

_WEAKEST = 1e-8  # The geometry does not resolve singular values below this share of the largest.


class Mode(NamedTuple):
    """What one core of the operator gives, at every point alike.

    Attributes:
        means: For each pair of bond indices, the mean of the diagonal.
        levels: The eigenvalues of the operator, averaged over all other modes.
        basis: Their eigenvectors.
        diagonal: The core's diagonal in that basis.
    """

    means: Array
    levels: Array
    basis: Array
    diagonal: Array


def modes_of(cores: Cores) -> list[Mode]:
    """From an operator's cores."""
    means = [np.trace(core, axis1=1, axis2=2) / core.shape[1] for core in cores]
    rights = [np.ones(1)]
    for mean in means[:0:-1]:
        rights.append(mean @ rights[-1])
    modes, left = [], np.ones(1)
    for core, mean, right in zip(cores, means, reversed(rights), strict=True):
        levels, basis = hermitian_eigen(np.tensordot(left, core, 1) @ right)
        diagonal = np.sum(basis.conj() * (np.moveaxis(core, 3, 1) @ basis), axis=2)
        modes.append(Mode(mean, levels, basis, diagonal.swapaxes(1, 2)))
        left = left @ mean
    return modes


class _Block(NamedTuple):
    """A core's three bases, and the block's diagonal. The last basis includes the bond's sizes."""

    left: Array
    middle: Array
    right: Array
    diagonal: Array

    def solve(self, core: Array, divisors: Array) -> Array:
        core = adjoint(self.middle) @ multiply_left(adjoint(self.left), core)
        core = multiply_right(multiply_right(core, self.right) / divisors, adjoint(self.right))
        return multiply_left(self.left, self.middle @ core)


def core_solver(
    cores: Cores,
    lefts: Sequence[Array],
    operator: Operator,
    modes: Sequence[Mode],
    to_divisors: Callable[[list[Array]], list[Array]],
) -> Callable[[list[Array]], list[Array]]:
    """At left-orthogonal cores with these environments. The diagonals pass ``to_divisors``."""
    inverses = [np.ones((1, 1))]

    def factorize(matrix: Array) -> tuple[Array, Array]:
        # A Gram matrix would square the singular values, and lose the weak ones' environments.
        basis, values, rows = np.linalg.svd(matrix, full_matrices=False)
        inverses.append(rows.T / np.maximum(values, _WEAKEST * values[0] or 1.0))
        return basis, values[:, None] * rows

    orthonormal = left_orthogonalize(mirror(cores), factorize)[:-1]
    rights = environments(orthonormal, operator.leftward, orthonormal)
    blocks = list(map(_block, lefts, modes, rights[::-1], inverses[::-1]))
    divisors = to_divisors([block.diagonal for block in blocks])
    return lambda gradient: list(map(_Block.solve, blocks, gradient, divisors))


def _block(left: Array, mode: Mode, right: Array, inverse: Array) -> _Block:
    left_means, right_means = (each.trace(axis1=0, axis2=2) / len(each) for each in (left, right))
    left_basis, left_diagonal = _diagonalized(left, mode.means @ right_means)
    right_basis, right_diagonal = _diagonalized(right, left_means @ mode.means)
    diagonal = multiply_right(multiply_left(left_diagonal, mode.diagonal), right_diagonal.T).real
    return _Block(left_basis, mode.basis, inverse @ right_basis.conj(), diagonal)


def _diagonalized(environment: Array, weights: Array) -> tuple[Array, Array]:
    """The eigenvectors of a weighted sum of an environment's matrices, and each one's diagonal."""
    basis = hermitian_eigen(weights @ environment)[1]
    return basis, np.sum(basis.conj()[:, None] * multiply_right(environment, basis), axis=0).T
