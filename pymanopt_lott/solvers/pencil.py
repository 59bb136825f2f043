"""The two operators of ``A x = λ B x``, in bases in which ``B`` is nearly the identity.

The geometry and the preconditioner measure a tensor by its plain norm. So each mode changes to the
basis that turns ``B``, averaged over the other modes, into the identity. That changes no rank. If
``B`` is a Kronecker product, as for finite elements on a box, nothing of it is left.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.functions import apply_operator
from pymanopt_lott.operators.cores import Core, OperatorCores
from pymanopt_lott.operators.environments import PackedOperator, Sandwich
from pymanopt_lott.problems.modes import modes_of
from pymanopt_lott.problems.operator import HermitianOperator
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.packed import pack
from pymanopt_lott.tensor.sweeps import adjoint, left_orthogonalize

_SINGULAR = 1e-14


class Pencil:
    """From checked cores of one field.

    Attributes:
        operator: ``A`` in the new bases.
        mass: What is left of ``B`` in them, if anything.
        mass_cores: The cores of that.
    """

    def __init__(self, operator: list[Array], mass: list[Array] | None) -> None:
        self._bases: dict[int, Array] = {}
        self.mass_cores = None
        if mass:
            self._bases = _whitening_bases(mass, operator)
            is_left = len(self._bases) < len(mass) or max(core.shape[0] for core in mass) > 1
            self.mass_cores = self._in_bases(mass) if is_left else None
        self.operator = HermitianOperator(self._in_bases(operator))
        self.mass = PackedOperator.of(self.mass_cores) if self.mass_cores else None

    def to_user(self, cores: Cores) -> list[Array]:
        """A train in the user's bases."""
        return self._changed(np.matmul, cores)

    def from_user(self, cores: Cores) -> list[Array]:
        """The inverse of `to_user`, as a left-orthogonal train."""
        return left_orthogonalize(self._changed(np.linalg.solve, cores))

    def times_mass(self, cores: Cores) -> list[Array]:
        """``B x``."""
        return apply_operator(self.mass_cores, cores) if self.mass_cores else list(cores)

    def eigenpair(self, cores: Cores) -> tuple[list[Array], float]:
        """The multiple of a train with ``<x, B x> = 1``, and its Rayleigh quotient."""
        packed = pack(list(cores))
        operator = self.operator.laid_out
        sides = operator, self.mass or operator.identity()
        energy, square = (Sandwich(packed, side, packed).value for side in sides)
        return scale(list(cores), 1 / math.sqrt(square)), energy / square

    def _in_bases(self, operator: list[Core]) -> list[Core]:
        return self._changed(_in_basis, operator)

    def _changed(self, change: Callable[[Array, Core], Core], cores: Sequence[Core]) -> list[Core]:
        bases = self._bases
        return [change(bases[k], core) if k in bases else core for k, core in enumerate(cores)]


def _in_basis(basis: Array, core: Array) -> Array:
    turned = adjoint(basis) @ np.moveaxis(core, 3, 1) @ basis
    return np.ascontiguousarray(np.moveaxis(turned, 1, 3))


def _whitening_bases(mass: OperatorCores, operator: OperatorCores) -> dict[int, Array]:
    """A basis for each dense mode. A sparse one keeps its own, in which it stays sparse."""
    modes = modes_of(mass)
    if not all(mode.levels[0] > _SINGULAR * abs(mode.levels[-1]) for mode in modes):
        raise ValueError("mass is not positive definite: it has an eigenvalue of zero or less.")
    # Each mode's levels have the mean of all the eigenvalues, of which each takes its share.
    share = modes[0].mean ** (1 / len(modes) - 1)
    return {
        k: mode.basis / np.sqrt(mode.levels * share)
        for k, mode in enumerate(modes)
        if not (sparse.issparse(mass[k]) or sparse.issparse(operator[k]))
    }
