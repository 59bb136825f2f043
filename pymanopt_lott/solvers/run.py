"""One call of a solver: its options, its steps, and what the user sees of them."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymanopt_lott.base.ending import Ending, StopReason, last_state
from pymanopt_lott.base.errors import ConvergenceWarning, warn
from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.base.validation import as_cores, as_non_negative
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.kernels.blas import blas_threads, serial_blas
from pymanopt_lott.kernels.threads import kernel_threads, thread_count
from pymanopt_lott.solvers.solution import Solution, Stage
from pymanopt_lott.tensor.ranks import (
    Ranks,
    Shape,
    as_max_ranks,
    feasible_ranks,
    ranks_of,
    shape_of,
)
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import left_orthogonalize
from pymanopt_lott.tensor.train import TensorTrain, adopt

T = TypeVar("T")

Causes = Mapping[StopReason, str]

_NO_CAUSES: Causes = {}
OF_A_STALL = (
    "no step came closer. Rounding errors may put this tolerance out of reach, or the problem may "
    "be ill conditioned or have no solution"
)
_CAUSES: Causes = {
    StopReason.RANK_LIMIT: "max_rank allows no higher ranks. Raise it, or the tolerance",
    StopReason.STALLED: OF_A_STALL,
}


class Approximation(NamedTuple):
    """A train with its cost and its error, as in `Solution`.

    An estimate of the error may be low by chance, so only ``is_final`` says that it has converged.
    """

    cores: Cores
    cost: float
    error: float
    is_final: bool = False


class Outcome(NamedTuple):
    """The last answer of a run, why it ended if it has, and the stages on the way."""

    answer: Approximation
    reason: StopReason | None
    history: list[Stage]

    def solution(self) -> Solution:
        """What the user gets to see of it."""
        cores, cost, error, _ = self.answer
        # A run that goes on must not share its cores with a callback.
        tensor = (
            adopt(TensorTrain, map(np.ascontiguousarray, cores))
            if self.reason
            else TensorTrain(cores)
        )
        return Solution(tensor, cost, error, self.reason, tuple(self.history))


class Run:
    """The checked options that all solvers share, and the report of their results.

    Attributes:
        cut_by: Why the user, a limit on time or steps, or the memory ended the run, if one did.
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
        self.cut_by: StopReason | None = None
        self._error = math.inf

    @contextlib.contextmanager
    def on_own_threads(self) -> Iterator[None]:
        """Hand BLAS's threads to the sweeps. They would only slow the small factorisations."""
        with kernel_threads(min(blas_threads(), thread_count())), serial_blas():
            yield

    def for_another(self, shape: Shape, tolerance: float) -> "Run":
        """A run for a smaller problem on the way, under the same limits."""
        return Run(shape, tolerance, self.max_ranks, self.watch, self.rng)

    def as_initial(self, initial: Any) -> list[Array]:
        """The cores of an ``initial`` argument, left-orthogonal and within the limit on ranks."""
        cores = as_cores(initial.tensor if isinstance(initial, Solution) else initial, "initial")
        if shape_of(cores) != self.shape:
            raise ValueError(f"initial has shape {shape_of(cores)}: it needs shape {self.shape}.")
        return round_cores(cores, self.max_ranks, NUMERICALLY_ZERO)

    def allows(self, ranks: Ranks) -> bool:
        """Whether these ranks are within the limit."""
        return bool(np.less_equal(ranks, self.max_ranks).all())

    def within_limits(self, cores: Cores) -> Cores:
        """The train, truncated if its ranks exceed the limit."""
        return cores if self.allows(ranks_of(cores)) else round_cores(cores, self.max_ranks)

    def step(self, rank: int) -> None:
        """Count a step, and raise `Stop` unless another may be taken."""
        self.watch.count_step(lambda: f"rank {rank}, error {self._error:.1e}")
        self.watch.check_budget()

    def last_of(self, first: T, states: Iterable[T]) -> tuple[T, Ending]:
        """`last_state`, with a progress bar of its own."""
        with contextlib.closing(self.watch):
            last, ending = last_state(first, states)
        self._error = math.inf
        if ending.reason not in (None, StopReason.RANK_LIMIT, StopReason.STALLED):
            self.cut_by = ending.reason
        return last, ending

    def follow(self, answers: Iterator[Approximation], is_shown: bool = True) -> Outcome:
        """Record ever better answers, and if they are shown, pass them to the callback.

        The first is the start. If they end with no exception, the last has met the tolerance.
        """
        history: list[Stage] = []

        def record(answer: Approximation) -> Approximation:
            self._error = answer.error
            history.append(self.stage(answer))
            return answer

        def reported() -> Iterator[Approximation]:
            for answer in answers:
                yield record(answer)
                if is_shown:
                    self.watch.call_back(Outcome(answer, None, history).solution)

        last, ending = self.last_of(record(next(answers)), reported())
        has_converged = ending.reason is None or last.is_final
        return Outcome(last, StopReason.TOLERANCE if has_converged else ending.reason, history)

    def stage(self, answer: Approximation) -> Stage:
        """The entry of the history for an answer that was just reached."""
        ranks = ranks_of(answer.cores)
        return Stage(self.watch.steps, self.watch.elapsed, answer.cost, answer.error, ranks)

    def conclude(
        self, outcome: Outcome, subject: str = "", causes: Causes = _NO_CAUSES
    ) -> Solution:
        """The solution, and a warning if it has not converged."""
        answer, reason, _ = outcome
        self.warn_of(self.shortfall(answer.error, subject), reason, causes)
        if reason is not StopReason.TOLERANCE:
            answer = answer._replace(cores=left_orthogonalize(answer.cores))
        return outcome._replace(answer=answer).solution()

    def shortfall(self, error: float, subject: str = "") -> str:
        """In words, how a run that has not converged stands to its tolerance."""
        verb = "did not reach" if error > self.tolerance else "could not confirm"
        size = f"an error of about {error:.1e}" if error < math.inf else "an unknown error"
        return f"{verb} the tolerance of {self.tolerance:g}{subject}, and ended with {size}"

    def warn_of(self, shortfall: str, reason: StopReason | None, causes: Causes) -> None:
        """Warn unless the tolerance was met. ``causes`` has a solver's own words for reasons."""
        if reason and reason is not StopReason.TOLERANCE:
            cause = {**_CAUSES, **causes}.get(reason, reason.value)
            warn(f"{self.watch.name} {shortfall}: {cause}.", category=ConvergenceWarning)
