"""Conjugate gradients for a caller that watches every step.

An exact line search takes a model of the curvature, which costs nearly as much as a gradient.
But a step of about the right length will do. The gradient is nearly linear along it, so its two
ends give the best point on the line, and the gradient there. The next step is planned from that
point, which is never visited. On a quadratic cost, the directions are those of exact searches.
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

_MOST_SLOPE = 0.6  # A step that leaves a larger share of the slope says too little of the line.
_STEADY = 0.5  # The model is spared while the best length changes by less than this share.
_YOUNG = 30  # After so many steps, by half that: a miss ends conjugacy, which long descents need.


class _Course(NamedTuple):
    """The next step. ``square`` is the gradient's squared norm under the preconditioner.

    It starts at the best point of the last line, which lies ``ahead``, at the factor ``best``.
    That differed from the one before by the share ``drift``.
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
    """Hestenes-Stiefel conjugate gradients. A step is as long as the last, or as a model says.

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
            step = self._search(problem, point, cost, course, _STEADY / (1 + iterations / _YOUNG))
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
