"""The Riemannian limited-memory BFGS method.

It keeps the latest pairs of a step ``s`` and the change ``y`` of the gradient, from which the
two-loop recursion applies a model of the inverse Hessian (Nocedal, 1980). Transporting every pair
to each new point would take most of the time. But most transports are a projection or the identity,
and so change no inner product with a tangent vector. The pairs can then stay as they are, and only
the recursion's results are transported. Each step checks that this holds, and once it does not,
every pair is transported.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pymanopt import Problem

from pymanopt_lott.base.validation import as_integer
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.optimizers.iterative import Iterate, IterativeOptimizer, real_inner

_LEAST_COSINE = 1e-6  # A pair is kept only if the cosine between its two vectors exceeds this,
_AGREEMENT = 1.5  # and its curvature is within this factor of that implied by the costs,
_ROUNDING = 1e-11  # unless the predicted decrease is below this fraction of the cost.
_GROWTH = 4.0  # Where the cost does not curve upward, the steps grow by this.
_OUTDATED = 0.05  # The pairs are dropped if a transport changes a length by this fraction.
_SAME = 1e-6  # Inner products that differ by this share of the lengths' product are the same.
_ARMIJO = Armijo(contraction_factor=0.3)


class _Pair(NamedTuple):
    step: Any
    change: Any
    curvature: float


class LBFGS(IterativeOptimizer):
    """The limited-memory BFGS optimizer, for any Pymanopt manifold with a vector transport.

    It is a quasi-Newton method, which models the inverse Hessian from the latest steps and
    gradients. The update is cautious: it leaves out a step whose curvature is not clearly positive,
    or disagrees with the change of the cost. The model starts from the problem's preconditioner,
    rescaled at each step.

    Args:
        memory: The number of recent steps that the model is built from.
        **kwargs: The options of every Pymanopt optimizer: ``max_time``, ``max_iterations``,
            ``min_gradient_norm``, ``min_step_size``, ``max_cost_evaluations``, ``verbosity`` and
            ``log_verbosity``.

    Example:
        The smallest eigenvalue of a matrix, as a minimum on Pymanopt's sphere:

        >>> import numpy as np
        >>> import pymanopt
        >>> from pymanopt_lott import LBFGS
        >>> sphere, matrix = pymanopt.manifolds.Sphere(3), np.diag([2.0, 3.0, 5.0])
        >>> cost = pymanopt.function.autograd(sphere)(lambda x: x @ matrix @ x)
        >>> problem, start = pymanopt.Problem(sphere, cost), np.ones(3) / np.sqrt(3)
        >>> result = LBFGS(verbosity=0).run(problem, initial_point=start)
        >>> print(f"{result.cost:.4f}")
        2.0000
    """

    def __init__(self, *, memory: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._memory = as_integer(memory, "memory")

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory}

    def _iterates(self, problem: Problem, point: Any) -> Iterator[Iterate]:
        manifold = problem.manifold
        pairs = list[_Pair]()
        pairs_may_stay = True
        gradient = problem.riemannian_gradient(point)
        now = Iterate(point, problem.cost(point), float(manifold.norm(point, gradient)))
        yield now
        direction = problem.preconditioner(point, gradient)
        is_plain = direction is gradient
        scale = _first_factor(problem, point, gradient, direction)
        direction = -scale * direction
        evaluations = 1
        while True:
            slope = real_inner(manifold, point, gradient, direction)
            step = _ARMIJO.search(
                problem.cost, manifold, point, direction, cost=now.cost, slope=slope, factor=1.0
            )
            evaluations += step.evaluations
            if not step.factor and pairs:
                pairs = []
                direction = -scale * problem.preconditioner(point, gradient)
                continue
            moved = step.factor * direction
            before = now
            previous = gradient
            length = float(manifold.norm(point, moved))
            point = step.point
            gradient = problem.riemannian_gradient(point)
            norm = float(manifold.norm(point, gradient))
            now = Iterate(point, step.cost, norm, length, evaluations)
            yield now

            inner = partial(real_inner, manifold, point)
            carry: Callable[[Any], Any] = partial(manifold.transport, before.point, point)
            carried = carry(previous)
            size = before.gradient_norm
            if abs(manifold.norm(point, carried) - size) > _OUTDATED * size:
                pairs = []
            pairs_may_stay &= bool(abs(inner(gradient, carried - previous)) <= _SAME * norm * size)
            if not pairs_may_stay:
                moved = carry(moved)
                pairs = [_Pair(carry(s), carry(y), c) for s, y, c in pairs]
                carry = _unchanged
            guess = _unchanged if is_plain else partial(problem.preconditioner, point)

            change = gradient - carried
            promised = -slope * step.factor
            curvature = inner(change, moved)
            bend = 2 * (now.cost - before.cost + promised)
            agrees = bend / _AGREEMENT < curvature < bend * _AGREEMENT
            least = _LEAST_COSINE * length * manifold.norm(point, change)
            if curvature > least and (agrees or promised < _ROUNDING * abs(now.cost)):
                pairs = [*pairs, _Pair(moved, change, curvature)][-self._memory :]
                scale = curvature / (abs(inner(change, guess(change))) or math.inf)
            elif promised:
                scale *= step.factor / max(bend / promised, 1 / _GROWTH)

            rest, shares = _first_loop(inner, pairs, gradient)
            rest = scale * guess(rest if is_plain else carry(rest))
            direction = -carry(_second_loop(inner, pairs, shares, rest))


def _first_factor(problem: Problem, point: Any, gradient: Any, direction: Any) -> float:
    """The multiple of a direction to try first: by the problem's curvature, or of length 1."""
    manifold = problem.manifold
    length = float(manifold.norm(point, direction))
    if not length:
        return 0.0
    unit = direction / length
    curvature = problem.curvature(point, unit) if hasattr(problem, "curvature") else 0.0
    if not curvature > 0:
        return 1.0 / length
    return abs(real_inner(manifold, point, gradient, unit)) / curvature / length


def _first_loop(
    inner: Callable[..., float], pairs: list[_Pair], rest: Any
) -> tuple[Any, list[float]]:
    """Write a gradient as multiples of the stored changes ``y``, plus a remainder."""
    shares = []
    for step, change, curvature in reversed(pairs):
        shares.append(inner(rest, step) / curvature)
        rest = rest - shares[-1] * change
    return rest, shares[::-1]


def _second_loop(
    inner: Callable[..., float], pairs: list[_Pair], shares: list[float], rest: Any
) -> Any:
    """Add to the remainder's step the stored steps ``s`` that go with those multiples."""
    for (step, change, curvature), share in zip(pairs, shares, strict=True):
        rest = rest + (share - inner(rest, change) / curvature) * step
    return rest


def _unchanged(vector: Any) -> Any:
    return vector
