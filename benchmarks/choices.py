"""What the choice of metric, retraction and optimizer costs, in derivative evaluations.

Run ``python -m benchmarks.choices``. One thing changes at a time from the defaults: the
full metric, the polar retraction, and ``ConjugateGradient``.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pymanopt
from pymanopt import optimizers

import pymanopt_lott as lott
from benchmarks.runner import Row, run_trials
from pymanopt_lott import functions, synthetic
from testbed import models

GOAL = 1e-8  # The share of the start's excess cost that may remain.
BUDGET = 1000
SEEDS = 5

VARIANTS: dict[str, tuple[dict[str, str], Any]] = {
    "defaults": ({}, optimizers.ConjugateGradient),
    "metric euclidean": ({"metric": "euclidean"}, optimizers.ConjugateGradient),
    "recursive_polar": ({"retraction": "recursive_polar"}, optimizers.ConjugateGradient),
    "recursive_qr": ({"retraction": "recursive_qr"}, optimizers.ConjugateGradient),
    "SteepestDescent": ({}, optimizers.SteepestDescent),
    "BarzilaiBorwein": ({}, lott.BarzilaiBorwein),
    "TrustRegions": ({}, optimizers.TrustRegions),
}


def completion(options: Any, rng: np.random.Generator) -> tuple[pymanopt.Problem, float]:
    """The problem and its optimal cost: 30³ at rank 4, oversampling 8."""
    target = synthetic.generic_target((30,) * 3, 4, rng=rng)
    samples = lott.Samples(*synthetic.sample(target, oversampling=8, rng=rng))
    manifold = lott.LeftOrthogonalTTQuotient(target.shape, 4, rng=rng, **options)
    return lott.CompletionProblem(manifold, samples, threads=1), 0.0


def approximation(options: Any, rng: np.random.Generator) -> tuple[pymanopt.Problem, float]:
    """The distance from a 10⁴ tensor of rank 4 and condition 100."""
    target = synthetic.conditioned_target((10,) * 4, 4, 100, rng=rng).to_dense()
    manifold = lott.LeftOrthogonalTTQuotient(target.shape, 4, rng=rng, **options)

    @pymanopt.function.autograd(manifold)
    def cost(*cores: Any) -> Any:
        return ((functions.to_dense(cores) - target) ** 2).sum()

    return pymanopt.Problem(manifold, cost), 0.0


def ground_state(options: Any, rng: np.random.Generator) -> tuple[pymanopt.Problem, float]:
    """The Ising chain of 10 sites, at rank 6."""
    manifold = lott.LeftOrthogonalTTQuotient((2,) * 10, 6, rng=rng, **options)
    operator = models.ising(10, 1.5)

    @pymanopt.function.autograd(manifold)
    def cost(*cores: Any) -> Any:
        return functions.expectation(operator, cores) / functions.norm_squared(cores)

    return pymanopt.Problem(manifold, cost), models.ising_energy(10, 1.5)


PROBLEMS = {make.__name__: make for make in (completion, approximation, ground_state)}


class _Counter:
    """A problem that counts gradients and Hessian products, until the goal or the budget."""

    def __init__(self, problem: pymanopt.Problem, goal: float) -> None:
        self.manifold, self.preconditioner = problem.manifold, problem.preconditioner
        self._problem, self._goal, self.count = problem, goal, 0

    def cost(self, point: Any) -> float:
        cost = float(self._problem.cost(point))
        if cost <= self._goal or self.count >= BUDGET:
            raise StopIteration
        return cost

    def riemannian_gradient(self, point: Any) -> Any:
        self.count += 1
        return self._problem.riemannian_gradient(point)

    def riemannian_hessian(self, point: Any, vector: Any) -> Any:
        self.count += 1
        return self._problem.riemannian_hessian(point, vector)


def trial(problem: str, variant: str, seed: int) -> Row:
    """The evaluations to reach the goal; the whole budget if it was not reached."""
    options, optimizer = VARIANTS[variant]
    task, optimum = PROBLEMS[problem](options, np.random.default_rng(seed))
    start = task.manifold.random_point()
    counter = _Counter(task, optimum + GOAL * (task.cost(start) - optimum))
    try:
        solver = optimizer(max_iterations=2 * BUDGET, min_gradient_norm=0, verbosity=0)
        solver.run(counter, initial_point=start)
    except StopIteration:
        return {"evaluations": min(counter.count, BUDGET)}
    return {"evaluations": BUDGET}


if __name__ == "__main__":
    cases = [
        {"problem": problem, "variant": variant, "seed": seed}
        for problem in PROBLEMS
        for variant in VARIANTS
        for seed in range(SEEDS)
    ]
    runs = run_trials(trial, cases, Path("build/choices.csv"))
    print(runs.pivot_table("evaluations", "variant", "problem", "median", sort=False))
