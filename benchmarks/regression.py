"""The regressor beside a tuned Gaussian process, and `RegressionProblem` beside teneva.

Run ``python -m benchmarks.regression`` on an idle machine. Name parts to run only those.
"""

import itertools
import statistics
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import teneva
from pymanopt.optimizers import ConjugateGradient
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.gaussian_process import gaussian_process
from benchmarks.runner import Row, run_trials
from benchmarks.timing import report, timed
from pymanopt_lott.base.types import Array
from testbed.surrogates import FUNCTIONS, Borehole, relative_error

SEEDS = range(100, 110)
STEPS, SWEEPS = 40, (2, 4, 6, 8, 10, 14, 20)


def regress(points: Array, values: Array, tests: Array) -> Array:
    """With the defaults."""
    model = lott.estimators.TensorTrainRegressor(threads=1, random_state=0)
    return model.fit(points, values).predict(tests)


METHODS = {"regressor": regress, "Gaussian process": gaussian_process}


def trial(function: str, noise: float, method: str) -> Row:
    """5,000 points to fit, and 5,000 others with no noise to test."""
    rng = np.random.default_rng(100)
    (points, values), (tests, truth) = (FUNCTIONS[function].sample(5000, rng) for _ in range(2))
    values = values + noise * np.sqrt(np.mean(values**2)) * rng.standard_normal(5000)
    seconds, predicted = timed(lambda: METHODS[method](points, values, tests))
    return {"error": relative_error(predicted, truth), "seconds": seconds}


def functions() -> None:
    """Both methods on each function. This resumes from its table if the code is unchanged."""
    grid = itertools.product(FUNCTIONS, (0.0, 0.01), METHODS)
    cases = [dict(zip(("function", "noise", "method"), case, strict=True)) for case in grid]
    runs = run_trials(trial, cases, Path("build/surrogates.csv"))
    table = runs.pivot_table(["error", "seconds"], ["function", "noise"], "method", sort=False)
    print(table.to_string(float_format="{:.3g}".format))


def ours(data: Borehole, seed: int) -> Any:
    """A fixed number of steps, from the raw points."""
    problem = data.problem(seed)
    searcher = lott.QuadraticLineSearcher(problem)
    optimizer = ConjugateGradient(line_searcher=searcher, max_iterations=STEPS, verbosity=0)
    return optimizer.run(problem).point


def theirs(data: Borehole, seed: int, start: str, sweeps: int) -> Any:
    """Alternating least squares, from a random train or from one near the ANOVA fit."""
    cores = teneva.rand([6] * 8, 4, seed=seed)
    if start == "ANOVA":
        for core, fitted in zip(cores, teneva.anova_func(data.points, data.values, 6), strict=True):
            core *= 1e-3
            core[: len(fitted), :, : fitted.shape[2]] += fitted
        cores = teneva.orthogonalize(cores, 0)
    return teneva.als_func(data.points, data.values, cores, nswp=sweeps, lamb=1e-8)


def race() -> None:
    """Borehole at 6 polynomials and rank 4. The test error picks teneva's start and sweeps."""
    ours(Borehole(100, 0), 0)
    errors: dict[Any, list[float]] = {}
    times: dict[Any, list[float]] = {}
    for seed in SEEDS:
        data = Borehole(5000, seed)
        runs = {
            (s, n): partial(theirs, data, seed, s, n) for s in ("random", "ANOVA") for n in SWEEPS
        }
        for key, run in [("ours", partial(ours, data, seed)), *runs.items()]:
            seconds, cores = timed(run)
            times.setdefault(key, []).append(seconds)
            if key == "ours":
                error = data.error(cores)
            else:
                error = relative_error(teneva.func_get(data.tests, cores, -1, 1), data.truth)
            errors.setdefault(key, []).append(error)
    best = min(runs, key=lambda key: statistics.median(errors[key]))
    for key in ("ours", best, ("ANOVA", 4)):
        report(f"error, {key}", errors[key], f"{statistics.median(times[key]):.2f} s", "{:.1e}")
    report("our time over teneva's best", np.divide(times["ours"], times[best]), "", "{:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (race, functions):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
