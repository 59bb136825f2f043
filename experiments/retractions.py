"""The table of retractions: all three under RGD and RCG, with the full metric and Armijo-quad."""

import itertools

import pandas as pd

import pymanopt_lott as lott
from benchmarks.runner import Row
from experiments import convergence, published

SHAPE, RANK = (10, 10, 10, 10), (4, 4, 4)
RETRACTIONS = {"r1": "polar", "r2": "recursive_polar", "r3": "recursive_qr"}


def trial(optimizer: str, retraction: str, seed: int) -> Row:
    """One run. A seed gives every variant the same target, samples and start."""
    samples, start = convergence.make_instance(SHAPE, RANK, seed)
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, RANK, retraction=RETRACTIONS[retraction])
    problem = lott.CompletionProblem(manifold, samples, threads=1)
    searcher = lott.QuadraticLineSearcher(problem)
    return convergence.record(optimizer, problem, searcher, start).outcome()


def cases(seeds: int) -> list[Row]:
    """Every run, seed by seed."""
    grid = itertools.product(range(seeds), convergence.OPTIMIZERS, RETRACTIONS)
    return [
        {"optimizer": optimizer, "retraction": retraction, "seed": seed}
        for seed, optimizer, retraction in grid
    ]


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds, beside the paper's figures."""
    rows = {}
    for (optimizer, retraction), group in runs.groupby(["optimizer", "retraction"], sort=False):
        name, steps = f"LO-{optimizer}-{retraction}", group.iterations
        seconds, error = published.RETRACTIONS[name]
        rows[name] = {
            "converged": f"{group.converged.sum()} of {len(group)}",
            "iterations": f"{steps.median():g} ({steps.min()} to {steps.max()})",
            "final RE": f"{group.error.median():.1e}",
            "paper's RE": f"{error:.1e}",
            "ms per iteration": f"{1e3 * (group.seconds / steps).median():.2f}",
            "paper's ms": f"{1e3 * seconds:.2f}",
        }
    return pd.DataFrame.from_dict(rows, orient="index")
