"""Cost plus gradient on one thread, against autograd over ``einsum``."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.timing import report, seconds


def autograd_evaluation(samples: lott.Samples) -> Callable[[Any], Any]:
    """What a Pymanopt user would write, at its best: one pass for the cost and the gradient."""
    columns, values = np.ascontiguousarray(samples.indices.T), samples.values

    def cost(cores: Any) -> Any:
        rows = cores[0][0][columns[0]]
        for core, column in zip(cores[1:], columns[1:], strict=True):
            rows = anp.einsum("ma,mab->mb", rows, anp.transpose(core, (1, 0, 2))[column])
        return 0.5 * anp.sum((rows[:, 0] - values) ** 2)

    evaluate = autograd.value_and_grad(cost)
    return lambda point: evaluate(list(point))


def evaluation(problem: lott.CompletionProblem, point: lott.TensorTrain) -> Any:
    """Our cost and gradient, in the order in which the stock optimizers ask."""
    return problem.cost(point), problem.euclidean_gradient(point)


def fresh_seconds(problem: lott.CompletionProblem, repeats: int = 9) -> float:
    """The median time of `evaluation` at points that no cache has seen."""
    points = [problem.manifold.random_point() for _ in range(repeats)]
    return statistics.median(seconds(partial(evaluation, problem, point)) for point in points)


def one_thread_problem(case: problems.Problem) -> lott.CompletionProblem:
    """The completion problem at the true rank."""
    manifold = lott.LeftOrthogonalTTQuotient(case.samples.shape, case.rank, rng=0)
    return lott.CompletionProblem(manifold, case.samples, threads=1)


def against_autograd(rounds: int) -> None:
    """Print the speed-up on small, medium and deep."""
    for name in ("small", "medium", "deep"):
        case = getattr(problems, name)(0)
        problem, theirs = one_thread_problem(case), autograd_evaluation(case.samples)
        point = problem.manifold.random_point()
        for ours, expected in zip(evaluation(problem, point)[1], theirs(point)[1], strict=True):
            assert np.linalg.norm(ours - expected) <= 1e-10 * np.linalg.norm(expected)
        times = np.array(
            [(seconds(partial(theirs, point)), fresh_seconds(problem)) for _ in range(rounds)]
        )
        detail = "{:.0f} ms against {:.2f} ms".format(*1e3 * np.median(times, axis=0))
        report(f"cost + gradient over autograd, {name}", times[:, 0] / times[:, 1], detail)


if __name__ == "__main__":
    with threadpool_limits(1):
        against_autograd(rounds=7)
