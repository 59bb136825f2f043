"""A Hermitian operator on each of its modes, averaged over all the others.

The sum of these averages is the Kronecker sum that is closest to the operator. The preconditioner
and the start of a linear system work in their eigenvectors. A long sparse mode has too many of
those, so sparse factorisations stand in for them.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from pymanopt_lott.base.types import Array
from pymanopt_lott.operators.cores import Core, OperatorCores, Pattern, dense
from pymanopt_lott.problems.shifts import ShiftedMatrix
from pymanopt_lott.tensor.sweeps import adjoint, array_norm, hermitian_eigen

LOW_LEVELS = 8  # The gap of a spectrum is estimated from this many of its lowest eigenvalues.
_LONG = 512  # A longer mode that is sparse is not diagonalised.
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
        self._shifted = ShiftedMatrix(matrix)
        super().__init__(core, means, matrix)
        rest = np.repeat(means[:, None], matrix.shape[0] - LOW_LEVELS, axis=1)
        self.diagonal = np.concatenate([self.diagonal, rest], axis=1)

    def eigenpairs_for(self, core: Array) -> tuple[Array, Array]:
        """The Ritz pairs of a rational Krylov space of the core's leading fibres."""
        fibres = orth(core.swapaxes(0, 1).reshape(core.shape[1], -1))
        solved = self._shifted.rational_krylov(fibres[:, :_MOST_FIBRES])
        return self._ritz_pairs(np.hstack([self.basis, fibres, solved]))

    def divide(self, core: Array, divisors: Array) -> Array:
        """Divide a core by a function of the matrix, which differs for each of its fibres.

        The function is linear. The first of the ``divisors`` is its value at the lowest level, and
        the last is that at the mean. Its zero is rounded, so that fibres share a factorisation.
        """
        firsts = divisors[:, 0]
        rises = np.maximum(divisors[:, -1] - firsts, np.finfo(float).eps * firsts)
        slopes = rises / (self.mean - self._shifted.floor)
        octaves = np.log2(firsts / slopes).round().astype(int)
        fibres = core.swapaxes(0, 1) / slopes
        for octave in np.unique(octaves).tolist():
            own = octaves == octave
            fibres[:, own] = self._shifted.solve(octave, fibres[:, own])
        return np.asarray(fibres.swapaxes(0, 1))

    def _eigenpairs(self, matrix: Any) -> tuple[Array, Array]:
        vectors = np.random.default_rng(0).standard_normal((matrix.shape[0], 2 * LOW_LEVELS))
        for _ in range(_INVERSE_ITERATIONS):
            vectors = np.linalg.qr(self._shifted.solve(self._shifted.lowest_octave, vectors))[0]
        levels, basis = self._ritz_pairs(vectors)
        return levels[:LOW_LEVELS], basis[:, :LOW_LEVELS]

    def _ritz_pairs(self, vectors: Array) -> tuple[Array, Array]:
        basis = np.linalg.qr(vectors)[0]
        levels, rotation = hermitian_eigen(adjoint(basis) @ (self._matrix @ basis))
        return levels, basis @ rotation


def averages(cores: OperatorCores) -> Iterator[tuple[Array, Any]]:
    """For each core, the means of its diagonal, and the operator averaged over the other modes."""
    means = list(map(_mean_diagonal, cores))
    rights = [np.ones(1)]
    for mean in means[:0:-1]:
        rights.append(mean @ rights[-1])
    left = np.ones(1)
    for core, mean, right in zip(cores, means, reversed(rights), strict=True):
        yield mean, _contracted(left, core, right)
        left = left @ mean


def modes_of(cores: OperatorCores, check: Callable[[], None] = lambda: None) -> list[Mode]:
    """The `Mode` of each core of a Hermitian operator. ``check`` may raise before each."""
    modes = []
    for core, average in zip(cores, averages(cores), strict=True):
        check()
        is_long = sparse.issparse(core) and core.shape[1] > _LONG
        modes.append((LongMode if is_long else Mode)(core, *average))
    return modes


def is_kronecker_sum(modes: list[Mode], typical_size: float) -> bool:
    """Whether these modes are all there is to an operator whose singular values have this RMS."""
    of_the_sum = math.hypot(modes[0].mean, *(mode.deviation for mode in modes))
    return math.isclose(of_the_sum, typical_size, rel_tol=1e-12)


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
