"""Whole conjugate-gradient steps: their overhead, and how they scale."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.timing import report
from pymanopt_lott import synthetic
from pymanopt_lott.kernels.sparse import SparseKernel

Clock = Callable[[], Any]


def stock_step(
    problem: lott.CompletionProblem, steps: int, clock: Clock = time.perf_counter
) -> Any:
    """The median advance of ``clock`` over a step of the stock optimizer, with Armijo-quad."""
    readings = []

    class Searcher(lott.QuadraticLineSearcher):
        def search(self, *arguments: Any, **options: Any) -> Any:
            readings.append(clock())
            return super().search(*arguments, **options)

    rules = {"max_iterations": steps + 2, "min_gradient_norm": 0, "min_step_size": 0}
    ConjugateGradient(line_searcher=Searcher(problem), verbosity=0, **rules).run(problem)
    return np.median(np.diff(readings, axis=0), axis=0)


def complete_step(case: problems.Problem, clock: Clock = time.perf_counter) -> Any:
    """The same for the least-squares steps of `complete` at the true rank."""
    readings = []

    def read(progress: lott.Progress) -> None:
        if progress.tensor.rank == case.rank:
            readings.append(clock())

    lott.complete(case.samples, case.rank, max_iterations=20, threads=1, callback=read)
    return np.median(np.diff(readings, axis=0), axis=0)


def make_problem(samples: Any, rank: Any, transport: str = "horizontal") -> lott.CompletionProblem:
    """The completion problem, on one thread."""
    manifold = lott.LeftOrthogonalTTQuotient(samples.shape, rank, transport=transport, rng=0)
    return lott.CompletionProblem(manifold, samples, threads=1)


def _step_timers(case: problems.Problem) -> dict[str, Callable[..., Any]]:
    problem = make_problem(case.samples, case.rank)
    without_phi = make_problem(case.samples, case.rank, "tangent")
    return {
        "complete": partial(complete_step, case),
        "stock CG": partial(stock_step, problem, 10),
        "stock CG, no φ": partial(stock_step, without_phi, 10),
    }


def outside_the_kernels(rounds: int) -> None:
    """Print the share of a step on medium that is not spent in a kernel's pass."""
    inside, run = 0.0, SparseKernel.run

    def timed_run(*arguments: Any) -> Any:
        nonlocal inside
        start = time.perf_counter()
        result = run(*arguments)
        inside += time.perf_counter() - start
        return result

    with mock.patch.object(SparseKernel, "run", timed_run):
        for kind, timer in _step_timers(problems.medium(0)).items():
            times = np.array([timer(lambda: (time.perf_counter(), inside)) for _ in range(rounds)])
            detail = f"of {1e3 * np.median(times[:, 0]):.1f} ms"
            shares = 1 - times[:, 1] / times[:, 0]
            report(f"outside the kernels, medium, {kind}", shares, detail, "{:.0%}")


def against_the_order(rounds: int) -> None:
    """Print the time of a step for each core, at n = 20, rank 5 and 50,000 samples."""
    tasks = {}
    for order in (5, 10, 20, 35, 50):
        target = synthetic.generic_target((20,) * order, 5, rng=1)
        samples = lott.Samples(*synthetic.sample(target, 50_000, rng=2))
        tasks[order] = make_problem(samples, 5)
    times = np.array([[stock_step(task, 4) for task in tasks.values()] for _ in range(rounds)])
    medians = np.median(times, axis=0)
    detail = ", ".join(f"d={d}: {1e3 * t:.1f} ms" for d, t in zip(tasks, medians, strict=True))
    added = np.diff(times) / np.diff(list(tasks))
    report(
        "time of one more core, d 35-50 over d 10-20", added[:, 3] / added[:, 1], detail, "{:.2f}x"
    )
