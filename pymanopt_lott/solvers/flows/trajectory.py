"""Steps whose lengths are chosen so that their errors add up to a tolerance."""

import math
from collections.abc import Iterator

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.solvers.flows.equation import Equation
from pymanopt_lott.solvers.flows.scheme import Scheme
from pymanopt_lott.solvers.flows.step import ROUNDING, Snapshot, TimeStep

# Most of the tolerance is shared among the steps by their length. The rest goes to them by their
# number, most of it to the first few dozen, since a jump in time needs steps of nearly no length.
_BY_LENGTH = 0.8
_EARLY_STEPS = 30
_FOR_RANKS = 0.5  # The truncations of a step may take this share of its error.
_SAFETY = 0.9
_SHORTER = 0.2, 0.7  # After a failure, the length is multiplied by a number between these,
_LONGER = 4.0  # and after a success, by at most this.
_OF_THE_NOISE = 0.2  # About this share of the estimate of rounding errors shows in the state.
_MOST_FAILURES = 40


class Trajectory:
    """One numerical solution of an equation.

    Attributes:
        error: The sum of the steps' relative errors.
        is_capped: Whether the limit on ranks has added to it.
    """

    def __init__(
        self, equation: Equation, scheme: Scheme, state: Snapshot, tolerance: float
    ) -> None:
        self._stepper = scheme.make_stepper()
        self._span = equation.span
        self._longest = equation.longest_step
        self._noise = scheme.noise
        self._tolerance = tolerance
        self._length = scheme.first_length
        self._caution = 1.0  # The factor by which the truncations have been tightened.
        self.state = state
        self.time = equation.start
        self.steps = 0
        self.error = 0.0
        self.is_capped = False

    def advance(self, until: float) -> Iterator[None]:
        """Step to a time, and yield after each step."""
        while self.time < until:
            if not any(self._try_a_step(until) for _ in range(_MOST_FAILURES)):
                raise Stop(StopReason.STALLED)
            yield

    def _try_a_step(self, until: float) -> bool:
        count = math.ceil(_SAFETY * (until - self.time) / min(self._length, self._longest))
        stop = until if count <= 1 else self.time + (until - self.time) / count
        length = stop - self.time
        if not length:
            return False
        allowed = self._allowed(length)
        step = self._stepper.step(self.state, self.time, stop, self._caution * _FOR_RANKS * allowed)
        if step.is_capped:  # No step can be better than its ranks.
            allowed += 2 * step.by_ranks
        elif step.by_ranks:
            excess = step.by_ranks / (_FOR_RANKS * allowed)
            self._caution = min(self._caution / min(excess, _LONGER) ** 0.5, 1.0)
        factor = self._factor(step, allowed)
        error = math.hypot(step.by_time, step.by_ranks)
        if not error <= allowed:
            self._length = length * min(max(_SHORTER[0], factor), _SHORTER[1])
            return False
        # A step that a given time has cut short says little against longer ones.
        self._length = min(length * factor, _LONGER * max(length, self._length))
        self.state = step.state
        self.time = stop
        self.steps += 1
        self.error += max(error, _OF_THE_NOISE * self._noise * length)
        self.is_capped |= step.is_capped
        return True

    def _allowed(self, length: float) -> float:
        by_number = _EARLY_STEPS / (_EARLY_STEPS + self.steps + 1) ** 2
        share = _BY_LENGTH * length / self._span + (1 - _BY_LENGTH) * by_number
        return max(self._tolerance * share, self._noise * length, ROUNDING)

    def _factor(self, step: TimeStep, allowed: float) -> float:
        """By how much longer the step could have been."""
        if not step.by_time:
            return math.inf
        room = math.sqrt(1 - _FOR_RANKS**2) * allowed
        return float(_SAFETY * (room / step.by_time) ** (1 / self._stepper.order))
