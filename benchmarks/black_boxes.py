"""`cross` beside teneva's, and whether its `converged` holds, on one thread.

Run ``python -m benchmarks.black_boxes`` on an idle machine. Name parts to run only those.
"""

import statistics
import sys
from functools import partial
from typing import Any

import numpy as np
import teneva
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.timing import timed
from testbed.black_boxes import SHARP, SMOOTH, Function

TOLERANCE = 1e-7
SEEDS = range(100, 105)


def _ours(function: Function, seed: int) -> tuple[int, lott.Solution]:
    sizes = []

    def counted(indices: Any) -> Any:
        sizes.append(len(indices))
        return function.at(indices)

    found = lott.cross(counted, function.shape, tolerance=TOLERANCE, rng=seed)
    return sum(sizes), found


def _teneva(function: Function, seed: int, sweeps: int | None = None) -> tuple[int, int]:
    """Its evaluations and sweeps. Unless it is given those, it is stopped by the true error."""
    info: dict[str, Any] = {}

    def is_met(cores: Any, *_: Any) -> bool:
        return function.error(lott.TensorTrain(cores)) <= TOLERANCE

    start = teneva.rand(function.shape, 1, seed=seed)
    options = {"nswp": sweeps or 50, "cb": None if sweeps else is_met}
    teneva.cross(function.at, start, dr_min=1, dr_max=2, info=info, cache={}, **options)
    return info["m"], info["nswp"]


def race() -> None:
    """Ours stops by itself and counts its checks. teneva is told when to stop, at no cost."""
    ratios = []
    for name, function in SMOOTH.items():
        rows = []
        for seed in SEEDS:
            time, (count, found) = timed(partial(_ours, function, seed))
            sweeps = _teneva(function, seed)[1]
            other_time, (other_count, _) = timed(partial(_teneva, function, seed, sweeps))
            rows.append((count, other_count, time, other_time, function.error(found.tensor)))
        count, other_count, time, other_time, _ = np.median(rows, axis=0)
        ratios.append(count / other_count)
        print(
            f"{name}: {count:,.0f} in {time:.2f} s, error up to {np.max(rows, axis=0)[-1]:.0e}; "
            f"teneva {other_count:,.0f} in {other_time:.2f} s; ratio {ratios[-1]:.2f}",
            flush=True,
        )
    print(f"geometric mean: {statistics.geometric_mean(ratios):.2f}")


def promises() -> None:
    """Over 20 seeds, the error on 100,000 fresh entries of the runs that say `converged`."""
    for name, function in (SMOOTH | SHARP).items():
        runs = [_ours(function, seed)[1] for seed in range(100, 120)]
        misses = [function.error(x.tensor, 100_000) / TOLERANCE for x in runs if x.converged]
        worst = ", ".join(f"{miss:.2g}" for miss in sorted(misses)[-3:])
        print(f"{name}: {len(misses)} of 20 converged, the worst at {worst} tolerances", flush=True)


def main() -> None:
    """Run the parts that the command line names, or all."""
    parts = {part.__name__: part for part in (race, promises)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
