"""The lowest eigenvalue of a Hermitian operator, as a Pymanopt problem."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.operators.environments import Sandwich
from pymanopt_lott.operators.operator import Operator
from pymanopt_lott.problems.hermitian import Evaluation, HermitianProblem
from pymanopt_lott.problems.modes import LOW_LEVELS
from pymanopt_lott.problems.operator import HermitianOperator
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import shape_of

_SMALL_MODE = 8  # Up to this size, a block's spectrum is seldom wide enough to repay its solver.


class EigenvalueProblem(HermitianProblem):
    """Finding the lowest eigenvalue of a Hermitian operator ``A``, as a Pymanopt problem.

    The cost is the Rayleigh quotient ``<x, A x> / <x, x>`` of the tensor ``x``, at the manifold's
    fixed ranks. To have the ranks found for you, or for several eigenvalues, use `eigensolve`. On a
    `LeftOrthogonalTTQuotient`, the problem has an exact Hessian and a preconditioner.

    The eigenvector is not normalised, so divide any expectation value by its squared norm. For the
    highest eigenvalue, negate one of the operator's cores, and then the cost that you find.

    Args:
        manifold: A `LeftOrthogonalTTQuotient`, or one of the `baselines`. It must be complex if the
            operator is.
        operator: A Hermitian `Operator`, or a list of its cores. It is copied.

    Example:
        The lowest eigenvalue of the negative Laplacian on a grid of 5 x 5 x 5 points:

        >>> import numpy as np
        >>> import pymanopt_lott as lott
        >>> difference = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
        >>> operator = lott.Operator.kronecker_sum([difference] * 3)
        >>> manifold = lott.LeftOrthogonalTTQuotient((5, 5, 5), rank=1, rng=0)
        >>> result = lott.LBFGS(verbosity=0).run(lott.EigenvalueProblem(manifold, operator))
        >>> print(f"{result.cost:.3f}")
        0.804
    """

    def __init__(self, manifold: TensorTrainManifold[Any], operator: Sequence[ArrayLike]) -> None:
        super().__init__(manifold, operator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.manifold, Operator(self._operator.cores))

    def _evaluate(self, cores: PackedCores) -> Evaluation:
        return _RayleighQuotient(cores, self._operator)


class _RayleighQuotient:
    def __init__(self, cores: PackedCores, operator: HermitianOperator) -> None:
        self._cores = cores
        self._operator = operator
        self._energy = Sandwich(cores, operator.laid_out, cores)
        self._square = Sandwich(cores, operator.laid_out.identity(), cores)
        if self._square.value == 0:
            raise ValueError("point is zero, and has no Rayleigh quotient.")
        self.cost = self._energy.value / self._square.value

    @cached_property
    def gradient(self) -> PackedCores:
        """The gradient."""
        return self._combined(self._energy.gradient(), self._square_gradient)

    @cached_property
    def solver(self) -> CoreSolver | None:
        """The preconditioner's solver of each core's block, or None if that would not pay."""
        if max(shape_of(self._cores)) <= _SMALL_MODE:
            return None
        return self._operator.solvers.at(self._cores, self._energy, partial(_shifted, self.cost))

    def hessian(self, direction: PackedCores) -> PackedCores:
        """The Hessian times a direction."""
        rate = self._combined(*(s.gradient_rate(direction) for s in (self._energy, self._square)))
        pair = self.gradient, self._square_gradient
        slope, growth = (2 * each.dot(direction) / self._square.value for each in pair)
        return rate - self.gradient * growth - self._square_gradient * slope

    @cached_property
    def _square_gradient(self) -> PackedCores:
        return self._square.gradient()

    def _combined(self, of_energy: PackedCores, of_square: PackedCores) -> PackedCores:
        combined = of_square * -self.cost
        combined.flat += of_energy.flat  # At high ranks, new memory is dearer than the arithmetic.
        combined.flat *= 2 / self._square.value
        return combined


def _shifted(energy: float, diagonals: PackedCores) -> PackedCores:
    """The preconditioner's divisors: ``1 + (λ - lowest λ) / gap`` for each block's diagonal.

    The gap is the typical spacing of the lowest ``λ``, plus the excess of ``energy`` over them.
    """
    lows = [np.sort(diagonal, axis=None)[:LOW_LEVELS] for diagonal in diagonals]
    gap = float(np.mean([low.mean() - low[0] + max(energy - low[0], 0) for low in lows]))
    gap = max(gap, 1e-12 * np.abs(diagonals.flat).max()) or 1.0
    lowest = np.repeat([low[0] for low in lows], np.diff(diagonals.packing.starts))
    return diagonals.like(1 + (diagonals.flat - lowest) / gap)
