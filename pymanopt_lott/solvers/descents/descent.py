"""One run of any Pymanopt optimizer at fixed ranks, which ends when its gains die away.

Pymanopt's optimizers have no callback. But they ask for the gradient at each point that they
accept, so that is where they are watched and stopped.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymanopt

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.types import Cores
from pymanopt_lott.base.validation import describe
from pymanopt_lott.functions import inner
from pymanopt_lott.solvers.descents.units import RescaledProblem
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.series import rest_of_series
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.sweeps import array_norm

LARGEST_NORM = 1e130  # The geometry squares it. A tensor that passes it is taken to run away.

_ROUNDING = 1e-15
_MOST_TRIALS = 20
_PROBE = 1e-4  # A step of this share of the tensor's norm shows the curvature above rounding.
_TELLING = 1e-6  # A step below this share of the norm is too short to measure a curvature.
_SHORTEST_WINDOW = 2
_ESCAPING = 2.0  # Gains that grow by this factor are those of a descent that leaves a saddle.
_MOST_STEPS = 200
_OUTWARD = 0.01  # A gradient with this share along the tensor itself makes it shrink.


def cost_at(problem: pymanopt.Problem, point: Cores) -> float:
    """The cost, or infinity where it is not finite, since a trial step may leave its domain."""
    with np.errstate(all="ignore"):
        cost = problem.cost(point)
    if np.ndim(cost) or "complex" in str(getattr(cost, "dtype", type(cost))):
        raise TypeError(f"The cost must be one real number, got {describe(cost)}.")
    return float(cost) if math.isfinite(cost) else math.inf


class _Settled(Exception):
    """Ends the optimizer's run, since it has gained enough."""


class _Spent(Exception):
    """Ends the optimizer's run, since no step lowers the cost."""


