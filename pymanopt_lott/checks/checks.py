"""The four checks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymanopt import Problem
from pymanopt.manifolds.manifold import Manifold

from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.base.validation import describe
from pymanopt_lott.checks import curves
from pymanopt_lott.checks.taylor import ROUNDING, STEPS, judge_slope, noise_level, slowest_part
from pymanopt_lott.checks.verdict import Verdict
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.tensor.random import Draw, in_parts
from pymanopt_lott.tensor.sweeps import adjoint, multiply_left, multiply_right, positive_qr

_ROTATIONS = 3  # Each bond is turned so many times.
_DIFFERENCE_STEPS = 1e-4, 5e-5, 2e-4  # The spread of their results bounds the first's error.


def check_gradient(
    problem: Problem, point: Any = None, tangent_vector: Any = None, *, rng: Seed = None
) -> Verdict:
    """Check a problem's gradient against its cost, by a Taylor test.

    The gradient must be a tangent vector. And after a step of length ``t`` along
    ``tangent_vector``, the cost must differ from the gradient's linear prediction by an error that
    falls like ``t²``.

    Example:
        >>> import pymanopt
        >>> from pymanopt_lott import checks
        >>> plane = pymanopt.manifolds.Euclidean(2)
        >>> decorate = pymanopt.function.numpy(plane)
        >>> cost = decorate(lambda x: x @ x)
        >>> right = pymanopt.Problem(plane, cost, euclidean_gradient=decorate(lambda x: 2 * x))
        >>> checks.check_gradient(right, rng=0).passed
        True
        >>> wrong = pymanopt.Problem(plane, cost, euclidean_gradient=decorate(lambda x: 3 * x))
        >>> checks.check_gradient(wrong, rng=0).passed
        False
    """
    manifold = _manifold_of(problem)
    point, vector = _point_and_vector(manifold, point, tangent_vector, np.random.default_rng(rng))
    gradient = problem.riemannian_gradient(point)
    cost = _cost_along(problem, point, vector)
    value = cost(0.0)
    first = float(manifold.inner_product(point, gradient, vector))
    noise = np.full_like(STEPS, noise_level(cost))
    errors = slowest_part(lambda t: cost(t) - value - t * first, noise)
    # At a critical point the gradient is all rounding, and has no direction to speak of.
    least = noise[0] / ROUNDING / float(manifold.norm(point, vector))
    residuals = {"tangent_residual": _tangent_residual(manifold, point, gradient, least)}
    hint = "Check the derivative; on tensor trains, run check_invariance as well."
    return judge_slope("gradient", 2, errors, noise, residuals, hint)


def check_hessian(
    problem: Problem, point: Any = None, tangent_vector: Any = None, *, rng: Seed = None
) -> Verdict:
    """Check a problem's Hessian against its cost, by a Taylor test.

    The Hessian must be symmetric, and give tangent vectors. And after a step of length ``t`` along
    ``tangent_vector``, the cost must differ from the quadratic prediction by an error that falls
    like ``t³``. The prediction allows for the bending of the retraction's path, so the point need
    not be one where the gradient is zero.
    """
    manifold = _manifold_of(problem)
    generator = np.random.default_rng(rng)
    point, vector = _point_and_vector(manifold, point, tangent_vector, generator)
    other = curves.random_direction(manifold, point, generator)
    gradient = problem.riemannian_gradient(point)
    product, other_product = (problem.riemannian_hessian(point, v) for v in (vector, other))

    def inner(vector_a: Any, vector_b: Any) -> float:
        return float(manifold.inner_product(point, vector_a, vector_b))

    cost = _cost_along(problem, point, vector)
    value = cost(0.0)
    first = inner(gradient, vector)
    bendings = [curves.bending(manifold, point, vector, gradient, h) for h in _DIFFERENCE_STEPS]
    second = inner(product, vector) + bendings[0]
    doubt = 10 * np.ptp(bendings) + ROUNDING * abs(second)
    noise = noise_level(cost) + doubt * STEPS**2
    errors = slowest_part(lambda t: cost(t) - value - t * first - t**2 / 2 * second, noise)
    length = float(manifold.norm(point, vector))
    slope = float(manifold.norm(point, gradient))
    size = length * (float(manifold.norm(point, product)) + slope) or 1.0
    asymmetry = abs(inner(product, other) - inner(other_product, vector)) / size
    residuals = {
        "tangent_residual": _tangent_residual(manifold, point, product, slope),
        "asymmetry": (asymmetry, "it is not symmetric"),
    }
    hint = "Run check_gradient first. A Gauss-Newton Hessian passes only at an exact fit."
    return judge_slope("Hessian", 3, errors, noise, residuals, hint)


def check_retraction(
    problem: Problem | Manifold, point: Any = None, tangent_vector: Any = None, *, rng: Seed = None
) -> Verdict:
    """Check the retraction of a manifold, or of a problem's manifold, by a Taylor test.

    A step of length ``t`` along ``tangent_vector`` must end on the manifold, at a distance from the
    straight line that falls like ``t²``. Tensor trains are compared as tensors, not core by core.
    """
    manifold = problem if isinstance(problem, Manifold) else _manifold_of(problem)
    generator = np.random.default_rng(rng)
    point, vector = _point_and_vector(manifold, point, tangent_vector, generator)

    def error(step: float, start: Any = point) -> float:
        move = step * vector if step else manifold.zero_vector(start)
        return curves.distance_from_line(manifold, start, move, manifold.retraction(start, move))

    end = manifold.retraction(point, 0.1 * vector)
    try:  # Off the manifold, a zero step moves the point, or projecting twice moves a vector.
        onward = curves.random_direction(manifold, end, generator)
        drift = max(error(0.0, end), _tangent_residual(manifold, end, onward, 0.0)[0])
    except ValueError:  # The manifold itself refuses it.
        drift = np.inf
    residuals = {
        "zero_step": (error(0.0), "a zero step moves the point"),
        "drift": (drift, "its result is not on the manifold"),
    }
    hint = "It must agree with the straight line to first order."
    errors = np.array([error(step) for step in STEPS.tolist()])
    return judge_slope("retraction", 2, errors, np.full_like(STEPS, 1e-12), residuals, hint)


def check_invariance(problem: Problem, point: Any = None, *, rng: Seed = None) -> Verdict:
    """Check that a cost of tensor-train cores depends only on the tensor that they represent.

    Every cost on this package's manifolds must. Each bond in turn is rotated and reflected, which
    changes the two cores beside it and leaves the tensor as it is. The cost must not change.
    """
    manifold = _manifold_of(problem)
    generator = np.random.default_rng(rng)
    point, vector = _point_and_vector(manifold, point, None, generator)
    parts = [part for _, part in curves.factors(manifold, point)]
    cost = float(problem.cost(point))
    changes = {}
    for place, (factor, cores) in enumerate(curves.factors(manifold, point)):
        for bond in range(1, len(cores)) if isinstance(factor, TensorTrainManifold) else ():
            costs = []
            draw = in_parts(generator.standard_normal, factor.dtype)
            for turn in range(_ROTATIONS):
                turned = _rotate(cores, bond, draw, reflect=turn % 2 == 0)
                moved = curves.join(manifold, [*parts[:place], turned, *parts[place + 1 :]])
                costs.append(float(problem.cost(moved)))
            name = f"cores {bond - 1} and {bond}" + f" of factor {place}" * (len(parts) > 1)
            changes[name] = np.abs(np.array(costs) - cost).max()
    if not changes:
        raise TypeError(f"check_invariance needs a tensor-train manifold, got the {manifold}.")

    errors = np.array(list(changes.values()))
    noise = np.full_like(errors, 100 * noise_level(_cost_along(problem, point, vector)))
    culprits = [name for name, change in changes.items() if not change <= noise[0]]
    message = f"the cost depends on the tensor alone: it moved by {errors.max():.1e} at most."
    if culprits:
        message = (
            f"the cost is not a function of the tensor alone: rotating the bond between "
            f"{culprits[0]} leaves the tensor as it is, and changes the cost from {cost:.3g} by "
            f"{changes[culprits[0]]:.1e}. Build it from pymanopt_lott.functions, and not from "
            "the entries of single cores."
        )
    figures = {"cost": cost, "largest_change": float(errors.max())}
    return Verdict(not culprits, message, figures, np.arange(1.0, len(errors) + 1), errors, noise)


def _manifold_of(problem: Any) -> Any:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pymanopt.Problem, got {describe(problem)}.")
    return problem.manifold


def _point_and_vector(
    manifold: Any, point: Any, vector: Any, rng: np.random.Generator
) -> tuple[Any, Any]:
    if point is None:
        if vector is not None:
            raise ValueError("A tangent_vector needs the point at which it is tangent.")
        point = curves.random_point(manifold, rng)
    if vector is None:
        return point, curves.random_direction(manifold, point, rng)
    if not manifold.norm(point, vector) > 0:
        raise ValueError("tangent_vector is zero or not finite: it gives no direction to check.")
    return point, curves.proportionate(point, manifold.zero_vector(point) + vector)


def _cost_along(problem: Problem, point: Any, vector: Any) -> Callable[[float], float]:
    return lambda step: float(problem.cost(curves.curve(problem.manifold, point, step * vector)))


def _tangent_residual(manifold: Any, point: Any, vector: Any, least: float) -> tuple[float, str]:
    square = 0.0
    for factor, start, part in curves.factors(manifold, point, vector):
        try:
            tangent = factor.to_tangent_space(start, part)
        except NotImplementedError:
            continue
        gap = tangent - part  # Off the tangent space, a metric may be negative.
        square += abs(float(factor.inner_product(start, gap, gap)))
    size = abs(float(manifold.inner_product(point, vector, vector))) ** 0.5 + least
    return square**0.5 / (size or 1.0), "it is not tangent (on a quotient: not horizontal)"


def _rotate(cores: Cores, bond: int, draw: Draw, reflect: bool) -> list[Array]:
    rank = len(cores[bond])
    rotation = positive_qr(draw((rank, rank)))[0]
    if (np.linalg.det(rotation).real < 0) != reflect:
        rotation[:, 0] *= -1
    left = multiply_right(cores[bond - 1], rotation)
    right = multiply_left(adjoint(rotation), cores[bond])
    return [*cores[: bond - 1], left, right, *cores[bond + 1 :]]
