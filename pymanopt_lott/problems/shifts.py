"""Solving with a large sparse matrix under many shifts, by sparse factorisations."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array

_BISECTIONS = 44  # They leave an interval that rounding errors can still resolve.
_OCTAVES_A_POLE = 2


class ShiftedMatrix:
    """A square matrix, shifted so that the real parts of its eigenvalues start at a power of 2.

    Attributes:
        floor: A number just below the real part of every eigenvalue.
        lowest_octave: The lowest exponent of 2 that rounding errors allow.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        hermitian = sparse.csc_array(matrix + matrix.conj().T) / 2
        lowest, highest = _gershgorin_interval(hermitian)
        width = max(abs(lowest), abs(highest)) or 1.0
        self.floor = _just_below_the_spectrum(hermitian, lowest - width / 8, highest)
        self._highest_octave = round(math.log2(width))
        self.lowest_octave = self._highest_octave - _BISECTIONS
        self._solvers: dict[int, Callable[[Array], Array]] = {}

    def solve(self, octave: int, sides: Array) -> Array:
        """Solve with the matrix minus the floor plus ``2**octave``, and keep its factors."""
        if octave not in self._solvers:
            self._solvers[octave] = _factors(self._matrix, self.floor - 2.0**octave).solve
        return self._solvers[octave](sides.astype(self._matrix.dtype, copy=False))

    def rational_krylov(self, sides: Array) -> Array:
        """Solutions of norm 1, under shifts that cover the spectrum of a mesh (Ruhe, 1984)."""
        count = math.ceil(2 * math.log2(len(sides)) / _OCTAVES_A_POLE)
        octaves = (self._highest_octave - k * _OCTAVES_A_POLE for k in range(count + 1))
        shifts = (self.floor - 2.0**octave for octave in (*octaves, self.lowest_octave))
        sides = sides.astype(self._matrix.dtype, copy=False)
        solutions = np.hstack([_factors(self._matrix, shift).solve(sides) for shift in shifts])
        return np.asarray(solutions / np.linalg.norm(solutions, axis=0))


def _gershgorin_interval(matrix: Any) -> tuple[float, float]:
    centres = matrix.diagonal().real
    radii = abs(matrix).sum(axis=1) - abs(centres)
    return float(np.min(centres - radii)), float(np.max(centres + radii))


def _just_below_the_spectrum(matrix: Any, below: float, above: float) -> float:
    """By bisection. A shifted matrix is positive definite if its pivots are (Sylvester's law)."""
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        try:
            factors = _factors(matrix, middle)
            is_symmetric = np.array_equal(
                factors.perm_r, factors.perm_c
            )  # A zero pivot is swapped.
            is_below = is_symmetric and (factors.U.diagonal().real > 0).all()
        except RuntimeError:  # It is singular.
            is_below = False
        below, above = (middle, above) if is_below else (below, middle)
    return below


def _factors(matrix: Any, shift: float) -> Any:
    """The sparse LU factors of a shifted matrix, with pivots from the diagonal."""
    shifted = matrix - shift * sparse.eye_array(matrix.shape[0], format="csc")
    return sparse.linalg.splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
