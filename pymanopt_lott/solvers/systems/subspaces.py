"""Small subspaces for the long sparse modes of a linear system.

A core of rank 20 on 30,000 points takes 100 MB, and a sweep holds dozens of them. But its fibres
span only about a hundred dimensions. So the system is projected on a rational Krylov space of each
long mode, which grows by the fibres of the residual (Kressner and Tobler, 2010).
"""

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.compression import revealing_factors
from pymanopt_lott.operators.cores import Core, OperatorCores, Pattern, regroup
from pymanopt_lott.problems.modes import averages
from pymanopt_lott.problems.shifts import ShiftedMatrix
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.sweeps import adjoint, array_norm, mirror, norm, sketched_factor

_LONG = 2000  # A sparse mode with more points is projected.
_ROWS_AT_ONCE = 4000
_MOST_ROWS = 1000  # A wider basis is replaced by a sketch.
_PROBES = 2  # A subspace grows from so many fibres at a time.
_DEPENDENT = 1e-10  # A unit vector with a smaller part outside a subspace adds nothing to it.


def has_long_modes(operator: OperatorCores) -> bool:
    """Whether some mode is worth a subspace."""
    return any(map(_is_long, operator))


class Subspaces:
    """An orthonormal basis for each long mode. At first they hold the fibres of some trains."""

    def __init__(self, operator: OperatorCores, trains: list[Cores], run: Run) -> None:
        self._operator = operator
        self._run = run
        self._shifted = {}
        self._bases: dict[int, Array] = {}
        for k, (_, matrix) in enumerate(averages(operator)):
            if _is_long(operator[k]):
                self._shifted[k] = ShiftedMatrix(matrix)
                fibres = np.hstack([_fibres(train[k]) for train in trains])
                self._bases[k] = _new_directions(fibres[:, :0], fibres)
                self._grow(
                    k, self._bases[k] @ run.rng.standard_normal((self._bases[k].shape[1], _PROBES))
                )

    @property
    def size(self) -> int:
        """The dimension of the largest."""
        return max(len(basis.T) for basis in self._bases.values())

    def operator(self) -> list[Core]:
        """The projected operator."""
        bases = self._bases
        return [
            algebra.in_basis(x, bases[k]) if k in bases else x for k, x in enumerate(self._operator)
        ]

    def projected(self, cores: Cores) -> list[Array]:
        """The coordinates of a train's projection."""
        return [adjoint(self._bases[k]) @ x if k in self._bases else x for k, x in enumerate(cores)]

    def widened(self, cores: Cores) -> list[Array]:
        """Coordinates from before the subspaces grew, in the present ones."""
        sizes = {k: basis.shape[1] - cores[k].shape[1] for k, basis in self._bases.items()}
        return [
            np.pad(x.copy(), [(0, 0), (0, sizes.get(k, 0)), (0, 0)]) for k, x in enumerate(cores)
        ]

    def expanded(self, cores: Cores) -> list[Array]:
        """The train that has these coordinates."""
        return [
            self._bases[k] @ x if k in self._bases else x for k, x in enumerate(self.widened(cores))
        ]

    def residual_norm(self, solution: Cores, right_side: Cores) -> float:
        """``‖A x - b‖`` of the whole system, for the coordinates of ``x`` and of ``b``.

        The fibres of the residual lie in the span of a basis and its images, so they are taken in
        an orthonormal basis of that.
        """
        operator = list(self._operator)
        right_side = list(right_side)
        for k, basis in self._bases.items():
            coordinates, operator[k] = _in_wider_basis(operator[k], basis)
            right_side[k] = coordinates @ right_side[k]
        return norm(add(algebra.apply(operator, solution), scale(right_side, -1.0)))

    def grow(self, solution: Cores) -> None:
        """Add some random fibres of the residual, for a solution of the projected system."""
        image = algebra.apply(self.operator(), solution)
        lefts = self._probes(image)
        rights = self._probes(mirror(image))[::-1]
        for k, basis in self._bases.items():
            core = self._operator[k]
            left = lefts[k].reshape(_PROBES, core.shape[0], -1)
            right = rights[k + 1].reshape(_PROBES, core.shape[3], -1)
            weights = np.einsum("spa,aib,sqb->piqs", left, solution[k], right, optimize=True)
            fibres = (basis @ weights.reshape(len(weights), basis.shape[1], -1)).reshape(
                -1, _PROBES
            )
            fibres = regroup(core, core.shape, [1], [0, 2, 3]) @ fibres
            self._grow(k, _new_directions(basis, fibres - basis @ (adjoint(basis) @ fibres)))

    def _grow(self, k: int, fibres: Array) -> None:
        self._run.watch.check_time()
        new = _new_directions(self._bases[k], self._shifted[k].rational_krylov(fibres))
        self._bases[k] = np.hstack([self._bases[k], new])

    def _probes(self, cores: Cores) -> list[Array]:
        """At each bond, the train's left part contracted with a few products of random vectors."""
        probes = [np.ones((_PROBES, 1))]
        for core in cores:
            vectors = self._run.rng.standard_normal((_PROBES, core.shape[1]))
            probe = np.einsum("sa,si,aib->sb", probes[-1], vectors, core, optimize=True)
            probes.append(probe / (array_norm(probe) or 1.0))
        return probes


def _in_wider_basis(core: Core, basis: Array) -> tuple[Array, Array]:
    """The coordinates of a basis and of the core's images of it, in one orthonormal basis."""
    pattern = Pattern.of(core)
    left, _, _, right = core.shape
    entries, weights = revealing_factors(
        pattern.values(core).swapaxes(0, 1).reshape(-1, left * right)
    )
    places = pattern.coordinates()
    matrices = [sparse.csr_array((each, places), core.shape[1:3]) for each in entries.T]
    triangle = np.empty((0, (1 + len(matrices)) * basis.shape[1]))
    for start in range(0, len(basis), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = np.hstack([basis[rows], *(matrix[rows] @ basis for matrix in matrices)])
        triangle = sketched_factor(np.vstack([triangle, part]), _MOST_ROWS)
    own, *images = np.split(triangle, 1 + len(matrices), axis=1)
    return own, np.einsum("mij,mpq->pijq", images, weights.reshape(-1, left, right), optimize=True)


def _is_long(core: Core) -> bool:
    return bool(sparse.issparse(core) and core.shape[1] > _LONG)


def _fibres(core: Array) -> Array:
    return core.swapaxes(0, 1).reshape(core.shape[1], -1) / (array_norm(core) or 1.0)


def _new_directions(basis: Array, vectors: Array) -> Array:
    """Orthonormal columns that extend a basis to these vectors."""
    for share in _DEPENDENT, 0.5:  # The second pass removes what rounding left of the basis.
        least = share * np.linalg.norm(vectors, axis=0).max(initial=0)
        outside = vectors - basis @ (adjoint(basis) @ vectors)
        directions, values, _ = np.linalg.svd(outside, full_matrices=False)
        vectors = directions[:, values > least]
    return vectors
