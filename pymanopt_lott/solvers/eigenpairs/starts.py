"""Starts for the sweeps toward an eigenvalue, which compete in a few cheap sweeps each.

Sweeps are a local method, and a small residual does not show that a level is the lowest. So several
starts are tried wherever the sweeps tend to stay near theirs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.solvers.eigenpairs.level import Level
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.eigenpairs.product_states import ProductStates
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.contractions import matrix_element
from pymanopt_lott.tensor.random import in_parts, orthonormal_cores
from pymanopt_lott.tensor.ranks import as_ranks, feasible_ranks

_RANDOM_RANK = 16
_TRIAL_SWEEPS = 2
_MOST_TRIAL_SWEEPS = 10
_SHORT = 18  # On a train of up to so many modes, more starts cost next to nothing.
# The annealing gets a sweep for so many numbers in a slice of the operator's widest core, since the
# cost of all that follows grows with those too.
_NUMBERS_A_SWEEP = 30
_WARM_SWEEPS = 12, 150  # It gets at least the first on a short train, and at most the second.
_NEAR = 0.2  # A trial has stayed near its start if their squared overlap is above this.
_MOST_PRODUCT_STATES = 8
_BOLD = 3.0  # A trial may gain so many times what is expected of it.
_SAME = 0.5  # Trials with a larger squared overlap head for the same level.


class Starts:
    """Makes the starts for one pencil."""

    def __init__(self, pencil: Pencil, run: Run) -> None:
        self._pencil = pencil
        self._run = run

    def random(self, rank: int) -> list[Array]:
        """A random train, within the limit on ranks."""
        run = self._run
        draw = in_parts(run.rng.standard_normal, self._pencil.operator[0].dtype)
        ranks = feasible_ranks(map(min, as_ranks(rank, run.shape), run.max_ranks), run.shape)
        return orthonormal_cores(run.shape, ranks, draw)

    def trials(
        self, given: Cores | None, avoided: Sequence[Cores], ceiling: float = math.inf
    ) -> Iterator[Level]:
        """The lowest level so far, under a penalty on its overlaps with the ``avoided`` trains.

        No rival is followed that has no hope of getting below the ``ceiling``.
        """
        levels: list[Level] = []
        for level in self._first_trials(given, avoided, ceiling):
            levels.append(level)
            yield min(levels, key=_value)
        # A state with much correlation gains late. So the race goes on while one may yet overtake.
        while len(levels) > 1:
            leader, *others = sorted(levels, key=_value)
            hopeful = (level for level in others if _hope(level) < ceiling)
            levels = [leader, *(level for level in hopeful if _may_overtake(level, leader))]
            if len(levels) > 1:
                chaser = min(levels[1:], key=_hope)
                is_behind = len(leader.quotients.values) <= len(
                    chaser.quotients.values
                ) and _reserve(leader) > _reserve(chaser)
                (leader if is_behind else chaser).sweep()
                yield min(levels, key=_value)

    def _first_trials(
        self, given: Cores | None, avoided: Sequence[Cores], ceiling: float
    ) -> Iterator[Level]:
        run = self._run
        if given:
            yield self._trial(given, avoided)
        is_short = len(run.shape) <= _SHORT
        least, most = _WARM_SWEEPS
        sweeps = max(core.shape[0] for core in self._pencil.operator) ** 2 // _NUMBERS_A_SWEEP
        sweeps = min(max(sweeps, least * is_short), most)
        states = self._product_states.lowest(avoided, sweeps, run.rng)
        lowest = math.inf
        gain = 0.0
        for value, start in islice(states, _MOST_PRODUCT_STATES):
            if lowest < math.inf and value - _BOLD * gain > min(lowest, ceiling):
                break
            level = self._trial(start, avoided)
            yield level
            lowest = min(lowest, level.value)
            gain = max(gain, value - level.value + level.quotients.by_ranks)
            if sweeps < least and abs(matrix_element(start, None, level.cores)) ** 2 < _NEAR:
                return
        if sweeps >= least:
            yield self._trial(self.random(_RANDOM_RANK), avoided)

    @cached_property
    def _product_states(self) -> ProductStates:
        return ProductStates(self._pencil.operator, self._run.watch.check_time)

    def _trial(self, start: Cores, avoided: Sequence[Cores]) -> Level:
        level = Level(self._pencil, avoided, start, self._run)
        for _ in range(_TRIAL_SWEEPS):
            level.sweep()
        return level


def _value(level: Level) -> float:
    return level.value


def _reserve(level: Level) -> float:
    """What a level may still gain, at a bold guess."""
    before, now = level.quotients.values[-2:]
    return _BOLD * (level.quotients.by_ranks + abs(before - now))


def _hope(level: Level) -> float:
    return level.value - _reserve(level)


def _may_overtake(level: Level, leader: Level) -> bool:
    if (
        len(level.quotients.values) >= _MOST_TRIAL_SWEEPS
        or _hope(level) > leader.value - leader.quotients.allowed
    ):
        return False
    return abs(matrix_element(level.cores, None, leader.cores)) ** 2 < _SAME
