"""The recovery table: how often each algorithm finds a 100³ tensor of rank 5."""

import warnings
from typing import Any

import numpy as np
from pymanopt.optimizers import ConjugateGradient
from pymanopt.optimizers.line_search import BackTrackingLineSearcher

import pymanopt_lott as lott
from benchmarks.runner import Row
from pymanopt_lott import baselines, synthetic

RANK = 5
GEOMETRIES: dict[str, Any] = {
    "RGD(E)": baselines.EmbeddedTT,
    "RGD(Q)": baselines.GeneralLinearTTQuotient,
    "LO-RGD": lott.LeftOrthogonalTTQuotient,
    "RCG(E)": baselines.EmbeddedTT,
    "RCG(Q)": baselines.GeneralLinearTTQuotient,
    "LO-RCG": lott.LeftOrthogonalTTQuotient,
}


def make_instance(
    cores: str, size: int, oversampling: int, condition: int, seed: int
) -> tuple[lott.TensorTrain, lott.Samples, lott.TensorTrain]:
    """The target, its samples and the start. A ``condition`` of 0 leaves the target as drawn."""
    rng, shape = np.random.default_rng([seed, oversampling, condition]), (size,) * 3
    draw = synthetic.generic_target if cores == "uniform" else synthetic.gaussian_target
    if condition:
        target = synthetic.conditioned_target(shape, RANK, condition, cores=cores, rng=rng)
    else:
        target = draw(shape, RANK, rng=rng)
    samples = lott.Samples(*synthetic.sample(target, oversampling=oversampling, rng=rng))
    return target, samples, draw(shape, RANK, rng=rng)


def make_optimizer(algorithm: str) -> Any:
    """RGD with Manopt's Barzilai-Borwein rule, or RCG with Armijo-NW, stopped as in the paper."""
    # Pymanopt counts the start as an iteration, so this allows 250 steps.
    rules: dict[str, Any] = {"max_iterations": 251, "min_gradient_norm": 1e-8, "verbosity": 0}
    if "RGD" in algorithm:
        return lott.BarzilaiBorwein(step_bounds=(1e-3, 1e3), **rules)
    return ConjugateGradient(line_searcher=BackTrackingLineSearcher(), **rules)


def paper_trial(**case: Any) -> Row:
    """The error of each of the six algorithms, on one instance and from one start."""
    target, samples, start = make_instance(**case)
    row: Row = {"measured_condition": synthetic.condition_number(target)}
    for algorithm, geometry in GEOMETRIES.items():
        problem = lott.CompletionProblem(geometry(target.shape, RANK), samples, threads=1)
        point = make_optimizer(algorithm).run(problem, initial_point=start).point
        row[algorithm] = target.distance(point) / target.norm()
    return row


def complete_trial(**case: Any) -> Row:
    """The error of `complete`, given the rank, on the same instance."""
    target, samples, _ = make_instance(**case)
    with warnings.catch_warnings(action="ignore", category=lott.CompletionWarning):
        result = lott.complete(samples, RANK, threads=1, progress=False, rng=[case["seed"], 1])
    return {"complete": target.distance(result.tensor) / target.norm()}


def cases(size: int, runs: dict[str, int]) -> list[Row]:
    """Every instance, with ``runs`` seeds a cell for each kind of cores."""
    return [
        {
            "cores": cores,
            "size": size,
            "oversampling": oversampling,
            "condition": condition,
            "seed": seed,
        }
        for cores, count in runs.items()
        for seed in range(count)
        for oversampling in (4, 8)
        for condition in (0, 25, 50, 100)
    ]
