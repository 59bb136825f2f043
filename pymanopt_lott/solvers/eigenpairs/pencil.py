"""The two operators of ``A x = λ B x``, in units and bases in which the sweeps work best.

Each is divided by its typical size. The sweeps measure a tensor by its plain norm, so each mode
also changes to the basis that turns ``B``, averaged over the other modes, into the identity. That
changes no rank. If ``B`` is a Kronecker product, as for finite elements on a box, nothing of it is
left.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.functions import expectation
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, OperatorCores, dense
from pymanopt_lott.problems.modes import modes_of
from pymanopt_lott.sweeps.blocks import Factor
from pymanopt_lott.sweeps.contractions import matrix_element
from pymanopt_lott.sweeps.driver import Summand
from pymanopt_lott.sweeps.krylov import NOT_POSITIVE
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import shape_of
from pymanopt_lott.tensor.scaling import times_power_of_two, with_exponent
from pymanopt_lott.tensor.sweeps import normalized

_SINGULAR = 1e-14
_CANCELLING = 1e-14  # A finer accuracy, in units of the typical size, is at risk from rounding.
_SHORT = 8  # Extended precision is slow, and has no sparse products.


class Pencil:
    """From checked cores of one field.

    Attributes:
        operator: The cores of ``A`` in the new units and bases.
        mass: Those of what is left of ``B``, if anything.
        terms: ``A x``, and ``B x`` if anything is left of it.
    """

    def __init__(self, operator: list[Core], mass: list[Core] | None = None) -> None:
        self._bases: dict[int, Array] = {}
        self._mass_exponent = 0
        self.mass = None
        if mass:
            mass, _, self._mass_exponent = algebra.in_own_units(mass)
            self._bases = _whitening_bases(mass, operator)
            is_left = len(self._bases) < len(mass) or max(core.shape[0] for core in mass) > 1
            self.mass = self._in_bases(mass) if is_left else None
        operator, _, exponent = algebra.in_own_units(operator)
        self.operator, _, further = algebra.in_own_units(self._in_bases(operator))
        self._exponent = exponent + further - self._mass_exponent
        self._factors = list(map(Factor, self.operator))
        self._mass_factors = self.mass and list(map(Factor, self.mass))
        self.terms = [Summand(each) for each in (self._factors, self._mass_factors) if each]

    def value_for_user(self, value: float) -> float:
        """An eigenvalue in the user's units."""
        return float(times_power_of_two(np.array(value), self._exponent))

    def vector_for_user(self, cores: Cores) -> list[Array]:
        """An eigenvector in the user's units and bases."""
        half, odd = divmod(-self._mass_exponent, 2)
        return with_exponent(scale(self._changed(np.matmul, cores), 2 ** (odd / 2)), half)

    def from_user(self, cores: Cores) -> list[Array]:
        """A multiple of a user's train, in the new bases."""
        return normalized(self._changed(np.linalg.solve, normalized(cores, "initial")), "initial")

    def times_mass(self, cores: Cores) -> list[Array]:
        """``B x``."""
        return algebra.apply(self.mass, cores) if self.mass else list(cores)

    def energy(self, bra: Cores, ket: Cores) -> complex:
        """``<bra, A ket>``."""
        return matrix_element(bra, self._factors, ket)

    def overlap(self, bra: Cores, ket: Cores) -> complex:
        """``<bra, B ket>``."""
        return matrix_element(bra, self._mass_factors, ket)

    def eigenpair(self, cores: Cores, accuracy: float = math.inf) -> tuple[list[Array], float]:
        """The multiple of a train with ``<x, B x> = 1``, and its Rayleigh quotient."""
        square = self.overlap(cores, cores).real
        if not square > 0:
            raise ValueError(NOT_POSITIVE)
        unit = scale(cores, 1 / math.sqrt(square))
        if not self.needs_more_digits(accuracy):
            return unit, self.energy(unit, unit).real
        wide = [core.astype(np.result_type(core, np.longdouble)) for core in unit]
        return unit, float(expectation(list(map(dense, self.operator)), wide).real)

    def needs_more_digits(self, accuracy: float) -> bool:
        """Whether a quotient is to be computed in extended precision.

        On a quantized mesh, it is a small difference of large terms.
        """
        return accuracy < _CANCELLING and max(shape_of(self.operator)) <= _SHORT

    def _in_bases(self, operator: OperatorCores) -> list[Core]:
        return self._changed(lambda basis, core: algebra.in_basis(core, basis), operator)

    def _changed(self, change: Callable[[Array, Core], Core], cores: Sequence[Core]) -> list[Core]:
        bases = self._bases
        return [change(bases[k], core) if k in bases else core for k, core in enumerate(cores)]


def _whitening_bases(mass: OperatorCores, operator: OperatorCores) -> dict[int, Array]:
    """A basis for each dense mode. A sparse one keeps its own, in which it stays sparse."""
    modes = modes_of(mass)
    if not all(mode.levels[0] > _SINGULAR * abs(mode.levels[-1]) for mode in modes):
        raise ValueError(NOT_POSITIVE)
    # Each mode's levels have the mean of all the eigenvalues, of which each takes its share.
    share = modes[0].mean ** (1 / len(modes) - 1)
    return {
        k: mode.basis / np.sqrt(mode.levels * share)
        for k, mode in enumerate(modes)
        if not (sparse.issparse(mass[k]) or sparse.issparse(operator[k]))
    }
