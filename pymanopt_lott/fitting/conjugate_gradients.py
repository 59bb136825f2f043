"""Nonlinear conjugate gradients with about one evaluation a step.

An exact line search needs the curvature, which costs nearly as much as a gradient. But a step of
about the right length will do. The gradient is nearly linear along it, so the gradients at its two
ends give the minimum on that line, and the gradient there. The next step is planned from that
minimum, at which the cost is never evaluated. On a quadratic cost, the directions are those of
exact line searches.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from pymanopt_lott.optimizers.armijo import Armijo, Step
from pymanopt_lott.optimizers.iterative import real_inner

_MOST_SLOPE = 0.6  # If more of the slope than this remains after a step, do not interpolate.
# The curvature is not computed while the best step factor changes by less than this fraction.
_MOST_DRIFT = 0.5
# That limit has halved after this many steps: a poor step loses conjugacy, which long runs need.
_DRIFT_HALVING = 30
_ARMIJO = Armijo(contraction_factor=0.4, max_evaluations=12)


class _Course(NamedTuple):
    """The plan for the next step, which starts from the minimum on the last line if that is known.

    Attributes:
        gradient: The gradient at that start.
        direction: The search direction.
        slope: The cost's slope along it.
        is_steepest: Whether it is just the preconditioned negative gradient.
        ahead: The vector from the current point to that minimum, or None if it is not known.
        best: The multiple of the last direction that would have reached that minimum, or 0.
        drift: The relative change of ``best`` from the step before.
    """

    gradient: Any
    direction: Any
    slope: float
    is_steepest: bool
    ahead: Any = None
    best: float = 0.0
    drift: float = math.inf


def conjugate_gradients(problem: Any, point: Any) -> Iterator[tuple[Any, float]]:
    """The start and each further point with its cost, until no step lowers the cost.

    This is the method of Hestenes and Stiefel. It reuses the last step factor while that is steady.
    It transports nothing, so the manifold must take any change of a point as a vector. A projection
    would change no inner product with the new gradient, and the retraction drops what is not
    tangent.

    The ``problem`` has what one of Pymanopt's has, and also ``curvature(point, direction)``, which
    is roughly the cost's second derivative.
    """
    cost = problem.cost(point)
    course = _steepest(problem, point)
    for iteration in itertools.count():
        yield point, cost
        slack = _MOST_DRIFT / (1 + iteration / _DRIFT_HALVING)
        step = _line_search(problem, point, cost, course, slack)
        if step.factor:
            point = step.point
            cost = step.cost
            course = _conjugate(problem, step, course)
        elif course.is_steepest and course.ahead is None:
            return
        else:
            course = _steepest(problem, point)


def _line_search(problem: Any, point: Any, cost: float, course: _Course, slack: float) -> Step:
    direction = course.direction
    slope = course.slope
    factor = course.best
    if slope < 0 and not course.drift < slack:  # On a scaled direction, it cannot underflow.
        curvature = problem.curvature(point, direction * (-slope) ** -0.5)
        factor = 1.0 / curvature if curvature > 0 else 0.0
    if factor and course.ahead is not None:
        direction = direction + course.ahead / factor
    return _ARMIJO.search(
        problem.cost, problem.manifold, point, direction, cost=cost, slope=slope, factor=factor
    )


def _conjugate(problem: Any, step: Step, last: _Course) -> _Course:
    """The course from the end of a step."""
    inner = partial(real_inner, problem.manifold, step.point)
    gradient = problem.riemannian_gradient(step.point)
    slope = inner(gradient, last.direction)
    line: tuple[Any, ...] = ()
    if step.evaluations == 1 and abs(slope) < -_MOST_SLOPE * last.slope:
        missing = slope / (
            last.slope - slope
        )  # The share of the step that would reach the minimum.
        gradient = gradient + missing * (gradient - last.gradient)
        slope = 0.0
        best = (1 + missing) * step.factor
        drift = abs(1 - (last.best or step.factor) / best)
        line = missing * step.factor * last.direction, best, drift

    ascent = problem.preconditioner(step.point, gradient)
    square = inner(ascent, gradient)
    overlap = inner(ascent, last.gradient)
    beta = (square - overlap) / (slope - last.slope) if slope > last.slope else 0.0
    square = abs(square)
    if beta > 0 and beta * slope < 0.9 * square:
        direction = beta * last.direction - ascent
        return _Course(gradient, direction, beta * slope - square, False, *line)
    return _Course(gradient, -ascent, -square, True, *line)


def _steepest(problem: Any, point: Any) -> _Course:
    gradient = problem.riemannian_gradient(point)
    direction = -problem.preconditioner(point, gradient)
    square = abs(float(problem.manifold.inner_product(point, direction, gradient)))
    return _Course(gradient, direction, -square, True)
