"""The lowest eigenvalue of a Hermitian operator, as a Pymanopt problem."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.problems.core_solver import Mode, core_solver
from pymanopt_lott.problems.hermitian import Evaluation, HermitianProblem
from pymanopt_lott.tensor.algebra import dot
from pymanopt_lott.tensor.environments import Operator, Sandwich

_SMALL_MODE = 8  # Up to this size, a block's spectrum is too narrow to repay its solver.
_LOW_LEVELS = 8  # So many of a block's lowest levels give the size of its gap.


class EigenvalueProblem(HermitianProblem):
    """The Rayleigh quotient ``<x, A x> / <x, x>``, whose minimum is the lowest eigenvalue.

    It has an exact Hessian and a preconditioner. The norm of the point is free, so divide what you
    measure by its square. For the highest eigenvalue, negate one of the operator's cores.

    Args:
        manifold: A `LeftOrthogonalTTQuotient`, or one of the `baselines`. It must be complex if
            the operator is.
        operator: A Hermitian TT-matrix, as from `operators`. It is copied.
    """

    def __init__(self, manifold: TensorTrainManifold[Any], operator: Sequence[ArrayLike]) -> None:
        super().__init__(manifold, operator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.manifold, self._cores)

    def _evaluate(self, cores: Cores) -> Evaluation:
        is_stiff = max(self.manifold.shape) > _SMALL_MODE
        return _RayleighQuotient(cores, self._operator, self._modes if is_stiff else None)


class _RayleighQuotient:
    def __init__(self, cores: Cores, operator: Operator, modes: list[Mode] | None) -> None:
        self._cores, self._operator, self._modes = cores, operator, modes
        self._energy = Sandwich(cores, operator, cores)
        self._square = Sandwich(cores, Operator.identity(len(cores)), cores)
        if self._square.value == 0:
            raise ValueError("point is zero, and has no Rayleigh quotient.")
        self.cost = self._energy.value / self._square.value

    @cached_property
    def gradient(self) -> list[Array]:
        return self._combined(self._energy.gradient(), self._square_gradient)

    @cached_property
    def solver(self) -> CoreSolver | None:
        if self._modes is None:
            return None
        shifted = partial(_shifted, self.cost)
        return core_solver(self._cores, self._energy.lefts, self._operator, self._modes, shifted)

    def hessian(self, direction: Cores) -> list[Array]:
        rates = self._combined(*(s.gradient_rate(direction) for s in (self._energy, self._square)))
        pair = self.gradient, self._square_gradient
        slope, growth = (2 * dot(each, direction) / self._square.value for each in pair)
        return [rate - growth * g - slope * s for rate, g, s in zip(rates, *pair, strict=True)]

    @cached_property
    def _square_gradient(self) -> list[Array]:
        return self._square.gradient()

    def _combined(self, of_energy: Cores, of_square: Cores) -> list[Array]:
        factor = 2 / self._square.value
        return [factor * (a - self.cost * b) for a, b in zip(of_energy, of_square, strict=True)]


def _shifted(energy: float, diagonals: list[Array]) -> list[Array]:
    """The levels over the lowest, plus a gap, and plus the energy that is still to be lost."""
    lows = [np.sort(diagonal, axis=None)[:_LOW_LEVELS] for diagonal in diagonals]
    gap = float(np.mean([low.mean() - low[0] + max(energy - low[0], 0) for low in lows]))
    gap = max(gap, 1e-12 * max(np.abs(diagonal).max() for diagonal in diagonals)) or 1.0
    return [1 + (diagonal - low[0]) / gap for diagonal, low in zip(diagonals, lows, strict=True)]
