"""What the metric and retraction experiments share: their instances, and a recorded run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pymanopt.optimizers import ConjugateGradient, SteepestDescent

import pymanopt_lott as lott
from benchmarks.runner import Row
from pymanopt_lott import synthetic
from pymanopt_lott.base.types import Array

OPTIMIZERS = {"RGD": SteepestDescent, "RCG": ConjugateGradient}
SAMPLING_RATIO = 0.4
MAX_STEPS = 100
MIN_GRADIENT_NORM = 1e-6


class History(NamedTuple):
    """The paper's RE and the seconds so far, at the start and after each step."""

    errors: Array
    seconds: Array
    converged: bool

    def outcome(self) -> Row:
        """How the run ended."""
        return {
            "converged": self.converged,
            "iterations": len(self.errors) - 1,
            "seconds": float(self.seconds[-1]),
            "error": float(self.errors[-1]),
        }


def make_instance(
    shape: Sequence[int], rank: Sequence[int], seed: int
) -> tuple[lott.Samples, lott.TensorTrain]:
    """Samples of a generic target, and a generic start."""
    rng = np.random.default_rng(seed)
    target = synthetic.generic_target(shape, rank, rng=rng)
    count = round(SAMPLING_RATIO * np.prod(shape))
    samples = lott.Samples(*synthetic.sample(target, count, rng=rng))
    return samples, synthetic.generic_target(shape, rank, rng=rng)


def record(
    optimizer: str, problem: lott.CompletionProblem, line_searcher: Any, start: lott.TensorTrain
) -> History:
    """Run under the paper's stopping rules, after two untimed steps that load the kernels."""
    for steps in (2, MAX_STEPS):
        result = OPTIMIZERS[optimizer](
            line_searcher=line_searcher,
            max_iterations=steps + 1,  # Pymanopt counts the start as an iteration.
            min_gradient_norm=MIN_GRADIENT_NORM,
            verbosity=0,
            log_verbosity=1,
        ).run(problem, initial_point=start)
    assert isinstance(problem.samples, lott.Samples)
    costs, times = (np.array(result.log["iterations"][key]) for key in ("cost", "time"))
    return History(
        errors=np.sqrt(2 * costs) / np.linalg.norm(problem.samples.values),
        seconds=times - times[0],
        converged=bool(result.log["iterations"]["gradient_norm"][-1] < MIN_GRADIENT_NORM),
    )
