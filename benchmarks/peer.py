"""Time to a given error, beside teneva's alternating least squares.

Both sides are scored after each step or sweep, with their clocks stopped meanwhile.
"""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import teneva
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.problems import Problem
from benchmarks.timing import report, timed

EXACT_GOAL = 1e-6
STARTS = (teneva.rand_norm, teneva.rand)
PINES_RANKS = ((16, 4), (20, 4), (30, 3), (20, 6))


class Trace:
    """Errors against time, up to a goal or a deadline."""

    def __init__(self, problem: Problem, goal: float, deadline: float = math.inf) -> None:
        self._problem, self._goal, self._deadline = problem, goal, deadline
        self.times: list[float] = []
        self.errors: list[float] = []
        self._origin = time.perf_counter()

    def record(self, cores: Any) -> bool:
        """Score ``cores``, and say whether to stop."""
        self.times.append(time.perf_counter() - self._origin)
        self.errors.append(self._problem.error(cores))
        self._origin = time.perf_counter() - self.times[-1]
        return self.errors[-1] <= self._goal or self.times[-1] > self._deadline

    @property
    def seconds(self) -> float:
        """The time to the goal; infinite if it was not reached."""
        return self.times[-1] if self.errors[-1] <= self._goal else math.inf


def our_trace(problem: Problem, rank: Any, goal: float, threads: int = 1) -> Trace:
    """`complete`, with its set-up on the clock."""
    trace = Trace(problem, goal)
    options: dict[str, Any] = {"threads": threads, "progress": False, "rng": 1234}
    lott.complete(problem.samples, rank, callback=lambda p: trace.record(p.tensor), **options)
    return trace


def best_teneva_trace(problem: Problem, settings: list[Any], goal: float, limit: float) -> Trace:
    """The quickest of the ``(start, rank, ridge)`` settings. Each must beat those before."""
    indices, traces = problem.samples.indices, list[Trace]()
    for start, rank, ridge in settings:
        cores = start(problem.samples.shape, rank, seed=0)
        trace = Trace(problem, goal, min([limit, *(other.seconds for other in traces)]))
        options = {"nswp": 200, "lamb": ridge, "cb": lambda y, *_, t=trace: t.record(y)}
        teneva.als(indices, problem.samples.values, cores, **options)
        traces.append(trace)
    return min(traces, key=lambda trace: (trace.seconds, trace.errors[-1]))


def whole_call(problem: Problem, seed: int) -> float:
    """The time from raw arrays to the finished fit, which must be within the goal."""
    raw = problem.samples.indices, problem.samples.values, problem.samples.shape
    options: dict[str, Any] = {"tolerance": EXACT_GOAL / 2, "threads": 1, "rng": [seed, 1]}
    elapsed, result = timed(lambda: lott.complete(lott.Samples(*raw), problem.rank, **options))
    assert problem.error(result.tensor) <= EXACT_GOAL
    return elapsed


def exact_recovery(name: str, rounds: int) -> tuple[Trace, Trace]:
    """Print the speed-up over several instances, and return the traces of the last."""
    rows = []
    for seed in range(rounds):
        problem = getattr(problems, name)(seed)
        # A ridge keeps teneva from reaching the goal, and a negligible one is no quicker.
        settings = [(start, list(problem.rank), None) for start in STARTS]
        theirs = best_teneva_trace(problem, settings, EXACT_GOAL, limit=90)
        ours = np.median([whole_call(problem, 3 * seed + repeat) for repeat in range(3)])
        rows.append((theirs.seconds, ours))
    times = np.array(rows)
    detail = "{:.1f} s against {:.3f} s".format(*np.median(times, axis=0))
    report(f"to 1e-6 over teneva, {name}", times[:, 0] / times[:, 1], detail, "{:.0f}x")
    return our_trace(problem, problem.rank, EXACT_GOAL), theirs


def pines(rounds: int) -> tuple[Trace, Trace]:
    """Print teneva's time to 0.064 over ours to 0.046, on two threads."""
    problem, rows = problems.pines(0), []
    settings = [(teneva.rand, [1, *ranks, 1], 1e-3) for ranks in PINES_RANKS]
    for _ in range(rounds):
        theirs = best_teneva_trace(problem, settings, 0.064, limit=40)
        with threadpool_limits(2):  # BLAS threads can help it or hinder it.
            threaded = best_teneva_trace(problem, settings, 0.064, limit=min(theirs.seconds, 40))
        theirs = min(theirs, threaded, key=lambda trace: trace.seconds)
        ours = our_trace(problem, None, 0.046, threads=2)
        rows.append((theirs.seconds, ours.seconds))
    times = np.array(rows)
    detail = "{:.1f} s against {:.1f} s".format(*np.median(times, axis=0))
    report("pines: teneva to 0.064 over ours to 0.046", times[:, 0] / times[:, 1], detail)
    return ours, theirs


def plot(traces: dict[str, tuple[Trace, Trace]], path: Path) -> None:
    """Draw each problem's error against time."""
    figure = Figure(figsize=(3.6 * len(traces), 3.3), layout="constrained")
    panels = figure.subplots(1, len(traces), squeeze=False)[0]
    for axes, (name, (ours, theirs)) in zip(panels, traces.items(), strict=True):
        axes.loglog(ours.times, ours.errors, label="complete")
        axes.loglog(theirs.times, theirs.errors, ".-", label="teneva als")
        axes.set(title=name, xlabel="seconds")
        axes.tick_params("x", which="minor", labelbottom=False)
    panels[0].set_ylabel("relative error")
    panels[-1].legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Saved {path}")
