"""Cost plus gradient on one thread: against autograd, ``dgemm`` and the other kernel."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.steps import make_problem
from benchmarks.timing import report, seconds
from pymanopt_lott.kernels.plan import make_plan, sharing_order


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


def against_autograd(rounds: int) -> None:
    """Print the speed-up on small, medium and deep."""
    for name in ("small", "medium", "deep"):
        case = getattr(problems, name)(0)
        problem, theirs = make_problem(case.samples, case.rank), autograd_evaluation(case.samples)
        point = problem.manifold.random_point()
        for ours, expected in zip(evaluation(problem, point)[1], theirs(point)[1], strict=True):
            assert np.linalg.norm(ours - expected) <= 1e-10 * np.linalg.norm(expected)
        times = np.array(
            [(seconds(partial(theirs, point)), fresh_seconds(problem)) for _ in range(rounds)]
        )
        detail = "{:.0f} ms against {:.2f} ms".format(*1e3 * np.median(times, axis=0))
        report(f"cost + gradient over autograd, {name}", times[:, 0] / times[:, 1], detail)


def flops_of_a_pass(samples: lott.Samples, rank: tuple[int, ...]) -> int:
    """Those that a cost and gradient need, given the plan's sharing. Padding does not count.

    A node's row is one product on the way up, and two on the way down. So is a sample's entry.
    """
    indices, shape = samples.indices, samples.shape
    plan = make_plan(indices[sharing_order(indices, shape)], shape)
    inner = [
        (k, n) for k, n in zip(plan.modes, plan.total_nodes, strict=True) if 0 < k < len(shape) - 1
    ]
    return 6 * (
        sum(nodes * rank[k] * rank[k + 1] for k, nodes in inner) + plan.count * rank[plan.bond]
    )


def against_dgemm(rounds: int) -> None:
    """Print the rate of the flops that are really done, over that of ``dgemm``."""
    matrix = np.random.default_rng(0).random((1200, 1200))
    for name in ("medium", "wide"):
        case = getattr(problems, name)(0)
        problem = make_problem(case.samples, case.rank)
        flops = flops_of_a_pass(case.samples, case.rank)
        times = [(fresh_seconds(problem), seconds(lambda: matrix @ matrix)) for _ in range(rounds)]
        rates = np.array([flops, 2 * len(matrix) ** 3]) / np.array(times) / 1e9
        detail = "{:.0f} against {:.0f} GFLOP/s".format(*np.median(rates, axis=0))
        report(f"share of dgemm's rate, {name}", rates[:, 0] / rates[:, 1], detail, "{:.0%}")
