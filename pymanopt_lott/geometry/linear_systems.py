"""The positive definite, block-tridiagonal system of a horizontal projection.

Conjugate gradients solve it, under symmetric over-relaxation in the form of Eisenstat (1981).
With the system scaled to ``I - L - Lᴴ`` and ``T = I/ω - L``, they run on ``T⁻¹ (I - L - Lᴴ) T⁻ᴴ``.
A product with that costs one sweep each way, no more than one with the system itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.kernels.factorizations import largest, real_dot
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.matrices import adjoint, at, set_product, spare, view
from pymanopt_lott.tensor.batched import Offsets
from pymanopt_lott.tensor.packed import BondMatrices, PackedCores, Packing

_TOLERANCE = 1e-12
# A core's coupling is always stored as a matrix up to the first rank, and never past the second.
_TINY_RANK = 5
_LARGE_RANK = 24
_RELAXATION = 1.5  # Near 2 is best if distant bonds are coupled strongly, and 1 if none are.


@dataclass(frozen=True)
class BondSystem:
    """A system for a matrix on each inner bond, in bases that make its diagonal blocks diagonal.

    For a right side ``F_k``, the solution is ``leftᴴ x_k rightᴴ``, where

        x_k / scales_k² - P(L(A)ᴴ L(x_{k-1} B) + R(A x_{k+1}) R(B)ᴴ) = P(left F_k right).

    ``A`` and ``B`` are the cores of ``first`` and ``second`` between the two bonds. The division is
    entrywise. ``P(F)`` is ``F - Fᴴ`` if the unknowns are skew-Hermitian, and else ``F``.
    """

    left: BondMatrices
    right: BondMatrices
    first: PackedCores
    second: PackedCores
    scales: Array
    is_skew: bool

    def solve(self, right_side: BondMatrices, square: float) -> BondMatrices:
        """The solution, accurate relative to the projected vector, whose squared norm is given."""
        packing = right_side.packing
        solution = right_side.copy()
        dtype = solution.flat.dtype
        room = np.zeros((6, len(self.scales)), dtype), packing.scratch(dtype)
        _solve(self._compiled, self.left.flat, self.right.flat, solution.flat, square, *room)
        return solution

    @cached_property
    def _compiled(self) -> tuple[Any, ...]:
        packing = self.first.packing
        pair = (self.first.flat, self.second.flat)
        places, size = _coupling_places(packing)
        couplings = np.empty(size, pair[0].dtype)
        _couple(packing.places, *pair, couplings, places)
        return *packing.places, *pair, self.scales, self.is_skew, couplings, places


@lru_cache(maxsize=32)
def _coupling_places(packing: Packing) -> tuple[IntArray, int]:
    """The places of the coupling matrices, and their total size.

    A core's coupling maps the unknown on one of its bonds to a term on the other. With a long mode
    or tiny ranks, it is faster as one precomputed matrix. Other cores get a place with no rows.
    """
    left, size, right = np.array(packing.shapes).T
    rows = left**2 * (
        left * right <= np.clip(size * (left + right) / 8, _TINY_RANK**2, _LARGE_RANK**2)
    )
    rows[[0, -1]] = 0
    ends = np.cumsum(rows * right**2)
    return np.column_stack([ends - rows * right**2, rows, right**2]), int(ends[-1])


@entry_point
def _couple(places: Offsets, first: Array, second: Array, couplings: Array, own: IntArray) -> None:
    """Row ``(a, b)`` of a core's coupling is the matrix ``A[a]ᴴ B[b]``."""
    lefts, rights, _ = places
    for k in range(len(lefts)):
        left, right = rights[k, 1], lefts[k, 2]
        size = lefts[k, 1] // left
        for row in range(own[k, 1]):
            a = view(first, lefts[k, 0] + row // left * size * right, size, right)
            b = view(second, lefts[k, 0] + row % left * size * right, size, right)
            set_product(view(couplings, own[k, 0] + row * right**2, right, right), adjoint(a), b)


@entry_point
def _solve(
    system: Any,
    left: Array,
    right: Array,
    matrices: Array,
    square: float,
    vectors: Array,
    scratch: Array,
) -> None:
    bonds = system[2]
    scales = system[5]
    is_skew = system[6]
    for k in range(1, len(bonds) - 1):
        matrix = at(matrices, bonds, k)
        scale = at(scales, bonds, k)
        set_product(scratch, at(left, bonds, k), matrix)
        set_product(matrix, spare(scratch, 0, matrix), at(right, bonds, k))
        if is_skew:
            _subtract_adjoint(matrix)
        _scale(matrix, scale, at(vectors, bonds, k))
    unit = largest(vectors[0]) or 1.0  # Scaled by this, no square overflows or underflows.
    for i in range(len(scales)):
        vectors[0, i] /= unit
    _conjugate_gradients(
        system, vectors, square / unit / unit if square < math.inf else 0.0, scratch
    )
    for i in range(len(scales)):
        vectors[0, i] *= unit
    for k in range(1, len(bonds) - 1):
        matrix = at(matrices, bonds, k)
        _scale(at(vectors, bonds, k), at(scales, bonds, k), matrix)
        set_product(scratch, adjoint(at(left, bonds, k)), matrix)
        set_product(matrix, spare(scratch, 0, matrix), adjoint(at(right, bonds, k)))


@helper
def _conjugate_gradients(
    system: Any, vectors: Array, length_squared: float, scratch: Array
) -> None:
    """Overwrite the first of the ``vectors``, the right side, with the solution."""
    given = vectors[0]
    solution = vectors[1]
    residual = vectors[2]
    direction = vectors[3]
    back = vectors[4]
    image = vectors[5]
    _sweep(system, 1, given, residual, scratch)
    square = real_dot(residual, residual)
    ratio = 0.0
    goal = _TOLERANCE**2 * max(length_squared, square)
    for _ in range(200 + 20 * len(system[0])):
        if not square > goal:
            break
        for i in range(len(given)):
            direction[i] = residual[i] + ratio * direction[i]
        _sweep(system, -1, direction, back, scratch)
        for i in range(len(given)):
            given[i] = direction[i] - (2 / _RELAXATION - 1) * back[i]
        _sweep(system, 1, given, image, scratch)
        curvature = real_dot(direction, image) + real_dot(direction, back)
        if not curvature > 0:  # The system is singular to rounding.
            break
        length = square / curvature
        for i in range(len(given)):
            solution[i] += length * direction[i]
            residual[i] -= length * (image[i] + back[i])
        previous = square
        square = real_dot(residual, residual)
        ratio = square / previous
    _sweep(system, -1, solution, given, scratch)


@helper
def _sweep(system: Any, step: int, vector: Array, result: Array, scratch: Array) -> None:
    """``T⁻¹ vector`` by steps to the right, or ``T⁻ᴴ vector`` by steps to the left."""
    lefts, rights, bonds, first, second, scales, is_skew, couplings, places = system
    start = 1 if step > 0 else len(lefts) - 1
    for bond in range(start, start + step * (len(lefts) - 1), step):
        form = at(result, bonds, bond)
        last = spare(scratch, 1, at(result, bonds, bond - step))
        core = bond - (step > 0)
        row = view(last, 0, 1, last.size)
        if bond == start:
            pass
        elif places[core, 1] and step > 0:
            set_product(form, row, at(couplings, places, core))
        elif places[core, 1]:
            set_product(form, row, adjoint(at(couplings, places, core)))
        elif step > 0:
            left = at(first, lefts, core)
            set_product(scratch, last, at(second, rights, core))
            set_product(form, adjoint(left), spare(scratch, 0, left))
        else:
            right = at(second, rights, core)
            set_product(scratch, at(first, lefts, core), last)
            set_product(form, spare(scratch, 0, right), adjoint(right))
        if is_skew:
            _subtract_adjoint(form)
        offset = np.uint64(bonds[bond, 0])
        weight = 1.0 * (bond != start)
        for i in range(np.uint64(form.size)):
            scale = scales[offset + i]
            found = _RELAXATION * (vector[offset + i] + weight * scale * result[offset + i])
            result[offset + i] = found
            scratch[1, i] = scale * found


@helper
def _subtract_adjoint(matrix: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            difference = matrix[i, j] - matrix[j, i].conjugate()
            matrix[i, j] = difference
            matrix[j, i] = -difference.conjugate()


@helper
def _scale(matrix: Array, scales: Array, scaled: Array) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            scaled[i, j] = scales[i, j] * matrix[i, j]