class Descent:
    """A descent from one point.

    Attributes:
        point: The best point so far.
        costs: The cost at the start, and after each step.
        stiffness: By how much the cost would rise over a distance of the tensor's norm, with the
            curvature along the first step. It has the cost's units, and is 0 until it is known.
    """

    def __init__(self, problem: pymanopt.Problem, start: Cores) -> None:
        self.problem = problem
        self.point = start
        self.stiffness = 0.0
        self._tried: tuple[Cores | None, float] = None, math.inf
        self._differentiated: tuple[Cores | None, Any] = None, None
        self._start = start
        self._promise = math.inf
        self.costs = [self.cost(start)]

    @property
    def size(self) -> float:
        """The norm of the best point, or 1 if that is zero."""
        return array_norm(self.point[-1]) or 1.0

    @property
    def shrinkage(self) -> float:
        """The factor by which the norm has fallen, or 1."""
        return min(self.size / (array_norm(self._start[-1]) or 1.0), 1.0)

    @property
    def is_shrinking(self) -> bool:
        """Whether a smaller multiple of the best point would have a lower cost."""
        gradient = self._gradient(self.point)
        outward = np.vdot(gradient[-1], self.point[-1] / self.size).real
        return bool(outward >= _OUTWARD * self.problem.manifold.norm(self.point, gradient))

    @property
    def is_slow(self) -> bool:
        """Whether it has used up its steps."""
        return len(self.costs) > _MOST_STEPS

    @property
    def remainder(self) -> float:
        """What more steps would gain, judging by the last two quarters of the descent."""
        window = max(_SHORTEST_WINDOW, len(self.costs) // 4)
        if len(self.costs) <= 2 * window or self._promise < math.inf:
            return self._promise
        first, middle, last = (self.costs[-1 - k * window] for k in (2, 1, 0))
        if middle - last > _ESCAPING * (first - middle):
            return math.inf
        return rest_of_series(middle - last, (middle - last) / (first - middle))

    @property
    def slope(self) -> float:
        """How fast the cost falls from the best point, along the preconditioned gradient."""
        return self._line()[1]

    @property
    def mean_curvature(self) -> float:
        """The curvature of a parabola from the start to the best point, or infinity if unknown."""
        start, end = (scale(list(x), 1 / self.size) for x in (self._start, self.point))
        square = 1 + array_norm(start[-1]) ** 2 - 2 * float(inner(start, end).real)
        gain = (self.costs[0] - self.costs[-1]) / self.size / self.size
        return 2 * gain / square if square > _TELLING**2 and gain > 0 else math.inf

    def cost(self, point: Cores) -> float:
        """`cost_at`, which is remembered for the latest point."""
        if self._tried[0] is not point:
            self._tried = point, cost_at(self.problem, point)
        return self._tried[1]

    def run(
        self, optimizer: Any, run: Run, stiffness: float, is_enough: Callable[[], bool]
    ) -> None:
        """Take steps until they are enough, or none lowers the cost. ``stiffness`` is a guess."""
        vain_trials = 0

        def cost(point: Cores) -> float:
            nonlocal vain_trials
            vain_trials += 1
            if vain_trials > 2 * _MOST_TRIALS:  # TrustRegions would go on to its last iteration.
                raise _Spent
            run.watch.check_time()
            return self.cost(point)

        def reach(point: Cores) -> None:
            nonlocal vain_trials
            if point is not self.point and self.cost(point) < self.costs[-1]:
                vain_trials = 0
                self.point = point
                self.costs.append(self.cost(point))
                run.step(max(self.problem.manifold.rank))
                if self.is_slow or is_enough():
                    raise _Settled
            if self.size > LARGEST_NORM:
                raise Stop(StopReason.STALLED)
            run.watch.check_budget()

        def gradient(point: Cores) -> Any:
            reach(point)
            return self._gradient(point)

        reach(self.point)
        with contextlib.suppress(_Settled):
            point, length, gain = self._first_step(stiffness)
            if length:
                reach(point)
                rescaled = RescaledProblem(self.problem, cost, gradient, length, gain)
                with contextlib.suppress(_Spent):
                    reach(optimizer.run(rescaled, initial_point=point).point)
            self._promise = self._promise_of_the_gradient()

    def _gradient(self, point: Cores) -> Any:
        if self._differentiated[0] is not point:
            self._differentiated = point, self.problem.riemannian_gradient(point)
        return self._differentiated[1]

    def _line(self) -> tuple[Any, float]:
        """The unit vector against the preconditioned gradient, and the size of the slope there."""
        manifold = self.problem.manifold
        point = self.point
        gradient = self._gradient(point)
        size = math.hypot(*map(array_norm, gradient))
        if not math.isfinite(size):
            raise ValueError("The gradient is not finite at a point where the cost is.")
        ascent = self.problem.preconditioner(point, gradient / (size or 1.0))
        unit = ascent / (manifold.norm(point, ascent) or 1.0)
        return -unit, float(manifold.inner_product(point, unit, gradient))

    def _first_step(self, stiffness: float) -> tuple[Cores, float, float]:
        """A line search by parabolas: the point, its distance, and the gain that the slope gave."""
        unit, slope = self._line()
        cost = self.costs[-1]
        size = self.size
        length = slope * size / (2 * stiffness) * size if stiffness > 0 else size / 10
        best = self.point
        lowest = cost
        distance = 0.0
        length = min(length, size)
        for _ in range(_MOST_TRIALS):
            if not slope * length > _ROUNDING * abs(cost):
                break
            trial = self.problem.manifold.retraction(self.point, length * unit)
            reached = self.cost(trial)
            bend = reached - cost + slope * length
            factor = slope * length / (2 * bend) if bend > 0 else math.inf
            if reached < lowest:
                best = trial
                lowest = reached
                distance = length
            if distance and (distance != length or 2 / 3 < factor < 2):
                break
            length *= min(max(factor, 0.01), 10)
        if distance > _TELLING * size:
            self.stiffness = slope * size / (2 * distance) * size
        self._tried = best, lowest
        return best, distance, slope * distance

    def _promise_of_the_gradient(self) -> float:
        """What one step should gain, by slopes alone. They see what rounding hides in the costs.

        If the gradient is not that of the cost, this stays large.
        """
        manifold = self.problem.manifold
        unit, slope = self._line()
        length = _PROBE * self.size
        if not slope:
            return 0.0
        trial = manifold.retraction(self.point, length * unit)
        with np.errstate(all="ignore"):
            further = manifold.inner_product(trial, unit, self.problem.riemannian_gradient(trial))
        # Where the cost is straight or bends down, a step of the tensor's size is still to be had.
        curvature = max(abs(slope) / self.size, (slope + float(further)) / length)
        self.stiffness = self.stiffness or curvature * self.size * self.size / 2
        return slope / curvature * slope / 2
