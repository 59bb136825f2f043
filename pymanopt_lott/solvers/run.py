"""One call of a solver: its options, its steps, and what the user sees of them."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymanopt_lott.base.ending import Ending, StopReason, last_state
from pymanopt_lott.base.errors import ConvergenceWarning, warn
from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.base.validation import as_cores, as_non_negative
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.solvers.solution import Solution, Stage
from pymanopt_lott.tensor.ranks import (
    Shape,
    as_max_ranks,
    feasible_ranks,
    ranks_of,
    shape_of,
)
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.train import TensorTrain

T = TypeVar("T")

_REMEDIES = {
    StopReason.RANK_LIMIT: "max_rank allows no higher ranks. Raise it, or the tolerance",
    StopReason.STALLED: (
        "no step came closer. Rounding errors may put this tolerance out of reach, or the problem "
        "may be ill conditioned or have no solution"
    ),
}
_OF_A_COST = ". The cost may also have no lower bound, or its gradient may be wrong"


class Approximation(NamedTuple):
    """A train with its cost and its error, as in `Solution`.

    An estimate of the error may be low by chance, so only ``is_final`` says that it has converged.
    """

    cores: Cores
    cost: float
    error: float
    is_final: bool = False


class Run:
    """The checked options that all solvers share, and the report of their results.

    Attributes:
        is_cut_short: Whether the user, a limit on time or steps, or the memory ended the run.
    """

    def __init__(
        self, shape: Shape, tolerance: Any, max_rank: Any, watch: Watch, rng: Seed
    ) -> None:
        self.tolerance = as_non_negative(tolerance, "tolerance")
        if not 0 < self.tolerance < 1:
            raise ValueError(f"tolerance = {tolerance} is relative: it must lie between 0 and 1.")
        self.max_ranks = feasible_ranks(as_max_ranks(max_rank, shape), shape)
        self.shape = shape
        self.watch = watch
        self.rng = np.random.default_rng(rng)
        self.is_cut_short = False
        self._error = math.inf

    def as_initial(self, initial: Any) -> list[Array]:
        """The cores of an ``initial`` argument, left-orthogonal and within the limit on ranks."""
        cores = as_cores(initial.tensor if isinstance(initial, Solution) else initial, "initial")
        if shape_of(cores) != self.shape:
            raise ValueError(f"initial has shape {shape_of(cores)}: it needs shape {self.shape}.")
        return round_cores(cores, self.max_ranks, NUMERICALLY_ZERO)

    def step(self, rank: int) -> None:
        """Count a step, and raise `Stop` unless another may be taken."""
        self.watch.count_step(lambda: f"rank {rank}, error {self._error:.1e}")
        self.watch.check_budget()

    def last_of(self, first: T, states: Iterable[T]) -> tuple[T, Ending]:
        """`last_state`, with a progress bar of its own."""
        with contextlib.closing(self.watch):
            last, ending = last_state(first, states)
        self._error = math.inf
        self.is_cut_short = ending.reason not in (None, *_REMEDIES)
        return last, ending

    def follow(self, answers: Iterator[Approximation], is_eigenvalue: bool = False) -> Solution:
        """Report ever better answers, and return the last. The first is the start.

        If they end with no exception, the last has met the tolerance.
        """
        history: list[Stage] = []

        def solution(answer: Approximation, reason: StopReason | None = None) -> Solution:
            return Solution(TensorTrain(answer.cores), *answer[1:3], reason, tuple(history))

        def record(answer: Approximation) -> Approximation:
            self._error = answer.error
            ranks = ranks_of(answer.cores)
            history.append(Stage(self.watch.steps, self.watch.elapsed, *answer[1:3], ranks))
            return answer

        def reported() -> Iterator[Approximation]:
            for answer in answers:
                yield record(answer)
                self.watch.call_back(lambda: solution(answer))  # noqa: B023

        best, ending = self.last_of(record(next(answers)), reported())
        if ending.reason is None or best.is_final:
            return solution(best, StopReason.TOLERANCE)
        what = f" for the eigenvalue near {best.cost:.6g}" * is_eigenvalue
        cause = _REMEDIES.get(ending.reason, ending.reason.value)
        cause += _OF_A_COST * (
            ending.reason is StopReason.STALLED and self.watch.name == "minimize"
        )
        error = (
            f"an error of about {best.error:.1e}" if best.error < math.inf else "an unknown error"
        )
        warn(
            f"{self.watch.name} did not reach the tolerance of {self.tolerance:g}{what}, and "
            f"ended with {error}: {cause}.",
            category=ConvergenceWarning,
        )
        return solution(best, ending.reason)
