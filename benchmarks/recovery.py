"""How often, and how well, `complete` recovers its target with its defaults.

Run ``python -m benchmarks.recovery``. It resumes from the tables in ``build/`` if the code
is unchanged. The defaults were developed on other seeds than these.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import teneva
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from benchmarks import problems
from benchmarks.problems import CUBE, Problem, gaussian, sampled
from benchmarks.runner import Row, run_trials
from pymanopt_lott import synthetic

FIRST_SEED = 2000
RECOVERED = 1e-3


class Study(NamedTuple):
    """A problem, how often to draw it, and what to compare with."""

    make: Callable[[int], Problem]
    runs: int
    rank_given: bool = True
    reference: Callable[[Problem], float] | None = None
    first_seed: int = FIRST_SEED


def least_squares_from_truth(problem: Problem) -> float:
    """The error of least squares at the true rank, started at the truth."""
    manifold = lott.LeftOrthogonalTTQuotient(problem.samples.shape, problem.rank)
    task = lott.CompletionProblem(manifold, problem.samples, threads=1)
    optimizer = ConjugateGradient(
        line_searcher=lott.QuadraticLineSearcher(task), min_gradient_norm=1e-9, verbosity=0
    )
    return problem.error(optimizer.run(task, initial_point=problem.truth).point)


def teneva_in_hindsight(problem: Problem) -> float:
    """The error of teneva's ALS, at the rank and ridge that prove best on the hidden entries."""
    samples, errors = problem.samples, []
    for rank, ridge in itertools.product(range(1, 7), (None, 1e-3, 1e-1)):
        start = teneva.rand(samples.shape, rank, seed=0)
        cores = teneva.als(samples.indices, samples.values, start, nswp=30, e=1e-7, lamb=ridge)
        errors.append(problem.error(cores))
    return min(errors)


_steep = partial(synthetic.conditioned_target, CUBE, 5, 1e4, cores="gaussian", spacing="geometric")
_coherent = partial(synthetic.coherent_target, CUBE, 5)
_peer = partial(Study, runs=10, rank_given=False, reference=teneva_in_hindsight)

STUDIES = {
    "scarce": Study(gaussian(CUBE, 5, oversampling=2), 100),
    **{
        f"paper, OS {oversampling}, κ {condition or 'generic'}": Study(
            problems.paper_cell(oversampling, condition), 100
        )
        for oversampling in (4, 8)
        for condition in (None, 25, 50, 100)
    },
    "coherent": Study(partial(sampled, _coherent, oversampling=4), 20),
    "κ 1e4": Study(partial(sampled, _steep, oversampling=4), 20),
    "order 4": Study(gaussian((20,) * 4, 5, oversampling=4), 20),
    "unequal ranks": Study(gaussian((80, 50, 120), (8, 3), oversampling=4), 20, False),
    "unequal ranks, order 4": Study(
        gaussian((25, 20, 30, 20), (2, 5, 3), oversampling=4), 20, False
    ),
    "deep": Study(problems.deep, 5),
    "small, 1% noise": Study(
        gaussian(CUBE, 5, oversampling=8, noise=0.01), 10, False, least_squares_from_truth
    ),
    "smooth": Study(problems.smooth, 3, False),
    "kinetic": Study(problems.kinetic, 5, False),
    "pines": Study(problems.pines, 3, False),
    "small and very noisy": _peer(problems.very_noisy),
    "heavy-tailed noise": _peer(problems.heavy_tailed_noise),
    "heavy-tailed values": _peer(problems.heavy_tailed_values),
    "matrix": _peer(problems.matrix),
    "large mean": _peer(problems.large_mean),
    "limit: OS 1.75": Study(gaussian(CUBE, 5, oversampling=1.75), 10),
    "limit: OS 1.5": Study(gaussian(CUBE, 5, oversampling=1.5), 20, first_seed=3000),
    "limit: OS 1.3": Study(gaussian(CUBE, 5, oversampling=1.3), 20, first_seed=3000),
    "limit: pure noise, OS 1.5": Study(gaussian(CUBE, 5, oversampling=1.5, noise=1e3), 5),
    **{
        f"limit: order 6, OS {oversampling}": Study(
            gaussian((10,) * 6, 3, oversampling=oversampling), 10
        )
        for oversampling in (4, 10, 30)
    },
}


def trial(study: str, seed: int) -> Row:
    """One run of `complete`, and the error of filling with the mean."""
    problem, given = STUDIES[study].make(seed), STUDIES[study].rank_given
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=lott.CompletionWarning):
        # Its own stream: from the problem's seed, the start would be the target.
        result = lott.complete(
            problem.samples,
            problem.rank if given else None,
            threads=1,
            progress=False,
            rng=[seed, 1],
        )
    seconds = time.perf_counter() - start
    mean = [np.ones((1, size, 1)) for size in problem.samples.shape]
    mean[0] *= problem.samples.values.mean()
    return {
        "error": problem.error(result.tensor),
        "validation": result.validation_error,
        "mean_fill": problem.error(mean),
        "true_rank": result.tensor.rank == getattr(problem.truth, "rank", None),
        "converged": result.converged,
        "seconds": seconds,
    }


def reference_trial(study: str, seed: int) -> Row:
    """The error of the study's reference."""
    make, _, _, reference, _ = STUDIES[study]
    assert reference is not None
    return {"reference": reference(make(seed))}


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each study: counts, and medians."""
    runs = runs.assign(recovered=runs.error < RECOVERED, ratio=runs.error / runs.reference)
    return runs.groupby("study", sort=False).agg(
        runs=("seed", "size"),
        **{column: (column, "sum") for column in ("recovered", "true_rank", "converged")},
        **{c: (c, "median") for c in ("error", "validation", "mean_fill", "reference", "ratio")},
        worst_error=("error", "max"),
        worst_ratio=("ratio", "max"),
        seconds=("seconds", "median"),
    )


def main() -> None:
    """Run the studies whose names contain any of the given words, and print their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    words = parser.parse_args().words
    cases = [
        {"study": name, "seed": study.first_seed + run}
        for name, study in STUDIES.items()
        if any(word in name for word in words)
        for run in range(study.runs)
    ]
    runs = run_trials(trial, cases, Path("build/recovery.csv"))
    compared = [case for case in cases if STUDIES[str(case["study"])].reference]
    if compared:
        references = run_trials(reference_trial, compared, Path("build/references.csv"))
        runs = runs.merge(references, how="left")
    else:
        runs["reference"] = np.nan
    print(summarize(runs).to_string(float_format="{:.3g}".format, na_rep=""))


if __name__ == "__main__":
    main()
