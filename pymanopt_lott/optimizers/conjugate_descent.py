"""Nonlinear conjugate gradients with about one evaluation a step, and a callback to stop them.

An exact line search needs the curvature, which costs nearly as much as a gradient. But a step of
about the right length will do. The gradient is nearly linear along it, so the gradients at its two
ends give the minimum on that line, and the gradient there. The next step is planned from that
minimum, at which the cost is never evaluated. On a quadratic cost, the directions are those of
exact line searches.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from pymanopt import Problem
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

from pymanopt_lott.optimizers.armijo import Armijo, Step

STALLED = "Terminated - no step lowers the cost."
STOPPED = "Terminated - the caller asked to stop."

_MOST_SLOPE = 0.6  # If more of the slope than this remains after a step, do not interpolate.
# The curvature is not computed while the best step factor changes by less than this fraction.
_MOST_DRIFT = 0.5
# That limit has halved after this many steps: a poor step loses conjugacy, which long runs need.
_DRIFT_HALVING = 30


class _Course(NamedTuple):
    """The plan for the next step, which starts from the minimum on the last line if that is known.

    Attributes:
        gradient: The gradient at that start.
        square: Its squared norm under the preconditioner.
        direction: The search direction.
        slope: The cost's slope along it.
        is_steepest: Whether it is just the preconditioned negative gradient.
        ahead: The vector from the current point to that minimum, or None if it is not known.
        best: The multiple of the last direction that would have reached that minimum, or 0.
        drift: The relative change of ``best`` from the step before.
    """

    gradient: Any
    square: float
    direction: Any
    slope: float
    is_steepest: bool
    ahead: Any = None
    best: float = 0.0
    drift: float = math.inf


class ConjugateDescent(Optimizer):
    """Hestenes-Stiefel conjugate gradients, which reuse the last step factor while it is steady.

    Unlike the stock ``ConjugateGradient``, it leaves stopping to the caller, and transports
    nothing, so the manifold must take any change of a point as a vector. A projection would change
    no inner product with the new gradient, and the retraction drops what is not tangent.

    Args:
        curvature: ``(point, direction)`` to the cost's second derivative, roughly.
        should_stop: Called with ``(point, cost, gradient_norm)`` at every point.
    """

    def __init__(
        self,
        curvature: Callable[[Any, Any], float],
        should_stop: Callable[[Any, float, float], bool],
    ) -> None:
        super().__init__(verbosity=0)
        self._curvature, self._should_stop = curvature, should_stop

    def run(self, problem: Problem, *, initial_point: Any = None) -> OptimizerResult:
        """Minimise ``problem`` from ``initial_point``, by default a random point."""
        point = problem.manifold.random_point() if initial_point is None else initial_point
        start_time, iterations, reason = time.time(), 0, STOPPED
        cost, course = problem.cost(point), _steepest(problem, point)
        while not self._should_stop(point, cost, course.square**0.5):
            slack = _MOST_DRIFT / (1 + iterations / _DRIFT_HALVING)
            step = self._search(problem, point, cost, course, slack)
            iterations += 1
            if step.factor:
                point, cost, course = step.point, step.cost, self._conjugate(problem, step, course)
            elif course.is_steepest and course.ahead is None:
                reason = STALLED
                break
            else:
                course = _steepest(problem, point)
        return self._return_result(
            start_time=start_time,
            point=point,
            cost=cost,
            iterations=iterations,
            stopping_criterion=reason,
            gradient_norm=course.square**0.5,
        )

    def _search(
        self, problem: Problem, point: Any, cost: float, course: _Course, slack: float
    ) -> Step:
        direction, slope, factor = course.direction, course.slope, course.best
        if slope < 0 and not course.drift < slack:  # On a scaled direction, it cannot underflow.
            curvature = self._curvature(point, direction * (-slope) ** -0.5)
            factor = 1.0 / curvature if curvature > 0 else 0.0
        if factor and course.ahead is not None:
            direction = direction + course.ahead / factor
        return Armijo(0.4, 1e-4, 12).search(
            problem.cost, problem.manifold, point, direction, cost=cost, slope=slope, factor=factor
        )

    def _conjugate(self, problem: Problem, step: Step, last: _Course) -> _Course:
        """The course from the end of a step."""
        point, inner, ahead, best = step.point, problem.manifold.inner_product, None, 0.0
        gradient, direction = problem.riemannian_gradient(point), last.direction
        slope = float(inner(point, gradient, direction))
        if step.evaluations == 1 and abs(slope) < -_MOST_SLOPE * last.slope:
            short = slope / (last.slope - slope)  # The share of the step that is missing.
            gradient, slope = gradient + short * (gradient - last.gradient), 0.0
            ahead, best = short * step.factor * direction, (1 + short) * step.factor
        line = ahead, best, abs(1 - (last.best or step.factor) / best) if best else math.inf
        ascent = problem.preconditioner(point, gradient)
        square, overlap = (float(inner(point, ascent, g)) for g in (gradient, last.gradient))
        beta = (square - overlap) / (slope - last.slope) if slope > last.slope else 0.0
        square = abs(square)
        if beta > 0 and beta * slope < 0.9 * square:
            direction, slope = beta * direction - ascent, beta * slope - square
            return _Course(gradient, square, direction, slope, False, *line)
        return _Course(gradient, square, -ascent, -square, True, *line)


def _steepest(problem: Problem, point: Any) -> _Course:
    gradient = problem.riemannian_gradient(point)
    direction = -problem.preconditioner(point, gradient)
    square = abs(float(problem.manifold.inner_product(point, direction, gradient)))
    return _Course(gradient, square, direction, -square, True)
