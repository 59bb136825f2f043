"""`LBFGS` beside conjugate gradients, and `StochasticGradient` beside those and Adam.

Run ``python -m benchmarks.optimizers`` on an idle machine. Name parts to run only those.
"""

import cProfile
import pstats
import statistics
import sys
from functools import partial
from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.timing import report, seconds
from pymanopt_lott.base.types import Array
from testbed.costs import Case, Goal, completion, eigenspace
from testbed.models import CHAINS, heisenberg, laplace, residual
from testbed.surrogates import Borehole

SEEDS = range(100, 105)
LOGGED: dict[str, Any] = {"verbosity": 0, "log_verbosity": 1, "min_gradient_norm": 1e-12}


def on_trains(kind: str, seed: int) -> Case:
    """One of our own problems, with a goal near its optimum."""
    make = partial(lott.LeftOrthogonalTTQuotient, transport="tangent", rng=seed)
    if kind == "completion":
        problem, error = completion(seed)
        goal: Goal = lambda point, _: error(point) < 1e-8  # noqa: E731
    elif kind == "borehole":
        data = Borehole(5000, seed)
        problem, goal = data.problem(seed), lambda point, _: data.error(point) < 2e-4
    elif kind == "chain":
        sites, twist, rank, energy = CHAINS[kind]
        problem = lott.EigenvalueProblem(make((2,) * sites, rank), heisenberg(sites, twist))
        goal = lambda _, cost: cost < energy  # noqa: E731
    else:
        operator, ones = laplace(8, 64)
        problem = lott.LinearSystemProblem(make((64,) * 8, 8), operator, ones)
        goal = lambda point, _: residual(operator, ones, point) < 1e-4  # noqa: E731
    return problem, problem.manifold.random_point(), goal


def conjugate(problem: pymanopt.Problem, **options: Any) -> ConjugateGradient:
    """The stock optimizer, with the exact line search where there is one."""
    if hasattr(problem, "curvature"):
        options["line_searcher"] = lott.QuadraticLineSearcher(problem)
    return ConjugateGradient(**options)


def steps_to(optimizer: Any, problem: pymanopt.Problem, start: Any, goal: Goal) -> float:
    """The gradients until the goal is met: one for each entry of the log."""
    log = optimizer.run(problem, initial_point=start).log["iterations"]
    met = (k + 1 for k, each in enumerate(map(goal, log["point"], log["cost"])) if each)
    return next(met, np.inf)


def lbfgs() -> None:
    """Gradients and time to each goal, and the share of the time in transport."""
    cases = dict.fromkeys(("Sphere", "Stiefel", "Grassmann"), (eigenspace, 1000))
    cases |= dict.fromkeys(("completion", "borehole", "chain", "Laplace"), (on_trains, 120))
    for kind, (make, most) in cases.items():
        counts, ratios = [], []
        for seed in SEEDS:
            problem, start, goal = make(kind, seed)
            kinds: tuple[Any, Any] = lott.LBFGS, partial(conjugate, problem)
            steps = [
                steps_to(k(max_iterations=most, **LOGGED), problem, start, goal) for k in kinds
            ]
            runs = [
                partial(k(max_iterations=min(n, most), **LOGGED).run, problem, initial_point=start)
                for k, n in zip(kinds, steps, strict=True)
            ]
            counts.append(steps)
            ratios.append(seconds(runs[0]) / seconds(runs[1]))
        (profile := cProfile.Profile()).runcall(runs[0])
        times = pstats.Stats(profile).get_stats_profile()
        share = times.func_profiles["transport"].cumtime / times.total_tt
        ours, theirs = (", ".join(f"{n:g}" for n in each) for each in np.transpose(counts))
        detail = f"gradients {ours}; CG {theirs}; {share:.0%} in transport"
        report(f"{kind}: LBFGS's time over CG's", ratios, detail, "{:.2f}")


def adam(problem: Any, start: Any, rate: float, decays: bool, seed: int) -> list[Array]:
    """600 steps of Adam on the plain cores, with its usual moments, for values of size 1."""
    cores, rng = [core.copy() for core in start], np.random.default_rng(seed)
    means, squares = ([0 * core for core in cores] for _ in range(2))
    for step in range(1, 601):
        batch = problem.batch(rng.integers(problem.sample_count, size=256))
        size = rate * ((1 + np.cos(np.pi * step / 600)) / 2 if decays else 1)
        for k, gradient in enumerate(batch.euclidean_gradient(cores)):
            means[k] += 0.1 * (gradient / 256 - means[k])
            squares[k] += 0.001 * ((gradient / 256) ** 2 - squares[k])
            root = np.sqrt(squares[k] / (1 - 0.999**step)) + 1e-8
            cores[k] -= size * means[k] / (1 - 0.9**step) / root
    return cores


def batches() -> None:
    """600 batches of 256 from 100,000 points. Adam gets our start, and the best of its settings."""
    data, errors = Borehole(100_000, 100), []
    for seed in range(100, 150):
        optimizer = lott.StochasticGradient(
            batch_size=256, max_iterations=600, rng=seed, verbosity=0
        )
        errors.append(data.error(optimizer.run(data.problem(seed)).point))
    report("batches: our error, 50 seeds", errors, "", "{:.1e}")
    theirs = {}
    for setting in ((r, d) for r in (3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1) for d in (False, True)):
        problems = [data.problem(seed) for seed in SEEDS]
        fits = (adam(p, p.manifold.random_point(), *setting, k) for k, p in enumerate(problems))
        theirs[setting] = list(map(data.error, fits))
    rate, decays = best = min(theirs, key=lambda setting: statistics.median(theirs[setting]))
    report("batches: Adam's error", theirs[best], f"rate {rate}, decay {decays}", "{:.1e}")


def passes() -> None:
    """Passes are counted in gradients. Ours include the last, which gives the result's cost."""
    for oversampling in (30, 100):
        ratios, counts, noisy = [], [], []
        for seed in range(100, 110):
            problem, error = completion(seed, oversampling)
            case = problem, problem.manifold.random_point(), lambda x, _, e=error: e(x) < 1e-8
            counts.append(steps_to(lott.StochasticGradient(rng=seed, **LOGGED), *case))
            theirs = steps_to(conjugate(problem, **LOGGED), *case)
            ratios.append((counts[-1] / oversampling + 1) / theirs)
            problem, error = completion(seed, oversampling, noise=0.01)
            both = lott.StochasticGradient(rng=seed, verbosity=0), conjugate(problem, **LOGGED)
            noisy.append(np.divide(*(error(each.run(problem).point) for each in both)))
        detail = f"{min(counts)} to {max(counts)} steps"
        report(f"{oversampling} samples an unknown: passes over CG's", ratios, detail, "{:.2f}")
        report("  with 1% noise: error over CG's", noisy, "", "{:.2f}")


def scaling() -> None:
    """The time of a step, from the log, at 10⁶ points over that at 10⁵."""
    problems = [Borehole(count, 100).problem(100) for count in (10**6, 10**5)]
    for kind in (lott.LBFGS, partial(lott.StochasticGradient, batch_size=256)):
        ratios = []
        for _ in SEEDS:
            logs = [kind(max_iterations=20, **LOGGED).run(each).log for each in problems]
            steps = [np.median(np.diff(log["iterations"]["time"])) for log in logs]
            ratios.append(steps[0] / steps[1])
        detail = f"{1e3 * steps[0]:.0f} ms and {1e3 * steps[1]:.0f} ms"
        report(f"{logs[0]['optimizer']}: a step, 10⁶ over 10⁵", ratios, detail)


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (lbfgs, batches, passes, scaling):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
