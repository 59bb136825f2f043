"""Memory and start-up, each measured in a process of its own."""

import compileall
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pymanopt_lott as lott
from benchmarks.steps import make_problem, stock_step
from benchmarks.timing import report, seconds
from pymanopt_lott import synthetic

IMPORTS = "import numba, scipy.linalg, pymanopt"
TINY = """
import numpy as np, pymanopt_lott as lott
array = lott.synthetic.generic_target((6,) * {order}, {rank}, rng=0).to_dense()
array[np.random.default_rng(1).random(array.shape) > 0.45] = np.nan
lott.complete(array, {rank}, rng=2)
"""


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from that of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call in a fresh interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _many_samples(count: int, rounds: int) -> tuple[list[float], float]:
    target = synthetic.generic_target((50,) * 8, 8, rng=1)
    samples = lott.Samples(*synthetic.sample(target, count, rng=2))
    problem = make_problem(samples, 8)
    times = [stock_step(problem, 2) for _ in range(rounds)]
    del problem
    lott.complete(samples, 8, max_iterations=2, threads=1, progress=False)
    return times, peak_megabytes()


def against_the_samples(rounds: int, fewer: int) -> None:
    """Print how a step on 50⁸ at rank 8 grows with ten times the samples."""
    few, _ = in_new_process(_many_samples, fewer, rounds)
    many, peak = in_new_process(_many_samples, 10 * fewer, rounds)
    detail = (
        f"{np.median(few):.2f} s to {np.median(many):.2f} s; the process peaks at {peak:.0f} MB"
    )
    report(f"a step on 50^8, {fewer:.0e} to {10 * fewer:.0e} samples", np.divide(many, few), detail)


def _projection(ranks: tuple[int, ...], rounds: int) -> tuple[Any, float]:
    times = np.empty((rounds, len(ranks)))
    for column, rank in enumerate(ranks):
        manifold = lott.LeftOrthogonalTTQuotient((10,) * 20, rank, rng=0)
        for row in range(rounds):
            point, noise = manifold.random_point(), manifold.random_point()
            vector = manifold.tangent_projection(point, noise)
            times[row, column] = seconds(partial(manifold.horizontal_projection, point, vector))
    return times, peak_megabytes()


def horizontal_projection(rounds: int) -> None:
    """Print the exponent of its time in the rank, at order 20 and n = 10."""
    times, peak = in_new_process(_projection, (32, 64), rounds)
    detail = f"{np.median(times[:, 1]):.2f} s at rank 64; the process peaks at {peak:.0f} MB"
    exponents = np.log2(times[:, 1] / times[:, 0])
    report("horizontal projection, rank 32 to 64", exponents, detail, "r^{:.1f}")


def start_up(rounds: int) -> None:
    """Print the time of a first tiny `complete`, over that of importing its dependencies."""

    def run(code: str, cache: str) -> float:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", code]
        return seconds(partial(subprocess.run, command, env=environment, check=True))

    def files(cache: str) -> dict[Path, float]:
        return {path: path.stat().st_mtime for path in Path(cache).rglob("*.nb?")}

    compileall.compile_dir(lott.__path__[0], quiet=1)  # As pip does for an installed package.
    rows, changed = [], 0
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as cache:
            tiny = TINY.format(order=3, rank=2)
            rows.append([run(code, cache) for code in (IMPORTS, tiny, tiny, IMPORTS)])
            before = files(cache)
            run(TINY.format(order=5, rank=5), cache)
            changed += len(files(cache).items() - before.items())
    times = np.array(rows)
    imports = (times[:, 0] + times[:, 3]) / 2
    for name, column in (("no cache", 1), ("warm cache", 2)):
        detail = f"{np.median(times[:, column]):.2f} s against {np.median(imports):.2f} s"
        report(f"first complete over imports, {name}", times[:, column] / imports, detail)
    print(f"files compiled for a new rank and order: {changed}")
