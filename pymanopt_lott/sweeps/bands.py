"""Solving with many weighted sums of the matrices in one core of an operator.

The sums are the diagonal blocks of a block Jacobi preconditioner. They are as sparse as the core,
and so mostly banded, at least once the mode is renumbered.
"""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import schur

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.operators.cores import Core, Pattern
from pymanopt_lott.sweeps.loops import factor_bands, solve_bands
from pymanopt_lott.tensor.sweeps import adjoint, hermitian_eigen

_WIDEST_BAND = 12  # Each sum of a wider one would take longer to factor than the block to apply.
_LEAST_PIVOT = 1e-14  # This is a share of the largest entry.
_WORST_BASIS = 1e6  # Eigenvectors with a larger inverse would lose too many digits.

Solver = Callable[[Array], Array]


class ModeSystem:
    """The matrices of one core.

    Attributes:
        means: For each pair of bond indices, the mean of the matrix's diagonal.
    """

    def __init__(self, core: Core) -> None:
        self._is_sparse = sparse.issparse(core)
        pattern = Pattern.of(core)
        values = pattern.values(core)
        rows, columns = pattern.coordinates()
        is_used = values.any(axis=(0, 2))
        self._size = pattern.rows
        self._values = values[:, is_used]
        self._rows = rows[is_used]
        self._columns = columns[is_used]
        self._diagonalized: tuple[Array, Array, Array] | None = None
        self.means = self._values[:, self._rows == self._columns].sum(axis=1) / self._size

    def solver(self, left: Array, right: Array, shift: float, is_hermitian: bool) -> Solver:
        """Solves with ``Σ left[i, p] core[p, :, :, q] right[j, q] - shift`` for each pair.

        The solver takes a column for each pair ``(i, j)``, and may overwrite them.
        """
        order, width = self._numbering
        if width <= _WIDEST_BAND:
            solve = _banded_solver(_weighted(left, self._bands, right), self._size, shift)
            if order is None:
                return solve
            return lambda sides: solve(sides[order])[np.argsort(order)]
        if self._is_sparse and self._size**2 > _WIDEST_BAND**2 * len(self._rows):
            return self._sparse_solver(_weighted(left, self._values, right), shift)
        return self._diagonal_solver(left, right, shift, is_hermitian)

    @cached_property
    def _numbering(self) -> tuple[IntArray | None, int]:
        """A numbering of the mode with a narrow band (Cuthill and McKee), and the bandwidth."""
        width = int(np.abs(self._rows - self._columns).max(initial=0))
        if width <= 2 or self._size <= _WIDEST_BAND:
            return None, width
        links = self._matrix(np.ones(len(self._rows)))
        order = sparse.csgraph.reverse_cuthill_mckee(sparse.csr_array(links + links.T), True)
        places = np.argsort(order)
        narrower = int(np.abs(places[self._rows] - places[self._columns]).max())
        return (order, narrower) if narrower < width else (None, width)

    @cached_property
    def _bands(self) -> Array:
        order, width = self._numbering
        places = np.arange(self._size) if order is None else np.argsort(order)
        rows = places[self._rows]
        left, _, right = self._values.shape
        bands = np.zeros((left, self._size, 2 * width + 1, right), self._values.dtype)
        bands[:, rows, width + places[self._columns] - rows] = self._values
        return bands.reshape(left, -1, right)

    def _sparse_solver(self, sums: Array, shift: float) -> Solver:
        """For a sparse mode with no narrow band, such as a mesh in two dimensions."""
        identity = sparse.eye_array(self._size)
        shift -= _LEAST_PIVOT * np.abs(sums).max()
        factors = [sparse.linalg.splu((self._matrix(x) - shift * identity).tocsc()) for x in sums.T]
        return lambda sides: np.column_stack(
            [x.solve(side) for x, side in zip(factors, sides.T, strict=True)]
        )

    def _diagonal_solver(
        self, left: Array, right: Array, shift: float, is_hermitian: bool
    ) -> Solver:
        """For a dense mode: the sums' diagonals, in the eigenvectors of their mean."""
        if self._diagonalized is None:  # The mean hardly changes from sweep to sweep.
            mean = left.mean(axis=0) @ (self._values @ right.mean(axis=0))
            basis, inverse = eigenbasis(self._matrix(mean).toarray(), is_hermitian)
            diagonals = [
                [np.sum(inverse.T * (self._matrix(values) @ basis), axis=0) for values in row.T]
                for row in self._values
            ]
            self._diagonalized = basis, inverse, np.swapaxes(diagonals, 1, 2)
        basis, inverse, diagonal = self._diagonalized
        solve = _banded_solver(_weighted(left, diagonal, right), self._size, shift)
        return lambda sides: basis @ solve(inverse @ sides)

    def _matrix(self, values: Array) -> Core:
        return sparse.csr_array((values, (self._rows, self._columns)), (self._size,) * 2)


def eigenbasis(matrix: Array, is_hermitian: bool) -> tuple[Array, Array]:
    """A matrix's eigenvectors and their inverse; or if ill conditioned, its Schur vectors."""
    if is_hermitian:
        basis = hermitian_eigen(matrix)[1]
        return basis, adjoint(basis)
    basis = np.linalg.eig(matrix)[1]
    with contextlib.suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(basis)
        if np.abs(inverse).max() < _WORST_BASIS:
            return basis, inverse
    basis = schur(matrix)[1]
    return basis, adjoint(basis)


def _weighted(left: Array, values: Array, right: Array) -> Array:
    """The sums, with a row for each entry and a column for each pair of weights."""
    count = values.shape[1]
    require_memory(count * len(left) * len(right), "The preconditioner", "Give max_rank.")
    return np.asarray((left @ (values.swapaxes(0, 1) @ right.T)).reshape(count, -1))


def _banded_solver(sums: Array, size: int, shift: float) -> Solver:
    bands = sums.reshape(size, -1, sums.shape[1])
    diagonal = bands[:, bands.shape[1] // 2]
    diagonal -= shift
    factor_bands(bands, _LEAST_PIVOT * (float(np.abs(diagonal).max()) or 1 / _LEAST_PIVOT))

    def solve(sides: Array) -> Array:
        sides = np.ascontiguousarray(sides, bands.dtype)
        solve_bands(bands, sides)
        return sides

    return solve
