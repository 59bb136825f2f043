"""`solve`: a linear system, by iterative refinement (Wilkinson, 1963).

A line search compares energies, and the geometry squares singular values, so one minimisation gives
five or six digits of the residual. Each pass therefore solves for a correction, with the residual
of the passes before as its right side. If the operator is not positive definite, the energy is that
of the normal equations. Their squared condition number then slows a pass, and limits no accuracy.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.types import Array, Cores, Seed
from pymanopt_lott.base.validation import (
    as_cores,
    field_of,
)
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.functions import apply_operator
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import as_operator
from pymanopt_lott.problems.linear_system import Correction, NotPositiveError
from pymanopt_lott.problems.operator import HermitianOperator, is_hermitian, require_shape
from pymanopt_lott.problems.rough_solution import rough_solution
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.solvers.search import Search, problem_at
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.solvers.start import at_best_scale
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.ranks import RankLike, as_ranks, full_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, round_cores
from pymanopt_lott.tensor.sweeps import norm

# A correction needs about the ranks of the solution plus those of the train that it corrects. So
# the last pass is as long as it may be, and the first is short. These are factors on the residual.
_LONGEST_PASS = 3e-6
_SHORTEST_PASS = 0.01
_SHORTEST_LAST_PASS = 0.3
_SPARE = 0.7  # The passes aim at this share of the tolerance, and lower ranks may spend the rest.
_FIRST_RANK = 4


def solve(
    operator: Sequence[ArrayLike],
    right_side: Iterable[ArrayLike],
    *,
    tolerance: float = 1e-6,
    max_rank: RankLike | None = None,
    initial: Iterable[ArrayLike] | Solution | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Solution:
    """Solve ``A x = b`` for a tensor train, and find the ranks that the solution needs.

    If the run ends before it meets the tolerance, also by Ctrl-C, it returns its best train, and
    gives a `ConvergenceWarning` with the reason.

    Args:
        operator: The square TT-matrix ``A``, real or complex, as from `operators`. It need not be
            Hermitian, but a positive definite one is quickest.
        right_side: The train ``b``.
        tolerance: The largest relative residual ``‖A x - b‖ / ‖b‖`` to accept.
        initial: A train or a `Solution` to start from. It is ignored if its residual is
            larger than ``b``.
        max_rank: The highest rank to try: one int, or one for each bond. The default is 512.
        max_iterations: The most steps to take, over all ranks.
        max_time: The most seconds to take, with any compilation. It is checked after each step.
        callback: Receives a `Solution` with the best train so far, after each run of the
            optimizer at fixed ranks. If it returns True, the run ends.
        progress: Whether to show a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
        rng: The seed or generator for the start and for new directions.

    Example:
        >>> import numpy as np, pymanopt_lott as lott
        >>> second = (2 * np.eye(31) - np.eye(31, k=1) - np.eye(31, k=-1)) * 32**2
        >>> laplacian = lott.Operator.kronecker_sum([second] * 3)
        >>> solution = lott.solve(laplacian, [np.ones((1, 31, 1))] * 3, rng=0)
        >>> solution.converged, round(float(solution.tensor[15, 15, 15]), 4)
        (True, 0.0561)
    """
    matrix = as_operator(operator, "operator")
    target = as_cores(right_side, "right_side")
    require_shape(matrix, shape_of(target), "operator", "right_side")
    watch = as_watch("solve", max_iterations, max_time, callback, progress)
    run = Run(shape_of(target), tolerance, max_rank, watch, rng)
    starts: list[list[Array]] = [[np.zeros((1, size, 1)) for size in run.shape]]
    starts += [] if initial is None else [run.as_initial(initial)]
    field = field_of([*matrix, *target, *starts[-1]])
    matrix, target, *starts = (
        [x.astype(field) for x in each] for each in (matrix, target, *starts)
    )
    system = _System(matrix, target, run)
    return run.follow(system.answers(min(map(system.answer, starts), key=_error)))


def _factor_of_pass(way: float) -> float:
    """By what factor the next pass is to lower a residual that must fall by this one in all."""
    later_passes = math.floor(math.log(way, _LONGEST_PASS))
    shortest = _SHORTEST_PASS if later_passes else _SHORTEST_LAST_PASS
    return min(way / _LONGEST_PASS**later_passes, shortest)


def _error(answer: Approximation) -> float:
    return answer.error


class _System:
    def __init__(self, matrix: list[Array], target: list[Array], run: Run) -> None:
        self._matrix = matrix
        self._target = target
        self._run = run
        with np.errstate(all="ignore"):
            self._size = norm(target)
        if not math.isfinite(self._size):
            raise ValueError("right_side has a norm beyond float64: scale its cores down.")
        self._adjoint: list[Array] | None = None  # It is kept for the normal equations alone.
        self._is_capped = False  # Whether the latest sum was truncated to the limit on ranks.
        # The passes work with an operator whose singular values have a root mean square of 1.
        self._unit = algebra.typical_size(matrix) or 1.0
        self._scaled = scale(matrix, 1 / self._unit)
        if is_hermitian(matrix):
            self._positive = HermitianOperator(self._scaled)
        else:
            self._use_normal_equations()

    def answer(self, cores: Cores) -> Approximation:
        """A train with the norm of its residual."""
        residual = norm(self._residual(cores))
        error = residual / (self._size or 1.0)
        return Approximation(cores, residual, error, error <= self._run.tolerance)

    def answers(self, best: Approximation) -> Iterator[Approximation]:
        """The start, and the best train after each descent of each pass."""
        yield best
        tolerance = self._run.tolerance
        if best.error > tolerance and not self._adjoint and self._positive.is_kronecker_sum:
            self._run.watch.check_budget()
            best = min(best, self._by_quadrature(), key=_error)
            yield best
        while best.error > tolerance:
            before = best
            failure = StopReason.STALLED
            try:
                for answer in self._pass(best):
                    best = min(best, answer, key=_error)
                    yield best
            except NotPositiveError:
                pass
            except Stop as stop:
                failure = stop.reason
                if failure not in (StopReason.STALLED, StopReason.RANK_LIMIT):
                    raise
            if best.error <= max(tolerance, before.error / 2):
                best = self._trimmed(
                    best, max(tolerance, min(best.error / _SPARE, before.error / 2))
                )
            elif self._is_capped:
                raise Stop(StopReason.RANK_LIMIT)
            elif failure is StopReason.STALLED and self._adjoint is None:
                self._use_normal_equations()
            else:
                raise Stop(failure)
        yield best

    def _by_quadrature(self) -> Approximation:
        """For a Kronecker sum, such as a Laplacian, the start itself can meet the tolerance."""
        tolerance = self._run.tolerance
        ranks = self._run.max_ranks
        cores = rough_solution(self._positive.modes, self._target, ranks, tolerance / 5)
        answer = self.answer(round_cores(scale(cores, 1 / self._unit), ranks))
        return self._trimmed(answer, max(tolerance, answer.error))

    def _use_normal_equations(self) -> None:
        self._adjoint = algebra.adjoint(self._scaled)
        normal = algebra.multiply(self._adjoint, self._scaled)
        self._positive = HermitianOperator(algebra.rounded(normal, None, NUMERICALLY_ZERO))

    def _residual(self, cores: Cores) -> list[Array]:
        return add(self._target, scale(apply_operator(self._matrix, cores), -1.0))

    def _pass(self, start: Approximation) -> Iterator[Approximation]:
        """The start plus ever better corrections, until the residual has fallen far enough."""
        run = self._run
        factor = _factor_of_pass(_SPARE * self._run.tolerance / start.error)
        residual = scale(self._residual(start.cores), 1 / start.cost)
        right_side = round_cores(residual, None, factor / 10)
        if self._adjoint:
            right_side = apply_operator(self._adjoint, right_side)
        operator: Any = self._positive
        make_problem = partial(Correction, operator=operator, right_side=right_side)
        ranks = tuple(map(min, as_ranks(_FIRST_RANK, run.shape), run.max_ranks))
        guess = rough_solution(self._positive.modes, right_side, ranks)
        guess = round_cores(guess, ranks, NUMERICALLY_ZERO)
        if not norm(guess):
            return
        problem = problem_at(make_problem, ranks_of(guess), field_of(guess), run)
        guess = at_best_scale(problem, guess)
        # The squared residual is the energy's error times an eigenvalue, which is about their mean.
        mean = 0 if self._adjoint else self._positive.modes[0].mean
        search = Search(
            make_problem, (factor / 2) ** 2 / max(-2 * problem.cost(guess) * mean, 1), run
        )
        for correction in search.answers(guess):
            total = add(start.cores, scale(correction.cores, start.cost / self._unit))
            is_over = np.greater(ranks_of(total), run.max_ranks)
            if is_over.any():
                total = round_cores(total, run.max_ranks)
            self._is_capped = bool((is_over & np.less(run.max_ranks, full_ranks(run.shape))).any())
            answer = self.answer(total)
            yield answer
            if answer.error <= factor * start.error:
                return

    def _trimmed(self, best: Approximation, error: float) -> Approximation:
        """The truncation to the lowest ranks with at most this error."""
        train = Aligned.of(round_cores(best.cores, None, 0.0))
        ranks = train.lowest_ranks(lambda ranks: self.answer(train.truncated(ranks)).error <= error)
        trimmed = self.answer(train.truncated(ranks))
        return trimmed if trimmed.error <= error else best
