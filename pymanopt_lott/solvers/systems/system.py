"""A linear system, by sweeps of Galerkin solves (AMEn), each checked by its true residual.

Galerkin systems can be singular if the operator is indefinite. If the sweeps make no headway, they
therefore start again on the normal equations, which are slower but positive.
"""

import math
import sys
from collections.abc import Generator, Iterator

import numpy as np

from pymanopt_lott.base.ending import Stop, StopReason, last_state
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core
from pymanopt_lott.problems.modes import is_kronecker_sum, modes_of
from pymanopt_lott.problems.operator import is_hermitian
from pymanopt_lott.problems.rough_solution import rough_solution
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.solvers.systems.residuals import HEADWAY, STRIDE, SweepResiduals
from pymanopt_lott.solvers.systems.subspaces import Subspaces, has_long_modes
from pymanopt_lott.sweeps.blocks import Factor
from pymanopt_lott.sweeps.contractions import residual_norm
from pymanopt_lott.sweeps.driver import Driver, Summand
from pymanopt_lott.sweeps.lapack import thin_qr
from pymanopt_lott.sweeps.linear import GalerkinUpdate
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import Ranks, as_ranks, shape_of
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.scaling import times_power_of_two, with_exponent
from pymanopt_lott.tensor.sweeps import array_norm, factor_rightward, left_orthogonal_form

_FIRST_RANK = 4
_FAR_OFF = 400  # A start whose size is off by so many powers of 2 is of no use.
_WIDEST_SUBSPACE = 400
_FOR_THE_PROJECTION = 0.8  # A projected system is solved to this share of the tolerance.
_FOR_SOLVES = 0.2  # The solves for single cores leave this share of what the truncations may.


