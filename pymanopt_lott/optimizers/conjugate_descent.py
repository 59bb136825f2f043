"""Conjugate gradients for a caller that watches every step."""

import time
from collections.abc import Callable
from typing import Any

from pymanopt import Problem
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

from pymanopt_lott.optimizers.armijo import Armijo

STALLED = "Terminated - no step lowers the cost."
STOPPED = "Terminated - the caller asked to stop."


class ConjugateDescent(Optimizer):
    """Hestenes-Stiefel conjugate gradients, with steps from a model of the curvature.

    Unlike the stock ``ConjugateGradient``, it leaves stopping to the caller, and carries
    one vector a step instead of two: a projection changes no inner product with the new
    gradient, so the old gradient needs none.

    Args:
        curvature: ``(point, direction)`` to the cost's second derivative, roughly.
        carry: ``(point, direction)`` to the direction as a tangent vector at that point.
        should_stop: Called with ``(point, cost, gradient_norm)`` at every point.
    """

    def __init__(
        self,
        curvature: Callable[[Any, Any], float],
        carry: Callable[[Any, Any], Any],
        should_stop: Callable[[Any, float, float], bool],
    ) -> None:
        super().__init__(verbosity=0)
        self._curvature, self._carry, self._should_stop = curvature, carry, should_stop

    def run(self, problem: Problem, *, initial_point: Any = None) -> OptimizerResult:
        """Minimise ``problem`` from ``initial_point``, by default a random point."""
        manifold, armijo = problem.manifold, Armijo(0.4, 1e-4, 12)
        point = manifold.random_point() if initial_point is None else initial_point
        start_time, iterations, reason = time.time(), 0, STOPPED
        cost, gradient = problem.cost(point), problem.riemannian_gradient(point)
        steepest = -problem.preconditioner(point, gradient)
        square = abs(float(manifold.inner_product(point, steepest, gradient)))
        direction, slope = steepest, -square
        while not self._should_stop(point, cost, square**0.5):
            step = armijo.search(
                *(problem.cost, manifold, point, direction),
                cost=cost,
                slope=slope,
                factor=self._model_step(point, direction, slope),
            )
            iterations += 1
            if not step.factor:
                if direction is steepest:
                    reason = STALLED
                    break
                direction, slope = steepest, -square
                continue
            point, cost, previous = step.point, step.cost, gradient
            gradient, direction = problem.riemannian_gradient(point), self._carry(point, direction)
            steepest = -problem.preconditioner(point, gradient)
            square, overlap = (
                -float(manifold.inner_product(point, steepest, each))
                for each in (gradient, previous)
            )
            new_slope = float(manifold.inner_product(point, gradient, direction))
            beta = (square - overlap) / (new_slope - slope) if new_slope > slope else 0.0
            square = abs(square)
            is_conjugate = beta > 0 and beta * new_slope < 0.9 * square
            direction = beta * direction + steepest if is_conjugate else steepest
            slope = beta * new_slope - square if is_conjugate else -square
        return self._return_result(
            start_time=start_time,
            point=point,
            cost=cost,
            iterations=iterations,
            stopping_criterion=reason,
            gradient_norm=square**0.5,
        )

    def _model_step(self, point: Any, direction: Any, slope: float) -> float:
        if not slope < 0:
            return 0.0
        # Measured on a scaled direction, it cannot underflow.
        curvature = self._curvature(point, direction * (-slope) ** -0.5)
        return 1.0 / curvature if curvature > 0 else 0.0
