"""The two figures on metrics: the six metrics of order 3 and the rival Q, under Armijo-NW."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pymanopt.optimizers.line_search import BackTrackingLineSearcher

import pymanopt_lott as lott
from benchmarks.runner import Row
from experiments import convergence
from pymanopt_lott import baselines

SIZES = {"100x100x5": ((100, 100, 5), (10, 3)), "500x10x10": ((500, 10, 10), (3, 3))}
GEOMETRIES: dict[str, Any] = {
    **{
        f"a{number}": partial(lott.LeftOrthogonalTTQuotient, metric=metric)
        for number, metric in enumerate(lott.metrics(3), start=1)
    },
    "Q": baselines.GeneralLinearTTQuotient,
}
# Each metric measures the gradient in its own way, so runs are compared at one error.
MILESTONE = 1e-4


def run(size: str, optimizer: str, geometry: str, seed: int) -> convergence.History:
    """One run. A seed gives every geometry the same target, samples and start."""
    shape, rank = SIZES[size]
    samples, start = convergence.make_instance(shape, rank, seed)
    problem = lott.CompletionProblem(GEOMETRIES[geometry](shape, rank), samples, threads=1)
    return convergence.record(optimizer, problem, BackTrackingLineSearcher(), start)


def trial(**case: Any) -> Row:
    """How a run ends, and when it passes the milestone: at infinity, if never."""
    history = run(**case)
    passed = np.flatnonzero(history.errors < MILESTONE)
    return history.outcome() | {
        "milestone_iterations": int(passed[0]) if passed.size else math.inf,
        "milestone_seconds": float(history.seconds[passed[0]]) if passed.size else math.inf,
    }


def curve_trial(**case: Any) -> Row:
    """The whole history of a run, as two lists of numbers."""
    history = run(**case)
    return {
        "errors": " ".join(f"{error:.3g}" for error in history.errors),
        "seconds": " ".join(f"{seconds:.3g}" for seconds in history.seconds),
    }


def cases(seeds: int) -> list[Row]:
    """Every run, seed by seed, so that a drift in the machine's speed falls on all alike."""
    grid = itertools.product(range(seeds), SIZES, convergence.OPTIMIZERS, GEOMETRIES)
    return [
        {"size": size, "optimizer": optimizer, "geometry": geometry, "seed": seed}
        for seed, size, optimizer, geometry in grid
    ]


def summary(runs: pd.DataFrame, size: str) -> pd.DataFrame:
    """For one size: how many runs passed the milestone, and medians over the seeds."""
    rows = {
        key: {
            "reached 1e-4": f"{np.isfinite(group.milestone_iterations).sum()} of {len(group)}",
            "iterations to 1e-4": f"{group.milestone_iterations.median():g}",
            "ms to 1e-4": f"{1e3 * group.milestone_seconds.median():.1f}",
            "ms per iteration": f"{1e3 * (group.seconds / group.iterations).median():.2f}",
            "final RE": f"{group.error.median():.1e}",
        }
        for key, group in runs[runs["size"] == size].groupby(["optimizer", "geometry"], sort=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index").replace("inf", "-")
