"""Stochastic gradient descent with no learning rate.

Each step is a fraction, the *share*, of the step that is best for its batch, and must lower that
batch's cost. If one point fits all the samples, full steps converge linearly. Under noise they
would jump about the optimum. So while fresh batches show no progress, the share falls as ``1 / t``,
which averages the noise away. It also falls to zero as the iterations or evaluations run out.

A batch may have no best step, as when a classifier can separate it. So each step is capped at a
multiple of the *pooled* step, which comes from the slopes and curvatures of the latest batches.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pymanopt import Problem

from pymanopt_lott.base.types import Array, IntArray, Seed
from pymanopt_lott.base.validation import as_integer, describe
from pymanopt_lott.optimizers.armijo import Armijo
from pymanopt_lott.optimizers.iterative import Iterate, IterativeOptimizer, real_inner

_SMALLEST_BATCH = 256  # Smaller default batches would save no time.
_LEAST_WINDOW = 10  # Progress is judged on two windows of so many steps, or a quarter of all.
_PROGRESS = 0.05  # The cost must fall by this share from one to the next.
_AVERAGING = 8.0  # After t steps with no progress, the share is about this over t.
_RECOVERY = 1.1  # With progress, the share grows by this factor a step.
_COOLDOWN = 0.3  # The share falls to zero over this last part of the budget.
_STEP_CAP = 2.0  # A step is at most this multiple of the pooled step.
_MEMORY = 0.9  # The decay of the earlier batches' weight in the pooled step.
_ENOUGH_TO_STOP = 1024  # So many samples in a row must agree that the run has converged.
_ARMIJO = Armijo(contraction_factor=0.3, sufficient_decrease=0.1, max_evaluations=15)


class StochasticGradient(IterativeOptimizer):
    """Stochastic gradient descent on mini-batches, for a cost that is a sum over samples.

    It chooses its own step sizes, so there is no learning rate to set. It runs on a
    `CompletionProblem`, a `RegressionProblem`, or any ``pymanopt.Problem`` that has:

    - ``sample_count``, the number of terms in its cost;
    - ``batch(indices)``, which returns the ``Problem`` for the sum of those terms. If that problem
      has a method ``curvature(point, direction)`` for the second derivative along a direction, each
      step takes one evaluation less.

    The log and the stopping rules use the batches' estimates of the cost and of the gradient's
    norm. The result holds the true values, computed at the end from all the samples.

    Args:
        batch_size: The number of samples for each step. The default is the manifold's dimension,
            but at least 256. A batch never has more samples than the problem.
        rng: The seed or generator that shuffles the samples.
        **kwargs: The stopping rules and output options of every Pymanopt optimizer, as listed under
            `LBFGS`.
    """

    def __init__(self, *, batch_size: int | None = None, rng: Seed = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._batch_size = None if batch_size is None else as_integer(batch_size, "batch_size")
        self._rng = np.random.default_rng(rng)

    def _parameters(self) -> dict[str, Any]:
        return {"batch_size": self._batch_size}

    def _sizes(self, problem: Problem) -> tuple[int, int]:
        """The number of samples, and that of a batch."""
        if not (hasattr(problem, "batch") and hasattr(problem, "sample_count")):
            raise TypeError(
                f"problem must have sample_count and batch(indices), got {describe(problem)}. "
                "For a cost that is no sum over samples, use LBFGS."
            )
        count = as_integer(problem.sample_count, "sample_count")
        default = max(int(problem.manifold.dim), _SMALLEST_BATCH)
        return count, min(self._batch_size or default, count)

    def _patience(self, problem: Problem) -> int:
        count, size = self._sizes(problem)
        return math.ceil(min(_ENOUGH_TO_STOP, count) / size)

    def _iterates(self, problem: Problem, point: Any) -> Iterator[Iterate]:
        manifold = problem.manifold
        count, size = self._sizes(problem)
        pooled = np.zeros(2)
        pace = max(manifold.dim / size, 1.0)  # It takes so many batches to see every direction.
        sums = [np.zeros(2)]
        share = 1.0
        factor = math.nan
        evaluations = 0
        step_size = math.nan
        for iteration, indices in enumerate(_batches(count, size, self._rng)):
            batch = problem.batch(indices)
            weight = count / size
            gradient = batch.riemannian_gradient(point)
            cost = batch.cost(point)
            norm = float(manifold.norm(point, gradient))
            evaluations = evaluations + 1
            yield Iterate(point, weight * cost, weight * norm, step_size, evaluations)
            if not math.isfinite(cost + norm):
                raise ValueError(
                    f"The cost or its gradient is not finite at step {iteration}, on the samples "
                    f"{np.array2string(indices, threshold=20)}. Look for NaNs among them."
                )

            level = math.copysign(1, cost) * math.log(max(abs(cost), 1e-300))
            sums.append(sums[-1] + (level, share))
            if size == count or _shows_progress(sums, round(_LEAST_WINDOW * pace)):
                share = min(_RECOVERY ** (1 / pace) * share, 1.0)
            else:
                share = 1 / (1 / share + 1 / (_AVERAGING * pace))
            spent = (iteration + 1) / self._max_iterations, evaluations / self._max_cost_evaluations
            fading = (1 - max(spent)) / _COOLDOWN
            direction = -problem.preconditioner(point, gradient)
            slope = real_inner(manifold, point, gradient, direction)
            if not slope < 0:
                continue
            length = float(manifold.norm(point, direction))
            if hasattr(batch, "curvature"):
                curvature = batch.curvature(point, direction / length) * length
                factor = -slope / length / curvature if curvature > 0 else 1 / length
            else:
                trial = factor if factor > 0 else 1 / length
                rise = batch.cost(manifold.retraction(point, trial * direction)) - cost
                factor = _vertex(trial, slope, rise)
                evaluations = evaluations + 1
            pooled = _MEMORY ** (1 / pace) * pooled - (slope, slope / factor)
            factor = min(factor, _STEP_CAP * float(pooled[0] / pooled[1]))
            step = _ARMIJO.search(
                *(batch.cost, manifold, point, direction),
                cost=cost,
                slope=slope,
                factor=factor * share * min(fading, 1.0),
            )
            point = step.point
            step_size = step.factor * length
            evaluations += step.evaluations

    def _conclude(self, problem: Problem, last: Iterate) -> Iterate:
        norm = problem.manifold.norm(last.point, problem.riemannian_gradient(last.point))
        return last._replace(cost=problem.cost(last.point), gradient_norm=float(norm))


def _batches(count: int, size: int, rng: np.random.Generator) -> Iterator[IntArray]:
    """Batches of one size. Each pass takes the samples in a new order."""
    while True:
        yield from rng.permutation(count)[: count - count % size].reshape(-1, size)


def _shows_progress(sums: Sequence[Array], least_window: int) -> bool:
    """Whether the cost still falls, from running sums of its logarithm and of the share.

    A smaller share lowers the cost by itself, by damping the noise. That does not count.
    """
    window = max(len(sums) // 4, least_window)
    if len(sums) <= 2 * window:
        return True
    gain, damping = (2 * sums[-1 - window] - sums[-1 - 2 * window] - sums[-1]) / window
    return bool(gain > _PROGRESS + max(damping, 0))


def _vertex(trial: float, slope: float, rise: float) -> float:
    """The step to the minimum of the parabola with this slope, and this rise at ``trial``.

    It is kept between a thousandth of ``trial`` and ten times it.
    """
    bend = rise - slope * trial
    if not math.isfinite(bend):
        return trial / 10
    return trial * min(max(-slope * trial / (2 * bend), 1e-3), 10.0) if bend > 0 else 10 * trial
