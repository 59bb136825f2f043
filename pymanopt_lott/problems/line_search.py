"""The paper's Armijo-quad line search."""

import copy
from collections.abc import Callable
from typing import Any, Self

from pymanopt_lott.base.validation import describe
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.problems.least_squares import LeastSquaresProblem


class QuadraticLineSearcher:
    """A line search for `CompletionProblem` and `RegressionProblem`.

    Its first trial is the step that would be best if the tensor were linear in the cores. From
    there it backtracks until Armijo's condition holds. The first trial is nearly always accepted,
    and does not depend on the data's units. Pass it as ``line_searcher=`` to Pymanopt's
    ``SteepestDescent`` or ``ConjugateGradient``.

    Args:
        problem: The problem that the optimizer will run.
        contraction_factor: The factor by which a rejected step is shortened.
        sufficient_decrease: A step is accepted if the cost falls by at least this fraction of what
            its slope predicts.
        max_evaluations: After this many rejected steps, the search returns its starting point.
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
        """Search from the point ``x`` along ``d``, and return the step's length and the new point.

        The optimizer calls this, and the names are Pymanopt's: ``f0`` is the cost at ``x``, and
        ``df0`` is the cost's slope along ``d``.
        """
        length = float(manifold.norm(x, d))
        curvature = self._problem.curvature(x, d / length) * length if length else 0.0
        factor = -float(df0) / length / curvature if curvature > 0 else 0.0
        step = self._armijo.search(objective, manifold, x, d, cost=f0, slope=df0, factor=factor)
        return step.factor * length, step.point

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Optimizers copy their line searcher on every run. The samples must not go along.
        return copy.copy(self)
