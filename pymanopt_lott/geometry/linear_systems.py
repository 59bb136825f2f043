"""Solvers for a symmetric positive definite system with identity blocks on its diagonal."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.tensor.algebra import dot

_SHIFT = 1e-14  # Keeps a system that is singular to rounding solvable.
_TOLERANCE = 1e-13


class BlockTridiagonal:
    """The matrix with ``I`` on its diagonal and ``couplings`` above it, factorised once."""

    def __init__(self, first_size: int, couplings: list[Array]) -> None:
        self._inverses: list[Any] = [np.eye(first_size)]  # They invert the Schur complements.
        self._eliminators = []
        for k, coupling in enumerate(couplings):
            self._eliminators.append(self._inverses[-1] @ coupling if k else coupling)
            schur = (1 + _SHIFT) * np.eye(coupling.shape[1]) - coupling.T @ self._eliminators[-1]
            self._inverses.append(np.linalg.inv(schur))

    def solve(self, right_side: list[Array]) -> list[Array]:
        """The solution, by a sweep down and a sweep up."""
        reduced = [right_side[0]]
        for block, eliminator in zip(right_side[1:], self._eliminators, strict=True):
            reduced.append(block - reduced[-1] @ eliminator)
        solution = [self._inverses[-1] @ reduced[-1]]
        for k in reversed(range(len(self._eliminators))):
            solution.append(self._inverses[k] @ reduced[k] - self._eliminators[k] @ solution[-1])
        return solution[::-1]


def conjugate_gradients(
    operator: Callable[[list[Array]], list[Array]], right_side: list[Array]
) -> list[Array]:
    """Solve ``operator(x) = right_side`` to rounding, with no matrix."""
    solution = [np.zeros_like(block) for block in right_side]
    residual = direction = right_side
    size = initial_size = dot(residual, residual)
    for _ in range(200 + 20 * len(right_side)):
        if size <= _TOLERANCE**2 * initial_size:
            break
        image = operator(direction)
        curvature = dot(direction, image)
        if curvature <= 0:
            break
        solution = _add_multiple(solution, size / curvature, direction)
        residual = _add_multiple(residual, -size / curvature, image)
        previous_size, size = size, dot(residual, residual)
        direction = _add_multiple(residual, size / previous_size, direction)
    return solution


def _add_multiple(base: list[Array], factor: float, other: list[Array]) -> list[Array]:
    return [a + factor * b for a, b in zip(base, other, strict=True)]
