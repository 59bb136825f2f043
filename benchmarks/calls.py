"""Whole calls of `complete` on two threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.real_data import make_case
from benchmarks.timing import report, seconds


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
