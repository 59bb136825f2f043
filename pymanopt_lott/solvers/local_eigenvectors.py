"""One sweep of exact solves for single cores, as in one-site DMRG (White, 1992).

Between two eigenvalues that nearly agree, the cost is so flat that a descent crawls. A dense
eigensolver does not mind a small gap.
"""

import sys
from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators.cores import dense
from pymanopt_lott.tensor.sweeps import left_orthogonalize, right_orthogonalize

_LARGEST_CORE = 1000  # A dense solve for more unknowns would take longer than a descent.
_IN_TURN = "greedy", sys.maxsize  # NumPy would otherwise avoid large intermediate results.


def solve_for_each_core(
    cores: Cores, operator: Cores, mass: Cores | None, avoided: Sequence[Cores]
) -> Cores | None:
    """A train of the same ranks whose cost in `NextLevel` is no higher, unless it is too large."""
    from scipy.linalg import eigh

    if max(core.size for core in cores) > _LARGEST_CORE:
        return None

    operator = list(map(dense, operator))
    mass = mass and list(map(dense, mass))
    identity = [np.eye(core.shape[1])[None, :, :, None] for core in cores]
    cores = right_orthogonalize(cores)
    forms = [_Form(cores, operator, cores), _Form(cores, mass or identity, cores)]
    forms += [_Form(cores, identity, train) for train in avoided]
    for k in range(len(cores)):
        energy, square = (form.block(k) for form in forms[:2])
        for form in forms[2:]:
            overlap = form.image(k).ravel()
            energy = energy + np.outer(overlap, overlap.conj())
        cores[k] = eigh(energy, square, subset_by_index=(0, 0))[1].reshape(cores[k].shape)
        if k < len(cores) - 1:
            cores[k : k + 2] = left_orthogonalize(cores[k : k + 2])
            for form in forms:
                form.pass_core(k)
    return cores


class _Form:
    """``<bra, matrix ket>`` as one core after another sees it. The lists of cores may change."""

    def __init__(self, bra: Cores, matrix: Cores, ket: Cores) -> None:
        self._bra = bra
        self._matrix = matrix
        self._ket = ket
        self._left = np.ones((1, 1, 1))
        self._rights = [self._left]
        for k in reversed(range(1, len(bra))):
            mirrored = bra[k].T, matrix[k].swapaxes(0, 3), ket[k].T
            self._rights.insert(0, _extended(self._rights[0], *mirrored))

    def block(self, k: int) -> Array:
        """The matrix that acts on core ``k`` of the ket."""
        parts = self._left, self._matrix[k], self._rights[k]
        block = np.einsum("apc,pijq,bqd->aibcjd", *parts, optimize=_IN_TURN)
        return np.asarray(block.reshape(self._bra[k].size, -1))

    def image(self, k: int) -> Array:
        """That matrix times the ket's core."""
        parts = self._left, self._ket[k], self._matrix[k], self._rights[k]
        return np.asarray(np.einsum("apc,cjd,pijq,bqd->aib", *parts, optimize=_IN_TURN))

    def pass_core(self, k: int) -> None:
        """Move on from core ``k`` to the next."""
        self._left = _extended(self._left, self._bra[k], self._matrix[k], self._ket[k])


def _extended(environment: Array, bra: Array, matrix: Array, ket: Array) -> Array:
    parts = environment, ket, matrix, bra.conj()
    return np.asarray(np.einsum("apc,cjd,pijq,aib->bqd", *parts, optimize=_IN_TURN))
