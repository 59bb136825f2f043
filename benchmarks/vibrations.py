"""What `large_problems` runs under an earlier release too. So it imports nothing new."""

import warnings

import numpy as np

import pymanopt_lott as lott
from benchmarks.timing import timed


def time_levels(path: str, count: int, seed: int) -> tuple[float, list[float]]:
    """The seconds for the lowest levels of a saved operator, and the levels."""
    with np.load(path) as file:
        operator = list(file.values())
    with warnings.catch_warnings(action="ignore"):
        lott.eigensolve(operator, 2, tolerance=1e-2, max_rank=2, rng=0)  # Compilation is not timed.
        time, levels = timed(lambda: lott.eigensolve(operator, count, tolerance=1e-6, rng=seed))
    return time, [level.cost for level in levels]
