"""The paper's Armijo-quad line search."""

import copy
from collections.abc import Callable
from typing import Any, Self

from pymanopt_lott.base.validation import describe
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.problems.least_squares import LeastSquaresProblem


class QuadraticLineSearcher:
    """Armijo backtracking from the step that is exact for the linearised tensor.

    Pass it as ``line_searcher=`` to ``SteepestDescent`` or ``ConjugateGradient``. Its first
    trial is nearly always accepted, and does not depend on the data's units.

    Args:
        problem: The problem that the optimizer will run.
        contraction_factor: Shrinks a rejected step.
        sufficient_decrease: The share of the slope's promise that a step must keep.
        max_evaluations: After so many rejected steps, it stays where it is.
    """

    def __init__(
        self,
        problem: LeastSquaresProblem,
        *,
        contraction_factor: float = 0.5,
        sufficient_decrease: float = 1e-4,
        max_evaluations: int = 25,
    ) -> None:
        if not isinstance(problem, LeastSquaresProblem):
            raise TypeError(
                f"problem must be a CompletionProblem or a RegressionProblem, got "
                f"{describe(problem)}. For other costs, use Pymanopt's BackTrackingLineSearcher."
            )
        self._problem = problem
        self._armijo = Armijo(contraction_factor, sufficient_decrease, max_evaluations)

    def search(
        self,
        objective: Callable[[Any], float],
        manifold: Any,
        x: Any,
        d: Any,
        f0: float,
        df0: float,
    ) -> tuple[float, Any]:
        """The step's length and the new point, from ``x`` along ``d``.

        The names are Pymanopt's: ``f0`` is the cost at ``x``, and ``df0`` its slope.
        """
        length = float(manifold.norm(x, d))
        curvature = self._problem.curvature(x, d / length) * length if length else 0.0
        factor = -float(df0) / length / curvature if curvature > 0 else 0.0
        step = self._armijo.search(objective, manifold, x, d, cost=f0, slope=df0, factor=factor)
        return step.factor * length, step.point

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Optimizers copy their line searcher on every run. The samples must not go along.
        return copy.copy(self)
