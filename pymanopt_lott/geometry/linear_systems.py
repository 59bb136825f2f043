"""Solvers for a positive definite, block-tridiagonal system with simple blocks on its diagonal."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array

MOST_DIRECT_UNKNOWNS = 100  # In one block. Here both solvers take about as long.

_SHIFT = 1e-14  # Keeps a system that is singular to rounding solvable.
_TOLERANCE = 1e-13
_RELAXATION = 1.4  # Toward 2 suits long correlations, and 1 suits none.

Coupling = Callable[[int, Array], Array]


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


def solve_by_sweeps(
    diagonal: list[Array], from_left: Coupling, from_right: Coupling, right_side: list[Array]
) -> list[Array]:
    """Solve ``diagonal[k] * x[k] - from_left(k - 1, x[k - 1]) - from_right(k, x[k + 1]) = b[k]``.

    This is conjugate gradients under symmetric over-relaxation, in Eisenstat's form: with the
    system scaled to ``I - L - Lᴴ`` and ``T = I/ω - L``, that of ``T⁻¹ (I - L - Lᴴ) T⁻ᴴ``. A product
    with it costs one sweep each way, no more than one with the system itself.
    """
    roots = np.sqrt(np.concatenate([block.ravel() for block in diagonal]))
    inverses = [_RELAXATION / block for block in diagonal]
    work = np.concatenate([block.ravel() for block in right_side])
    parts = np.split(work, np.cumsum([block.size for block in diagonal[:-1]], dtype=int))
    blocks = [part.reshape(block.shape) for part, block in zip(parts, diagonal, strict=True)]

    def sweep(vector: Array, step: int, coupling: Coupling) -> Array:
        np.multiply(vector, roots, out=work)
        first, *others = range(len(blocks))[::step]
        blocks[first] *= inverses[first]
        for k in others:
            blocks[k] += coupling(min(k, k - step), blocks[k - step])
            blocks[k] *= inverses[k]
        return np.asarray(work * roots)

    def operator(vector: Array) -> Array:
        back = sweep(vector, -1, from_right)
        return np.asarray(back + sweep(vector - (2 / _RELAXATION - 1) * back, 1, from_left))

    start = sweep(work / roots, 1, from_left)
    sweep(_conjugate_gradients(operator, start, 200 + 20 * len(blocks)), -1, from_right)
    return blocks


def _conjugate_gradients(operator: Callable[[Array], Array], right_side: Array, most: int) -> Array:
    """Solve ``operator(x) = right_side`` to rounding, in at ``most`` so many steps."""
    solution, residual, direction = np.zeros_like(right_side), right_side, right_side
    size = initial_size = np.vdot(residual, residual).real
    for _ in range(most):
        if size <= _TOLERANCE**2 * initial_size:
            break
        image = operator(direction)
        curvature = np.vdot(direction, image).real
        if curvature <= 0:
            break
        solution += size / curvature * direction
        residual = residual - size / curvature * image
        previous_size, size = size, np.vdot(residual, residual).real
        direction = residual + size / previous_size * direction
    return solution
