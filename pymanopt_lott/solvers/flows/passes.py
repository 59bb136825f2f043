"""Whole passes over the times, until one meets the tolerance.

Under a unitary flow, the error is at most the sum of the steps' errors. Under any other, an early
error may grow faster than the state. So a coarser solution runs beside the one that is returned,
and their distance shows that (Shampine and Watts, 1976). If it is too large, a finer pass follows.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

from pymanopt_lott.base.ending import Stop, StopReason, by_the_user
from pymanopt_lott.base.types import Array
from pymanopt_lott.solvers.evolution import Evolution
from pymanopt_lott.solvers.flows.equation import Equation
from pymanopt_lott.solvers.flows.growth import hidden_growth
from pymanopt_lott.solvers.flows.scheme import Scheme, choose_scheme
from pymanopt_lott.solvers.flows.step import ROUNDING, Snapshot, log_total
from pymanopt_lott.solvers.flows.trajectory import Trajectory
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.train import TensorTrain

_FOR_THE_RESULT = 0.15  # The truncation of a train that the user sees may take this share.
_COARSER = 8.0  # The second solution has so many times the tolerance,
_BETTER = 2.0  # and its distance is taken to be at least so many times the first one's error.
_AIM = 0.3  # A further pass aims at this share of the tolerance.
_LOST = 0.03  # Both solutions lose parts below about this share of the tolerance.
_DEEPEST_CUT = 1e-8  # It lowers the steps' tolerance by no more than this factor.
_MOST_PASSES = 5


class Passes:
    """Solves one equation from one start, and shows the user each step."""

    def __init__(
        self, equation: Equation, times: Array, observe: Callable[[TensorTrain], Any], run: Run
    ) -> None:
        self._equation = equation
        self._times = times
        self._observe = observe
        self._run = run
        self._first_value: Any = None

    def first(self, initial: TensorTrain) -> Evolution:
        """The result before any step."""
        self._first_value = by_the_user(self._observe, TensorTrain(initial))
        return self._result([self._first_value], initial, self._times[0], 0.0)

    def results(self, start: Snapshot) -> Iterator[Evolution]:
        """Ever better results. If they end with no exception, the last has met the tolerance."""
        run = self._run
        run.watch.check_budget()
        scheme = choose_scheme(self._equation, start.cores, run)
        tolerance = (1 - _FOR_THE_RESULT) * run.tolerance
        best = None
        for _ in range(_MOST_PASSES):
            solution = Trajectory(self._equation, scheme, start, tolerance)
            coarse = Trajectory(self._equation, scheme, start, _COARSER * tolerance)
            result = yield from self._pass(scheme, solution, coarse, is_first=best is None)
            if best is None and scheme.highest is not None:
                growth = hidden_growth(self._equation, scheme.highest, start, solution.state)
                result = replace(result, error=max(result.error, _LOST * tolerance * growth))
            if best is None or result.error < best.error:
                best = result
                yield best
            if best.error <= run.tolerance:
                return
            if solution.is_capped:
                raise Stop(StopReason.RANK_LIMIT)
            if solution.error > tolerance:  # Rounding errors allow no finer pass.
                break
            tolerance *= max(_AIM * run.tolerance / result.error, _DEEPEST_CUT)
            scheme = scheme._replace(keeps_errors=False)
        raise Stop(StopReason.STALLED)

    def _pass(
        self, scheme: Scheme, solution: Trajectory, coarse: Trajectory, is_first: bool
    ) -> Generator[Evolution, None, Evolution]:
        """Return the result at the last time. In the first pass, yield that of a cut too."""
        watch = self._run.watch
        values = [self._first_value]
        error = 0.0

        def so_far() -> Evolution:
            state, cut = self._truncated(solution, scheme)
            tensor = TensorTrain(state.train())
            return self._result(values, tensor, solution.time, max(error, solution.error + cut))

        def text() -> str:
            return f"time {solution.time:.4g}, rank {max(ranks_of(solution.state.cores))}"

        try:
            for time in self._times[1:].tolist():
                for _ in solution.advance(time):
                    watch.count_step(text)
                    if solution.time < time:
                        watch.call_back(so_far)
                        watch.check_budget()
                state, cut = self._truncated(solution, scheme)
                error = max(error, solution.error + cut, _checked(solution, coarse, scheme) + cut)
                values.append(by_the_user(self._observe, TensorTrain(state.train())))
                watch.call_back(so_far)
                if time < self._times[-1]:
                    watch.check_budget()
        except (Stop, KeyboardInterrupt, MemoryError):
            if is_first:
                yield so_far()
            raise
        return so_far()

    def _truncated(self, solution: Trajectory, scheme: Scheme) -> tuple[Snapshot, float]:
        """The state at the ranks that it needs, and the error that this adds."""
        state = solution.state
        if scheme.is_distribution:  # Its steps have truncated it in the norm that suits it.
            return state, 0.0
        share = _FOR_THE_RESULT * self._run.tolerance
        truncated = state._replace(cores=round_cores(state.cores, self._run.max_ranks, share))
        cut = state.distance(truncated)
        solution.is_capped |= cut > 2 * max(share, ROUNDING)
        return Snapshot.of(truncated.cores)._replace(log_norm=state.log_norm), cut

    def _result(
        self, values: list[Any], tensor: TensorTrain, time: float, error: float
    ) -> Evolution:
        times = self._times[: len(values)].copy()
        steps = self._run.watch.steps
        return Evolution(times, list(values), tensor, float(time), error, steps, None)


def _checked(solution: Trajectory, coarse: Trajectory, scheme: Scheme) -> float:
    """The error of a solution, by something other than the estimates of its steps."""
    state = solution.state
    if scheme.keeps_errors:  # The coarse solution stays at the start, whose norm must be kept.
        return abs(state.log_norm - coarse.state.log_norm)
    for _ in coarse.advance(solution.time):
        pass
    distance = state.distance(coarse.state)
    if scheme.is_distribution:
        own, other = (log_total(each.cores) + each.log_norm for each in (state, coarse.state))
        distance = max(distance, abs(own - other) if min(own, other) > -math.inf else 0.0)
    return distance / _BETTER
