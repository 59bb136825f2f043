"""A step of Pymanopt's stock optimizers, and whole calls of `complete`, beside release 0.3.

Run ``python -m benchmarks.geometry`` on an idle machine, or name some cases. Both sides run on one
thread, each in a process of its own, and they take turns.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient, TrustRegions

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.releases import RELEASE_0_3, process_of
from benchmarks.timing import report, timed
from testbed import models


def _completion(
    shape: tuple[int, ...], rank: int, oversampling: int, seed: int
) -> pymanopt.Problem:
    samples = problems.gaussian(shape, rank, oversampling=oversampling)(seed).samples
    norm = float(np.sqrt(np.mean(samples.values**2) * np.prod(shape)))
    samples = lott.Samples(samples.indices, samples.values / norm, shape)
    return lott.CompletionProblem(
        lott.LeftOrthogonalTTQuotient(shape, rank, rng=[seed, 1]), samples
    )


def _chain(operator: Callable[[], Any], rank: int, seed: int, **options: Any) -> pymanopt.Problem:
    cores = operator()
    manifold = lott.LeftOrthogonalTTQuotient((2,) * len(cores), rank, rng=seed, **options)
    return lott.EigenvalueProblem(manifold, cores)


def _step(
    make: Callable[[int], Any], steps: int, seed: int, kind: Any = ConjugateGradient
) -> float:
    """The mean time of the first steps from a random point."""
    problem = make(seed)
    start, optimizer = problem.manifold.random_point(), kind(max_iterations=steps, verbosity=0)
    seconds, result = timed(lambda: optimizer.run(problem, initial_point=start))
    return float(seconds / result.iterations)


def _call(make: Callable[[int], problems.Problem], seed: int) -> float:
    case = make(seed)
    seconds, result = timed(lambda: lott.complete(case.samples, case.rank, rng=[seed, 1]))
    if not case.error(result.tensor) < 1e-7:
        raise RuntimeError("The tensor was not recovered.")
    return seconds


_HEISENBERG = partial(_chain, partial(models.heisenberg, 40), 32)
_LONG_CHAIN = partial(_chain, partial(models.heisenberg, 60), 128, transport="tangent")
_PAPER = partial(_completion, (10,) * 4, 4, 10)
# Each case gives seconds from a seed, and has a number of rounds.
CASES: dict[str, tuple[Callable[[int], float], int]] = {
    "10^4": (partial(_step, _PAPER, 50), 15),
    "12^8": (partial(_step, partial(_completion, (12,) * 8, 3, 8), 50), 15),
    "100^3": (partial(_step, partial(_completion, (100,) * 3, 5, 4), 50), 15),
    "ising": (partial(_step, partial(_chain, partial(models.ising, 48), 8), 30), 7),
    "heisenberg-32": (partial(_step, _HEISENBERG, 25), 3),
    "heisenberg-32-tangent": (partial(_step, partial(_HEISENBERG, transport="tangent"), 25), 3),
    "heisenberg-128-tangent": (partial(_step, _LONG_CHAIN, 10), 3),
    "trust-regions": (partial(_step, _PAPER, 15, kind=TrustRegions), 15),
    "complete-small": (partial(_call, problems.small), 31),
    "complete-medium": (partial(_call, problems.medium), 15),
    "complete-dense": (partial(_call, problems.gaussian((60,) * 3, 5, count=205_000)), 7),
}


def seconds_of(name: str, seed: int) -> float:
    """One measurement of a case, by the release that this process has imported."""
    return CASES[name][0](seed)


def first_call() -> float:
    """The seconds of a tiny `complete` in a process that has compiled nothing."""
    table = np.outer(range(1, 9), range(1, 9)) * np.where(np.eye(8), np.nan, 1)
    return timed(lambda: lott.complete(table, rng=0))[0]


def _first_calls() -> None:
    times = []
    for release in [RELEASE_0_3, None] * 9:
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
            process_of(release) as call,
        ):
            times.append(call(first_call))
    then, now = np.reshape(times, (-1, 2)).T
    report(
        "first-call",
        then / now,
        f"{np.median(then):.1f} s against {np.median(now):.1f} s",
        "{:.2f}x",
    )


def main() -> None:
    """Print the speed-up of each case that the command line names, or of all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}, first-call")
    names = parser.parse_args().cases or [*CASES, "first-call"]
    if "first-call" in names:
        _first_calls()
    with process_of(RELEASE_0_3) as then, process_of(None) as now:
        for name in (name for name in names if name != "first-call"):
            for side in then, now:
                side(seconds_of, "ising" if "heisenberg" in name else name, 0)  # It compiles.
            seeds = range(100, 100 + CASES[name][1])
            times = np.array(
                [[side(seconds_of, name, seed) for side in (then, now)] for seed in seeds]
            )
            detail = "{:.3g} ms against {:.3g} ms".format(*np.median(1e3 * times, axis=0))
            report(name, times[:, 0] / times[:, 1], detail, "{:.2f}x")


if __name__ == "__main__":
    main()
