"""A Hermitian operator on each of its modes, averaged over all the others.

The sum of these averages is the Kronecker sum that is closest to the operator. The preconditioner
and the start of a linear system work in their eigenvectors. A long sparse mode has too many of
those, so sparse factorisations stand in for them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from pymanopt_lott.base.types import Array
from pymanopt_lott.operators.cores import Core, OperatorCores, Pattern, dense
from pymanopt_lott.tensor.sweeps import adjoint, array_norm, hermitian_eigen

LOW_LEVELS = 8  # The gap of a spectrum is estimated from this many of its lowest eigenvalues.
_LONG = 512  # A longer mode that is sparse is not diagonalised.
_BISECTIONS = 44  # They leave an interval that rounding errors can still resolve.
_INVERSE_ITERATIONS = 4
_MOST_FIBRES = 8  # A rational Krylov space starts from so many.


class Mode:
    """One core of the operator, with the averaged ``matrix``. It is the same at every point.

    Attributes:
        means: For each pair of bond indices, the mean of the core's diagonal.
        mean: The mean of the matrix's eigenvalues, which is that of the whole operator's.
        deviation: Their standard deviation.
        levels: The eigenvalues, in ascending order.
        basis: Their eigenvectors.
        diagonal: The core's diagonal in that basis.
    """

    def __init__(self, core: Core, means: Array, matrix: Any) -> None:
        size = matrix.shape[0]
        self.means = means
        self.mean = float(matrix.trace().real) / size
        identity = sparse.eye_array(size) if sparse.issparse(matrix) else np.eye(size)
        centred = matrix - self.mean * identity
        entries = centred.data if sparse.issparse(centred) else centred
        self.deviation = array_norm(entries) / math.sqrt(size)
        self.levels, self.basis = self._eigenpairs(matrix)
        self.diagonal = _diagonal_in(core, self.basis)

    def eigenpairs_for(self, core: Array) -> tuple[Array, Array]:
        """Eigenpairs that are enough to apply a smooth function of the matrix to a train's core."""
        return self.levels, self.basis

    def _eigenpairs(self, matrix: Any) -> tuple[Array, Array]:
        return hermitian_eigen(dense(matrix))


class LongMode(Mode):
    """A mode with only its lowest ``levels``. The rest of its ``diagonal`` is the mean one."""

    def __init__(self, core: Core, means: Array, matrix: Any) -> None:
        self._matrix = matrix
        lowest, highest = _gershgorin_interval(matrix)
        self._width = max(abs(lowest), abs(highest)) or 1.0
        self._floor = _just_below_the_spectrum(matrix, lowest - self._width / 8, highest)
        self._solvers: dict[int, Callable[[Array], Array]] = {}
        super().__init__(core, means, matrix)
        rest = np.repeat(means[:, None], matrix.shape[0] - LOW_LEVELS, axis=1)
        self.diagonal = np.concatenate([self.diagonal, rest], axis=1)

    def eigenpairs_for(self, core: Array) -> tuple[Array, Array]:
        """The Ritz pairs of a rational Krylov space of the core's leading fibres (Ruhe, 1984)."""
        fibres = orth(core.swapaxes(0, 1).reshape(core.shape[1], -1))
        shifts = range(_octave(self.levels[-1] - self._floor) - 4, _octave(self._width) + 2)
        leading = fibres[:, :_MOST_FIBRES].astype(self._matrix.dtype)
        solved = [self._shifted_solver(shift)(leading) for shift in shifts]
        return self._ritz_pairs(np.hstack([self.basis, fibres, *solved]))

    def divide(self, core: Array, divisors: Array) -> Array:
        """Divide a core by a function of the matrix, which differs for each of its fibres.

        The function is linear. The first of the ``divisors`` is its value at the lowest level, and
        the last is that at the mean. Its zero is rounded, so that fibres share a factorisation.
        """
        firsts = divisors[:, 0]
        rises = np.maximum(divisors[:, -1] - firsts, np.finfo(float).eps * firsts)
        slopes = rises / (self.mean - self._floor)
        octaves = np.log2(firsts / slopes).round().astype(int)
        fibres = core.swapaxes(0, 1) / slopes
        for octave in np.unique(octaves).tolist():
            own = octaves == octave
            fibres[:, own] = self._shifted_solver(octave)(fibres[:, own])
        return np.asarray(fibres.swapaxes(0, 1))

    def _eigenpairs(self, matrix: Any) -> tuple[Array, Array]:
        vectors = np.random.default_rng(0).standard_normal((matrix.shape[0], 2 * LOW_LEVELS))
        solve = self._shifted_solver(_octave(self._width) - _BISECTIONS)
        for _ in range(_INVERSE_ITERATIONS):
            vectors = np.linalg.qr(solve(vectors.astype(matrix.dtype)))[0]
        levels, basis = self._ritz_pairs(vectors)
        return levels[:LOW_LEVELS], basis[:, :LOW_LEVELS]

    def _ritz_pairs(self, vectors: Array) -> tuple[Array, Array]:
        basis = np.linalg.qr(vectors)[0]
        levels, rotation = hermitian_eigen(adjoint(basis) @ (self._matrix @ basis))
        return levels, basis @ rotation

    def _shifted_solver(self, octave: int) -> Callable[[Array], Array]:
        """Solves with the matrix, shifted so that its lowest eigenvalue is about ``2**octave``."""
        if octave not in self._solvers:
            self._solvers[octave] = _factors(self._matrix, self._floor - 2.0**octave).solve
        return self._solvers[octave]


def modes_of(cores: OperatorCores) -> list[Mode]:
    """The `Mode` of each core of an operator."""
    means = list(map(_mean_diagonal, cores))
    rights = [np.ones(1)]
    for mean in means[:0:-1]:
        rights.append(mean @ rights[-1])
    modes = []
    left = np.ones(1)
    for core, mean, right in zip(cores, means, reversed(rights), strict=True):
        is_long = sparse.issparse(core) and core.shape[1] > _LONG
        modes.append((LongMode if is_long else Mode)(core, mean, _contracted(left, core, right)))
        left = left @ mean
    return modes


def _mean_diagonal(core: Core) -> Array:
    pattern = Pattern.of(core)
    rows, columns = pattern.coordinates()
    return np.asarray(pattern.values(core)[:, rows == columns].sum(axis=1) / pattern.rows)


def _contracted(left: Array, core: Core, right: Array) -> Any:
    if not sparse.issparse(core):
        return np.tensordot(left, core, 1) @ right
    values = left[core.coords[0]] * core.data * right[core.coords[3]]
    return sparse.csc_array((values, core.coords[1:3]), core.shape[1:3])


def _diagonal_in(core: Core, basis: Array) -> Array:
    if not sparse.issparse(core):
        return np.asarray(
            np.sum(basis.conj() * (np.moveaxis(core, 3, 1) @ basis), axis=2).swapaxes(1, 2)
        )
    pattern = Pattern.of(core)
    rows, columns = pattern.coordinates()
    return np.asarray((basis[rows].conj() * basis[columns]).T @ pattern.values(core))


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


def _octave(number: float) -> int:
    return round(math.log2(number))
