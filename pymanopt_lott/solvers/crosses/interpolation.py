"""The search of `cross`: sweeps and checks in turn."""

import math
from collections.abc import Iterator

import numpy as np

from pymanopt_lott.base.ending import Stop, StopReason
from pymanopt_lott.base.types import Cores, IntArray
from pymanopt_lott.solvers.crosses.black_box import BlackBox
from pymanopt_lott.solvers.crosses.checks import Checks, typical_size
from pymanopt_lott.solvers.crosses.headway import AIM, Headway
from pymanopt_lott.solvers.crosses.pivots import Pivots
from pymanopt_lott.solvers.run import Approximation, Run
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, decompose, round_cores
from pymanopt_lott.tensor.sweeps import array_norm

_FIRST_CHECKS = 300
_QUICK_CHECKS = 100  # After each sweep, at least so many entries are drawn,
_QUICK_SHARE = 0.02  # and this share of all so far.
_FRESH_CHECKS = 3000  # A last check takes at least so many uniform entries,
_FRESH_SHARE = 0.1  # and this share of all so far. Entries in unusual places come before it.
# A last check that fails shows that errors hide in rare entries. The next then takes so many times
# as many, up to a limit.
_MORE_EFFORT = 3
_MOST_EFFORT = 9
_FOR_RANKS = 0.25  # The truncation of the result may take this share.
_WRONG = 3.0  # An entry is mended if its error is so many times the threshold.
_ALARMING = 30.0  # One entry that is off by so many tolerances may stand for many that are unseen.
_MOST_IDLE = 3  # After so many sweeps with no growth, it is taken to be beyond mending.


class Interpolation:
    """Approximates one function.

    Attributes:
        noise: The size of the function's noise, relative to its own, once that has been tested.
        saw_only_zeros: Whether that is why the search has ended.
    """

    def __init__(self, box: BlackBox, run: Run) -> None:
        self._box = box
        self._run = run
        self._checks = Checks(box, run.rng)
        self.noise: float | None = None
        self.saw_only_zeros = False

    def answers(self, given: IntArray) -> Iterator[Approximation]:
        """The best train after each sweep. The ``given`` indices are the first pivots."""
        run = self._run
        best = Approximation([np.zeros((1, size, 1)) for size in run.shape], math.inf, math.inf)
        yield best
        run.watch.check_budget()
        self._checks.add(given)
        self._checks.draw(self._affordable(_FIRST_CHECKS))
        try:
            for answer in self._sweeps(given):
                # The best is judged again, on the same entries as the new train.
                best = answer if answer.is_final else self._better(answer, best.cores)
                yield best
        except Stop as stop:
            if stop.reason is StopReason.NOISE_FLOOR:  # The highest ranks hold only noise.
                yield self._better(best, round_cores(best.cores, None, best.error / 2))
            raise

    def _sweeps(self, wrong: IntArray) -> Iterator[Approximation]:
        run = self._run
        checks = self._checks
        # A truncated interpolation of higher ranks is better than one at the limit itself.
        limits = tuple(rank + 2 + rank // 4 for rank in run.max_ranks)
        pivots = Pivots(self._box, checks.largest, limits, run.rng)
        headway = Headway(run.tolerance)
        while not self._is_nearly_all_known():
            threshold = headway.threshold * checks.typical_size
            sweep = pivots.sweep(threshold, wrong, run.step)
            checks.draw(self._affordable(max(_QUICK_CHECKS, int(_QUICK_SHARE * self._box.count))))
            answer = self._judged(run.within_limits(sweep.cores))
            if headway.is_worth_a_check(answer.error, sweep.is_settled):
                answer = self._checked(answer, pivots, headway)
                pivots.effort = min(_MORE_EFFORT * pivots.effort, _MOST_EFFORT)
            yield answer
            if answer.is_final:
                return
            headway.add(answer.error, sweep)
            if headway.suspects_noise and self.noise is None:
                self.noise = checks.noise() / (checks.typical_size or 1.0)
            reason = headway.stop_reason(not run.allows(ranks_of(sweep.cores)), self.noise or 0.0)
            if reason:
                raise Stop(reason)
            wrong = checks.worst(sweep.cores, _WRONG * threshold, headway.entries_to_mend)
        yield from self._from_all_entries()

    def _checked(self, answer: Approximation, pivots: Pivots, headway: Headway) -> Approximation:
        """The train at its lowest ranks, with its error on fresh entries, unless one is far off."""
        checks = self._checks
        tolerance = self._run.tolerance

        def is_far_off() -> bool:
            worst = checks.worst(answer.cores, _ALARMING * tolerance * checks.typical_size, 1)
            return len(worst) > 0 and headway.idle < _MOST_IDLE

        count = max(_FRESH_CHECKS, int(_FRESH_SHARE * self._box.count))
        count = self._affordable(pivots.effort * count)
        checks.draw_rare(count // 3)
        checks.add(pivots.nearby(count // 3))
        if is_far_off():
            return answer
        cores = self._truncated(answer.cores)
        error = checks.fresh_error(cores, count)
        if not checks.typical_size and not typical_size(cores):
            self.saw_only_zeros = True
            raise Stop(StopReason.STALLED)
        if error > AIM * tolerance or is_far_off():
            return self._judged(answer.cores)
        return self._answer(cores, error)._replace(is_final=not self._is_nearly_all_known())

    def _truncated(self, cores: Cores) -> Cores:
        """At lower ranks. Beside a peak, a random entry is far below the train's typical size."""
        ratio = self._checks.typical_size / (typical_size(cores) or 1.0)
        share = _FOR_RANKS * self._run.tolerance * min(ratio, 1)
        return round_cores(cores, None, share) if share > NUMERICALLY_ZERO else cores

    def _affordable(self, count: int) -> int:
        box = self._box
        left = max((box.limit - box.count) // 2, _QUICK_CHECKS)
        return max(min(count, box.size // 8, box.limit // 5, left), 1)

    def _is_nearly_all_known(self) -> bool:
        box = self._box
        return box.size <= min(2 * box.count + _FIRST_CHECKS, box.limit)

    def _from_all_entries(self) -> Iterator[Approximation]:
        run = self._run
        array = self._box(np.moveaxis(np.indices(run.shape, self._box.dtype), 0, -1))
        cores = decompose(array, run.max_ranks, AIM * run.tolerance)
        error = array_norm(to_dense(cores) - array) / (array_norm(array) or 1.0)
        yield self._answer(cores, error)._replace(is_final=error <= run.tolerance)
        if error > run.tolerance:
            raise Stop(StopReason.RANK_LIMIT if error > NUMERICALLY_ZERO else StopReason.STALLED)

    def _better(self, answer: Approximation, cores: Cores) -> Approximation:
        return min(answer, self._judged(cores), key=lambda each: each.error)

    def _judged(self, cores: Cores) -> Approximation:
        return self._answer(cores, self._checks.error(cores))

    def _answer(self, cores: Cores, error: float) -> Approximation:
        return Approximation(cores, error * self._checks.typical_size, error)
