"""Steps by projector splitting, for equations that are not stiff."""

import math

from pymanopt_lott.solvers.flows.equation import Equation
from pymanopt_lott.solvers.flows.step import Snapshot, TimeStep
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.driver import Driver, Summand
from pymanopt_lott.sweeps.exponential import ExponentialUpdate, StepTooLongError

_SKETCH_SHARE = 0.3  # The sketch must be wider than the new directions, to see what they miss.
_FOR_KRYLOV = 0.3  # The exponentials of a sweep may add this share of what its truncations may.
_NEARLY_HALF = 5**0.5 * 2 - 4  # At simple fractions of a step, a periodic drive may look constant.
_RICHARDSON = 2.0  # In the limit, two half steps differ from a whole one by 3 times their error.


class Splitting:
    """Makes two half steps, and checks them by a whole one."""

    order = 2

    def __init__(self, equation: Equation, run: Run) -> None:
        self._equation = equation
        self._run = run

    def step(self, state: Snapshot, start: float, stop: float, for_ranks: float) -> TimeStep:
        """As in `Stepper`."""
        middle = start + _NEARLY_HALF * (stop - start)
        try:
            whole = self._advanced(state, [start, stop], for_ranks / 2)
            halves = self._advanced(state, [start, middle, stop], for_ranks)
        except StepTooLongError:
            return TimeStep(state, math.inf)
        return halves._replace(by_time=halves.state.distance(whole.state) / _RICHARDSON)

    def _advanced(self, state: Snapshot, times: list[float], for_ranks: float) -> TimeStep:
        """Under each constant operator, one sweep there and one back make a symmetric step."""
        run = self._run
        pieces = self._equation.constant_pieces(times)
        allowance = for_ranks / (2 * len(pieces))
        accuracy = _FOR_KRYLOV * allowance / len(run.shape) ** 0.5
        cores, log_norm = state
        by_ranks = 0.0
        is_capped = False
        check = run.watch.check_time
        for piece in pieces:
            cores = piece.in_its_field(cores)
            terms = [Summand(piece.factors)]
            driver = Driver(cores, terms, run.max_ranks, run.rng, check, _SKETCH_SHARE)
            for _ in range(2):
                update = ExponentialUpdate(piece.duration / 2, accuracy, check)
                report = driver.sweep(update, allowance**2, lambda rank: None)
                log_norm += update.growth
                by_ranks += math.sqrt(report.harm + update.lost)
                is_capped |= report.is_capped
            cores = driver.cores
        return TimeStep(Snapshot(cores, log_norm), 0.0, by_ranks, is_capped)
