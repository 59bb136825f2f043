"""Riemannian gradient descent with Barzilai-Borwein steps.

With ``s`` the last step and ``y`` the change of the gradient, both transported to the
new point, ``<s, s>/<s, y>`` and ``<s, y>/<y, y>`` estimate the inverse curvature. The
line search is non-monotone, since these steps work best when the cost may rise a little.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import Any

from pymanopt import Problem

from pymanopt_lott.base.validation import as_integer, as_non_negative, as_option
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.optimizers.iterative import Iterate, IterativeOptimizer, real_inner

_GROWTH = 10.0  # The step grows by this where the curvature is not positive and no bound is set.


class BarzilaiBorwein(IterativeOptimizer):
    """Gradient descent with Barzilai-Borwein steps, for any Pymanopt manifold with a transport.

    The step size is an estimate of the inverse curvature, from the last step ``s`` and the change
    ``y`` of the gradient along it. The cost may rise from one step to the next. The problem's
    preconditioner is not used.

    Args:
        strategy: ``"direct"`` for the long step ``<s, s>/<s, y>``, ``"inverse"`` for the short step
            ``<s, y>/<y, y>``, or ``"alternate"`` for each in turn.
        memory: A step is accepted if it improves on the largest of this many recent costs.
        initial_step_size: The length of the first trial step.
        step_bounds: The smallest and the largest multiple of the gradient to try first. Where the
            curvature is not positive, the trial is the upper bound, or ten times the last multiple
            if that bound is infinite. Manopt's ``(1e-3, 1e3)`` is too tight for completion from few
            samples, where the natural multiple is the inverse of the fraction of entries that are
            observed.
        **kwargs: The stopping rules and output options of every Pymanopt optimizer, as listed under
            `LBFGS`.
    """

    def __init__(
        self,
        *,
        strategy: str = "direct",
        memory: int = 10,
        initial_step_size: float = 1.0,
        step_bounds: tuple[float, float] = (0.0, math.inf),
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self._strategy = as_option(strategy, "strategy", ("direct", "inverse", "alternate"))
        self._memory = as_integer(memory, "memory")
        self._initial_step_size = as_non_negative(initial_step_size, "initial_step_size")
        if not 0 < self._initial_step_size < math.inf:
            raise ValueError(
                f"initial_step_size = {initial_step_size} must be positive and finite."
            )
        self._least, self._largest = (as_non_negative(b, "step_bounds") for b in step_bounds)
        if self._least > self._largest or self._largest == 0:
            raise ValueError(f"step_bounds = {step_bounds} leaves no step: give (least, largest).")

    def _iterates(self, problem: Problem, point: Any) -> Iterator[Iterate]:
        manifold = problem.manifold
        evaluations = 1
        step_size = math.nan
        cost = problem.cost(point)
        gradient = problem.riemannian_gradient(point)
        gradient_norm = float(manifold.norm(point, gradient))
        factor = self._initial_step_size / gradient_norm if gradient_norm else 0.0
        recent_costs = deque([cost], maxlen=self._memory)
        for iteration in itertools.count(1):
            yield Iterate(point, cost, gradient_norm, step_size, evaluations)
            step = Armijo().search(
                *(problem.cost, manifold, point, -gradient),
                cost=cost,
                slope=-(gradient_norm**2),
                factor=min(max(factor, self._least), self._largest),
                reference=max(recent_costs),
            )
            evaluations = evaluations + step.evaluations
            step_size = step.factor * gradient_norm
            previous = manifold.transport(point, step.point, gradient)
            point = step.point
            cost = step.cost
            gradient = problem.riemannian_gradient(step.point)
            gradient_norm = float(manifold.norm(point, gradient))
            recent_costs.append(cost)
            factor = step.factor * self._growth(manifold, point, previous, gradient, iteration)

    def _growth(
        self, manifold: Any, point: Any, previous: Any, gradient: Any, iteration: int
    ) -> float:
        """The ratio of the next step factor to the last, whose step was along ``-previous``."""
        change = gradient - previous
        curvature = -real_inner(manifold, point, previous, change)
        if not curvature > 0:
            return _GROWTH if self._largest == math.inf else 1e300
        if self._strategy == "direct" or (self._strategy == "alternate" and iteration % 2):
            return real_inner(manifold, point, previous, previous) / curvature
        return curvature / real_inner(manifold, point, change, change)

    def _parameters(self) -> dict[str, Any]:
        return {
            "strategy": self._strategy,
            "memory": self._memory,
            "initial_step_size": self._initial_step_size,
            "step_bounds": (self._least, self._largest),
        }
