"""The Riemannian limited-memory BFGS method.

It keeps the latest steps ``s`` and changes of the gradient ``y``, from which two loops apply a
model of the inverse Hessian (Nocedal, 1980). Carrying them all to each new point would take most
of the time. But most transports are a projection, or nothing, and so change no inner product with
a tangent vector. The pairs can then stay as they are, and only what the loops make of them is
carried. Each step checks that this holds, and where it does not, every pair is carried.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pymanopt import Problem

from pymanopt_lott.base.validation import as_integer
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.optimizers.iterative import Iterate, IterativeOptimizer, real_inner

_CAUTION = 1e-6  # A pair is kept only if the cosine between its two vectors exceeds this,
_AGREEMENT = 1.5  # and its curvature is within this factor of what the costs say,
_ROUNDING = 1e-11  # unless they differ by less than this share.
_GROWTH = 4.0  # Where the cost does not curve upward, the steps grow by this.
_OUTDATED = 0.05  # A transport that changes a length by this share has left the old pairs behind.
_SAME = 1e-6  # Inner products that differ by this share of the lengths' product are the same.
_ARMIJO = Armijo(contraction_factor=0.3)


class _Pair(NamedTuple):
    step: Any
    change: Any
    curvature: float


class LBFGS(IterativeOptimizer):
    """Limited-memory BFGS with a cautious update, for any Pymanopt manifold with a transport.

    The problem's preconditioner, rescaled at each step, is the first guess of the inverse Hessian.

    Args:
        memory: How many of the latest steps make the model.
        **kwargs: The stock optimizers' stopping rules, ``verbosity`` and ``log_verbosity``.
    """

    def __init__(self, *, memory: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._memory = as_integer(memory, "memory")

    def _parameters(self) -> dict[str, Any]:
        return {"memory": self._memory}

    def _iterates(self, problem: Problem, point: Any) -> Iterator[Iterate]:
        manifold, pairs, pairs_may_stay = problem.manifold, list[_Pair](), True
        gradient = problem.riemannian_gradient(point)
        yield (now := Iterate(point, problem.cost(point), float(manifold.norm(point, gradient))))
        direction = problem.preconditioner(point, gradient)
        is_plain, scale = direction is gradient, _first_factor(problem, point, gradient, direction)
        direction, evaluations = -scale * direction, 1
        while True:
            slope = real_inner(manifold, point, gradient, direction)
            step = _ARMIJO.search(
                problem.cost, manifold, point, direction, cost=now.cost, slope=slope, factor=1.0
            )
            evaluations += step.evaluations
            if not step.factor and pairs:
                pairs, direction = [], -scale * problem.preconditioner(point, gradient)
                continue
            moved, before, previous = step.factor * direction, now, gradient
            length, point = float(manifold.norm(point, moved)), step.point
            gradient = problem.riemannian_gradient(point)
            norm = float(manifold.norm(point, gradient))
            yield (now := Iterate(point, step.cost, norm, length, evaluations))

            inner = partial(real_inner, manifold, point)
            carry: Callable[[Any], Any] = partial(manifold.transport, before.point, point)
            carried, size = carry(previous), before.gradient_norm
            if abs(manifold.norm(point, carried) - size) > _OUTDATED * size:
                pairs = []
            pairs_may_stay &= bool(abs(inner(gradient, carried - previous)) <= _SAME * norm * size)
            if not pairs_may_stay:
                moved, pairs = carry(moved), [_Pair(carry(s), carry(y), c) for s, y, c in pairs]
                carry = _unchanged
            guess = _unchanged if is_plain else partial(problem.preconditioner, point)

            change, promised = gradient - carried, -slope * step.factor
            curvature, bend = inner(change, moved), 2 * (now.cost - before.cost + promised)
            agrees = bend / _AGREEMENT < curvature < bend * _AGREEMENT
            least = _CAUTION * length * manifold.norm(point, change)
            if curvature > least and (agrees or promised < _ROUNDING * abs(now.cost)):
                pairs = [*pairs, _Pair(moved, change, curvature)][-self._memory :]
                scale = curvature / (abs(inner(change, guess(change))) or math.inf)
            elif promised:
                scale *= step.factor / max(bend / promised, 1 / _GROWTH)

            rest, shares = _explain(inner, pairs, gradient)
            rest = scale * guess(rest if is_plain else carry(rest))
            direction = -carry(_correct(inner, pairs, shares, rest))


def _first_factor(problem: Problem, point: Any, gradient: Any, direction: Any) -> float:
    """The multiple of a direction to try first: by the problem's curvature, or of length 1."""
    manifold = problem.manifold
    if not (length := float(manifold.norm(point, direction))):
        return 0.0
    unit = direction / length
    curvature = problem.curvature(point, unit) if hasattr(problem, "curvature") else 0.0
    if not curvature > 0:
        return 1.0 / length
    return abs(real_inner(manifold, point, gradient, unit)) / curvature / length


def _explain(inner: Callable[..., float], pairs: list[_Pair], rest: Any) -> tuple[Any, list[float]]:
    """The first loop: a gradient as shares of the known changes, and a rest."""
    shares = []
    for step, change, curvature in reversed(pairs):
        shares.append(inner(rest, step) / curvature)
        rest = rest - shares[-1] * change
    return rest, shares[::-1]


def _correct(
    inner: Callable[..., float], pairs: list[_Pair], shares: list[float], rest: Any
) -> Any:
    """The second loop: the steps that go with those shares, added to the step for the rest."""
    for (step, change, curvature), share in zip(pairs, shares, strict=True):
        rest = rest + (share - inner(rest, change) / curvature) * step
    return rest


def _unchanged(vector: Any) -> Any:
    return vector