class System:
    """``A x = b``, in units in which ``b`` has norm 1, and ``A`` a typical size near 1.

    Attributes:
        is_at_the_floor: Whether rounding errors have kept the residual from falling further.
    """

    def __init__(self, matrix: list[Core], right_side: list[Array], run: Run) -> None:
        self._run = run
        self._matrix, self._typical_size, self._matrix_exponent = algebra.in_own_units(matrix)
        self._factors = list(map(Factor, self._matrix))
        right_side, self._exponent = left_orthogonal_form(right_side)
        self._size = array_norm(right_side[-1])
        self._right_side = scale(right_side, 1 / (self._size or 1.0))
        self.is_at_the_floor = False

    def answers(self, initial: Cores) -> Iterator[Approximation]:
        """The start, and ever better trains, in the user's units."""
        exponent = self._exponent - self._matrix_exponent
        if initial:
            initial, own = left_orthogonal_form(initial)
            initial = with_exponent(scale(initial, 1 / (self._size or 1.0)), own - exponent)
            if abs(own - exponent) > _FAR_OFF:
                initial = []
        for cores, _, error, is_final in self._answers(initial):
            residual = float(times_power_of_two(np.array(error * self._size), self._exponent))
            yield Approximation(
                with_exponent(scale(cores, self._size), exponent), residual, error, is_final
            )

    def _answers(self, initial: Cores) -> Iterator[Approximation]:
        zero = [np.zeros((1, size, 1), self._right_side[0].dtype) for size in self._run.shape]
        best = self._answer(zero, float(self._size > 0))
        if initial and self._size:
            best = min(best, self._measured(initial), key=_error)
        yield best
        if best.is_final:
            return
        self._run.watch.check_budget()
        if has_long_modes(self._matrix):
            best = yield from self._in_subspaces(best)
            if best.is_final:
                return
        is_self_adjoint = is_hermitian(self._matrix)
        by_quadrature = self._by_quadrature() if is_self_adjoint else None
        if by_quadrature and by_quadrature.error < best.error:
            best = by_quadrature
            yield best
        if best.is_final:
            return
        galerkin = [Summand(self._factors), Summand(None, self._right_side)]
        best, reason = yield from self._sweeps(galerkin, is_self_adjoint, best)
        if reason is StopReason.STALLED and not self.is_at_the_floor:
            best, reason = yield from self._sweeps(self._normal_equations(), True, best)
        if reason is not StopReason.TOLERANCE:
            raise Stop(reason)

    def _sweeps(
        self, terms: list[Summand], is_self_adjoint: bool, best: Approximation
    ) -> Generator[Approximation, None, tuple[Approximation, StopReason]]:
        """Yield a train after each sweep, and at last the best. Return that, and why they ended."""
        run = self._run
        start = best.cores
        if best.error >= 1:
            start = round_cores(self._right_side, as_ranks(_FIRST_RANK, run.shape))
        driver = Driver(start, terms, run.max_ranks, run.rng, run.watch.check_time)
        update = GalerkinUpdate(is_self_adjoint, run.watch.check_time)
        residuals = SweepResiduals(run.tolerance, best.error)
        try:
            while not (reason := residuals.stop_reason()):
                update.goal = _FOR_SOLVES * residuals.allowance
                report = driver.sweep(update, residuals.allowance**2, run.step)
                cores = run.within_limits(driver.cores)
                answer = Approximation(cores, math.nan, math.sqrt(report.residual))
                if residuals.is_worth_a_check(answer.error) or run.watch.callback:
                    answer = self._measured(cores)
                    best = min(best, answer, key=_error)
                residuals.add(answer.error, sys.float_info.epsilon * driver.norm, report.is_capped)
                if answer.is_final:
                    yield self._trimmed(answer)
                    return answer, StopReason.TOLERANCE
                if not residuals.stop_reason():
                    yield best if run.watch.callback else answer
        except (Stop, KeyboardInterrupt):
            yield min(best, self._measured(run.within_limits(driver.cores)), key=_error)
            raise
        best = min(best, self._measured(cores), key=_error) if math.isnan(answer.cost) else best
        yield best
        self.is_at_the_floor = residuals.is_at_the_floor
        return best, StopReason.TOLERANCE if best.is_final else reason

    def _in_subspaces(self, best: Approximation) -> Generator[Approximation, None, Approximation]:
        """Yield and return the best train of `_projected`. It is large, so it is seldom formed."""
        subspaces = Subspaces(self._matrix, [self._right_side, best.cores], self._run)
        small = best._replace(cores=subspaces.projected(best.cores))
        answers = self._projected(subspaces, small.cores)
        try:
            for answer in answers:
                small = min(small, answer, key=_error)
                if self._run.watch.callback:
                    yield small._replace(cores=subspaces.expanded(small.cores))
        except (Stop, KeyboardInterrupt):
            yield small._replace(cores=subspaces.expanded(small.cores))
            raise
        best = small._replace(cores=subspaces.expanded(small.cores))
        yield best
        return best

    def _projected(self, subspaces: Subspaces, start: Cores) -> Iterator[Approximation]:
        """The solutions of projected systems, for as long as wider subspaces help."""
        run = self._run
        before = math.inf
        while subspaces.size <= _WIDEST_SUBSPACE:
            right_side = subspaces.projected(self._right_side)
            # The first subspaces are too small for the tolerance, so a rough solution will do.
            tolerance = max(_FOR_THE_PROJECTION * run.tolerance, STRIDE * min(before, 1))
            inner = System(
                subspaces.operator(), right_side, run.for_another(shape_of(right_side), tolerance)
            )
            last, ending = last_state(None, inner.answers(subspaces.widened(start)))
            assert last
            start = last.cores
            answer = self._answer(start, subspaces.residual_norm(start, right_side))
            yield answer
            if answer.is_final:
                return
            if ending.reason:
                self.is_at_the_floor = inner.is_at_the_floor
                raise Stop(ending.reason)
            if answer.error > HEADWAY * before:
                return
            before = answer.error
            subspaces.grow(start)

    def _by_quadrature(self) -> Approximation | None:
        """For a Kronecker sum, such as a Laplacian, a quadrature alone can meet the tolerance."""
        if max(core.shape[0] for core in self._matrix) > 2:
            return None
        run = self._run
        modes = modes_of(self._matrix, run.watch.check_time)
        if not is_kronecker_sum(modes, self._typical_size):
            return None
        cores = rough_solution(
            modes, self._right_side, run.max_ranks, run.tolerance / 5, run.watch.check_time
        )
        return self._trimmed(self._measured(round_cores(cores, run.max_ranks)))

    def _normal_equations(self) -> list[Summand]:
        adjoint = algebra.adjoint(self._matrix)
        normal = algebra.multiply(adjoint, self._matrix)
        return [
            Summand(list(map(Factor, normal))),
            Summand(list(map(Factor, adjoint)), self._right_side),
        ]

    def _trimmed(self, answer: Approximation) -> Approximation:
        """The truncation to the lowest ranks that still meet the tolerance."""
        train = Aligned.of(answer.cores)
        spare = self._run.tolerance**2 - answer.error**2
        tried = {}

        def cost_of(ranks: Ranks) -> float:
            if self._run.watch.is_overdue:
                return math.inf
            tried[ranks] = self._measured(train.truncated(ranks))
            return (tried[ranks].error ** 2 - answer.error**2) / spare

        best = tried.get(train.lowest_ranks(cost_of, spare), answer) if spare > 0 else answer
        return best._replace(cores=factor_rightward(best.cores, thin_qr))

    def _measured(self, cores: Cores) -> Approximation:
        return self._answer(cores, residual_norm(self._factors, cores, self._right_side))

    def _answer(self, cores: Cores, error: float) -> Approximation:
        return Approximation(cores, error, error, error <= self._run.tolerance)


def _error(answer: Approximation) -> float:
    return answer.error
