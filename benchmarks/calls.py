"""Whole calls of `complete`: on two threads, and beside release 0.1."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.real_data import make_case
from benchmarks.runner import ROOT
from benchmarks.timing import report, seconds

RELEASE = "f644a28"
_SERVER = """
import sys, time
import pymanopt_lott as lott
from benchmarks import problems

for line in sys.stdin:
    name, seed = line.split()
    case = getattr(problems, name)(int(seed))
    start = time.perf_counter()
    result = lott.complete(case.samples, case.rank, threads=1, rng=[int(seed), 1])
    elapsed = time.perf_counter() - start
    assert case.error(result.tensor) < 1e-7
    print(elapsed, flush=True)
"""


def gain_of_products() -> float:
    """What a second thread gives to matrix products that share nothing."""
    pairs = [(np.ones((600, 600)), np.ones((600, 600))) for _ in range(2)]

    def multiply(pair: Any) -> None:
        for _ in range(8):
            np.matmul(pair[0], pair[0], out=pair[1])

    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        in_turn = seconds(lambda: list(map(multiply, pairs)))
        return in_turn / seconds(lambda: list(pool.map(multiply, pairs)))


def _call(name: str, seed: int) -> Callable[..., Any]:
    complete = partial(lott.complete, progress=False, rng=[seed, 1])
    if name == "sea":
        sea = make_case("sea", "clouds", 0.5)
        return partial(complete, sea.data, where=sea.where)
    case = getattr(problems, name)(seed)
    return partial(complete, case.samples, case.rank)


def two_threads(rounds: int) -> None:
    """Print the speed-up of a call, and its share of what matrix products gain in those rounds."""
    for name, count in (("medium", 3 * rounds), ("wide", rounds), ("sea", min(rounds, 3))):
        _call(name, 0)(max_iterations=10)
        rows = []
        for seed in range(100, 100 + count):
            call, order = _call(name, seed), (1, 2) if seed % 2 else (2, 1)
            times = {threads: seconds(partial(call, threads=threads)) for threads in order}
            rows.append((times[1] / times[2], gain_of_products(), times[1], times[2]))
        ours, limit, one, two = np.median(rows, axis=0)
        detail = f"{one:.2f} s against {two:.2f} s; {(ours - 1) / (limit - 1):.0%} of {limit:.2f}x"
        report(f"a call on two threads over one, {name}", np.array(rows)[:, 0], detail, "{:.2f}x")


@contextlib.contextmanager
def _timer(folder: str) -> Iterator[Callable[[str, int], float]]:
    """Times calls in a process that imports the package from ``folder``."""
    options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": folder}
    command = [sys.executable, "-c", _SERVER]
    with subprocess.Popen(command, cwd=folder, env=environment, **options) as process:

        def time_call(name: str, seed: int) -> float:
            assert process.stdin
            assert process.stdout
            print(name, seed, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        time_call("small", 0)  # It compiles.
        yield time_call


def against_the_first_release(rounds: int) -> None:
    """Print the speed-up on one thread. The release comes from the repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with _timer(folder) as then, _timer(str(ROOT)) as now:
            for name, count in (("small", 9 * rounds), ("medium", 3 * rounds)):
                times = np.array([(then(name, s), now(name, s)) for s in range(100, 100 + count)])
                detail = "{:.3f} s against {:.3f} s".format(*np.median(times, axis=0))
                ratios = times[:, 0] / times[:, 1]
                report(f"a call over release 0.1, {name}", ratios, detail, "{:.2f}x")
