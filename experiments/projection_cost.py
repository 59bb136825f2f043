"""The time of one horizontal projection at a fresh point, ours against the rival Q's.

Both sides use the same solver: the block factorisation, whose size the paper's claim is
about, or conjugate gradients. The time includes all that a new point needs: its checks, its
Gram matrices, and forming and solving the system.
"""

import itertools
import math
import time
from collections.abc import Sequence
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import pymanopt_lott as lott
from benchmarks.runner import Row
from benchmarks.timing import seconds
from experiments.direct_solver import solve_directly
from pymanopt_lott.baselines import GeneralLinearTTQuotient
from pymanopt_lott.geometry.linear_systems import BondSystem

SHAPES = {"100^3": (100,) * 3, "50^6": (50,) * 6}
SOLVERS = {"direct": solve_directly, "iterative": BondSystem.solve}
PROJECTIONS = {
    "ours": (lott.LeftOrthogonalTTQuotient, "horizontal_projection"),
    "ours_with_tangent": (lott.LeftOrthogonalTTQuotient, "projection"),
    "Q": (GeneralLinearTTQuotient, "projection"),
}
# In a single round, the side that goes first would pay for the first use of the memory.
_MIN_ROUNDS, _MAX_ROUNDS, _ENOUGH_SECONDS = 3, 15, 0.5


def trial(shape: str, solver: str, rank: int, seed: int) -> Row:
    """Each projection's best time, from rounds in which they take turns."""
    rng = np.random.default_rng(seed)
    ours = lott.LeftOrthogonalTTQuotient(SHAPES[shape], rank, rng=rng)
    point = ours.random_point()
    vector = ours.tangent_projection(point, [rng.standard_normal(core.shape) for core in point])
    best = dict.fromkeys(PROJECTIONS, math.inf)
    deadline = time.perf_counter() + _ENOUGH_SECONDS
    with mock.patch.object(BondSystem, "solve", SOLVERS[solver]):
        for rounds in range(1, _MAX_ROUNDS + 1):
            for name, (geometry, method) in PROJECTIONS.items():
                project = getattr(geometry(ours.shape, rank), method)  # Its cache is empty.
                best[name] = min(best[name], seconds(partial(project, point, vector)))
            if rounds >= _MIN_ROUNDS and time.perf_counter() > deadline:
                break
    return best


def cases(ranks: Sequence[int], seeds: int) -> list[Row]:
    """Every measurement, seed by seed."""
    grid = itertools.product(range(seeds), SHAPES, SOLVERS, ranks)
    return [
        {"shape": shape, "solver": solver, "rank": rank, "seed": seed}
        for seed, shape, solver, rank in grid
    ]


def summary(runs: pd.DataFrame, shape: str) -> pd.DataFrame:
    """For one shape: the unknowns, and medians over the seeds of the times and their ratios."""
    bonds, rows = len(SHAPES[shape]) - 1, {}
    for rank, at_rank in runs[runs["shape"] == shape].groupby("rank"):
        row = rows[rank] = {
            ("unknowns", "ours"): str(bonds * rank * (rank - 1) // 2),
            ("unknowns", "Q"): str(bonds * rank**2),
        }
        for solver, group in at_rank.groupby("solver"):
            row[solver, "ours, ms"] = f"{1e3 * group.ours.median():.2f}"
            row[solver, "Q, ms"] = f"{1e3 * group.Q.median():.2f}"
            row[solver, "gain"] = f"{(group.Q / group.ours).median():.2f}"
            row[solver, "gain with ψ"] = f"{(group.Q / group.ours_with_tangent).median():.2f}"
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rank")
