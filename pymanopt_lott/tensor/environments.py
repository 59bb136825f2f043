"""``<y, A x>`` for two trains and an operator, and its derivatives, by sweeps from both ends.

An *environment* is that contraction over the cores on one side of a bond. Its indices are the
bonds of ``y``, ``A`` and ``x``, in that order. One costs ``O(n r³ R + n² r² R²)``, for an operator
of rank ``R``, and ``A x`` is never formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.algebra import derivative, derivative_adjoint


class Operator(NamedTuple):
    """A TT-matrix, as a matrix for each mode and direction of a sweep. None is the identity."""

    rightward: Sequence[Array | None]
    leftward: Sequence[Array | None]

    @classmethod
    def of(cls, cores: Cores) -> "Operator":
        """From cores of shape ``(left rank, rows, columns, right rank)``."""
        return cls(
            [_as_matrix(core.transpose(1, 3, 0, 2)) for core in cores],
            [_as_matrix(core.transpose(1, 0, 3, 2)) for core in reversed(cores)],
        )

    @classmethod
    def identity(cls, order: int) -> "Operator":
        """The operator that gives plain inner products."""
        return cls([None] * order, [None] * order)


class Sandwich:
    """The real part of ``<bra, A ket>``, with the environments on the left of each core."""

    def __init__(self, bra: Cores, operator: Operator, ket: Cores) -> None:
        self._bra, self._operator, self._ket = bra, operator, ket
        *self.lefts, whole = environments(bra, operator.rightward, ket)
        self.value = float(whole.real.item())

    def gradient(self) -> list[Array]:
        """The plain gradient in the cores of ``bra``, by a sweep back."""
        right, gradient = np.ones((1, 1, 1)), []
        steps = zip(self._bra[::-1], self._operator.leftward, self._ket[::-1], strict=True)
        for (top, matrix, bottom), left in zip(steps, self.lefts[::-1], strict=True):
            mirrored = np.ascontiguousarray(top.T)
            opened = _open(right, matrix, mirrored if bottom is top else bottom.T)
            block = left.reshape(len(left), -1).dot(opened.T).reshape(len(top), len(mirrored), -1)
            gradient.append(np.ascontiguousarray(block.swapaxes(1, 2)))
            right = _close(mirrored, opened, len(bottom))
        return gradient[::-1]

    def gradient_rate(self, direction: Cores) -> list[Array]:
        """The derivative of `gradient` as ``bra`` moves. So does ``ket``, if it is ``bra``."""
        change = derivative(self._bra, direction)
        rate = derivative_adjoint(Sandwich(change, self._operator, self._ket).gradient())
        if self._ket is not self._bra:
            return rate
        return list(map(np.add, rate, Sandwich(self._bra, self._operator, change).gradient()))


def environments(bra: Cores, matrices: Sequence[Array | None], ket: Cores) -> list[Array]:
    """Those before each of the cores, and after the last."""
    found = [np.ones((1, 1, 1))]
    for top, matrix, bottom in zip(bra, matrices, ket, strict=False):
        found.append(_close(top, _open(found[-1], matrix, bottom), bottom.shape[2]))
    return found


def _open(environment: Array, matrix: Array | None, bottom: Array) -> Array:
    """The environment with a core of ``ket`` and of the operator. Its rows are those of ``bra``."""
    left, (inner, size, outer) = len(environment), bottom.shape
    carried = environment.reshape(-1, inner).dot(bottom.reshape(inner, -1)).reshape(left, -1, outer)
    if matrix is not None:
        # A large matrix is read once, and a small one again for each row, which spares two copies.
        is_large = matrix.size > carried.size
        carried = (
            np.tensordot(matrix, carried, (1, 1)).swapaxes(0, 1) if is_large else matrix @ carried
        )
    opened: Array = carried.reshape(left * size, -1)
    return opened


def _close(top: Array, opened: Array, outer: int) -> Array:
    closed: Array = top.reshape(len(opened), -1).conj().T.dot(opened)
    return closed.reshape(len(closed), -1, outer)


def _as_matrix(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(array.shape[0] * array.shape[1], -1)
