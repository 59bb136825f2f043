"""A positive definite linear system, as a Pymanopt problem."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import as_cores, in_field
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold, centred
from pymanopt_lott.geometry.preconditioning import CoreSolver
from pymanopt_lott.operators.environments import Sandwich
from pymanopt_lott.operators.operator import Operator
from pymanopt_lott.problems.hermitian import Evaluation, HermitianProblem
from pymanopt_lott.problems.operator import HermitianOperator
from pymanopt_lott.problems.rough_solution import rough_solution
from pymanopt_lott.tensor.packed import PackedCores, pack
from pymanopt_lott.tensor.ranks import shape_of
from pymanopt_lott.tensor.sweeps import norm

_LARGE_GRID = 10**6  # With more entries, a random point is all but orthogonal to the right side.
_LARGEST_NORM = 1e150
_ROUNDING = 1e-14
_GROWTH = 0.75  # A point that is too small grows 16-fold a step. Nearer 1, it would overshoot.


class LinearSystemProblem(HermitianProblem):
    """Solving ``A x = b`` for a positive definite operator ``A``, as a Pymanopt problem.

    The cost is the energy ``<x, A x> / 2 - Re <b, x>``, whose minimum is the solution. The tensor
    ``x`` has the manifold's fixed ranks. To have the ranks found for you, or if ``A`` is not
    Hermitian, use `solve`. On a `LeftOrthogonalTTQuotient`, the problem has an exact Hessian, and a
    preconditioner that approximately solves the system for each core with the others held fixed.

    On a large grid, a descent from a random point would stall near zero. So above a million
    entries, ``problem.manifold`` is a copy of yours whose random points have norm 1 and roughly the
    direction of the solution.

    Pymanopt's stopping thresholds are absolute. Scale ``min_gradient_norm`` with the size of ``b``,
    and ``min_step_size`` with that of the solution.

    Args:
        manifold: A `LeftOrthogonalTTQuotient`, or one of the `baselines`. It must be complex if the
            operator or the right side is.
        operator: A Hermitian, positive definite `Operator`, or a list of its cores. It is copied.
        right_side: The tensor train ``b``. It is copied.

    Example:
        Poisson's equation with a constant source, on a grid of 5 x 5 x 5 points:

        >>> import numpy as np
        >>> import pymanopt_lott as lott
        >>> difference = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
        >>> operator = lott.Operator.kronecker_sum([difference] * 3)
        >>> source = lott.TensorTrain([np.ones((1, 5, 1))] * 3)
        >>> manifold = lott.LeftOrthogonalTTQuotient((5, 5, 5), rank=3, rng=0)
        >>> problem = lott.LinearSystemProblem(manifold, operator, source)
        >>> solution = lott.LBFGS(verbosity=0).run(problem).point
        >>> print(f"{solution[2, 2, 2]:.2f}")
        1.94
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        operator: Sequence[ArrayLike],
        right_side: Iterable[ArrayLike],
    ) -> None:
        self._right_side = _as_right_side(right_side, as_manifold(manifold))
        self._packed_right_side = pack(self._right_side)
        super().__init__(manifold, operator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.manifold, Operator(self._operator.cores), self._right_side)

    def _to_start_from(self, manifold: TensorTrainManifold[Any]) -> TensorTrainManifold[Any]:
        if math.prod(manifold.shape) <= _LARGE_GRID:
            return manifold
        return centred(
            manifold, rough_solution(self._operator.modes, self._right_side, manifold.rank)
        )

    def _evaluate(self, cores: PackedCores) -> Evaluation:
        return _Energy(cores, self._operator, self._packed_right_side)


def _as_right_side(value: Any, manifold: TensorTrainManifold[Any]) -> list[Array]:
    cores = [in_field(core, manifold.dtype, "right_side") for core in as_cores(value, "right_side")]
    if shape_of(cores) != manifold.shape:
        raise ValueError(f"right_side has shape {shape_of(cores)}, the manifold {manifold.shape}.")
    with np.errstate(all="ignore"):
        if not norm(cores) < _LARGEST_NORM:
            raise ValueError(
                f"right_side has a norm above {_LARGEST_NORM:g}, so the energy would overflow: "
                "divide each core by its norm, and multiply the solution's cores by the same."
            )
    return cores


class _Energy:
    def __init__(
        self, cores: PackedCores, operator: HermitianOperator, right_side: PackedCores
    ) -> None:
        self._cores = cores
        self._solvers = operator.solvers
        self._quadratic = Sandwich(cores, operator.laid_out, cores)
        self._linear = Sandwich(cores, operator.laid_out.identity(), right_side)
        if self._quadratic.value < 0:
            raise ValueError(
                f"operator is not positive definite: <x, A x> is {self._quadratic.value:.2g} at "
                "this point. If it is negative definite, as Δ is, negate it and the right side."
            )
        self.cost = self._quadratic.value / 2 - self._linear.value

    @cached_property
    def gradient(self) -> PackedCores:
        return self._quadratic.gradient() - self._linear.gradient()

    @cached_property
    def solver(self) -> CoreSolver | None:
        return self._solvers.at(self._cores, self._quadratic, self._divisors)

    def hessian(self, direction: PackedCores) -> PackedCores:
        return self._quadratic.gradient_rate(direction) - self._linear.gradient_rate(direction)

    def _divisors(self, diagonals: PackedCores) -> PackedCores:
        """The preconditioner's divisors: positive, and larger while the point is far too small.

        Pymanopt's line searches start from a step of length 1, and at best double it. So the last
        core, in which the tensor is linear, gets steps that grow with the point, while the steps of
        the other cores are damped until the point has the right size.
        """
        starts = diagonals.packing.starts
        floors = _ROUNDING * np.maximum.reduceat(diagonals.flat, starts[:-1])
        divisors = np.maximum(
            abs(diagonals.flat), np.where(floors, floors, 1).repeat(np.diff(starts))
        )
        shortfall = max(abs(self._linear.value) / (self._quadratic.value or math.inf), 1)
        divisors[: starts[-2]] *= min(shortfall, 1e100) ** 2
        divisors[starts[-2] :] *= shortfall**_GROWTH
        return diagonals.like(divisors)
