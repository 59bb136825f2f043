"""A start for a problem whose units are unknown."""

import math
from collections.abc import Callable

import numpy as np
import pymanopt

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.solvers.descents.descent import LARGEST_NORM, cost_at
from pymanopt_lott.tensor.sweeps import array_norm

_FACTOR = 8.0
_VISIBLE = 1e-8  # A gain of this share of the cost is well above its rounding.
_MOST_TURNS = 50
_FLAT = 1e-9  # If a smaller share of the gradient changes the norm, the cost ignores the norm.


def well_placed(problem: pymanopt.Problem, point: Cores, check: Callable[[], None]) -> list[Array]:
    """A point of the right size near this one, from which an optimizer can see the cost fall.

    In many dimensions, a random tensor is all but orthogonal to the solution, and its gains drown
    in the rounding of the cost. The gradient still knows the way, so every core turns toward it, as
    in the higher-order power method.
    """
    manifold = problem.manifold
    point = _at_best_scale(problem, point, check)
    for _ in range(_MOST_TURNS):
        with np.errstate(all="ignore"):
            gradient = problem.riemannian_gradient(point)
            size = array_norm(point[-1])
            slope = manifold.norm(point, gradient)
            if not 0 < slope * size < _VISIBLE * abs(cost_at(problem, point)) < math.inf:
                break
        turned = manifold.retraction(point, gradient / slope * -size * len(point) ** 0.5)
        point = _at_best_scale(problem, turned, check)
    return point


def _at_best_scale(
    problem: pymanopt.Problem, point: Cores, check: Callable[[], None]
) -> list[Array]:
    """Roughly the multiple of a point with the lowest cost.

    It goes by slopes. Far from the right size, costs differ by less than their rounding.
    """
    *others, last = point
    size = array_norm(last)
    last = last / size

    def outward_slope(size: float) -> float:
        check()
        cores = [*others, size * last]
        with np.errstate(all="ignore"):
            if cost_at(problem, cores) == math.inf:
                return math.inf
            gradient = problem.riemannian_gradient(cores)
            slope = np.vdot(gradient[-1], last).real * np.sign(size)
            whole = math.hypot(
                array_norm(gradient[-1]), *(size * array_norm(x) for x in gradient[:-1])
            )
        return math.inf if not math.isfinite(slope) else slope * (abs(slope) > _FLAT * whole)

    while not (slope := outward_slope(size)) <= 0:  # It tries both signs at each size.
        size = -size if size > 0 else -size / _FACTOR
        if abs(size) < 1 / LARGEST_NORM:
            return list(point)
    while slope < 0 and abs(size) < LARGEST_NORM:
        further = outward_slope(_FACTOR * size)
        if further >= 0:
            return [*others, size * (1 + (_FACTOR - 1) * slope / (slope - further)) * last]
        size = _FACTOR * size
        slope = further
    return [*others, size * last]
